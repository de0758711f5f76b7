"""What a user reads in `help` is complete, and its examples are true."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from test_public_api import RESULTS, public_objects

import rollfc as rf

PUBLIC = dict(public_objects())
WARNING = "RollfcWarning"


def section(function, title):
    match = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(function), re.M | re.S)
    return match[1] if match else ""


def public_callables():
    for name, value in PUBLIC.items():
        if name not in RESULTS | {"InputError", WARNING}:
            yield name, value
        for member, method in vars(value).items():
            is_own_promise = name in RESULTS | {"Distribution", "Estimate", "Model", "Window"}
            if is_own_promise and inspect.isfunction(method) and not member.startswith("_"):
                yield f"{name}.{member}", method


@pytest.mark.parametrize(("name", "function"), list(public_callables()))
def test_every_parameter_is_described(name, function):
    headings = re.findall(r"^(\S.*?)(?: : .*)?$", section(function, "Parameters"), re.M)
    described = [name.lstrip("*") for heading in headings for name in heading.split(", ")]
    assert described == [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_function_says_what_it_returns_and_has_a_short_signature(name):
    assert section(PUBLIC[name], "Returns")
    assert "numpy._typing" not in str(inspect.signature(PUBLIC[name]))
    assert len(str(inspect.signature(PUBLIC[name]))) < 1000


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in RESULTS | {WARNING}])
def test_there_is_an_example(name):
    assert ">>> " in section(PUBLIC[name], "Examples")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(PUBLIC[name], globs={"rf": rf, "np": np, "pd": pd}):
        runner.run(example)
    pyplot.close("all")
    assert runner.failures == 0


def test_all_that_other_files_may_import_has_a_docstring():
    lacking = []
    for path in Path(rf.__file__).parent.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            is_importable = isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_"
            if is_importable and not ast.get_docstring(node):
                lacking.append(f"{path.name}: {node.name}")
    assert not lacking
