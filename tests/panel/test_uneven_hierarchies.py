"""Hierarchies whose series start, end and report late, and what is known of that at a cutoff."""

import numpy as np
import pandas as pd
import pytest
from hierarchy_sales import (
    ABSENT_INSIDE,
    CARRIED_FORWARD,
    DATES,
    ENDED_BEFORE,
    HAS_GAPS,
    RUN,
    SAT_OUT,
    STARTED_LATER,
    is_northern_jam,
    weekly_sales,
    where_northern_jam_ends_before,
)

import rollfc as rf

MOVED_FAR = pytest.mark.filterwarnings("ignore:1 fit moved far beyond")
STOOD_IN = pytest.mark.filterwarnings(r"ignore:\d+ fits? of a base model failed")


class Spy(rf.Model):
    """Notes the regressors of the largest series, which is the total."""

    takes_exog = True
    takes_missing = True

    def fit(self, window):
        def predict(horizon, exog):
            if np.nanmean(window.y) > 400:
                self.past = pd.DataFrame(window.exog, columns=window.exog_names)
                self.future = pd.DataFrame(exog, columns=window.exog_names)
            return np.full(horizon, np.nanmean(window.y))

        return rf.Estimate("Spy", predict)


@STARTED_LATER
@ENDED_BEFORE
@SAT_OUT
def test_a_sums_regressors_are_the_means_of_the_parts_on_sale():
    """The mean of a category's indicator is the share of the parts that have it."""
    data = weekly_sales()
    data = data[~is_northern_jam(data) | data["ds"].between(DATES[5], DATES[20])]
    launch = weekly_sales(["honey"]).query("ds > @DATES[30]")
    spy = Spy()
    options = {"cutoffs": [DATES[30]], "exog": ["price", "offer"], **RUN}
    rf.backtest(pd.concat([data, launch]), spy, 3, **options)
    columns = pd.get_dummies(data[["price", "offer"]], prefix_sep="=", dtype=float)
    expected = columns.groupby(data["ds"]).mean()[spy.past.columns]
    assert len(spy.past.columns) == 3
    np.testing.assert_allclose(spy.past, expected[:31])
    np.testing.assert_allclose(spy.future, expected[31:34])


@pytest.fixture(scope="module", params=["mint", "ols", "top_down", "bottom_up"])
def after_an_end(request):
    """Forecasts of three models, made after the northern jam has ended. It has no future prices."""
    data = where_northern_jam_ends_before(DATES[33], weekly_sales().drop(columns="offer"))
    past = data[data["ds"] < DATES[36]]
    future = data[data["ds"] >= DATES[36]].drop(columns="y")
    base = rf.Regression(rf.Mean())
    models = {"base": base, "whole": rf.Reconciled(base, request.param), "pooled": rf.PooledAR(1)}
    with pytest.warns(rf.RollfcWarning, match="ended before others"):
        return rf.forecast(past, models, 4, (0.1, 0.9), future=future, samples=5, **RUN)


def test_a_series_that_has_ended_is_forecast_as_zero(after_an_end):
    ended = after_an_end[is_northern_jam(after_an_end)]
    assert len(ended) == 12
    assert not ended[["mean", "median", "q0.1", "q0.9"]].any(axis=None)
    assert not np.stack(ended["samples"]).any()


def test_reconciled_forecasts_add_up_after_a_series_has_ended(after_an_end):
    reconciled = after_an_end[after_an_end["model"] == "whole"]
    means = reconciled.pivot(index="h", columns="unique_id", values="mean")
    np.testing.assert_allclose(means["*/*"], means.filter(regex=r"^\w+/\w+$").sum(axis=1))


LATER = [
    pytest.param("comes back", marks=[HAS_GAPS, ABSENT_INSIDE, CARRIED_FORWARD, MOVED_FAR]),
    pytest.param("is launched", marks=[STARTED_LATER, ENDED_BEFORE, SAT_OUT, MOVED_FAR]),
]


def by_brand(history, future):
    """A model whose forecasts would change with any category or value from after the cutoff."""
    shift = future["brand"].cat.codes + future["price"] + history["y"].mean()
    return future.assign(mean=shift + len(future["offer"].cat.categories))


