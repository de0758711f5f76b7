"""Dates and periods are read in their usual spellings, in one column or over several."""

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from ways_to_read import as_text, cure_for, proposed, read_as_csv, read_as_tsv, read_text

import rollfc as rf

MONTHS = pd.date_range("2019-01", periods=36, freq="MS")
DAYS = pd.date_range("2024-01-01", periods=36)
VALUES = np.random.default_rng(0).uniform(50, 99, 36).round(1)


@pytest.mark.parametrize(
    ("cells", "first", "period"),
    [
        ("2011 Q4|2012 Q1|2012 Q2", "2011-10-01", 4),
        ("Q4-2011|Q1-2012|Q2-2012", "2011-10-01", 4),
        ("2011-W51|2011-W52|2012-W01", "2011-12-19", 52),
        ("1999|2000|2001", "1999-01-01", 1),
        ("2011.917|2012|2012.083", "2011-12-01", 12),
        ("Nov-49|Dec-49|Jan-50", "1949-11-01", 12),
        ("30/12/99|31/12/99|01/01/00", "1999-12-30", 7),
        (
            "2011-01-01 23:30+01:00|2011-01-02 00:00+01:00|2011-01-02 00:30+01:00",
            "2011-01-01 22:30Z",
            48,
        ),
        ("2011-03-26T00:00+01:00|2011-03-27T00:00+01:00|2011-03-28T00:00+02:00", "2011-03-26", 7),
    ],
)
def test_three_cells_tell_their_dates_and_period(cells, first, period):
    frame = read_text("date,y\n" + "".join(f"{cell},1\n" for cell in cells.split("|")))
    assert (frame["ds"][0], len(frame), frame.attrs["period"]) == (pd.Timestamp(first), 3, period)


@pytest.mark.parametrize("form", ["%YM%mD%d", "%Y-%m-%d to 2030-01-01", "%Y-%m-%d/2030-01-01"])
def test_a_day_is_read_from_a_code_or_from_the_start_of_a_range(form):
    days = pd.date_range("2019-03-01", periods=20)
    assert (
        read_text(",v\n" + "".join(f"{day:{form}},1\n" for day in days))["ds"].tolist()
        == days.tolist()
    )


YEARS = pd.date_range("1995", periods=12, freq="YS")
WEEKS = pd.date_range("2020-11-02", periods=30, freq="7D")
PERIODS = {
    "split years": (lambda d: f"{d.year}/{d.year + 1}", YEARS),
    "fiscal years": (lambda d: f"FY{d.year}-{(d.year + 1) % 100:02}", YEARS),
    "starred years": (lambda d: f"{d.year}*" if d.year > 2004 else f"{d.year}", YEARS),
    "weeks in digits": (lambda d: f"{d:%G%V}", WEEKS),
    "weeks with a dash": (lambda d: f"{d:%G-%V}", WEEKS),
    "short years and months": (
        lambda d: f"{d.year - 2000}-{d:%m}",
        pd.date_range("2001-03", periods=30, freq="MS"),
    ),
    "hours in digits": (
        lambda d: f"{d:%Y%m%d%H}",
        pd.date_range("2020-11-02", periods=30, freq="h"),
    ),
}


@pytest.mark.parametrize(("spell", "dates"), PERIODS.values(), ids=PERIODS)
def test_a_period_is_dated_by_its_start(spell, dates):
    frame = read_text(
        as_text([["When", "y"], *([spell(day), i * i] for i, day in enumerate(dates))])
    )
    assert frame["ds"].tolist() == dates.tolist()


@pytest.mark.parametrize("language", ["pt", "it", "nl", "sv", "pl", "ru", "tr", "fi", "el"])
@pytest.mark.parametrize("form", ["LLLL y", "LLL-yy", "y LLLL", "d MMMM y"])
def test_months_beside_their_year_are_read_in_other_languages(language, form):
    cells = [format_date(month, form, language) for month in MONTHS]
    down = pd.DataFrame({"Loja": "a", "Mês": cells, "Valor": VALUES})
    across = pd.DataFrame([["a", *VALUES]], columns=["Loja", *cells])
    for table in (down, across):
        assert read_as_tsv(table)["ds"].tolist() == MONTHS.tolist()


def test_words_between_the_parts_of_a_date_are_passed_over():
    cells = [format_date(day, "long", "es") for day in DAYS]
    assert read_as_tsv({"Fecha": cells, "v": VALUES})["ds"].tolist() == DAYS.tolist()


