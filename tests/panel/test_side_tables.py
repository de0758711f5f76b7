"""Other tables are read by the data's ids, calendar and categories, and doubts are said."""

import io

import numpy as np
import pandas as pd
import pytest
from ways_to_read import as_file

import rollfc as rf
from rollfc.files.cell_table import sampled_rows

MONTHS = pd.date_range("2021-01-01", periods=30, freq="MS")
KEYS = pd.DataFrame({"store": [1, 1, 2, 2], "item": [1, 2, 1, 2]})
BY_PRICE = rf.Regression(rf.Mean())
WEIGHTS = KEYS.assign(weight=[1, 9, 0, 2])[["weight", "item", "store"]]


@pytest.fixture(scope="module")
def sales():
    table = KEYS.merge(pd.DataFrame({"date": MONTHS}), how="cross")
    return table.assign(sales=np.random.default_rng(0).normal(50, 3, len(table)))


@pytest.fixture(scope="module")
def sales_file(sales, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "sales.csv"
    sales.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def bt(sales):
    return rf.backtest(sales, [rf.Mean(), rf.Naive()])


@pytest.fixture(scope="module")
def expected(bt):
    """The comparison with the same weights, given by the names of the series."""
    return bt.compare(weights={"1/1": 1, "1/2": 9, "2/1": 0, "2/2": 2})


@pytest.fixture(params=["frame", "series"])
def given(request):
    """The weights, with the id columns in another order than the data has."""
    return WEIGHTS if request.param == "frame" else WEIGHTS.set_index(["item", "store"])["weight"]


def test_weights_follow_the_datas_id_columns(bt, given, expected):
    pd.testing.assert_frame_equal(bt.compare(weights=given).table, expected.table)


def test_accuracy_reads_weights_as_a_comparison_does(bt, given):
    assert bt.accuracy(weights=given)["MAE"][0] == bt.compare("MAE", given).table["score"][0]


def test_weights_whose_columns_fit_either_id_are_refused(bt):
    with pytest.raises(rf.InputError, match="could be named by.*'store', 'item'"):
        bt.compare(weights=WEIGHTS.set_axis(["w", "a", "b"], axis=1).assign(w=0.5))


def test_a_file_of_weights_follows_the_datas_id_columns(sales_file, expected, cli, tmp_path):
    WEIGHTS.to_csv(tmp_path / "weights.csv", index=False)
    flags = (sales_file, "--models", "mean,naive")
    weighted = ("--weights", tmp_path / "weights.csv")
    assert str(expected) in cli("backtest", *flags, *weighted, "--out", tmp_path / "run").stdout
    assert str(expected) in cli("compare", tmp_path / "run", *weighted).stdout


def test_a_file_of_choices_follows_the_datas_id_columns(sales_file, cli, tmp_path):
    choice = KEYS.assign(model=["Mean", "Naive", "Mean", "Mean"])[["model", "item", "store"]]
    choice.to_csv(tmp_path / "choice.csv", index=False)
    flags = (sales_file, "--models", "mean,naive")
    ahead = pd.read_csv(
        io.StringIO(cli("forecast", *flags, "--choice", tmp_path / "choice.csv").stdout)
    )
    pd.testing.assert_frame_equal(ahead[choice.columns], choice)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_rollfcs_own_output_finds_its_series_again(sales, cli, tmp_path, suffix):
    """The names begin like formulas, which a file for spreadsheets has to guard."""
    sales = sales.assign(store=sales["store"].map({1: "-18 freezer", 2: "=dry"}))
    known = tmp_path / "known.csv"
    out = tmp_path / f"f{suffix}"
    sales[sales["date"] < MONTHS[-2]].to_csv(known, index=False)
    cli("forecast", known, "--models", "naive", "--horizon", 2, "--out", out)
    table = rf.read_table(out, history=sales[["item", "date", "store", "sales"]])
    assert table["y"].tolist() == sales.loc[sales["date"] >= MONTHS[-2], "sales"].tolist()
    assert rf.accuracy(table)["n"].tolist() == [8]


@pytest.fixture
def sales_by_rain(sales):
    """Sales of three times each store's rain, and that rain dated by the ends of the months."""
    rain = KEYS[["store"]].drop_duplicates().merge(pd.DataFrame({"date": MONTHS}), how="cross")
    rain["rain"] = np.random.default_rng(1).uniform(0, 9, len(rain))
    data = sales.merge(rain).eval("sales = 3 * rain")
    future = rain.assign(date=rain["date"] + pd.offsets.MonthEnd(0))
    return data, future


def test_a_future_may_have_only_some_id_columns_and_other_days_of_the_month(sales_by_rain):
    data, future = sales_by_rain
    ahead = rf.forecast(data[data["date"] < MONTHS[-1]], BY_PRICE, 1, future=future)
    np.testing.assert_allclose(ahead["mean"], data.loc[data["date"] == MONTHS[-1], "sales"])


def test_a_regressor_that_only_the_future_has_is_refused(sales_by_rain):
    data, future = sales_by_rain
    with pytest.raises(rf.InputError, match="'wind', which the data lacks.*--exog"):
        rf.forecast(data[data["date"] < MONTHS[-1]], BY_PRICE, 1, future=future.assign(wind=1.5))


@pytest.fixture
def fairs():
    """Sales that are higher in the months of a fair. The other months have a blank."""
    data = pd.DataFrame({"ds": MONTHS, "fair": np.where(np.arange(30) % 4, None, "yes")})
    return data.assign(y=100 + 50.0 * data["fair"].notna())


def test_a_blank_is_a_level_in_the_future_if_it_is_one_in_the_data(fairs):
    with pytest.warns(rf.RollfcWarning, match="one more level"):
        ahead = rf.forecast(fairs[:27], BY_PRICE, 3, future=fairs[["ds", "fair"]][27:])
    np.testing.assert_allclose(ahead["mean"], fairs["y"][27:])


def test_a_blank_is_missing_in_the_future_if_the_data_has_none(fairs):
    with pytest.raises(rf.InputError, match="'fair' are missing for 2 forecasts"):
        rf.forecast(fairs[:27].fillna("no"), BY_PRICE, 3, future=fairs[["ds", "fair"]][27:])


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


def priced_at_double(**labels):
    """A history whose sales are twice its price, and the next month at a price of 7."""
    price = np.random.default_rng(0).uniform(1, 9, len(MONTHS))
    history = pd.DataFrame({**labels, "ds": MONTHS, "y": 2 * price, "price": price})
    return history, pd.DataFrame({**labels, "ds": [MONTHS[-1] + MONTHS.freq], "price": 7.0})


def test_a_lone_series_does_not_take_the_future_of_another():
    tea, _ = priced_at_double(item="tea")
    _, jams_future = priced_at_double(item="jam")
    with pytest.raises(rf.InputError, match="'price' are missing .* 'tea'"):
        rf.forecast(tea, BY_PRICE, 1, future=jams_future)


@pytest.mark.parametrize(("ours", "theirs"), [("tea", "tea"), ("series", "tea"), ("tea", "series")])
def test_a_lone_series_without_a_name_is_any_other_lone_one(ours, theirs):
    history, _ = priced_at_double(unique_id=ours)
    _, future = priced_at_double(unique_id=theirs)
    assert rf.forecast(history, BY_PRICE, 1, future=future)["mean"][0] == pytest.approx(14)


def two_items_of(store, folder):
    """Return the history of a store's two items, their future, and a file of that history."""
    items = (priced_at_double(unique_id=item, store=store) for item in ("jam", "tea"))
    history, future = map(pd.concat, zip(*items, strict=True))
    history.to_parquet(folder / "history.parquet")
    return history, future, folder / "history.parquet"


STORES = [("north", "south"), (7, 8)]


@pytest.mark.parametrize("ours", ["north", 7])
def test_the_future_of_the_same_store_is_used_without_a_warning(tmp_path, ours):
    _, future, file = two_items_of(ours, tmp_path)
    options = {"exog": "price", "n_jobs": 1}
    assert rf.forecast(file, BY_PRICE, 1, future=future, **options)["mean"][0] == pytest.approx(14)


@pytest.mark.parametrize("in_shards", [False, True])
@pytest.mark.parametrize(("ours", "theirs"), STORES)
def test_the_future_of_another_store_is_warned_of(tmp_path, monkeypatch, in_shards, ours, theirs):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 30)
    _, future, file = two_items_of(ours, tmp_path)
    options = {"exog": "price", "n_jobs": 1, "out": tmp_path / "f" if in_shards else None}
    with pytest.warns(rf.RollfcWarning, match=f"'{theirs}' in the column 'store'.*only '{ours}'"):
        rf.forecast(file, BY_PRICE, 1, future=future.assign(store=theirs), **options)