def backtest_up_to_week_30(later=None, reuse=None):
    """Backtest sales in which the northern jam ends. `later`, it comes back or honey starts."""
    whole = weekly_sales().assign(brand=lambda table: table["item"].str[0])
    data = where_northern_jam_ends_before(DATES[28], whole)
    if later:
        added = whole[is_northern_jam(whole) & (whole["ds"] > DATES[30])]
        if later == "is launched":
            added = added.assign(item="honey", brand="a")
        data = pd.concat([data, added])
    base = rf.Regression(rf.Theta())
    models = [base, rf.Reconciled(base), rf.PooledAR(1), rf.Global(by_brand)]
    options = {"cutoffs": DATES[[26, 29, 30]], "exog": ["price", "offer"], "static": "brand"}
    return rf.backtest(data, models, 3, quantiles=0.9, samples=4, reuse=reuse, **options, **RUN)


@pytest.fixture(scope="module")
def before():
    with pytest.warns(rf.RollfcWarning, match="ended before others|moved far beyond"):
        return backtest_up_to_week_30()


@pytest.mark.parametrize("later", LATER)
def test_what_happens_after_the_cutoff_changes_no_forecast(before, later):
    after = backtest_up_to_week_30(later)
    old, new = (bt.forecasts.drop(columns="y").astype({"unique_id": str}) for bt in (before, after))
    pd.testing.assert_frame_equal(new, old, check_exact=True)
    np.testing.assert_array_equal(after.samples, before.samples)


@pytest.mark.parametrize("later", LATER)
def test_what_happens_after_the_cutoff_does_not_defeat_reuse(before, later, caplog):
    backtest_up_to_week_30(later, reuse=before)
    assert caplog.messages[-1] == f"Reused {len(before.fits)} fits, and made 0."


@pytest.mark.parametrize("until", [None, "end"])
def test_a_day_without_a_sale_ends_nothing(until):
    data = where_northern_jam_ends_before(DATES[-2], weekly_sales())
    ahead = rf.forecast(data, rf.Mean(), 1, absent="zero", until=until, **RUN)
    expected = data.loc[is_northern_jam(data), "y"].sum() / len(DATES)
    assert ahead.loc[is_northern_jam(ahead), "mean"].item() == pytest.approx(expected)


@HAS_GAPS
@pytest.mark.filterwarnings("ignore:Values are missing inside 6 series")
def test_a_date_that_no_series_has_ends_none():
    data = weekly_sales().query("ds != @DATES[30]")
    bt = rf.backtest(data, rf.Naive(), 1, cutoffs=DATES[[30]], **RUN)
    assert bt.forecasts["mean"].iloc[0] == data.query("ds == @DATES[29]")["y"].sum()


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_a_blank_is_a_late_report(absent):
    """The total's own last value is a week old. Its parts' last values are those that are known."""
    data = weekly_sales()
    data.loc[is_northern_jam(data) & (data["ds"] == DATES[-1]), "y"] = np.nan
    models = {"base": rf.Naive(), "whole": rf.Reconciled(rf.Naive(), "bottom_up")}
    with pytest.warns(rf.RollfcWarning, match="late report: 'north/jam'"):
        ahead = rf.forecast(data, models, 1, absent=absent, **RUN)
    assert set(ahead["ds"]) == {DATES[-1] + pd.Timedelta(weeks=1)}
    base, whole = ahead.loc[ahead["unique_id"] == "*/*", "mean"]
    assert base == data.query("ds == @DATES[-2]")["y"].sum()
    assert whole == data.groupby(["store", "item"])["y"].last().sum()


@pytest.fixture
def wide():
    return pd.DataFrame({"shop": ["a", "b"], "2024-01": 3.0, "2024-02": 4.0, "2024-03": [5, None]})


def test_an_empty_last_cell_of_a_wide_table_is_a_late_report(wide):
    with pytest.warns(rf.RollfcWarning, match="until='own'"):
        late = rf.forecast(wide, rf.Naive(), 1, hierarchy="shop")
    assert late["mean"].tolist() == [8, 5, 4]


@ENDED_BEFORE
def test_until_own_makes_an_empty_last_cell_the_end_of_its_series(wide):
    ended = rf.forecast(wide, rf.Naive(), 1, hierarchy="shop", until="own")
    assert ended["mean"].tolist() == [5, 5, 0]


@pytest.fixture
def frame_with_an_end():
    data = where_northern_jam_ends_before(DATES[-3], weekly_sales())
    with pytest.warns(rf.RollfcWarning, match="ended before others"):
        return rf.read(data, hierarchy=RUN["hierarchy"])


