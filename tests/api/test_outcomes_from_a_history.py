"""`rf.read_table` finds the outcomes of forecasts in their history, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest
from issued_plans import plan_at, weekly_history

import rollfc as rf

SQUARES = np.arange(20.0) ** 2
MONTHS = pd.Series(SQUARES, pd.date_range("2023-01-01", periods=20, freq="MS"))


def forecasts_for(*dates, **columns):
    return pd.DataFrame({"ds": pd.to_datetime(dates), "ets": 1.0, **columns})


def test_an_error_in_the_history_is_said_to_be_there():
    with pytest.raises(rf.InputError, match="^In the history: "):
        rf.read_table(forecasts_for("2024-01-01"), history=pd.concat([MONTHS, MONTHS + 1]))


def test_a_history_that_has_none_of_the_series_is_refused():
    history = weekly_history()
    with pytest.raises(rf.InputError, match="has no series .* the same column of names"):
        rf.read_table(plan_at(history, 24), history=history.assign(item="old " + history["item"]))


def test_forecasts_without_dates_are_refused():
    with pytest.raises(rf.InputError, match="each forecast needs a date"):
        rf.read_table(pd.DataFrame({"model": "ets", "mean": [1.0, 2.0]}), history=MONTHS)


def test_an_option_of_the_history_is_refused_without_one():
    with pytest.raises(rf.InputError, match="'freq' can only say how history="):
        rf.read_table(forecasts_for("2024-01-01", y=2.0), freq="M")


def test_a_target_column_that_the_table_lacks_is_the_historys():
    history = pd.DataFrame({"ds": MONTHS.index, "ordered": SQUARES, "sold": SQUARES / 2})
    table = rf.read_table(forecasts_for("2024-01-01"), target_col="sold", history=history)
    assert table["y"].tolist() == [SQUARES[12] / 2]


def test_a_given_period_is_the_lag_of_the_scales():
    table = rf.read_table(forecasts_for("2024-01-01"), history=MONTHS, period=3)
    assert table["abs_scale"].item() == pytest.approx(np.mean(SQUARES[3:12] - SQUARES[:9]))


def test_totals_of_different_lengths_in_one_plan_are_refused():
    plans = [rf.forecast(SQUARES[:12], rf.Naive(), horizon, total=True) for horizon in (2, 3)]
    with pytest.raises(rf.InputError, match="The totals are of .*2.*3.* steps"):
        rf.read_table(pd.concat(plans), history=SQUARES)


def test_month_ends_find_their_months_even_if_the_cutoff_is_dated_like_the_history():
    forecasts = forecasts_for("2024-01-31", "2024-02-29", cutoff=pd.Timestamp("2023-12-01"))
    table = rf.read_table(forecasts, history=MONTHS)
    assert table["y"].tolist() == SQUARES[12:14].tolist()
    assert set(table["cutoff"]) == {pd.Timestamp("2023-12-01")}


def test_days_do_not_get_the_outcome_of_their_month():
    with pytest.raises(rf.InputError, match="Give both the same calendar"):
        rf.read_table(forecasts_for("2024-01-30", "2024-01-31"), history=MONTHS)


def test_month_ends_beyond_the_history_have_no_outcome_yet():
    with pytest.raises(rf.InputError, match="is in the history yet: it ends on 2024-08-01"):
        rf.read_table(forecasts_for("2025-01-31", "2025-02-28"), history=MONTHS)


def test_offsets_that_no_zone_explains_need_the_zone_of_the_history(tmp_path):
    hours = pd.Series(np.arange(99.0), pd.date_range("2024-01-01", periods=99, freq="h"))
    times = ["2024-01-03 10:00:00+01:00", "2024-01-03 17:00:00+07:00"]
    pd.DataFrame({"ds": times, "ets": 1.0}).to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(rf.InputError, match="Name the zone of the history with timezone"):
        rf.read_table(tmp_path / "table.csv", history=hours)


def test_a_history_that_has_the_sums_already_gives_its_own():
    history = weekly_history()
    plan = plan_at(history, 24, hierarchy="store * item")
    rows = rf.read(history, hierarchy="store * item")[["store", "item", "ds", "y"]]
    doubled = pd.DataFrame(rows.to_dict("list")).assign(y=2 * rows["y"].to_numpy())
    expected = 2 * rf.read_table(plan, history=history)["y"]
    np.testing.assert_allclose(rf.read_table(plan, history=doubled)["y"], expected)


def test_the_formula_is_advised_for_sums_that_the_history_lacks():
    history = weekly_history()
    plan = plan_at(history, 24, hierarchy="store * item")[["unique_id", "ds", "mean"]]
    with pytest.warns(rf.RollfcWarning, match="For the sums, give the formula as hierarchy"):
        table = rf.read_table(plan, history=history)
    assert table["y"].isna().tolist() == ["*" in name for name in table["unique_id"]]


@pytest.mark.parametrize(
    ("footer", "words"),
    [("Total,,3,4", "Row 4 starts with 'Total'"), ("mean of all,,1.5,2", "has no date")],
    ids=["total", "no date"],
)
def test_a_footer_is_refused_with_the_cure(tmp_path, footer, words):
    lines = ["unique_id,ds,y,ets", "a,2024-01-01,1,2", "a,2024-02-01,2,2", footer]
    (tmp_path / "table.csv").write_text("\n".join(lines))
    with pytest.raises(rf.InputError, match=f"{words}.*skip_footer"):
        rf.read_table(tmp_path / "table.csv")


def test_a_last_row_that_only_lacks_its_outcome_is_no_footer(tmp_path):
    (tmp_path / "table.csv").write_text("ds,y,ets\n2024-01-01,1,2\n2024-02-01,,3\n")
    assert rf.read_table(tmp_path / "table.csv")["ets"].tolist() == [2, 3]
