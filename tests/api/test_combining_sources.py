"""What `rf.combine` makes of runs and tables that are not alike, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from issued_plans import plan_at, weekly_history

import rollfc as rf

Y = np.arange(20.0) ** 2
TABLE = pd.DataFrame({"unique_id": "a", "model": "mine", "y": [1.0, 2.0], "mean": [1.5, 2.5]})


def backtest_of(name, model, **options):
    data = pd.DataFrame({"unique_id": name, "ds": range(Y.size), "y": Y})
    return rf.backtest(data, model, n_origins=3, **options)


def test_nothing_to_combine_is_refused():
    with pytest.raises(rf.InputError, match="needs at least one backtest"):
        rf.combine()


def test_a_series_named_by_a_number_finds_the_one_named_by_that_text():
    joined = rf.combine(backtest_of(7, rf.Naive()), backtest_of("7", rf.Mean()))
    assert joined.forecasts["unique_id"].tolist() == ["7"] * 6


def test_runs_that_share_neither_series_nor_models_are_refused():
    with pytest.raises(rf.InputError, match="share no series: 'a' against 'b'"):
        rf.combine(backtest_of("a", rf.Naive()), backtest_of("b", rf.Mean()))


def test_runs_with_different_periods_get_the_scales_of_the_first():
    runs = backtest_of("a", rf.Naive(), period=4), backtest_of("a", rf.Mean(), period=1)
    with pytest.warns(rf.RollfcWarning, match="All scales use the first one's, 4"):
        joined = rf.combine(*runs)
    scales = [np.mean(Y[4:n] - Y[: n - 4]) for n in (17, 18, 19)]
    np.testing.assert_allclose(joined.forecasts["abs_scale"], scales * 2)


def test_reconciled_models_of_one_name_must_have_one_hierarchy():
    model = rf.Reconciled(rf.Naive(), "bottom_up")
    runs = [
        rf.backtest(weekly_history(), model, n_origins=1, hierarchy=formula)
        for formula in ("store", "item")
    ]
    with pytest.raises(rf.InputError, match="they differ in hierarchy"):
        rf.combine(*runs)


def test_the_fallback_of_all_runs_is_that_of_the_joined_run():
    def broken(y, horizon):
        raise ValueError("no")

    with pytest.warns(rf.RollfcWarning, match="the fallback stood in"):
        runs = [backtest_of("a", model, on_error=rf.Naive()) for model in (broken, rf.Mean())]
        ahead = rf.combine(*runs).forecast(Y, "broken", models=broken)
    assert ahead["mean"].tolist() == [Y[-1]]


def test_a_table_is_read_from_its_path(tmp_path):
    TABLE.assign(ds=[1, 2]).to_csv(tmp_path / "table.csv", index=False)
    assert rf.combine(tmp_path / "table.csv").forecasts["mean"].tolist() == [1.5, 2.5]


def test_the_rows_of_a_table_without_dates_are_steps_from_one_cutoff():
    forecasts = rf.combine(TABLE).forecasts
    assert forecasts[["cutoff", "ds", "h"]].to_numpy().tolist() == [[-1, 0, 1], [-1, 1, 2]]


def test_steps_that_are_written_as_decimals_become_whole_numbers():
    steps = rf.combine(TABLE.assign(ds=[1.0, 2.0])).forecasts["ds"]
    assert steps.dtype.kind == "i"
    assert steps.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"cutoff": pd.Timestamp("2024-01-01"), "h": [1, 2]}, "has origins but no dates"),
        ({"ds": [0.5, 1.5]}, "'ds' must hold dates or whole numbers"),
    ],
    ids=["only cutoffs", "fractions"],
)
def test_a_table_without_usable_dates_is_refused(columns, words):
    with pytest.raises(rf.InputError, match=words):
        rf.combine(TABLE.assign(**columns))


def read_plan(week, model=None, **options):
    history = weekly_history()
    return rf.read_table(plan_at(history, week, model, **options), history=history)


def test_plans_whose_models_share_no_forecast_become_one_model():
    tables = read_plan(20, rf.Mean()), read_plan(24, rf.Naive())
    with pytest.warns(rf.RollfcWarning, match="'Mean', 'Naive' share no forecast"):
        joined = rf.combine(*tables)
    assert joined.models == ["Plan"]
    assert len(joined.forecasts) == 36


def test_a_model_that_lacks_a_forecast_of_another_gets_nan_there():
    table = read_plan(24, [rf.Mean(), rf.Naive()])
    with pytest.warns(rf.RollfcWarning, match="1 of 36 forecasts are missing"):
        joined = rf.combine(table.iloc[1:])
    assert joined.forecasts["mean"].isna().tolist() == [True, *[False] * 35]


def test_a_table_whose_series_were_renamed_is_joined_without_its_history():
    table = read_plan(24)
    renamed = table.assign(unique_id="new " + table["unique_id"])
    joined = rf.combine(renamed)
    np.testing.assert_array_equal(joined.forecasts["y"], table["y"])
    assert "from the history" in rf.combine(table).description
    assert "from the history" not in joined.description


def test_a_table_without_a_history_is_judged_by_its_own_levels():
    table = read_plan(24, [rf.Mean(), rf.Naive()], hierarchy="store * item")
    table.attrs = {}
    assert "the 6 series of the level store/item" in rf.combine(table).verdict()
