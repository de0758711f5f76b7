"""Names have one meaning, folders keep their private ones, and signatures say what they take."""

import ast
import graphlib
import inspect
import re
from collections import Counter
from pathlib import Path

from test_public_api import RESULTS, public_objects

import rollfc as rf
from rollfc.api.recorded_options import _FORECAST_ARGUMENTS
from rollfc.common.types import ReadingOptions

PACKAGE = Path(__file__).parents[2] / "rollfc"


def test_no_class_name_has_two_meanings():
    classes, aliases = Counter(), set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef):
                classes[node.name.lstrip("_")] += 1
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                aliases.add(re.match(r"\(?_?(\w+)", ast.unparse(node))[1])
    assert [name for name, count in classes.items() if count > 1 or name in aliases] == []


def test_nothing_uses_another_folders_private_names():
    trees = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
    foreign = {"_replace", "_asdict", "_fields", "_getframe", "_exit"}
    foreign |= {
        "_cache",
        "_impl_class",
        "_locator_classes",
    }  # Numba's disk cache has no public side.
    for path, tree in trees.items():
        folder = PACKAGE / path.relative_to(PACKAGE).parts[0]
        own = "".join(other.read_text("utf-8") for other in folder.rglob("*.py"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rollfc."):
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
                if any(re.match("_[a-z]", name) for name in names):
                    assert names[1] == folder.name, (path, names)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                inherited = isinstance(node.value, ast.Name) and node.value.id == "self"
                defined = re.search(rf"(def |self\.|    ){node.attr}\b", own)
                assert inherited or defined or node.attr in foreign, (path, node.attr)


def test_no_modules_import_each_other_in_a_circle():
    imports = {}
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        imports[module] = {node.module for node in froms}
        imports[module] |= {f"{node.module}.{name.name}" for node in froms for name in node.names}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # It raises at a circle.
    assert order.index("rollfc.common.errors") < order.index("rollfc.api.backtest")


def test_a_backtest_knows_every_argument_of_forecast():
    named = set(inspect.signature(rf.forecast).parameters) - {"reading"}
    assert named | set(ReadingOptions.__annotations__) == _FORECAST_ARGUMENTS


def test_no_public_argument_is_any():
    for name, value in public_objects():
        members = vars(value).items() if inspect.isclass(value) else ()
        functions = [own for key, own in members if inspect.isfunction(own) and key[0] != "_"]
        if name not in RESULTS and not (members and issubclass(value, Exception)):
            functions.append(value)
        for function in functions:
            for parameter in inspect.signature(function).parameters.values():
                assert str(parameter.annotation) not in ("Any", "typing.Any"), (name, parameter)
