"""Break the safety code on purpose, and report each break that no test notices.

    python scripts/mutate.py [guards | FILE]...

`guards` disables each guard of guards.toml in turn. A file is given to mutmut, which makes many
small changes to it, called mutants. With no argument, both are done for every file. All of it
happens in a temporary copy. mutmut leaves properties and module constants alone: name an edit to
one of those in guards.toml.

A mutant that survives needs a test, or a reason in a comment such as

    # 2 mutants survive: they differ only at an exact tie.

which covers the statement below it, or the line that it ends. The count must be right, so that an
old reason cannot hide a new survivor.
"""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COPIED = ("groundstation", "sim", "onboard", "drivers", "config", "examples", "tests")

# Each file has its own quick tests, which run again for every mutant.
TESTS = {
    "onboard/supervision/failsafe.py": "onboard/supervision/test_failsafe.py",
    "onboard/supervision/health.py": "onboard/supervision/test_health.py",
    "onboard/supervision/modes.py": "onboard/supervision/test_modes.py",
    "onboard/supervision/orders.py": "onboard/supervision/test_orders.py",
    "onboard/supervision/motion_watch.py": "onboard/supervision/test_motion_watch.py",
    "onboard/supervision/runaway.py": "onboard/supervision/test_runaway.py",
    **{
        f"onboard/supervision/diagnosis/{name}.py": f"onboard/supervision/diagnosis/test_{name}.py"
        for name in ("diagnosis", "mismatch", "obedience", "probing", "thrusters")
    },
    "onboard/control/safety.py": "onboard/control/test_safety_limits.py",
    "onboard/protocol/inbox.py": "onboard/protocol/test_inbox.py",
    "groundstation/station/requests.py": "groundstation/station/test_requests.py",
    "groundstation/station/commands.py": "groundstation/station/test_command_delivery.py",
    "groundstation/station/standing_order.py": "groundstation/station/test_standing_order.py",
    "groundstation/station/realtime/server.py": (
        "groundstation/station/realtime/test_stale_requests.py"
    ),
}
ONLY = {"groundstation/station/realtime/server.py": "_fresh"}  # the one function to mutate

# Plug-ins and shared fixtures would take longer to load than these tests take to run.
PYTEST = ["--noconftest", "--assert=plain", "--tb=no", "-p", "no:cacheprovider"]
SETTINGS = """
[tool.pytest.ini_options]
addopts = "--import-mode=importlib"
pythonpath = ["tests"]
"""
_REASON = re.compile(r"# (\d+) mutants? survives?: \S")
_PASSED, _FAILED = 0, 1  # pytest's exit codes


@contextmanager
def scratch_copy() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="hoverfleet-mutate-") as name:
        for part in COPIED:
            shutil.copytree(ROOT / part, Path(name, part))
        Path(name, "pyproject.toml").write_text(SETTINGS)
        yield Path(name)


