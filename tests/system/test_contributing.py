"""CONTRIBUTING.md must describe the code as it is."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def test_the_map_has_the_layers_that_are_enforced_in_their_order():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for contract in project["tool"]["importlinter"]["contracts"]:
        if contract["type"] == "layers" and "containers" in contract:
            # Between two layers there may be only the rest of a description.
            rows = [
                layer.replace(" | ", " ") + "  .*\n(?: {9}.*\n)*" for layer in contract["layers"]
            ]
            assert re.search("\n *" + " *".join(rows), PAGE), contract["name"]


def test_the_files_that_it_names_exist():
    paths = re.findall(r"`((?:groundstation|sim|onboard|drivers|tests|docs)/[\w/.]+)`", PAGE)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_folders_of_the_tests_mirror_the_source():
    folders = {
        path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")
    }
    mirrors = [folder for folder in folders if folder.parts[0] not in ("system", "compatibility")]
    assert [folder for folder in mirrors if not (ROOT / folder).is_dir()] == []
