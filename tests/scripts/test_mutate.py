"""`make mutate` runs outside CI. This keeps its lists and its bookkeeping sound meanwhile."""

import runpy
from pathlib import Path
from types import SimpleNamespace

ROOT = Path(__file__).parents[2]
mutate = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts/mutate.py")))
SOURCE = """\
# 2 mutants survive: both are ties.
if a < b:
    c = a < 0  # 1 mutant survives: so is this.
    d = b < 0
e = 1
"""


def test_each_named_guard_is_where_the_list_says():
    for name, edits in mutate.guards().items():
        for edit in edits:
            assert (ROOT / edit["file"]).read_text("utf-8").count(edit["old"]) == 1, name
            file, _, test = edit["tests"].partition("::")
            assert f"def {test}" in (ROOT / file).read_text("utf-8"), name


def test_each_mutated_file_and_its_tests_exist():
    for file, tests in mutate.TESTS.items():
        assert (ROOT / file).is_file() and (ROOT / "tests" / tests).is_file()


def test_a_reason_covers_only_its_own_statement():
    assert mutate.unexplained(SOURCE, {"a": 2, "c": 3, "d": 4, "e": 5}) == (["e"], [])


def test_a_reason_neither_hides_a_new_survivor_nor_outlives_an_old_one():
    left, miscounted = mutate.unexplained(SOURCE, {"a": 2, "new": 2, "d": 4})
    assert left == ["a", "new", "d"]
    assert miscounted == ["3: the comment counts 1, not 0", "1: the comment counts 2, not 3"]
