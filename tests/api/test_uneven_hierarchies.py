"""Hierarchies whose series start, end and report late, and what is known of that at a cutoff."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"hierarchy": "store * item", "engine": "numba", "n_jobs": 1, "period": 1}
DATES = pd.date_range("2023-01-07", periods=40, freq="W-SAT", unit="us")
UNEVEN = pytest.mark.filterwarnings(
    "ignore:(.*(started later|ended before|Rows are absent|sat out)|The data has|Regressors were)"
)


def sales(items=("jam", "oil", "tea")):
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([["north", "south"], items, DATES])
    table = keys.to_frame(index=False, name=["store", "item", "ds"])
    table["price"] = rng.uniform(1, 3, len(table)).round(2)
    table["offer"] = rng.choice(["flyer", "plain", "radio"], len(table))
    return table.assign(y=rng.poisson(150 - 30 * table["price"]) * 1.0)


def is_northern_jam(table):
    return (table["store"] == "north") & (table["item"] == "jam")


def said_by(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(*arguments, **options), " ".join(str(w.message) for w in caught)


class Spy(rf.Model):
    """Notes the regressors of the largest series, which is the total."""

    takes_exog = takes_missing = True

    def fit(self, window):
        def predict(horizon, exog):
            if np.nanmean(window.y) > 400:
                self.past = pd.DataFrame(window.exog, columns=window.exog_names)
                self.future = pd.DataFrame(exog, columns=window.exog_names)
            return np.full(horizon, np.nanmean(window.y))

        return rf.Estimate("Spy", predict)


@UNEVEN
def test_a_sum_has_the_mean_and_the_shares_of_the_parts_on_sale():
    data = sales()
    data = data[~is_northern_jam(data) | data["ds"].between(DATES[5], DATES[20])]
    launch = sales(["honey"]).query("ds > @DATES[30]")
    spy = Spy()
    options = {"cutoffs": [DATES[30]], "exog": ["price", "offer"], **RUN}
    rf.backtest(pd.concat([data, launch]), spy, 3, **options)
    columns = pd.get_dummies(data[["price", "offer"]], prefix_sep="=", dtype=float)
    expected = columns.groupby(data["ds"]).mean()[spy.past.columns]
    assert len(spy.past.columns) == 3
    np.testing.assert_allclose(spy.past, expected[:31])
    np.testing.assert_allclose(spy.future, expected[31:34])


@UNEVEN
@pytest.mark.parametrize("method", ["mint", "ols", "top_down", "bottom_up"])
def test_a_series_that_has_ended_is_zero_and_needs_no_prices(method):
    data = sales().drop(columns="offer")
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[33])]
    past, future = data[data["ds"] < DATES[36]], data[data["ds"] >= DATES[36]].drop(columns="y")
    base = rf.Regression(rf.Mean())
    models = {"base": base, "whole": rf.Reconciled(base, method), "pooled": rf.PooledAR(1)}
    ahead = rf.forecast(past, models, 4, (0.1, 0.9), future=future, samples=5, **RUN)
    ended = ahead[is_northern_jam(ahead)]
    assert len(ended) == 12
    assert not ended[["mean", "median", "q0.1", "q0.9"]].any(axis=None)
    assert not np.stack(ended["samples"]).any()
    means = ahead[ahead["model"] == "whole"].pivot(index="h", columns="unique_id", values="mean")
    np.testing.assert_allclose(means["*/*"], means.filter(regex=r"^\w+/\w+$").sum(axis=1))


@UNEVEN
@pytest.mark.parametrize("later", ["comes back", "is launched"])
def test_what_happens_after_the_cutoff_changes_nothing(later, caplog):
    whole = sales().assign(brand=lambda table: table["item"].str[0])
    data = whole[~is_northern_jam(whole) | (whole["ds"] < DATES[28])]
    added = whole[is_northern_jam(whole) & (whole["ds"] > DATES[30])]
    if later == "is launched":
        added = added.assign(item="honey", brand="a")

    def by_brand(history, future):
        shift = future["brand"].cat.codes + future["price"] + history["y"].mean()
        return future.assign(mean=shift + len(future["offer"].cat.categories))

    base = rf.Regression(rf.Theta())
    models = [base, rf.Reconciled(base), rf.PooledAR(1), rf.Global(by_brand)]
    options = {"cutoffs": DATES[[26, 29, 30]], "exog": ["price", "offer"], "static": "brand"}
    options |= {"quantiles": 0.9, "samples": 4, **RUN}
    before, _ = said_by(rf.backtest, data, models, 3, **options)
    after, _ = said_by(rf.backtest, pd.concat([data, added]), models, 3, **options)
    old, new = (bt.forecasts.drop(columns="y").astype({"unique_id": str}) for bt in (before, after))
    pd.testing.assert_frame_equal(new, old, check_exact=True)
    np.testing.assert_array_equal(after.samples, before.samples)
    said_by(rf.backtest, pd.concat([data, added]), models, 3, reuse=before, **options)
    assert caplog.messages[-1] == f"Reused {len(before.fits)} fits, and made 0."


def test_a_launch_does_not_defeat_reuse_without_a_hierarchy(caplog):
    data = sales().assign(size=lambda table: table["item"].str.len())
    launch = data[is_northern_jam(data) & (data["ds"] > DATES[35])].assign(item="honey")
    options = {"cutoffs": DATES[[30]], "samples": 3, "static": "size", "n_jobs": 1}
    before = rf.backtest(data, rf.PooledAR(1), 2, **options)
    with pytest.warns(rf.RollfcWarning, match="sat out"):
        after = rf.backtest(pd.concat([data, launch]), rf.PooledAR(1), 2, **options)
        rf.backtest(pd.concat([data, launch]), rf.PooledAR(1), 2, reuse=before, **options)
    np.testing.assert_array_equal(after.samples, before.samples)
    assert caplog.messages[-1] == "Reused 6 fits, and made 0."


@pytest.mark.parametrize("until", [None, "end"])
def test_a_day_without_a_sale_ends_nothing(until):
    data = sales()
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[-2])]
    ahead = rf.forecast(data, rf.Mean(), 1, absent="zero", until=until, **RUN)
    expected = data.loc[is_northern_jam(data), "y"].sum() / len(DATES)
    assert ahead.loc[is_northern_jam(ahead), "mean"].item() == pytest.approx(expected)


def test_a_date_that_no_series_has_ends_none():
    data = sales().query("ds != @DATES[30]")
    bt, _ = said_by(rf.backtest, data, rf.Naive(), 1, cutoffs=DATES[[30]], **RUN)
    assert bt.forecasts["mean"].iloc[0] == data.query("ds == @DATES[29]")["y"].sum()


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_a_blank_is_a_late_report(absent):
    data = sales()
    data.loc[is_northern_jam(data) & (data["ds"] == DATES[-1]), "y"] = np.nan
    models = {"base": rf.Naive(), "whole": rf.Reconciled(rf.Naive(), "bottom_up")}
    ahead, said = said_by(rf.forecast, data, models, 1, absent=absent, **RUN)
    assert "late report: 'north/jam'" in said
    assert set(ahead["ds"]) == {DATES[-1] + pd.Timedelta(weeks=1)}
    base, whole = ahead.loc[ahead["unique_id"] == "*/*", "mean"]
    assert base == data.query("ds == @DATES[-2]")["y"].sum()
    assert whole == data.groupby(["store", "item"])["y"].last().sum()


def test_an_empty_cell_of_a_wide_table_is_late_unless_the_series_has_ended():
    wide = pd.DataFrame({"shop": ["a", "b"], "2024-01": 3.0, "2024-02": 4.0, "2024-03": [5, None]})
    late, said = said_by(rf.forecast, wide, rf.Naive(), 1, hierarchy="shop")
    ended, _ = said_by(rf.forecast, wide, rf.Naive(), 1, hierarchy="shop", until="own")
    assert "until='own'" in said
    assert (late["mean"].tolist(), ended["mean"].tolist()) == ([8, 5, 4], [5, 5, 0])


@UNEVEN
def test_a_saved_frame_still_tells_which_series_have_ended(tmp_path):
    data = sales()
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[-3])]
    frame = rf.read(data, hierarchy=RUN["hierarchy"])
    assert frame["absent_row"].sum() == 3
    frame.to_csv(tmp_path / "saved.csv", index=False)
    ahead = rf.forecast(tmp_path / "saved.csv", rf.Mean(), 1, **RUN).set_index("unique_id")
    assert ahead["mean"]["north/jam"] == 0
    corrected = frame.assign(y=frame["y"].mask(frame["absent_row"], 7.0))
    ahead, _ = said_by(rf.forecast, corrected, rf.Naive(), 1, **RUN)
    assert ahead.loc[is_northern_jam(ahead), "mean"].item() == 7


@pytest.mark.parametrize("hierarchy", [None, RUN["hierarchy"]])
@pytest.mark.parametrize("where", ["data", "future"])
def test_a_series_without_history_harms_no_other(hierarchy, where):
    data = sales().drop(columns="offer")
    past, future = data[data["ds"] < DATES[38]], data[data["ds"] >= DATES[38]].drop(columns="y")
    launch = future[is_northern_jam(future)].assign(item="honey")
    options = RUN | {"hierarchy": hierarchy, "models": [rf.Regression(rf.Mean()), rf.PooledAR(1)]}
    expected = rf.forecast(past, horizon=2, future=future, **options)
    if where == "data":
        past = pd.concat([past, launch])
    else:
        future = pd.concat([future, launch])
    ahead, said = said_by(rf.forecast, past, horizon=2, future=future, **options)
    assert "'north/honey'" in said
    others = ahead[ahead["item"] != "honey"]
    assert (
        others[["ds", "mean"]].to_numpy().tolist() == expected[["ds", "mean"]].to_numpy().tolist()
    )


@pytest.mark.parametrize("name", ["Total", "All stores", "EU27"])
def test_sums_in_the_data_are_not_counted_twice(name):
    data = pd.concat([sales(), sales().query("store == 'north'")[::-1].assign(store="west")])
    data = data[["store", "item", "ds", "y"]].assign(y=lambda t: t["y"] + np.arange(len(t)) % 7)
    of_stores = data.groupby(["item", "ds"], as_index=False)["y"].sum().assign(store=name)
    export = pd.concat([data, of_stores])
    of_items = export.groupby(["store", "ds"], as_index=False)["y"].sum().assign(item=name)
    with pytest.warns(rf.RollfcWarning, match=f"Left out . series that other.*'{name}/"):
        frame = rf.read(pd.concat([export, of_items]), hierarchy="store * item")
    pd.testing.assert_frame_equal(frame, rf.read(data, hierarchy="store * item"))


def test_subtotals_inside_a_nested_key_are_left_out():
    data = sales().assign(item=lambda table: table["store"] + " " + table["item"])
    subtotals = data.groupby(["store", "ds"], as_index=False)["y"].sum().assign(item="Subtotal")
    with pytest.warns(rf.RollfcWarning, match="Left out 2 series"):
        frame = rf.read(pd.concat([data, subtotals]), hierarchy="store/item", target_col="y")
    np.testing.assert_array_equal(frame["y"][: len(DATES)], data.groupby("ds")["y"].sum())


def test_what_only_looks_like_a_total_stays():
    shape = 10 + np.sin(np.arange(len(DATES)))
    sizes = {"small": 1, "middle": 2, "large": 3}
    data = pd.concat(
        pd.DataFrame({"shop": n, "ds": DATES, "y": k * shape}) for n, k in sizes.items()
    )
    assert rf.read(data, hierarchy="shop")["unique_id"].nunique() == 4
    with pytest.warns(rf.RollfcWarning, match="do not add up to it: 'Total'"):
        frame = rf.read(data.replace({"shop": {"small": "Total"}}), hierarchy="shop")
    assert frame["unique_id"].nunique() == 4


@UNEVEN
@pytest.mark.parametrize("ids", [["store", "item"], ["region", "store", "item"]])
def test_the_advice_for_a_store_that_moves_works(ids):
    data = sales()
    data["region"] = np.where(
        (data["store"] == "north") & (data["ds"] > DATES[20]), "hills", "coast"
    )
    options = {"id_col": ids, "hierarchy": "region/store * item"}
    with pytest.raises(rf.InputError, match="write its present region in all its rows") as refusal:
        rf.read(data, **options)
    advice = re.findall(r"(id_col|hierarchy)=(\[.*?\]|'.*?')", str(refusal.value))
    ahead = rf.forecast(data, rf.Naive(), 1, **options | {k: eval(v) for k, v in advice})
    last = data[data["ds"] == DATES[-1]].groupby("region")["y"].sum()
    assert ahead.set_index("unique_id")["mean"][["coast/*/*", "hills/*/*"]].tolist() == list(last)
    moved = data.assign(region=data.groupby("store")["region"].transform("last"))
    assert rf.read(moved, **options)["unique_id"].nunique() == 20


@pytest.mark.parametrize("quote", "\"'`")
def test_a_key_can_be_quoted(quote):
    data = sales().rename(columns={"store": "Country/Region", "item": "owner's item"})
    frame = rf.read(data, hierarchy=f"({quote}Country/Region{quote}) * owner's item")
    assert frame["unique_id"].nunique() == 12
    assert rf.forecast(frame, rf.Reconciled(rf.Naive()), 1)["mean"].notna().sum() == 12
    with pytest.raises(rf.InputError, match='Write "Country/Region" in quotes'):
        rf.read(data, hierarchy="Country/Region")


def test_too_many_levels_are_refused():
    with pytest.raises(rf.InputError, match="1,024 levels, past the limit of 1,000"):
        rf.read(sales(), hierarchy=" * ".join("abcdefghij"))


def test_the_keys_reach_only_a_model_that_asks():
    seen = []

    def spy(history, future):
        seen.append(list(future.columns[2:]))
        return future.assign(mean=1.0)

    for static in (None, ["item", "level"]):
        rf.forecast(sales(), rf.Global(spy), 1, static=static, **RUN)
    assert seen == [[], ["level", "item"]]
    by_store = rf.Global(lambda history, future: future.assign(mean=future["store"].cat.codes))
    assert set(rf.forecast(sales(), by_store, 1, **RUN)["mean"]) == {0, 1, 2}


def test_calibration_leaves_an_ended_series_at_zero():
    data = sales()
    bt = rf.backtest(data, rf.Reconciled(rf.Mean()), n_origins=15, quantiles=0.8, **RUN)
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[-1])]
    ahead, _ = said_by(bt.forecast, data, calibration=bt)
    assert (ahead["q0.8"] == 0).equals(is_northern_jam(ahead))


def test_a_new_series_does_not_stop_a_run_that_raises():
    data = sales().assign(y=lambda table: table["y"].mask(is_northern_jam(table)))
    ahead, said = said_by(rf.forecast, data, rf.Mean(), 1, on_error="raise", target_col="y")
    assert "NaN: 'north/jam'" in said
    assert ahead["mean"].isna().tolist() == [True, *[False] * 5]


@pytest.mark.parametrize("name", ["Total", "Company"])
def test_a_total_is_found_despite_rounding_a_wrong_cell_and_later_changes(name):
    data = sales()[["item", "store", "ds", "y"]].query("store == 'north'").drop(columns="store")
    total = data.groupby("ds", as_index=False)["y"].sum().assign(item=name)[1:]
    total["y"] += np.resize([1, 0, -1], len(total)) + 90 * ((total.index == 4) | (total.index > 22))
    with pytest.warns(rf.RollfcWarning, match=f"Left out 1 series that other.*'{name}'"):
        frame = rf.read(pd.concat([data, total]), hierarchy="item")
    assert frame["unique_id"].nunique() == 4


def test_a_frame_without_further_columns_still_tells_absent_rows():
    data = sales()[["store", "item", "ds", "y"]]
    data = data[~is_northern_jam(data) | ~data["ds"].between(DATES[25], DATES[32])]
    frame, _ = said_by(rf.read, data)
    bt, _ = said_by(rf.backtest, frame, rf.Mean(), cutoffs=DATES[[30]], **RUN)
    assert bt.forecasts.set_index("unique_id")["mean"]["north/jam"] == 0
    frame, _ = said_by(rf.read, data.assign(y=data["y"].mask(data.index == 200)))
    _, said = said_by(rf.backtest, frame, rf.Mean(), cutoffs=DATES[[30]], **RUN)
    assert "Give the hierarchy to rf.read" in said


@UNEVEN
def test_absent_rows_of_a_hierarchys_frame_can_still_become_zeros():
    data = sales()
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[-1])]
    frame = rf.read(data, hierarchy=RUN["hierarchy"])
    got, expected = (rf.forecast(of, rf.Mean(), 1, absent="zero", **RUN) for of in (frame, data))
    pd.testing.assert_frame_equal(got, expected)


def test_a_sum_that_is_long_overdue_has_no_say():
    data = sales().assign(y=lambda table: table["y"] + 10 * table.groupby("ds").ngroup())
    data.loc[is_northern_jam(data) & (data["ds"] > DATES[25]), "y"] = np.nan
    models = [rf.Reconciled(rf.Naive(), "top_down"), rf.Mean()]
    ahead, said = said_by(rf.forecast, data, models, 1, **RUN)
    assert "The total lacks its last 14 values" in said
    assert ahead["mean"][0] == pytest.approx(data.groupby(["store", "item"])["y"].last().sum())
    bt, _ = said_by(rf.backtest, data, models, n_origins=4, **RUN)
    assert "no forecast of 'total' could be scored" in bt.verdict()


def test_an_empty_line_in_a_summed_date_is_said():
    data = sales()
    lines = pd.concat([data, data.tail(1).assign(y=np.nan)])
    with pytest.warns(rf.RollfcWarning, match="1 total of merged rows, an empty value is left out"):
        rf.read(lines, duplicates="sum", hierarchy=RUN["hierarchy"])


def test_an_ended_series_gives_a_point_forecast_no_distribution():
    data = sales()
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[33])]
    models = {"mean": rf.Mean(), "median": lambda y, h: [np.nanmedian(y)] * h}
    models["whole"] = rf.Reconciled(models["median"], "ols")
    models["pooled"] = rf.Global(lambda history, future: future.assign(mean=90.0))
    bt, _ = said_by(rf.backtest, data, models, n_origins=10, quantiles=0.9, samples=3, **RUN)
    rows = bt.forecasts
    assert rows["q0.9"].notna().equals(rows["model"] == "mean")
    assert np.isfinite(bt.samples).all(axis=1).tolist() == (rows["model"] == "mean").tolist()
    assert not rows.loc[
        (rows["unique_id"] == "north/jam") & (rows["cutoff"] >= DATES[33]), "mean"
    ].any()
    assert bt.compare().metric == "squared_scaled_error"


def test_a_model_that_only_forecasts_ended_series_does_not_stop_a_tournament():
    data = sales()
    data = data[~is_northern_jam(data) | (data["ds"] < DATES[33])]
    models = {"mean": rf.Mean(), "last": rf.Naive(), "broken": lambda y, h: 1 / 0}
    bt, _ = said_by(rf.backtest, data, models, n_origins=10, **RUN)
    tournament, said = said_by(bt.pairwise)
    assert tournament.skill["relative_skill"].isna().tolist() == [False, False, True]
    assert "no other model shares a scored forecast: 'broken'" in said
