"""What a user reads in `help` is complete, and its examples are true."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
from public_names import RESULTS, WITH_PUBLIC_MEMBERS, public_objects

import rollfc as rf

PUBLIC = dict(public_objects())
FUNCTIONS = [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])]
WARNING = "RollfcWarning"


def section(function, title):
    match = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(function), re.M | re.S)
    return match[1] if match else ""


def public_callables():
    for name, value in PUBLIC.items():
        if name not in RESULTS | {"InputError", WARNING}:
            yield name, value
        for member, method in vars(value).items():
            is_own_promise = name in WITH_PUBLIC_MEMBERS
            if is_own_promise and inspect.isfunction(method) and not member.startswith("_"):
                yield f"{name}.{member}", method


CALLABLES = dict(public_callables())


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_described(name):
    function = CALLABLES[name]
    headings = re.findall(r"^(\S.*?)(?: : .*)?$", section(function, "Parameters"), re.M)
    described = [name.lstrip("*") for heading in headings for name in heading.split(", ")]
    assert described == [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    assert section(PUBLIC[name], "Returns")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_signature_is_short_enough_to_read(name):
    assert "numpy._typing" not in str(inspect.signature(PUBLIC[name]))
    assert len(str(inspect.signature(PUBLIC[name]))) < 1000


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in RESULTS | {WARNING}])
def test_a_docstring_has_an_example(name):
    assert ">>> " in section(PUBLIC[name], "Examples")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(PUBLIC[name], globs={"rf": rf, "np": np, "pd": pd}):
        runner.run(example)
    assert runner.failures == 0
