"""Whatever could be the date is used or asked about, and advice fits its cause."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date

import rollfc as rf

MONTHS = pd.date_range("2019-01", periods=36, freq="MS")
DAYS = pd.date_range("2024-01-01", periods=36)
HOURS = pd.date_range("2024-01-01", periods=36, freq="h")
VALUES = np.random.default_rng(0).uniform(50, 99, 36).round(1)


def read(table, **options):
    return rf.read(io.StringIO(pd.DataFrame(table).to_csv(index=False, sep="\t")), **options)


def said_by(table, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            read(table, **options)
        except rf.InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


SPELLINGS = [
    (DAYS, "%Y%m%d"),
    (DAYS, "%d%m%Y"),
    (DAYS, "%m%d%Y"),
    (DAYS, "%Y年%m月%d日"),
    (MONTHS, "%Y%m"),
    (MONTHS, "%m.%Y"),
    (MONTHS, "%Y.%m"),
    (MONTHS, "%m%Y"),
    (MONTHS, "%Y년 %m월"),
    (HOURS, "%Y%m%d%H"),
    (HOURS, "%Y%m%d%H%M"),
    (pd.date_range("2020-11-02", periods=36, freq="7D"), "%G%V"),
]


@pytest.mark.parametrize(("dates", "form"), SPELLINGS, ids=[form for _, form in SPELLINGS])
@pytest.mark.parametrize("order", [["when", "v"], ["v", "when"], ["shop", "v", "when"]])
def test_dates_that_look_like_numbers_are_used_in_any_column(dates, form, order):
    table = pd.DataFrame({"shop": "a", "when": dates.strftime(form), "v": VALUES})[order][::-1]
    frames = [read(table)]
    if form.isascii():  # A spreadsheet drops the zeros at their ends.
        frames.append(rf.read(table.assign(when=pd.to_numeric(table["when"]))))
    for frame in frames:
        assert (frame["ds"].tolist(), frame["y"].tolist()) == (dates.tolist(), VALUES.tolist())


def test_a_key_of_days_tells_more_than_the_year_or_the_month_beside_it():
    days = pd.date_range("2021-12-01", periods=800)
    table = {
        "Year": days.year,
        "MonthKey": days.strftime("%Y%m"),
        "DateKey": days.strftime("%Y%m%d"),
    }
    assert read(table | {"v": 1.5}, target_col="v")["ds"].tolist() == days.tolist()


def test_unix_times_in_any_column():
    seconds = (HOURS - pd.Timestamp(0)) // pd.Timedelta("1s")
    assert read({"v": VALUES, "created": seconds})["ds"].tolist() == HOURS.tolist()


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(1.1950, 1.2090, 36).round(4),
        np.arange(36) * 1001 + 200_000,
        np.arange(36) + 1_600_000_000,
    ],
    ids=["rates", "population", "meter"],
)
def test_values_that_only_resemble_dates_stay_values(values):
    assert read({"a": VALUES, "b": values})["unique_id"].nunique() == 2


def test_the_day_of_each_launch_dates_no_rows():
    table = pd.DataFrame({"item": list("abc"), "launch": [20240105, 20240212, 20240320]})
    table = table.merge(pd.DataFrame({"week": range(1, 9)}), "cross").assign(y=1.5)
    with pytest.warns(rf.RollfcWarning, match="'launch' looks like dates"):
        assert read(table)["ds"].tolist() == [*range(1, 9)] * 3


@pytest.mark.parametrize("language", ["pt", "it", "nl", "sv", "pl", "ru", "tr", "fi", "el"])
@pytest.mark.parametrize("form", ["LLLL y", "LLL-yy", "y LLLL", "d MMMM y"])
def test_months_in_other_languages_beside_their_year(language, form):
    cells = [format_date(month, form, language) for month in MONTHS]
    down = pd.DataFrame({"Loja": "a", "Mês": cells, "Valor": VALUES})
    across = pd.DataFrame([["a", *VALUES]], columns=["Loja", *cells])
    for table in (down, across):
        assert read(table)["ds"].tolist() == MONTHS.tolist()


def test_words_between_the_parts_of_a_date():
    cells = [format_date(day, "long", "es") for day in DAYS]
    assert read({"Fecha": cells, "v": VALUES})["ds"].tolist() == DAYS.tolist()


def test_names_with_a_year_stay_names():
    names = [f"{wine} 2019" for wine in ("Rioja", "Merlot", "Barolo", "Chianti", "Shiraz")]
    table = pd.DataFrame({"wine": names}).merge(pd.DataFrame({"month": MONTHS}), "cross")
    assert set(read(table.assign(y=1))["unique_id"]) == set(names)


@pytest.mark.parametrize(
    "column",
    [
        {"Sales period": [f"P{n % 13 + 1} of year {n // 13}" for n in range(36)]},
        {"When": MONTHS.strftime("%B")},
        {"Monat": MONTHS.month},
        {"Stamp": DAYS.strftime("%Y~%j")},
    ],
    ids=lambda column: next(iter(column)),
)
def test_dates_that_are_not_understood_are_named(column):
    assert f"{next(iter(column))!r} looks like dates" in said_by({"v": VALUES} | column)


@pytest.mark.parametrize(
    "table",
    [
        {"gauge": "07140300", "date": DAYS, "flow": VALUES},
        {"Pegel": 75, "date": DAYS, "flow": VALUES},
        {"date": DAYS, "flow": VALUES, "latitude": 60.5},
        {"store": "a", "date": DAYS, "store no": 7, "sales": VALUES},
    ],
)
def test_a_constant_that_describes_the_series_is_none(table):
    frame = read(table)
    assert frame["y"].tolist() == VALUES.tolist()
    assert "is no series" in frame.attrs["description"]


def test_another_constant_is_left_out_with_a_warning():
    with pytest.warns(rf.RollfcWarning, match="'Höhe' never changes"):
        assert read({"date": DAYS, "flow": VALUES, "Höhe": 412})["y"].tolist() == VALUES.tolist()


def test_a_flat_series_among_others_stays():
    frame = read({"date": DAYS, "elm": VALUES, "oak": VALUES + 1, "yew": 0, "ash": 20})
    assert frame["unique_id"].nunique() == 4


def test_sales_that_never_change_do_not_make_the_price_the_values():
    assert "could each be the values" in said_by({"date": DAYS, "sales": 0, "price": VALUES})


@pytest.mark.parametrize("code", [-999, -9999, -99.9, 9999, 99999.9, 1e20, -32768, -1])
def test_a_code_for_a_missing_value_is_pointed_out(code):
    shops = pd.DataFrame({"shop": ["big", "small"]}).merge(pd.DataFrame({"ds": DAYS}), "cross")
    table = shops.assign(y=np.append(VALUES * 1e4, VALUES / 10 + 100))
    table.loc[[40, 50], "y"] = code
    assert "far from all others in 1 series: 'small'" in said_by(table)
    assert "far from" in said_by(table, freq="W", duplicates="sum")
    assert "far from" not in said_by(table, na_values=code)


def test_a_code_in_a_regressor_is_pointed_out():
    table = {"ds": DAYS, "y": 1, "heat": np.where(np.arange(36) == 9, -999, VALUES - 70)}
    assert "-999 lies far from all others of 'heat'" in said_by(table, exog="heat")


@pytest.mark.parametrize("values", [VALUES * 10, VALUES * -10, np.append(VALUES[1:], 5000)])
def test_an_ordinary_value_is_no_code(values):
    assert not said_by({"ds": DAYS, "y": np.append(np.sign(values[0]) * 999, values[1:])})


def with_cell(cells, text):
    return [text if row == 9 else cell for row, cell in enumerate(cells)]


ISO = DAYS.strftime("%Y-%m-%d")


@pytest.mark.parametrize(
    ("table", "options", "offered", "useless"),
    [
        ({"ds": with_cell(ISO, "2024-13-01"), "y": 1}, {}, "Correct", "date_format"),
        ({"Month": MONTHS.strftime("%B"), "y": 1}, {}, "their year", "date_format"),
        ({"ds": DAYS.strftime("%d/%m/%Y"), "y": 1}, {"dayfirst": False}, "dayfirst=True", "format"),
        ({"ds": with_cell(ISO, ISO[8]), "y": 1}, {}, "duplicates=", "id_col"),
        ({"ds": HOURS.repeat(2), "y": 1}, {}, "duplicates=", "timezone"),
        ({"ds": DAYS, "y": 1}, {"freq": "W"}, "same step", "id_col"),
        ({"ds": [1, 3, 5, 7, 9, 10, 12], "y": 1}, {}, "freq='rows'", "freq='D'"),
        ({"ds": with_cell(MONTHS, MONTHS[9] + pd.Timedelta("15D")), "y": 1}, {}, "freq='M'", "'D'"),
        ({"ds": DAYS, "y": ["low", "high"] * 18}, {}, "have to be numbers", "na_values"),
        ({"ds": DAYS, "y": VALUES}, {"decimal": ","}, "decimal='.'", "na_values"),
        ({"ds": DAYS, "y": None}, {}, "is missing", "target_col"),
    ],
    ids=range(11),
)
def test_advice_fits_its_cause(table, options, offered, useless):
    message = said_by(table, **options)
    assert offered in message and useless not in message
