"""Whatever could be the date is used or asked about, and what only resembles one is not."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import as_tsv, messages, proposed, read_as_tsv, read_text

import rollfc as rf

MONTHS = pd.date_range("2019-01", periods=36, freq="MS")
DAYS = pd.date_range("2024-01-01", periods=36)
HOURS = pd.date_range("2024-01-01", periods=36, freq="h")
VALUES = np.random.default_rng(0).uniform(50, 99, 36).round(1)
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
ORDERS = [["when", "v"], ["v", "when"], ["shop", "v", "when"]]


def newest_first(dates, form, order):
    return pd.DataFrame({"shop": "a", "when": dates.strftime(form), "v": VALUES})[order][::-1]


@pytest.mark.parametrize(("dates", "form"), SPELLINGS, ids=[form for _, form in SPELLINGS])
@pytest.mark.parametrize("order", ORDERS, ids=" ".join)
def test_dates_that_look_like_numbers_are_used_in_any_column(dates, form, order):
    frame = read_as_tsv(newest_first(dates, form, order))
    assert (frame["ds"].tolist(), frame["y"].tolist()) == (dates.tolist(), VALUES.tolist())


@pytest.mark.parametrize(
    ("dates", "form"),
    [pytest.param(dates, form, id=form) for dates, form in SPELLINGS if form.isascii()],
)
@pytest.mark.parametrize("order", ORDERS, ids=" ".join)
def test_dates_that_are_stored_as_numbers_are_used_in_any_column(dates, form, order):
    """A spreadsheet drops the zeros at their ends."""
    table = newest_first(dates, form, order)
    frame = rf.read(table.assign(when=pd.to_numeric(table["when"])))
    assert (frame["ds"].tolist(), frame["y"].tolist()) == (dates.tolist(), VALUES.tolist())


def test_a_key_of_days_tells_more_than_the_year_or_the_month_beside_it():
    days = pd.date_range("2021-12-01", periods=800)
    table = {
        "Year": days.year,
        "MonthKey": days.strftime("%Y%m"),
        "DateKey": days.strftime("%Y%m%d"),
    }
    assert read_as_tsv(table | {"v": 1.5}, target_col="v")["ds"].tolist() == days.tolist()


def test_unix_times_are_used_in_any_column():
    seconds = (HOURS - pd.Timestamp(0)) // pd.Timedelta("1s")
    assert read_as_tsv({"v": VALUES, "created": seconds})["ds"].tolist() == HOURS.tolist()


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
    assert read_as_tsv({"a": VALUES, "b": values})["unique_id"].nunique() == 2


def test_the_day_of_each_launch_dates_no_rows():
    table = pd.DataFrame({"item": list("abc"), "launch": [20240105, 20240212, 20240320]})
    table = table.merge(pd.DataFrame({"week": range(1, 9)}), "cross").assign(y=1.5)
    with pytest.warns(rf.RollfcWarning, match="'launch' looks like dates"):
        assert read_as_tsv(table)["ds"].tolist() == [*range(1, 9)] * 3


def test_names_with_a_year_stay_names():
    names = [f"{wine} 2019" for wine in ("Rioja", "Merlot", "Barolo", "Chianti", "Shiraz")]
    table = pd.DataFrame({"wine": names}).merge(pd.DataFrame({"month": MONTHS}), "cross")
    assert set(read_as_tsv(table.assign(y=1))["unique_id"]) == set(names)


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
    assert f"{next(iter(column))!r} looks like dates" in messages(as_tsv({"v": VALUES} | column))


UNKNOWN_SPELLING = "v,when\n" + "".join(f"{day.month}.5,{day:%Y_%m}\n" for day in MONTHS[:20][::-1])


def test_dates_in_an_unknown_spelling_are_warned_of_with_the_format_that_finds_them():
    with pytest.warns(rf.RollfcWarning, match="'when' looks like dates") as caught:
        read_text(UNKNOWN_SPELLING)
    frame = read_text(UNKNOWN_SPELLING, **proposed(caught[0].message, "date_format"))
    assert frame["ds"].tolist() == list(MONTHS[:20])


def test_a_format_that_fits_no_column_is_refused():
    with pytest.raises(rf.InputError, match="fits no one column.*--time-col"):
        read_text(UNKNOWN_SPELLING, date_format="%d %b %Y")


def test_a_column_that_has_only_two_dates_in_digits_is_a_series():
    frame = read_as_tsv({"a": VALUES, "b": [20240105, 20240106] * 18})
    assert frame["unique_id"].unique().tolist() == ["a", "b"]


def test_whole_numbers_in_a_frames_ds_are_counted_steps_though_they_could_be_unix_times():
    steps = np.arange(36) + 1_600_000_000
    assert rf.read(pd.DataFrame({"ds": steps, "y": VALUES}))["ds"].tolist() == steps.tolist()


def test_a_column_named_time_joins_the_date_even_if_it_divides_no_day():
    frame = read_as_tsv({"Date": DAYS, "Time": "07:30", "y": VALUES})
    assert frame["ds"].tolist() == (DAYS + pd.Timedelta("7h30min")).tolist()


def test_of_two_clock_times_the_start_of_the_interval_is_used_even_if_it_comes_second():
    ends = HOURS + pd.Timedelta("1h")
    table = {"Date": HOURS.date, "B": ends.strftime("%H:%M"), "A": HOURS.strftime("%H:%M")}
    assert read_as_tsv(table | {"y": VALUES})["ds"].tolist() == HOURS.tolist()


def test_codes_from_p1_to_p12_are_months_under_the_heading_period():
    table = {"Year": MONTHS.year, "Period": [f"P{month}" for month in MONTHS.month], "y": VALUES}
    assert read_as_tsv(table)["ds"].tolist() == MONTHS.tolist()


def test_codes_from_p1_to_p12_are_series_under_another_heading():
    table = {"Year": MONTHS.year, "Product": [f"P{month}" for month in MONTHS.month], "y": VALUES}
    assert read_as_tsv(table)["unique_id"].nunique() == 12