def test_the_rows_added_after_an_end_are_marked_as_absent(frame_with_an_end):
    assert frame_with_an_end["absent_row"].sum() == 3


@ENDED_BEFORE
@pytest.mark.filterwarnings("ignore:The data has 240 rows of sums")
def test_a_saved_frame_still_tells_which_series_have_ended(frame_with_an_end, tmp_path):
    frame_with_an_end.to_csv(tmp_path / "saved.csv", index=False)
    ahead = rf.forecast(tmp_path / "saved.csv", rf.Mean(), 1, **RUN).set_index("unique_id")
    assert ahead["mean"]["north/jam"] == 0


@pytest.mark.filterwarnings("ignore:The frame's sums are not those of its lowest level")
def test_a_value_that_is_written_into_an_absent_row_counts(frame_with_an_end):
    frame = frame_with_an_end
    corrected = frame.assign(y=frame["y"].mask(frame["absent_row"], 7.0))
    ahead = rf.forecast(corrected, rf.Naive(), 1, **RUN)
    assert ahead.loc[is_northern_jam(ahead), "mean"].item() == 7


@pytest.mark.parametrize("hierarchy", [None, RUN["hierarchy"]])
@pytest.mark.parametrize("where", ["data", "future"])
@HAS_GAPS
def test_a_series_without_history_harms_no_other(hierarchy, where):
    data = weekly_sales().drop(columns="offer")
    past = data[data["ds"] < DATES[38]]
    future = data[data["ds"] >= DATES[38]].drop(columns="y")
    launch = future[is_northern_jam(future)].assign(item="honey")
    options = RUN | {"hierarchy": hierarchy, "models": [rf.Regression(rf.Mean()), rf.PooledAR(1)]}
    expected = rf.forecast(past, horizon=2, future=future, **options)
    if where == "data":
        past = pd.concat([past, launch])
    else:
        future = pd.concat([future, launch])
    with pytest.warns(rf.RollfcWarning, match="'north/honey'"):
        ahead = rf.forecast(past, horizon=2, future=future, **options)
    others = ahead[ahead["item"] != "honey"]
    assert (
        others[["ds", "mean"]].to_numpy().tolist() == expected[["ds", "mean"]].to_numpy().tolist()
    )


@ENDED_BEFORE
def test_calibration_leaves_an_ended_series_at_zero():
    data = weekly_sales()
    bt = rf.backtest(data, rf.Reconciled(rf.Mean()), n_origins=15, quantiles=0.8, **RUN)
    data = where_northern_jam_ends_before(DATES[-1], data)
    ahead = bt.forecast(data, calibration=bt)
    assert (ahead["q0.8"] == 0).equals(is_northern_jam(ahead))


@HAS_GAPS
def test_a_new_series_does_not_stop_a_run_that_raises():
    data = weekly_sales().assign(y=lambda table: table["y"].mask(is_northern_jam(table)))
    with pytest.warns(rf.RollfcWarning, match="NaN: 'north/jam'"):
        ahead = rf.forecast(data, rf.Mean(), 1, on_error="raise", target_col="y")
    assert ahead["mean"].isna().tolist() == [True, *[False] * 5]


@pytest.fixture
def with_absent_rows():
    data = weekly_sales()[["store", "item", "ds", "y"]]
    return data[~is_northern_jam(data) | ~data["ds"].between(DATES[25], DATES[32])]


@HAS_GAPS
@ABSENT_INSIDE
def test_a_frame_without_further_columns_still_tells_absent_rows(with_absent_rows):
    frame = rf.read(with_absent_rows)
    bt = rf.backtest(frame, rf.Mean(), cutoffs=DATES[[30]], **RUN)
    assert bt.forecasts.set_index("unique_id")["mean"]["north/jam"] == 0


@HAS_GAPS
@STARTED_LATER
@pytest.mark.filterwarnings("ignore:Values are missing inside 1 series")
def test_a_frame_that_cannot_tell_absent_rows_from_blanks_gets_advice(with_absent_rows):
    data = with_absent_rows
    frame = rf.read(data.assign(y=data["y"].mask(data.index == 200)))
    with pytest.warns(rf.RollfcWarning, match="Give the hierarchy to rf.read"):
        rf.backtest(frame, rf.Mean(), cutoffs=DATES[[30]], **RUN)


