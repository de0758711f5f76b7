"""Other tables are read by the data's ids, calendar and categories, and doubts are said."""

import io

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.files.cell_table import sampled_rows

MONTHS = pd.date_range("2021-01-01", periods=30, freq="MS")
KEYS = pd.DataFrame({"store": [1, 1, 2, 2], "item": [1, 2, 1, 2]})
BY_PRICE = rf.Regression(rf.Mean())


@pytest.fixture
def sales():
    table = KEYS.merge(pd.DataFrame({"date": MONTHS}), how="cross")
    return table.assign(sales=np.random.default_rng(0).normal(50, 3, len(table)))


def test_weights_and_choices_follow_the_datas_id_columns(sales, cli, tmp_path):
    bt = rf.backtest(sales, [rf.Mean(), rf.Naive()])
    expected = bt.compare(weights={"1/1": 1, "1/2": 9, "2/1": 0, "2/2": 2})
    weights = KEYS.assign(weight=[1, 9, 0, 2])[["weight", "item", "store"]]
    for given in (weights, weights.set_index(["item", "store"])["weight"]):
        pd.testing.assert_frame_equal(bt.compare(weights=given).table, expected.table)
        assert bt.accuracy(weights=given)["MAE"][0] == bt.compare("MAE", given).table["score"][0]
    with pytest.raises(rf.InputError, match="could be named by.*'store', 'item'"):
        bt.compare(weights=weights.set_axis(["w", "a", "b"], axis=1).assign(w=0.5))

    choice = KEYS.assign(model=["Mean", "Naive", "Mean", "Mean"])[["model", "item", "store"]]
    for name, table in {"sales": sales, "weights": weights, "choice": choice}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    flags = (tmp_path / "sales.csv", "--models", "mean,naive")
    weighted = ("--weights", tmp_path / "weights.csv")
    assert str(expected) in cli("backtest", *flags, *weighted, "--out", tmp_path / "run").stdout
    assert str(expected) in cli("compare", tmp_path / "run", *weighted).stdout
    ahead = pd.read_csv(
        io.StringIO(cli("forecast", *flags, "--choice", tmp_path / "choice.csv").stdout)
    )
    pd.testing.assert_frame_equal(ahead[choice.columns], choice)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_rollfcs_own_output_finds_its_series_again(sales, cli, tmp_path, suffix):
    sales["store"] = sales["store"].map({1: "-18 freezer", 2: "=dry"})
    sales[sales["date"] < MONTHS[-2]].to_csv(known := tmp_path / "known.csv", index=False)
    cli(
        "forecast",
        known,
        "--models",
        "naive",
        "--horizon",
        2,
        "--out",
        out := tmp_path / f"f{suffix}",
    )
    table = rf.read_table(out, history=sales[["item", "date", "store", "sales"]])
    assert table["y"].tolist() == sales.loc[sales["date"] >= MONTHS[-2], "sales"].tolist()
    assert rf.accuracy(table)["n"].tolist() == [8]


def test_a_future_by_some_of_the_id_columns_and_other_days_of_the_month(sales):
    rain = KEYS[["store"]].drop_duplicates().merge(pd.DataFrame({"date": MONTHS}), how="cross")
    rain["rain"] = np.random.default_rng(1).uniform(0, 9, len(rain))
    data = sales.merge(rain).eval("sales = 3 * rain")
    future = rain.assign(date=rain["date"] + pd.offsets.MonthEnd(0))
    ahead = rf.forecast(data[data["date"] < MONTHS[-1]], BY_PRICE, 1, future=future)
    np.testing.assert_allclose(ahead["mean"], data.loc[data["date"] == MONTHS[-1], "sales"])
    with pytest.raises(rf.InputError, match="'wind', which the data lacks.*--exog"):
        rf.forecast(data[data["date"] < MONTHS[-1]], BY_PRICE, 1, future=future.assign(wind=1.5))


def test_a_blank_is_a_level_in_the_future_if_it_is_one_in_the_data():
    data = pd.DataFrame({"ds": MONTHS, "fair": np.where(np.arange(30) % 4, None, "yes")})
    data["y"] = 100 + 50.0 * data["fair"].notna()
    with pytest.warns(rf.RollfcWarning, match="one more level"):
        ahead = rf.forecast(data[:27], BY_PRICE, 3, future=data[["ds", "fair"]][27:])
    np.testing.assert_allclose(ahead["mean"], data["y"][27:])
    with pytest.raises(rf.InputError, match="'fair' are missing for 2 forecasts"):
        rf.forecast(data[:27].fillna("no"), BY_PRICE, 3, future=data[["ds", "fair"]][27:])


def test_a_regressor_of_merged_rows_is_their_mean_in_the_future_too():
    days = pd.date_range("2023-01-02", periods=7 * 30)
    promotion = (days.day_of_week == 4) & (np.arange(days.size) % 3 == 0)
    data = pd.DataFrame({"ds": days, "promotion": promotion, "y": 100 + 300.0 * promotion})
    options = {"freq": "W", "duplicates": "sum"}
    with pytest.warns(rf.RollfcWarning, match="'promotion' differs.*their mean"):
        weekly = rf.read(data, **options)
        ahead = rf.forecast(data[:-21], BY_PRICE, 3, future=data.drop(columns="y"), **options)
    np.testing.assert_allclose(weekly["promotion"], promotion.reshape(-1, 7).mean(axis=1))
    np.testing.assert_allclose(ahead["mean"], weekly["y"][-3:])


