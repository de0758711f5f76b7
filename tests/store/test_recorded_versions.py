"""The versions of Python and of the libraries in a run's record."""

import inspect
import json

import numpy as np

import rollfc as rf
from rollfc.store import manifest


def test_a_library_without_a_version_is_recorded_as_not_installed(monkeypatch):
    monkeypatch.setattr(manifest, "LIBRARIES", ("no-such-library",))
    versions = inspect.unwrap(manifest.versions)()  # Past the cache, which other tests share.
    assert versions["no-such-library"] == "not installed"


def test_a_function_is_known_by_its_name_in_a_run_of_another_python(tmp_path):
    """A digest covers bytecode, so it says nothing under another Python."""

    def last(y, horizon):
        return y[-1:]

    y = np.arange(20.0)
    rf.backtest(y[:-2], last, n_origins=2, n_jobs=1, out=tmp_path)
    path = tmp_path / "manifest.json"
    record = json.loads(path.read_text())
    record["versions"]["python"] = "3.0.0"
    record["fingerprint"]["each_model"]["last"] = "the digest of other bytecode"
    path.write_text(json.dumps(record))
    joined = rf.combine(tmp_path, rf.backtest(y, last, n_origins=2, n_jobs=1))
    assert joined.forecasts["mean"].tolist() == [15, 16, 17, 18]
