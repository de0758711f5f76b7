"""A changed model never resumes old results, and the same call always does."""

import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import rollfc as rf
from rollfc.store.first_fingerprint import first_fingerprint

FUNCTION = "def model(y, h): return [y[-1]] * h if {} is not None else 0\n"
MODEL = (
    "class M(rf.Model):\n {}\n def fit(self, w): return rf.Estimate('m', lambda h, x: [9] * h)\n"
)
# Each source defines `model`, and hides a number (%d) in another place.
SOURCES = {
    "global": "K = %d\n" + FUNCTION.format("K"),
    "helper": "def helper(): return %d\n" + FUNCTION.format("helper()"),
    "cached helper": "@functools.cache\ndef helper(): return %d\n" + FUNCTION.format("helper()"),
    "global in a comprehension": "K = %d\n" + FUNCTION.format("[K for _ in y]"),
    "module": "mine = types.ModuleType('mine'); mine.K = %d\n" + FUNCTION.format("mine.K"),
    "jitted": "K = %d\n@numba.njit\ndef model(y, h): return np.full(h, y[-1] + K)",
    "private attribute": MODEL.format("pass") + "model = M(); model._k = %d",
    "class attribute": MODEL.format("k = %d") + "model = M()",
    "helper method": MODEL.format("def level(self): return %d") + "model = M()",
    "property": MODEL.format("k = property(lambda self: %d)") + "model = M()",
    "call": "class M:\n def __call__(self, y, h): return [y[-%d]] * h\nmodel = M()",
    "subclass": "class M(rf.Naive): k = %d\nmodel = rf.Ensemble([M()])",
    "bound method": "class M:\n def f(self, y, h): return [y[-%d]] * h\nmodel = M().f",
    "static method": MODEL.format("k = staticmethod(lambda: %d)") + "model = M()",
    "partial": "model = functools.partial(lambda y, h, k: [k] * h, k=%d)",
} | {
    value: f"model = (lambda held: lambda y, h: [y[-1]] * h if held is not None else 0)({value})"
    for value in (
        "[%d]",
        "{'k': {%d, 'a', 'b'}}",
        "pd.Series([%d.0])",
        "pd.DataFrame({'a': ['x%d']})",
        "pd.Series([1], [%d])",
        "pathlib.Path('%d')",
        "np.ones((2, 1)).reshape(%d, -1)",
        "types.SimpleNamespace(k=%d, lock=threading.Lock())",
    )
}
IMPORTS = (
    "import functools, pathlib, threading, types, numba, numpy as np, pandas as pd, rollfc as rf\n"
)


def run(model, folder):
    return rf.backtest(10 + np.arange(30.0), {"m": model}, n_origins=3, n_jobs=1, out=folder)


def made(source):
    """Return the model that this source defines, as if in a script."""
    space = {"__name__": "__main__"}
    exec(IMPORTS + source, space)
    return space["model"]


@pytest.fixture(scope="module", params=SOURCES)
def first_run(request, tmp_path_factory):
    """A model's source, the model made from it with the number 1, and the folder of its run."""
    source = SOURCES[request.param]
    model = made(source % 1)
    folder = tmp_path_factory.mktemp("run")
    run(model, folder)
    return source, model, folder


def test_the_same_model_resumes(first_run, tmp_path):
    source, model, folder = first_run
    copy = shutil.copytree(folder, tmp_path / "run")
    for same in (model, made(source % 1)):
        assert run(same, copy).fits["status"].tolist() == ["ok"] * 3


def test_a_changed_model_is_refused(first_run, tmp_path):
    source, _, folder = first_run
    copy = shutil.copytree(folder, tmp_path / "run")
    with pytest.raises(rf.InputError, match="other models.*new folder"):
        run(made(source % 2), copy)


@pytest.fixture(scope="module")
def digests():
    """The digests of all sources, from each of two processes that order their sets differently."""
    script = f"""
from rollfc.store.fingerprint import fingerprinted
for source in {[IMPORTS + source % 1 for source in SOURCES.values()]!r}:
    exec(source)
    with fingerprinted({{"m": model}}, None) as identity:
        print(identity.code, identity.each_model["m"], sep="")
"""
    return [
        subprocess.check_output([sys.executable, "-c", script], env={"PYTHONHASHSEED": seed})
        for seed in "12"
    ]


def test_digests_are_the_same_in_every_process(digests):
    first, second = digests
    assert first == second


def test_each_model_has_its_own_digest(digests):
    assert len(set(digests[0].split())) == len(SOURCES)


def test_a_model_that_keeps_a_log_resumes(tmp_path):
    calls = []

    def logged(y, h):
        calls.append(y.size)
        return [y[-1]]

    run(logged, tmp_path)
    run(logged, tmp_path)
    assert calls == [27, 28, 29]


def test_a_function_that_counts_its_calls_is_still_the_same_model(tmp_path):
    calls = 0

    def counting(y, horizon):
        nonlocal calls
        calls += 1
        return y[-horizon:]

    for _ in range(2):
        rf.backtest(np.arange(30), counting, out=tmp_path, n_jobs=1)
    assert calls == 15


def test_an_edit_of_a_module_that_the_model_imports_is_noticed(tmp_path, monkeypatch):
    def model(y, h):
        import imported_by_the_model

        return [y[-1] + imported_by_the_model.K]

    monkeypatch.syspath_prepend(tmp_path)
    source = tmp_path / "imported_by_the_model.py"
    source.write_text("K = 1")
    run(model, tmp_path / "run")
    source.write_text("K = 2")
    with pytest.raises(rf.InputError, match="other models"):
        run(model, tmp_path / "run")


def holding_deep_down(value):
    """Return a model that holds the value in 100 lists, which is deeper than digests follow."""
    for _ in range(100):
        value = [value]
    return lambda y, h: [y[-1]] * len(value)


def test_a_change_in_a_deeply_nested_value_is_noticed(tmp_path):
    run(holding_deep_down(1), tmp_path)
    with pytest.raises(rf.InputError, match="other models"):
        run(holding_deep_down(2), tmp_path)


def test_a_deeply_nested_value_that_cannot_be_pickled_lets_the_run_resume(tmp_path):
    first = run(holding_deep_down(threading.Lock()), tmp_path).forecasts
    assert run(holding_deep_down(threading.Lock()), tmp_path).forecasts.equals(first)


def test_the_first_releases_fingerprint_ignores_the_order_of_a_set():
    """0 and 8 compete for one place in a small set, so the order of adding them shows."""
    assert list({0, 8}) != list({8, 0})
    assert first_fingerprint({"m": {0, 8}}, None) == first_fingerprint({"m": {8, 0}}, None)