@pytest.mark.parametrize(
    ("header", "form", "freq"),
    [
        ("Yr,Wk", "%G,%V", "7D"),
        ("Date,Hour", "%d.%m.%Y,%H", "h"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M", "30min"),
    ],
)
def test_a_date_is_joined_from_several_columns(header, form, freq):
    dates = pd.date_range("2020-12-14", periods=60, freq=freq)
    frame = read_text(as_text([[header, "load"], *([f"{day:{form}}", 5] for day in dates)]))
    assert frame["ds"].tolist() == dates.tolist()


def test_columns_that_make_no_known_date_are_refused_with_the_format_that_joins_them():
    days = pd.date_range("2023-12-20", periods=30)
    content = "Day,Year,y\n" + "".join(f"{day:%j,%Y},1\n" for day in days)
    with pytest.raises(rf.InputError, match="do not make a date") as refusal:
        read_text(content, time_col=["Year", "Day"])
    frame = read_text(content, time_col=["Year", "Day"], **proposed(refusal.value, "date_format"))
    assert frame["ds"].tolist() == days.tolist()


def test_year_or_month_first_is_asked():
    content = as_text([["Month", "y"], *([f"1-{month:02}", month] for month in range(1, 13))])
    assert read_text(content, **cure_for(content, "date_format")).attrs["period"] == 1
    assert read_text(content, date_format="%y-%m").attrs["period"] == 12


@pytest.mark.parametrize("across", [False, True])
def test_freq_picks_among_stacked_frequencies(across):
    periods = ["2019", "2020", *(f"2019-Q{q}" for q in range(1, 5)), *MONTHS.strftime("%Y-%m")]
    rows = [["Period", "elm"], *([period, i] for i, period in enumerate(periods))]
    content = as_text(zip(*rows, strict=True) if across else rows)
    assert read_text(content, **cure_for(content, "freq"))["y"].tolist() == [*range(6, 42)]
    assert read_text(content, freq="Q")["y"].tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize("freq", ["Y", "Q", "M"])
def test_pandas_periods_before_1677_keep_their_dates(freq):
    frame = rf.read(pd.Series(np.arange(20.0), pd.period_range("1659", periods=20, freq=freq)))
    assert frame["ds"].dt.year.iloc[0] == 1659
    assert (len(frame), frame.attrs["period"]) == (20, {"Y": 1, "Q": 4, "M": 12}[freq])


def test_a_column_of_clock_times_may_have_am_and_pm():
    hours = pd.date_range("2024-01-01", periods=48, freq="h")
    table = pd.DataFrame({"Date": hours.date, "Time": hours.strftime("%I:%M %p"), "y": 1})
    assert read_as_csv(table)["ds"].tolist() == hours.tolist()


def test_days_that_all_end_at_24_oclock_keep_their_dates():
    table = pd.DataFrame({"ds": DAYS.strftime("%Y-%m-%d 24:00"), "y": 1})
    assert read_as_csv(table)["ds"].tolist() == DAYS.tolist()


def test_a_format_may_end_with_the_offset():
    hours = pd.date_range("2024-10-26", periods=48, freq="h", tz="Europe/Berlin")
    form = "%Y_%j %H%z"
    table = pd.DataFrame({"ds": hours.strftime(form), "y": 1})
    assert read_as_csv(table, date_format=form)["ds"].tolist() == hours.tolist()


def test_a_format_with_an_unknown_directive_is_refused():
    with pytest.raises(rf.InputError, match="date_format '%Q' cannot be used"):
        read_text("ds,y\n2001,1\n2002,2\n", date_format="%Q")


def test_a_cell_that_does_not_match_the_format_is_named():
    with pytest.raises(rf.InputError, match="Row 3.*'2001-02'.*does not match '%Y_%m'"):
        read_text("ds,y\n2001_01,1\n2001-02,2\n2001_03,3\n", date_format="%Y_%m")


def test_an_impossible_month_beside_its_year_is_named():
    months = [13 if row == 9 else month for row, month in enumerate(MONTHS.month)]
    table = pd.DataFrame({"Year": MONTHS.year, "Month": months, "y": 1})
    with pytest.raises(rf.InputError, match="Row 11.*2019-13"):
        read_as_csv(table, time_col=["Year", "Month"])
