"""`Backtest.forecast` reads new data exactly as the backtest read its own."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"horizon": 2, "engine": "numba", "n_jobs": 1}
MODELS = [rf.Mean(), rf.Naive()]


@pytest.fixture
def shops():
    """The mean suits three steady shops, and the last value one that wanders."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=140, unit="us")
    values = {name: 50 + rng.normal(size=140) for name in ("a", "b", "c")}
    values["wanders"] = 50 + rng.normal(0.2, 1, 140).cumsum()
    tables = (pd.DataFrame({"shop": name, "date": days, "units": y}) for name, y in values.items())
    return pd.concat(tables, ignore_index=True)


def test_data_of_another_frequency_is_refused(shops):
    weekly = shops[shops["date"].dt.day_of_week == 0]
    with pytest.raises(rf.InputError, match="are 'weekly', and the data's 'daily'. Give the freq"):
        rf.backtest(weekly, MODELS, **RUN).forecast(shops)


def test_another_frequency_brings_its_own_period(shops):
    bt = rf.backtest(shops, rf.SeasonalNaive(), **RUN)
    hours = shops.assign(date=shops["date"].min() + (shops["date"] - shops["date"].min()) / 24)
    expected = rf.forecast(hours, rf.SeasonalNaive(), **RUN)
    pd.testing.assert_frame_equal(bt.forecast(hours, freq="h"), expected)


def test_the_zeros_that_read_filled_in_are_filled_into_new_rows(shops):
    lines = shops.drop([130, 138])
    bt = rf.backtest(rf.read(lines, absent="zero"), rf.Recent(rf.Mean(), 2), **RUN)
    assert bt.forecast(lines)["mean"][0] == shops["units"][139] / 2


def test_new_rows_are_merged_into_weeks_as_read_merged_the_frame(shops):
    lines = shops.drop([130, 138])
    weekly = rf.backtest(rf.read(lines, freq="W", duplicates="mean"), rf.Naive(), **RUN)
    assert weekly.forecast(lines)["mean"][0] == pytest.approx(lines["units"].loc[133:139].mean())


@pytest.mark.filterwarnings("ignore:(The data has 1 missing value|The value -999)")
@pytest.mark.parametrize("is_frame_backtested", [True, False])
@pytest.mark.parametrize("is_frame_forecast", [True, False])
def test_na_values_hold_whichever_step_was_given_them(
    shops, is_frame_backtested, is_frame_forecast
):
    expected = shops["units"][[137, 139]].mean()
    shops.loc[138, "units"] = -999
    if is_frame_backtested:
        bt = rf.backtest(rf.read(shops, na_values=iter([-999])), rf.Mean(), window=3, **RUN)
    else:
        bt = rf.backtest(shops, rf.Mean(), window=3, na_values=-999, **RUN)
    ahead = bt.forecast(rf.read(shops) if is_frame_forecast else shops)
    assert ahead["mean"][0] == pytest.approx(expected)


def test_a_total_that_read_made_is_forecast_as_a_total(shops, tmp_path):
    frame = rf.read(shops, id_col=False, duplicates="sum")
    bt = rf.load(rf.backtest(frame, rf.Naive(), **RUN).save(tmp_path))
    total = shops.groupby("date")["units"].sum().iloc[-1]
    for data in (shops, frame, rf.read(shops)):
        assert bt.forecast(data)["mean"].tolist() == pytest.approx([total] * 2)


def test_a_frame_that_lost_its_attrs_needs_none_of_the_files_columns(shops):
    frame = rf.read(shops, id_col="shop", time_col="date", target_col="units")
    bt = rf.backtest(frame, rf.Naive(), **RUN)
    frame.attrs.clear()
    assert bt.forecast(frame)["mean"].tolist() == bt.forecast(shops)["mean"].tolist()


def test_a_frame_that_was_merged_by_another_rule_is_refused(shops):
    bt = rf.backtest(shops, rf.Naive(), freq="W", duplicates="sum", **RUN)
    means = rf.read(shops, freq="W", duplicates="mean")
    with pytest.raises(rf.InputError, match="had duplicates='sum', but .* duplicates='mean'"):
        bt.forecast(means)
    ahead = bt.forecast(means, duplicates="mean")
    assert ahead["mean"][0] == pytest.approx(shops["units"][133:140].mean())


def test_rows_that_were_filled_and_then_merged_are_asked_for_in_the_same_way(shops):
    lines = shops.drop(138)
    days = rf.read(lines, absent="zero")
    bt = rf.backtest(days, rf.Naive(), freq="W", duplicates="mean", **RUN)
    with pytest.raises(rf.InputError, match="rf.read made with absent='zero'.*in the same way"):
        bt.forecast(lines)
    assert bt.forecast(days)["mean"][0] == pytest.approx(lines["units"].loc[133:139].sum() / 7)