@pytest.mark.parametrize(("ours", "theirs"), STORES)
def test_the_future_of_another_store_is_refused_if_the_store_is_an_id(tmp_path, ours, theirs):
    history, future, _ = two_items_of(ours, tmp_path)
    options = {"exog": "price", "n_jobs": 1, "id_col": ["store", "unique_id"]}
    with pytest.raises(rf.InputError, match="'price' are missing"):
        rf.forecast(history, BY_PRICE, 1, future=future.assign(store=theirs), **options)


@pytest.mark.parametrize("cell", [[1, 2], {"a": 1}], ids=["list", "record"])
def test_an_unused_column_of_lists_or_records_is_left_alone(cell):
    history, future = priced_at_double(unique_id="tea", store_id=1)
    history["store_id"] = [cell] * len(history)
    ahead = rf.forecast(history, BY_PRICE, 1, exog="price", future=future)
    assert ahead["mean"][0] == pytest.approx(14)


def test_a_category_is_not_taken_for_numbers_by_the_chance_of_a_few_rows():
    """All but one of the rows that the reader samples hold a number."""
    offers = np.full(400, "flyer", dtype=object)
    offers[sampled_rows(offers.size)[1:]] = "101"
    data = pd.DataFrame({"ds": range(400), "offer": offers, "y": 5.0 + (offers == "101")})
    future = pd.DataFrame({"ds": [400], "offer": "101"})
    ahead = rf.forecast(data, rf.Regression(rf.Mean()), 1, exog="offer", future=future)
    assert ahead["mean"].item() == pytest.approx(6, abs=0.01)


