"""What `Backtest.forecast` takes over from its run, and what it says if it cannot."""

import functools
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from issued_plans import STORED, order_days

import rollfc as rf

Y = np.arange(20.0) ** 2


def last_value(y, horizon):
    return [y[-1]] * horizon


def test_a_combination_is_left_out_of_the_forecasts_of_all_models():
    bt = rf.backtest(Y, [rf.Naive(), rf.Mean()], n_origins=8).with_combination()
    with pytest.warns(rf.RollfcWarning, match="'Combined' is made of the other models"):
        ahead = bt.forecast(Y, "all")
    assert ahead["model"].tolist() == ["Naive", "Mean"]


def test_a_function_of_which_the_run_has_no_digest_is_taken_on_trust(tmp_path):
    path = rf.backtest(Y, last_value, n_origins=2).save(tmp_path / "run") / "manifest.json"
    record = json.loads(path.read_text())
    del record["fingerprint"]["each_model"]
    path.write_text(json.dumps(record))
    with pytest.warns(rf.RollfcWarning, match="no digest by which to check the code of"):
        ahead = rf.load(tmp_path / "run").forecast(Y, models=last_value)
    assert ahead["mean"].tolist() == [Y[-1]]


def test_given_holidays_replace_the_column_of_holidays_that_the_run_read():
    model = rf.Regression(rf.Mean())
    frame = rf.read(order_days(), holidays="US")
    bt = rf.backtest(frame, model, 2, n_origins=2, exog="holiday")
    expected = rf.forecast(order_days(), model, 2, holidays="US")
    ahead = bt.forecast(order_days(), holidays="US")
    np.testing.assert_array_equal(ahead["mean"], expected["mean"])


@pytest.fixture
def resume_folder_of_format_4(tmp_path):
    """Resume a stored forecast folder, which lacks its last part, from the run that it came of."""
    folder = shutil.copytree(STORED / "forecast_v4", tmp_path / "plan")
    max(folder.glob("part-*")).unlink()
    data = order_days().query("units > 0").astype({"date": "datetime64[us]"})
    options = {"quantiles": (0.25, 0.75), "absent": "zero", "n_jobs": 1}
    bt = rf.backtest(data, [rf.Naive(), rf.Mean()], 2, n_origins=12, **options)
    return functools.partial(bt.forecast, data, calibration=bt, out=folder, n_jobs=1)


@pytest.mark.filterwarnings("ignore:The run was started with other library versions")
def test_a_folder_of_format_4_is_resumed_from_its_backtest(resume_folder_of_format_4):
    resumed = pd.read_parquet(resume_folder_of_format_4(quantiles=(0.25, 0.75)))
    pd.testing.assert_frame_equal(resumed, pd.read_parquet(STORED / "forecast_v4"), rtol=1e-12)


def test_a_folder_of_format_4_does_not_take_the_runs_quantiles(resume_folder_of_format_4):
    """The release that began the folder did not take them either."""
    with pytest.raises(rf.InputError, match="quantiles"):
        resume_folder_of_format_4()