def test_the_runs_until_adds_zeros_to_a_frame_that_was_filled_with_them(shops):
    lines = shops.drop(range(130, 140))
    bt = rf.backtest(lines, rf.Naive(), absent="zero", until="end", **RUN)
    with pytest.warns(rf.RollfcWarning, match="ended before the last date"):
        frame = rf.read(lines, absent="zero")
    ahead = bt.forecast(frame)
    assert ahead[["ds", "mean"]].iloc[0].tolist() == [pd.Timestamp("2024-05-20"), 0.0]


@pytest.mark.parametrize("prepare", [pd.DataFrame.copy, rf.read])
def test_the_dates_stay_in_the_column_that_the_backtest_found(shops, prepare):
    shipped = shops.rename(columns={"date": "shipped"})
    bt = rf.backtest(prepare(shipped), rf.Naive(), **RUN)
    ahead = bt.forecast(shipped.assign(date=shops["date"] - pd.Timedelta(days=10)))
    assert ahead["ds"][0] == pd.Timestamp("2024-05-20")


def test_dates_in_several_columns_stay_in_those():
    months = pd.date_range("2020-01", periods=30, freq="MS")
    table = pd.DataFrame({"year": months.year, "month": months.month, "units": np.arange(30) ** 2})
    bt = rf.backtest(table, rf.Naive(), **RUN)
    ahead = bt.forecast(table.assign(paid=months + pd.DateOffset(months=2)))
    assert ahead["ds"][0] == pd.Timestamp("2022-07-01")


def test_dates_that_have_lost_the_backtests_zone_are_warned_of(shops):
    local = shops.assign(date=shops["date"].dt.tz_localize("Europe/Berlin"))
    bt = rf.backtest(local, rf.Naive(), **RUN)
    with pytest.warns(rf.RollfcWarning, match="zone Europe/Berlin, and the data's have no zone"):
        bt.forecast(shops)
    pd.testing.assert_frame_equal(bt.forecast(shops, timezone="Europe/Berlin"), bt.forecast(local))


@pytest.mark.parametrize("in_shards", [False, True])
def test_a_second_item_is_not_merged_into_a_shops_only_one(shops, tmp_path, monkeypatch, in_shards):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 200)
    old = shops.assign(item=np.where(shops["shop"] == "a", "tea", "jam"))
    bt = rf.backtest(old, rf.Naive(), freq="W", duplicates="sum", **RUN)
    new = pd.concat([old, old[old["shop"] == "a"].assign(item="jam", units=100.0)])
    file = tmp_path / "new.parquet"
    new.to_parquet(file)
    with pytest.raises(rf.InputError, match=r"differ in 'item'.*id_col=\['shop', 'item'\]"):
        bt.forecast(file, out=tmp_path / "ahead" if in_shards else None)
    ahead = bt.forecast(file, id_col=["shop", "item"]).groupby("unique_id", observed=True)
    assert ahead["mean"].first()["a/jam"] == 700


def test_id_columns_that_the_run_knows_are_not_asked_for(shops):
    table = shops.rename(columns={"shop": "town"}).merge(
        pd.Series(["tea", "jam"], name="ware"), how="cross"
    )
    bt = rf.backtest(rf.read(table), rf.Naive(), freq="W", duplicates="sum", **RUN)
    assert bt.forecast(table)["mean"][0] == pytest.approx(shops["units"][133:140].sum())


@pytest.fixture
def items(shops):
    """Two items in each shop, and the same table with its id columns swapped."""
    table = shops.assign(item=np.where(shops["shop"] == "a", "tea", "jam"))
    table = pd.concat([table, table.assign(item="oil", units=table["units"] ** 2)])
    return table, table[["item", "shop", "date", "units"]]


def test_id_columns_in_another_order_name_the_same_series(items):
    table, swapped = items
    bt = rf.backtest(table, MODELS, quantiles=(0.1, 0.9), **RUN)
    pd.testing.assert_frame_equal(bt.forecast(rf.read(swapped)), bt.forecast(table))


def test_a_calibration_finds_series_whose_id_columns_are_in_another_order(items):
    table, swapped = items
    bt = rf.backtest(table, MODELS, quantiles=(0.1, 0.9), **RUN)

    def calibrated(data):
        ahead = rf.forecast(data, MODELS, quantiles=(0.1, 0.9), calibration=bt, **RUN)
        return ahead.sort_values(["shop", "item", "model", "h"])[["q0.1", "q0.9"]].to_numpy()

    np.testing.assert_array_equal(calibrated(swapped), calibrated(table))


