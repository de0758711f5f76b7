"""In the source, names have one meaning, folders keep their private ones, and no import circles."""

import ast
import functools
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "rollfc"
PRIVATE_IN_PYTHON = {"_replace", "_asdict", "_fields", "_getframe", "_exit"}
# Numba's disk cache has no public side.
PRIVATE_IN_NUMBA = {"_cache", "_impl_class", "_locator_classes"}


@pytest.fixture(scope="module")
def trees():
    return {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def folder_of(path):
    return PACKAGE / path.relative_to(PACKAGE).parts[0]


@functools.cache
def source_of(folder):
    return "".join(path.read_text("utf-8") for path in folder.rglob("*.py"))


def test_no_class_name_has_two_meanings(trees):
    classes = Counter()
    aliases = set()
    for tree in trees.values():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                classes[node.name.lstrip("_")] += 1
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                aliases.add(re.match(r"\(?_?(\w+)", ast.unparse(node))[1])
    assert [name for name, count in classes.items() if count > 1 or name in aliases] == []


def test_nothing_imports_another_folders_private_names(trees):
    for path, tree in trees.items():
        folder = folder_of(path)
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rollfc."):
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
                if any(re.match("_[a-z]", name) for name in names):
                    assert names[1] == folder.name, (path, names)


def test_nothing_uses_another_folders_private_attributes(trees):
    foreign = PRIVATE_IN_PYTHON | PRIVATE_IN_NUMBA
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                inherited = isinstance(node.value, ast.Name) and node.value.id == "self"
                if not inherited and node.attr not in foreign:
                    definition = rf"(def |self\.|    ){node.attr}\b"
                    assert re.search(definition, source_of(folder_of(path))), (path, node.attr)


def test_no_modules_import_each_other_in_a_circle(trees):
    imports = {}
    for path, tree in trees.items():
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        froms = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        imports[module] = {node.module for node in froms}
        imports[module] |= {f"{node.module}.{name.name}" for node in froms for name in node.names}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # It raises at a circle.
    assert order.index("rollfc.common.errors") < order.index("rollfc.api.backtest")


def test_all_that_other_files_may_import_has_a_docstring(trees):
    lacking = []
    for path, tree in trees.items():
        for node in tree.body:
            is_importable = isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_"
            if is_importable and not ast.get_docstring(node):
                lacking.append(f"{path.name}: {node.name}")
    assert not lacking