def test_a_file_of_weights_may_begin_with_row_numbers(sales_file, expected, cli, tmp_path):
    WEIGHTS.to_csv(tmp_path / "weights.csv")
    flags = ("--models", "mean,naive", "--weights", tmp_path / "weights.csv")
    assert str(expected) in cli("backtest", sales_file, *flags).stdout


def test_a_future_without_dates_is_refused():
    history, future = priced_at_double()
    with pytest.raises(rf.InputError, match="future needs a column of dates, but has 'price'"):
        rf.forecast(history, BY_PRICE, 1, future=future.drop(columns="ds"))


def test_a_future_need_not_have_the_datas_date_format():
    history, future = priced_at_double()
    history["ds"] = history["ds"].dt.strftime("%Y_%m")
    ahead = rf.forecast(history, BY_PRICE, 1, future=as_file(future), date_format="%Y_%m")
    assert ahead["mean"][0] == pytest.approx(14)


def test_an_impossible_date_in_the_future_is_named():
    history, future = priced_at_double()
    with pytest.raises(rf.InputError, match="'2023-13-01'"):
        rf.forecast(history, BY_PRICE, 1, future=future.assign(ds="2023-13-01"))


def test_a_future_with_counted_steps_does_not_fit_dates():
    history, future = priced_at_double()
    with pytest.raises(rf.InputError, match="31 is not of the kind of the series' times"):
        rf.forecast(history, BY_PRICE, 1, future=future.assign(ds=31))


def test_a_future_with_two_rows_for_one_date_is_refused():
    history, future = priced_at_double(unique_id="tea")
    with pytest.raises(rf.InputError, match="future has several rows for .*'2023-07-01'"):
        rf.forecast(history, BY_PRICE, 1, future=pd.concat([future, future.assign(price=8.0)]))