def test_data_without_the_column_that_was_tested_is_refused(shops):
    prices = shops.rename(columns={"units": "price"})
    bt = rf.backtest(shops, rf.Naive(), **RUN)
    with pytest.raises(rf.InputError, match="forecast the column 'units', but .* 'price'"):
        bt.forecast(prices)
    pd.testing.assert_frame_equal(bt.forecast(prices, target_col="price"), bt.forecast(shops))


def test_columns_keep_the_roles_that_the_backtest_found(shops):
    bt = rf.backtest(shops, rf.Naive(), **RUN)
    ahead = bt.forecast(shops.assign(value=0.0).query("shop == 'a'"))
    assert ahead[["shop", "mean"]].iloc[0].tolist() == ["a", shops["units"][139]]


def test_the_data_may_come_from_read_though_the_backtest_named_its_columns(shops):
    bt = rf.backtest(shops, MODELS, id_col="shop", target_col="units", **RUN)
    pd.testing.assert_frame_equal(bt.forecast(rf.read(shops)), bt.forecast(shops))


def test_a_future_adds_no_regressor_that_was_not_tested(shops):
    data = shops.assign(price=shops["units"] * 2)
    bt = rf.backtest(data, rf.Regression(rf.Mean()), target_col="units", **RUN)
    future = pd.DataFrame({"date": pd.date_range("2024-05-20", periods=2), "price": 1000.0})
    with pytest.warns(rf.RollfcWarning, match="future is not used"):
        pd.testing.assert_frame_equal(bt.forecast(data, future=future), bt.forecast(data))


@pytest.fixture
def titled_run(shops, tmp_path):
    """A saved run of a file that has two lines above its header."""
    one_shop = shops.loc[shops["shop"] == "a", ["date", "units"]]
    (tmp_path / "titled.csv").write_text("Sales\nWeek 20\n" + one_shop.to_csv(index=False))
    one_shop.to_csv(tmp_path / "plain.csv", index=False)
    bt = rf.backtest(tmp_path / "titled.csv", rf.Mean(), skip_rows=np.int64(2), **RUN)
    return rf.load(bt.save(tmp_path / "run"))


def test_a_skip_rows_given_as_a_numpy_integer_comes_back_from_the_record(
    shops, titled_run, tmp_path
):
    ahead = titled_run.forecast(tmp_path / "titled.csv")
    assert ahead["mean"][0] == pytest.approx(shops["units"][:140].mean())


def test_a_header_that_the_runs_skip_rows_left_out_is_named(shops, titled_run, tmp_path):
    with pytest.raises(rf.InputError, match="header may be among the rows that skip_rows=2"):
        titled_run.forecast(tmp_path / "plain.csv")
    ahead = titled_run.forecast(tmp_path / "plain.csv", skip_rows=0)
    assert ahead["mean"][0] == pytest.approx(shops["units"][:140].mean())


def test_a_decimal_comma_of_the_run_leaves_a_workbooks_numbers_alone(shops, tmp_path):
    shops.to_csv(tmp_path / "shops.csv", sep=";", decimal=",", index=False)
    shops.assign(units=1.125).to_excel(tmp_path / "shops.xlsx", index=False)
    bt = rf.backtest(tmp_path / "shops.csv", rf.Naive(), decimal=",", **RUN)
    assert set(bt.forecast(tmp_path / "shops.xlsx")["mean"]) == {1.125}


@pytest.mark.parametrize("named", [{}, {"target_col": "price"}])
def test_a_run_joined_from_different_columns_asks_which_to_forecast(shops, named):
    table = shops.assign(price=shops["units"] / 10)
    units = rf.backtest(shops.query("shop == 'a'"), rf.Naive(), id_col="shop", **RUN)
    prices = rf.backtest(
        table.query("shop != 'a'").drop(columns="units"), rf.Naive(), **named, **RUN
    )
    for joined in (rf.combine(units, prices), rf.combine(rf.combine(prices, units))):
        with pytest.raises(rf.InputError, match="do not agree on 'target_col'"):
            joined.forecast(table)
        assert joined.forecast(table, target_col="price")["mean"][0] == table["price"][139]


def test_runs_agree_on_a_column_that_one_named_and_another_found(shops):
    runs = [
        rf.backtest(shops, rf.Naive(), target_col="units", **RUN),
        rf.backtest(shops, rf.Mean(), **RUN),
    ]
    assert rf.combine(*runs).forecast(shops, "Naive")["mean"][0] == shops["units"][139]


def test_data_that_has_lost_the_backtests_dates_is_warned_of(shops):
    bt = rf.backtest(shops, rf.Naive(), **RUN)
    numbered = shops.assign(date=shops.groupby("shop").cumcount())
    with pytest.warns(rf.RollfcWarning, match="'daily', and the data's 'no calendar'. The steps"):
        ahead = bt.forecast(numbered)
    assert ahead["mean"][0] == shops["units"][139]
