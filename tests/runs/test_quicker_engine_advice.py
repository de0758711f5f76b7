"""The advice on the engine that a run gives before it starts."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


@pytest.mark.parametrize(("n_series", "is_said"), [(2, False), (3000, True)])
def test_only_a_long_run_names_the_quicker_engine(n_series, is_said, caplog, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rollfc.runs.fitting.run_plan", stop)
    data = {"unique_id": np.arange(n_series).repeat(40), "y": np.arange(40.0 * n_series)}
    with pytest.raises(KeyboardInterrupt):
        rf.backtest(pd.DataFrame(data), rf.ETS("ANN"), n_origins=20, n_jobs=1)
    assert ('engine="numba"' in caplog.text) == is_said