@pytest.mark.parametrize(
    ("freq", "whole"), [("D", "2024-05-31"), ("B", "2024-03-29"), ("h", "2024-04-30 23:00")]
)
def test_a_partial_last_total_is_warned_of(freq, whole):
    data = pd.DataFrame({"ds": pd.date_range("2023-01-01", "2024-06-04", freq=freq), "y": 1.0})
    with pytest.warns(rf.RollfcWarning, match="last total .* partial"):
        rf.forecast(data, rf.Naive(), 1, freq="M", duplicates="sum")
    assert rf.read(data[data["ds"] <= whole], freq="M", duplicates="sum")["y"].min() >= 20


def test_series_end_at_their_last_sale_unless_until_says_otherwise():
    sold = np.random.default_rng(0).random((20, 60)) < 0.2
    sold[:, 0] = sold[0, -1] = True
    item, day = np.nonzero(sold)
    lines = pd.DataFrame({"unique_id": item, "ds": pd.date_range("2024", periods=60)[day], "y": 1})
    options = {"freq": "D", "absent": "zero"}
    with pytest.warns(rf.RollfcWarning, match="until='end'.*until='own'"):
        early = rf.read(lines, **options)
    pd.testing.assert_frame_equal(rf.read(lines, until="own", **options), early)
    filled = rf.read(lines, until="end", **options)
    assert filled["y"].tolist() == sold.ravel().tolist()
    assert set(rf.forecast(lines, rf.Naive(), 1, until="end", **options)["ds"].astype(str)) == {
        "2024-03-01"
    }


def test_dates_of_evenly_spaced_rows_are_said_to_be_made_up():
    dates = pd.date_range("2022-01-01", periods=51, freq="SMS")
    data = pd.DataFrame({"ds": dates, "y": np.where(np.arange(51) < 48, 1.0, np.nan)})
    with pytest.warns(rf.RollfcWarning, match="made up"):
        made_up = rf.forecast(data[:48], rf.Naive(), 3, freq="rows")["ds"]
    assert (made_up - dates[48:]).abs().max() <= pd.Timedelta(days=2)
    assert rf.forecast(data, rf.Naive(), 3, freq="rows")["ds"].tolist() == dates[48:].tolist()


def priced_at_double(**labels):
    """A history whose sales are twice its price, and the next month at a price of 7."""
    price = np.random.default_rng(0).uniform(1, 9, len(MONTHS))
    history = pd.DataFrame({**labels, "ds": MONTHS, "y": 2 * price, "price": price})
    return history, pd.DataFrame({**labels, "ds": [MONTHS[-1] + MONTHS.freq], "price": 7.0})


def test_a_lone_series_does_not_take_the_future_of_another():
    (tea, _), (_, jams_future) = priced_at_double(item="tea"), priced_at_double(item="jam")
    with pytest.raises(rf.InputError, match="'price' are missing .* 'tea'"):
        rf.forecast(tea, BY_PRICE, 1, future=jams_future)


@pytest.mark.parametrize(("ours", "theirs"), [("tea", "tea"), ("series", "tea"), ("tea", "series")])
def test_a_lone_series_without_a_name_is_any_other_lone_one(ours, theirs):
    (history, _), (_, future) = priced_at_double(unique_id=ours), priced_at_double(unique_id=theirs)
    assert rf.forecast(history, BY_PRICE, 1, future=future)["mean"][0] == pytest.approx(14)


@pytest.mark.parametrize("in_shards", [False, True])
@pytest.mark.parametrize(("ours", "theirs"), [("north", "south"), (7, 8)])
def test_the_future_of_another_store_is_warned_of(tmp_path, monkeypatch, in_shards, ours, theirs):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 30)
    items = (priced_at_double(unique_id=item, store=ours) for item in ("jam", "tea"))
    history, future = map(pd.concat, zip(*items, strict=True))
    history.to_parquet(file := tmp_path / "history.parquet")
    options = {"exog": "price", "n_jobs": 1}
    assert rf.forecast(file, BY_PRICE, 1, future=future, **options)["mean"][0] == pytest.approx(14)
    options |= {
        "future": future.assign(store=theirs),
        "out": tmp_path / "f" if in_shards else None,
    }
    with pytest.warns(rf.RollfcWarning, match=f"'{theirs}' in the column 'store'.*only '{ours}'"):
        rf.forecast(file, BY_PRICE, 1, **options)
    with pytest.raises(rf.InputError, match="'price' are missing"):
        rf.forecast(history, BY_PRICE, 1, id_col=["store", "unique_id"], **options | {"out": None})


@pytest.mark.parametrize("cell", [[1, 2], {"a": 1}])
def test_an_unused_column_of_lists_or_records_is_left_alone(cell):
    history, future = priced_at_double(unique_id="tea", store_id=1)
    history["store_id"] = [cell] * len(history)
    assert rf.forecast(history, BY_PRICE, 1, exog="price", future=future)["mean"][
        0
    ] == pytest.approx(14)


def test_a_category_is_not_taken_for_numbers_by_the_chance_of_a_few_rows():
    offers = np.full(400, "flyer", dtype=object)
    offers[sampled_rows(offers.size)[1:]] = "101"
    data = pd.DataFrame({"ds": range(400), "offer": offers, "y": 5.0 + (offers == "101")})
    future = pd.DataFrame({"ds": [400], "offer": "101"})
    ahead = rf.forecast(data, rf.Regression(rf.Mean()), 1, exog="offer", future=future)
    assert ahead["mean"].item() == pytest.approx(6, abs=0.01)