def run(copy: Path, *module: str) -> subprocess.CompletedProcess[str]:
    # Cached bytecode could hide an edit that keeps a file's size.
    quiet = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        [sys.executable, "-m", *module],
        cwd=copy,
        env=os.environ | quiet | {"PYTHONPATH": "", "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def guards() -> dict[str, list[dict[str, str]]]:
    return tomllib.loads((ROOT / "scripts/guards.toml").read_text("utf-8"))


def disable_guards() -> bool:
    """Returns whether a test failed for every one."""
    edits = [(name, edit) for name, places in guards().items() for edit in places]
    noticed = 0
    with scratch_copy() as copy:
        intact = run(copy, "pytest", *PYTEST, *{edit["tests"] for _, edit in edits})
        if intact.returncode != _PASSED:
            sys.exit(f"{intact.stdout}\nThe guards' tests must pass before any guard is disabled.")
        for name, edit in edits:
            path = copy / edit["file"]
            source = path.read_text("utf-8")
            if source.count(edit["old"]) != 1:
                sys.exit(f"guards.toml: {name}: {edit['old']!r} must occur once in {edit['file']}")
            path.write_text(source.replace(edit["old"], edit["new"]), "utf-8")
            failed = run(copy, "pytest", "-x", *PYTEST, edit["tests"]).returncode == _FAILED
            path.write_text(source, "utf-8")
            print("noticed  " if failed else "UNNOTICED", f"{name} ({edit['file']})", flush=True)
            noticed += failed
    return noticed == len(edits)


def reasons(source: str) -> list[tuple[range, int]]:
    """The lines that each reason covers, and how many survivors it accounts for."""
    statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    found = []
    for number, line in enumerate(source.splitlines(), 1):
        if match := _REASON.search(line):
            last = number
            if line.lstrip().startswith("#"):
                below = (node for node in statements if node.lineno > number)
                last = min(below, key=lambda node: node.lineno).end_lineno or number
            found.append((range(number, last + 1), int(match[1])))
    return found


def unexplained(source: str, survivors: dict[str, int]) -> tuple[list[str], list[str]]:
    """Of `survivors` and their lines, those without a reason; and the reasons that miscount."""
    left, miscounted = dict(survivors), []
    for lines, count in sorted(reasons(source), key=lambda reason: len(reason[0])):
        covered = [name for name, line in left.items() if line in lines]
        if len(covered) == count:
            left = {name: line for name, line in left.items() if name not in covered}
        else:
            miscounted.append(f"{lines.start}: the comment counts {count}, not {len(covered)}")
    return list(left), miscounted


def mutate(file: str) -> bool:
    """Returns whether every mutant fails a test or has its reason."""
    with scratch_copy() as copy:
        settings = {
            "source_paths": [file],
            "also_copy": COPIED,
            "pytest_add_cli_args": PYTEST,
            "pytest_add_cli_args_test_selection": [f"tests/{TESTS[file]}"],
            # One change to each string is enough.
            "disable_mutation_types": ["string.lower", "string.upper"],
            "use_git_change_detection": False,
            "timeout_constant": 10,
        }
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in settings.items()]
        (copy / "pyproject.toml").write_text("".join([SETTINGS, "[tool.mutmut]\n", *lines]))
        only = [f"*{ONLY[file]}__mutmut_*"] if file in ONLY else []
        result = run(copy, "mutmut", "run", "--max-children=1", *only)
        if result.returncode:
            sys.exit(f"{result.stdout[-4000:]}\nmutmut could not test {file}.")
        meta = json.loads((copy / "mutants" / f"{file}.meta").read_text("utf-8"))
        codes = {k: v for k, v in meta["exit_code_by_key"].items() if ONLY.get(file, "") in k}
        survivors = {
            name: meta["source_span_by_key"][name][0]
            for name, code in codes.items()
            if code != _FAILED  # a time-out may only mean a busy machine
        }
        left, miscounted = unexplained((copy / file).read_text("utf-8"), survivors)
        for name, change in zip(left, changes(copy, file, left), strict=True):
            print(f"{file}:{survivors[name]}: no test notices\n{change}")
    for text in miscounted:
        print(f"{file}:{text}")
    counts = f"{len(codes)} mutants, {len(survivors)} survive, {len(left)} without a reason"
    print(f"{file}: {counts}", flush=True)
    return bool(codes) and not left and not miscounted


def changes(copy: Path, file: str, names: list[str]) -> list[str]:
    """The lines that each mutant removes and adds."""
    from mutmut.configuration import reset_config
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    with chdir(copy):
        reset_config()
        diffs = [get_diff_for_mutant(name, path=Path(file)).splitlines()[2:] for name in names]
    return ["\n".join(line for line in diff if line.startswith(("+", "-"))) for diff in diffs]


def main(wanted: list[str]) -> int:
    known = ["guards", *TESTS]
    if unknown := [name for name in wanted if name not in known]:
        sys.exit(f"cannot mutate {', '.join(unknown)}: choose from\n  " + "\n  ".join(known))
    passed = [disable_guards() if name == "guards" else mutate(name) for name in wanted or known]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
