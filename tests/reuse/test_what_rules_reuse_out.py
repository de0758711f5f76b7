"""Changes beside the models and the values that keep an earlier run's fits from being reused."""

import json

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

DAYS = pd.DataFrame(
    {"unique_id": "a", "ds": pd.date_range("2024", periods=20), "y": np.arange(20.0)}
)


def run(data, model=None, **options):
    return rf.backtest(data, model or rf.Naive(), n_origins=2, period=1, engine="numba", **options)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda record: record["versions"].update(numpy="0.1"), "used other versions of 'numpy'"),
        (lambda record: record.update(revision=999), "was made by a later release of rollfc"),
    ],
    ids=["libraries", "revision"],
)
def test_a_run_of_other_software_is_not_reused(tmp_path, edit, reason):
    run(DAYS, out=tmp_path)
    path = tmp_path / "manifest.json"
    record = json.loads(path.read_text())
    edit(record)
    path.write_text(json.dumps(record))
    with pytest.warns(rf.RollfcWarning, match=f"No fit is reused, as the earlier run {reason}"):
        run(DAYS, reuse=tmp_path)


def test_a_run_on_another_calendar_is_not_reused():
    months = DAYS.assign(ds=pd.date_range("2024", periods=20, freq="MS"))
    with pytest.warns(rf.RollfcWarning, match="had another calendar"):
        run(months, reuse=run(DAYS))


def test_the_same_instants_in_another_time_zone_are_new_origins(caplog):
    hours = pd.date_range("2024", periods=20, freq="h", tz="UTC")
    run(DAYS.assign(ds=hours.tz_convert("Asia/Tokyo")), reuse=run(DAYS.assign(ds=hours)))
    assert caplog.messages[-1] == "Reused 0 fits, and made 2: 2 at new origins."


def test_another_regressor_changes_the_windows(caplog):
    data = DAYS.assign(price=np.sin(DAYS["y"]), heat=np.cos(DAYS["y"]))
    model = rf.ARIMA((0, 0, 0))
    earlier = run(data, model, exog="price", target_col="y")
    run(data, model, exog="heat", target_col="y", reuse=earlier)
    assert caplog.messages[-1] == (
        "Reused 0 fits, and made 2: 2 on windows whose values have changed."
    )


def test_a_run_of_other_series_leaves_all_to_be_fitted(caplog):
    run(DAYS.assign(unique_id="b"), reuse=run(DAYS))
    assert caplog.messages[-1] == "Reused 0 fits, and made 2: 2 on new series."