@ENDED_BEFORE
def test_absent_rows_of_a_hierarchys_frame_can_still_become_zeros():
    data = where_northern_jam_ends_before(DATES[-1], weekly_sales())
    frame = rf.read(data, hierarchy=RUN["hierarchy"])
    got, expected = (rf.forecast(of, rf.Mean(), 1, absent="zero", **RUN) for of in (frame, data))
    pd.testing.assert_frame_equal(got, expected)


@pytest.fixture
def long_overdue():
    """Rising sales, of which the northern jam has not reported for 14 weeks."""
    data = weekly_sales().assign(y=lambda table: table["y"] + 10 * table.groupby("ds").ngroup())
    data.loc[is_northern_jam(data) & (data["ds"] > DATES[25]), "y"] = np.nan
    return data


@STOOD_IN
def test_a_sum_that_is_long_overdue_has_no_say(long_overdue):
    models = [rf.Reconciled(rf.Naive(), "top_down"), rf.Mean()]
    with pytest.warns(rf.RollfcWarning, match="The total lacks its last 14 values"):
        ahead = rf.forecast(long_overdue, models, 1, **RUN)
    last_values = long_overdue.groupby(["store", "item"])["y"].last()
    assert ahead["mean"][0] == pytest.approx(last_values.sum())


@STOOD_IN
@pytest.mark.filterwarnings("ignore:The latest value of 1 series is empty")
def test_the_verdict_says_that_an_overdue_total_could_not_be_scored(long_overdue):
    models = [rf.Reconciled(rf.Naive(), "top_down"), rf.Mean()]
    bt = rf.backtest(long_overdue, models, n_origins=4, **RUN)
    assert "no forecast of 'total' could be scored" in bt.verdict()


def test_an_empty_line_in_a_summed_date_is_said():
    data = weekly_sales()
    lines = pd.concat([data, data.tail(1).assign(y=np.nan)])
    with pytest.warns(rf.RollfcWarning, match="1 total of merged rows, an empty value is left out"):
        rf.read(lines, duplicates="sum", hierarchy=RUN["hierarchy"])


@pytest.fixture(scope="module")
def mostly_points():
    """A backtest across the end of a series, in which only the model "mean" has a distribution."""
    data = where_northern_jam_ends_before(DATES[33], weekly_sales())
    models = {"mean": rf.Mean(), "median": lambda y, h: [np.nanmedian(y)] * h}
    models["whole"] = rf.Reconciled(models["median"], "ols")
    models["pooled"] = rf.Global(lambda history, future: future.assign(mean=90.0))
    with pytest.warns(rf.RollfcWarning, match="ended before others"):
        return rf.backtest(data, models, n_origins=10, quantiles=0.9, samples=3, **RUN)


def test_an_ended_series_gives_a_point_forecast_no_distribution(mostly_points):
    bt = mostly_points
    rows = bt.forecasts
    assert rows["q0.9"].notna().equals(rows["model"] == "mean")
    assert np.isfinite(bt.samples).all(axis=1).tolist() == (rows["model"] == "mean").tolist()
    assert bt.compare().metric == "squared_scaled_error"


def test_every_kind_of_model_forecasts_zero_from_the_cutoffs_after_an_end(mostly_points):
    rows = mostly_points.forecasts
    is_after_the_end = (rows["unique_id"] == "north/jam") & (rows["cutoff"] >= DATES[33])
    assert not rows.loc[is_after_the_end, "mean"].any()


@ENDED_BEFORE
@pytest.mark.filterwarnings("ignore:114 fits failed")
@pytest.mark.filterwarnings("ignore:The tournament pools the sums")
@pytest.mark.filterwarnings("ignore:Left out 114 forecasts")
def test_a_model_that_only_forecasts_ended_series_does_not_stop_a_tournament():
    data = where_northern_jam_ends_before(DATES[33], weekly_sales())
    models = {"mean": rf.Mean(), "last": rf.Naive(), "broken": lambda y, h: 1 / 0}
    bt = rf.backtest(data, models, n_origins=10, **RUN)
    with pytest.warns(rf.RollfcWarning, match="no other model shares a scored forecast: 'broken'"):
        tournament = bt.pairwise()
    assert tournament.skill["relative_skill"].isna().tolist() == [False, False, True]
