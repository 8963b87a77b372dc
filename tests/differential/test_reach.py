"""The table in reach.py leaves out no module that fetches, and names only what exists."""

import ast
from pathlib import Path

from tests.differential import reach


def test_every_module_that_fetches_is_in_a_check():
    paths = (path.relative_to(reach.SOURCE) for path in (reach.SOURCE / "_select").rglob("*.py"))
    modules = {path.as_posix() for path in paths if not _is_only_a_docstring(path)}
    checked = {entry for entries in reach.ANSWERS_FOR.values() for entry in entries}
    assert modules - checked == set(reach.FETCH_NOTHING)


def test_the_table_lists_the_tests_that_check():
    decorated = {
        f"{path.name}::{node.name}"
        for path in Path(__file__).parents[1].glob("*/test_*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if "must_reach" in map(ast.unparse, getattr(node, "decorator_list", ()))
    }
    assert decorated == set(reach.ANSWERS_FOR)


def test_each_entry_names_some_lines_once():
    entries = reach.entries()
    assert len(entries) == len(set(entries))
    for entry in entries:
        assert reach.lines_of(entry), entry
        assert reach.path_of(entry) in entries, entry


def _is_only_a_docstring(path):
    tree = ast.parse((reach.SOURCE / path).read_text(encoding="utf-8"))
    return len(tree.body) == (ast.get_docstring(tree) is not None)
