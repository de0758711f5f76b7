"""A changed model never resumes old results, and the same call always does."""

import subprocess
import sys

import numpy as np
import pytest

import rollfc as rf

FUNCTION = "def model(y, h): return [y[-1]] * h if {} is not None else 0\n"
MODEL = (
    "class M(rf.Model):\n {}\n def fit(self, w): return rf.Estimate('m', lambda h, x: [9] * h)\n"
)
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
    space = {"__name__": "__main__"}
    exec(IMPORTS + source, space)
    return space["model"]


@pytest.mark.parametrize("name", SOURCES)
def test_the_same_model_resumes_and_a_changed_one_is_refused(name, tmp_path):
    model = made(SOURCES[name] % 1)
    for same in (model, model, made(SOURCES[name] % 1)):
        run(same, tmp_path)
    with pytest.raises(rf.InputError, match="other models.*new folder"):
        run(made(SOURCES[name] % 2), tmp_path)


def test_digests_are_the_same_in_every_process():
    script = f"""
from rollfc.store.fingerprint import fingerprinted
for source in {[IMPORTS + source % 1 for source in SOURCES.values()]!r}:
    exec(source)
    with fingerprinted({{"m": model}}, None) as identity:
        print(identity.code, identity.each_model["m"], sep="")
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env={"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert len(set(first.split())) == len(SOURCES)


def test_a_model_that_keeps_a_log_resumes(tmp_path):
    calls = []

    def logged(y, h):
        calls.append(y.size)
        return [y[-1]]

    run(logged, tmp_path)
    run(logged, tmp_path)
    assert calls == [27, 28, 29]
