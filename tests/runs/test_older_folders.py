"""Folders of format 4 open, resume and are reused, and older runs say what they do not record."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from stored_examples import (
    MODELS,
    READING,
    RUN,
    calibrated_forecast,
    fiscal_months,
    order_days,
    uneven_hierarchy,
)

import rollfc as rf

STORED = Path(__file__).parents[1] / "data"


def stored(name, tmp_path):
    """Copy a folder, as if it had been made with the libraries that are here."""
    folder = shutil.copytree(STORED / name, tmp_path / name)
    (path,) = folder.glob("*manifest.json")
    versions = rf.backtest([1, 2, 3], rf.Naive()).versions
    path.write_text(json.dumps(json.loads(path.read_text()) | {"versions": versions}))
    return folder


def assert_same_but_for_reconciled_quantiles(got, expected):
    """Compare two forecast tables. In format 4, reconciled quantiles came from normal paths."""
    is_plain = got["model"] != "added up"
    columns = got.columns.drop(["median", "q0.1", "q0.9"])
    pd.testing.assert_frame_equal(got[is_plain], expected[is_plain], rtol=1e-12)
    pd.testing.assert_frame_equal(got[columns], expected[columns], rtol=1e-12)


def test_a_run_of_format_4_opens_as_the_run_that_is_made_today():
    bt = rf.load(STORED / "run_v4")
    fresh = rf.backtest(order_days(), MODELS, **RUN, **READING)
    assert_same_but_for_reconciled_quantiles(bt.forecasts, fresh.forecasts)
    assert bt.settings == fresh.settings
    assert str(bt.compare("RMSE")) == str(fresh.compare("RMSE"))


def test_a_run_of_format_4_loses_nothing_when_it_is_saved_again(tmp_path, assert_same):
    bt = rf.load(STORED / "run_v4")
    assert_same(rf.load(bt.save(tmp_path)), bt)


def test_a_run_of_format_4_resumes(tmp_path):
    folder = stored("run_v4", tmp_path)
    for part in (*folder.glob("fits/*"), min(folder.glob("global/*"))):
        part.unlink()
    with pytest.warns(rf.RollfcWarning, match="'added up' computed differently"):
        resumed = rf.backtest(order_days(), MODELS, out=folder, **RUN, **READING).forecasts
    expected = rf.load(STORED / "run_v4").forecasts
    assert_same_but_for_reconciled_quantiles(resumed, expected)
    is_kept = expected["cutoff"] > expected["cutoff"].min()
    pd.testing.assert_frame_equal(resumed[is_kept], expected[is_kept], rtol=1e-12)


@pytest.mark.filterwarnings("ignore:(The data has|Regressors were carried)")
def test_an_uneven_hierarchy_of_format_4_goes_on_as_it_began(tmp_path):
    folder = stored("uneven_v4", tmp_path)
    max(folder.glob("fits/*")).unlink()
    with (
        pytest.warns(rf.RollfcWarning, match="goes on by its rules"),
        pytest.warns(rf.RollfcWarning, match="'Regression' computed differently"),
    ):
        resumed = uneven_hierarchy(folder)
    expected = rf.load(STORED / "uneven_v4").forecasts
    pd.testing.assert_frame_equal(resumed.forecasts, expected, rtol=1e-12)


def test_a_run_of_format_4_goes_on_with_its_data_as_that_was_read(tmp_path):
    folder = stored("fiscal_v4", tmp_path)
    max(folder.glob("fits/*")).unlink()
    with pytest.warns(rf.RollfcWarning, match="goes on by its rules") as caught:
        resumed = fiscal_months(folder)
    words = {word for warning in caught for word in str(warning.message).split()}
    assert {"fiscal", "observed."} <= words
    expected = rf.load(STORED / "fiscal_v4").forecasts
    pd.testing.assert_frame_equal(resumed.forecasts, expected, rtol=1e-12)


def test_a_run_of_format_4_refuses_another_formula(tmp_path):
    options = RUN | READING | {"hierarchy": "item * store"}
    with pytest.raises(rf.InputError, match=r"hierarchy='store \* item', not 'item \* store'"):
        rf.backtest(order_days(), MODELS, out=stored("run_v4", tmp_path), **options)


def test_a_run_of_format_4_is_reused(tmp_path, caplog):
    rf.backtest(order_days(), MODELS, reuse=stored("run_v4", tmp_path), **RUN, **READING)
    assert caplog.messages[-1] == "Reused 24 fits, and made 48: 48 of new or changed models."


def test_a_forecast_folder_of_format_4_resumes_with_its_calibration(tmp_path):
    folder = stored("forecast_v4", tmp_path)
    max(folder.glob("part-*")).unlink()
    resumed = pd.read_parquet(calibrated_forecast(folder))
    pd.testing.assert_frame_equal(resumed, pd.read_parquet(STORED / "forecast_v4"), rtol=1e-12)


def test_a_run_of_format_4_names_the_options_that_it_did_not_record():
    with pytest.raises(rf.InputError, match=r"Give absent='zero' \(--absent zero\)"):
        rf.load(STORED / "run_v4").forecast(order_days())


def test_a_run_of_format_4_forecasts_with_its_models_holidays_and_hierarchy():
    ahead = rf.load(STORED / "run_v4").forecast(order_days(), "all", absent="zero", n_jobs=1)
    expected = rf.forecast(order_days(), MODELS, 2, (0.1, 0.9), n_jobs=1, **READING)
    pd.testing.assert_frame_equal(ahead, expected)


def in_format_4(bt, folder):
    """Save a run without what format 5 added to the manifest."""
    path = bt.save(folder) / "manifest.json"
    record = json.loads(path.read_text())
    keys = json.loads((STORED / "run_v4" / "manifest.json").read_text())
    path.write_text(json.dumps({key: record[key] for key in keys} | {"format_version": 4}))
    return rf.load(folder)


@pytest.mark.filterwarnings("ignore:(The data has 1 missing value|The value -999)")
def test_an_older_run_with_missing_values_reminds_of_na_values(tmp_path):
    values = pd.DataFrame({"y": [5.0, 5.0, 5.0, -999, 5.0, 5.0]})
    bt = in_format_4(rf.backtest(values, rf.Mean(), na_values=-999, initial=2), tmp_path)
    with pytest.warns(rf.RollfcWarning, match="If it was given na_values"):
        bt.forecast(values)
    assert bt.forecast(values, na_values=-999)["mean"].tolist() == [5]


def test_an_older_run_of_a_total_asks_for_id_col(tmp_path):
    table = order_days().query("item == 'tea'")
    total = {"id_col": False, "duplicates": "sum"}
    bt = in_format_4(rf.backtest(table, rf.Naive(), **total), tmp_path)
    with pytest.raises(rf.InputError, match=r"differ in 'store'.*id_col=False \(--id-col none\)"):
        bt.forecast(table, duplicates="sum")
    last_total = table.groupby("date")["units"].sum().iloc[-1]
    assert bt.forecast(table, **total)["mean"].tolist() == [last_total]


@pytest.mark.parametrize(
    ("name", "model"),
    [("run_v1", rf.SeasonalNaive()), ("run_v2", rf.PooledAR(1)), ("run_v3", rf.Auto())],
)
def test_the_models_of_formats_1_to_3_are_made_again(name, model):
    bt = rf.load(STORED / name)
    dates = pd.date_range("2020-01", periods=30, freq="MS" if name == "run_v1" else "QS")
    data = pd.DataFrame({"ds": dates, "y": [k**2 % 17 for k in range(30)], "coast": "no"})
    settings = {key: bt.settings[key] for key in ("horizon", "quantiles", "samples", "static")}
    expected = rf.forecast(data, model, n_jobs=1, **settings)
    ahead = bt.forecast(data, model.name, n_jobs=1)
    pd.testing.assert_frame_equal(ahead.astype({"model": str}), expected.astype({"model": str}))


@pytest.mark.parametrize(
    ("south", "of_the_total"), [([1.0, 2.0, 3.0, 4.0], 4.0), ([5.0, 6.0, 7.0, 8.0], 1.0)]
)
def test_by_format_4s_rules_a_sum_has_only_the_future_prices_that_its_parts_share(
    south, of_the_total, monkeypatch
):
    """Where the parts' prices differ, the sum has the lowest of all as a constant."""
    monkeypatch.setattr(
        "rollfc.runs.opening._read_options",
        lambda job, attempt: replace(job.request.reading, as_before_format_5=True),
    )
    days = pd.date_range("2024-01-01", periods=4)
    prices = [1.0, 2.0, 3.0, 4.0, *south]
    table = pd.DataFrame({"store": list("NNNNSSSS"), "date": days.append(days), "price": prices})
    is_past = table["date"] < days[-1]
    model = rf.Global(lambda history, future: future.assign(mean=future["price"]))
    options = {"future": table[~is_past], "hierarchy": "store", "target_col": "y", "n_jobs": 1}
    with pytest.warns(rf.RollfcWarning, match="goes on by its rules"):
        ahead = rf.forecast(table[is_past].assign(y=[1.0, 5.0, 3.0] * 2), model, 1, **options)
    assert ahead["mean"].tolist() == [of_the_total, 4.0, south[-1]]
