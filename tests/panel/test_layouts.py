"""Every layout gives the series of the long table, and one that is in doubt is asked about."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import as_text, cure_for, proposed, read_as_csv, read_text

import rollfc as rf

MONTHS = pd.date_range("2019-01", periods=36, freq="MS")
VALUES = np.random.default_rng(0).uniform(50, 99, (3, 36)).round(1)
NAMES = ["elm", "oak", "yew"]


def in_rows(headings, cell=str):
    body = ([name, *map(cell, row)] for name, row in zip(NAMES, VALUES, strict=True))
    return [["name", *headings], *body]


def in_columns(date="{:%Y-%m}".format):
    return [
        ["Date", *NAMES],
        *([date(day), *row] for day, row in zip(MONTHS, VALUES.T, strict=True)),
    ]


def long_rows(row):
    return [
        row(name, day, value)
        for name, values in zip(NAMES, VALUES, strict=True)
        for day, value in zip(MONTHS, values, strict=True)
    ]


def marked(cell, mark, *, when):
    return f"{cell}{mark}" if when else str(cell)


DATED = {
    "flags": as_text(
        in_rows(MONTHS.strftime("%YM%m "), lambda v: marked(f"{v} ", "ep", when=v > 70)), "\t"
    ),
    "bracketed flags": as_text(
        in_rows(MONTHS.strftime("%Y-%m"), lambda v: marked(v, " (r)", when=v > 70))
    ),
    "total column": as_text(
        [[*row, "Total" if i == 0 else 1] for i, row in enumerate(in_rows(MONTHS.date))]
    ),
    "decorated": as_text(
        in_columns(lambda day: marked(f"{day:%Y %b}", " [p]", when=day.year == 2021))
    ),
    "metadata": as_text(
        [
            ["Table 7: trees"],
            ["Title", *NAMES],
            ["Units", "ha", "ha", "ha"],
            [],
            ["Base", 2015, 2015, 2015],
            ["Series ID", "A1", "A2", "A3"],
            *in_columns("{:%d-%b-%Y}".format)[1:],
        ]
    ),
    "keys above the header": as_text(
        [["Description", "a", "b", "c"], ["Unit:", "ha", "ha", "ha"], *in_columns()]
    ),
    "units": as_text([in_columns()[0], ["", "kg", "kg", "kg"], *in_columns()[1:]]),
    "footer": as_text(
        [*in_columns(), [], *([f"Note {'abc'[i % 3]}", "see", "it"] for i in range(70))]
    ),
    "comments": "# Trees, by month\n#\n" * 50 + as_text(in_columns()),
    "commented header": "# Trees\n# " + as_text(in_columns()),
    "aligned": "".join(
        "".join(f"{cell!s:>12}" for cell in row) + "\n" for row in in_columns("{:%b %Y}".format)
    ),
    "single spaces": as_text(in_columns(), " "),
    "row numbers of R": as_text(
        [in_columns()[0], *([i, *row] for i, row in enumerate(in_columns()[1:], 1))]
    ),
    "sdmx": as_text(
        [
            [
                "STRUCTURE",
                "REF_AREA",
                "Reference area",
                "FREQ",
                "TIME_PERIOD",
                "OBS_VALUE",
                "UNIT_MULT",
            ],
            *long_rows(
                lambda name, day, y: ["FLOW", name, name.upper(), "M", f"{day:%Y-%m}", y, 3]
            ),
        ]
    ),
    "blank codes": as_text(
        [
            ["Tree", "Code", "Month", "y"],
            *long_rows(lambda n, day, y: [n, "" if n > "f" else "E", day.date(), y]),
        ]
    ),
    "year and period": as_text(
        [
            ["series_id", "year", "period", "value"],
            *long_rows(lambda n, day, y: [n, day.year, f"M{day:%m}", y]),
        ]
    ),
    "years by months": as_text(
        [
            ["Tree", "Year", *MONTHS[:12].strftime("%B"), "Q1", "Annual"],
            *(
                [n, 2019 + i, *v[12 * i : 12 * i + 12], 0, 0]
                for n, v in zip(NAMES, VALUES, strict=True)
                for i in range(3)
            ),
        ]
    ),
    "months by years": as_text(
        [
            ["Tree", "Month", 2019, 2020, 2021, "Average"],
            *(
                [n, i + 1, *v[i::12], 0]
                for n, v in zip(NAMES, VALUES, strict=True)
                for i in range(12)
            ),
            ["yew", "Total", 1, 2, 3, 4],
        ]
    ),
    "tsf": "# Trees\n@relation t\n@attribute series_name string\n@attribute soil string\n"
    "@attribute start_timestamp date\n@frequency monthly\n@data\n"
    + "".join(
        f"{n}:clay:2019-01-01 00-00-00:{as_text([v])}" for n, v in zip(NAMES, VALUES, strict=True)
    ),
}
UNDATED = {
    "m4": as_text([[f"V{i}" for i in range(1, 38)], *in_rows([])[1:]]),
    "weeks": as_text(in_rows(f"Week {i}" for i in range(1, 37))),
    "numbers": as_text(in_rows(range(1, 37))),
    "names last": as_text([*row[1:], row[0]] for row in in_rows(f"d{i}" for i in range(36))),
    "no header": as_text(in_rows([])[1:]),
}


@pytest.mark.parametrize("layout", [*DATED, *UNDATED])
def test_layouts_give_the_same_series(layout):
    frame = read_text((DATED | UNDATED)[layout])
    assert frame["unique_id"].tolist() == np.repeat(NAMES, 36).tolist()
    assert frame["y"].tolist() == VALUES.ravel().tolist()
    assert frame["ds"].tolist() == (MONTHS.tolist() if layout in DATED else [*range(36)]) * 3


ITEMS_IN_STORES = [
    ["item", "store", *(f"d_{i}" for i in range(1, 7))],
    *([item, store, *range(6)] for item in ("tea", "jam") for store in ("N", "S")),
]


def test_text_columns_name_a_series_in_a_row():
    frame = read_text(as_text(ITEMS_IN_STORES))
    assert frame["unique_id"].unique().tolist() == ["jam/N", "jam/S", "tea/N", "tea/S"]


def test_text_columns_beside_an_id_describe_a_series_in_a_row():
    keyed = read_text(
        as_text([["id" if i == 0 else f"k{i}", *row] for i, row in enumerate(ITEMS_IN_STORES)])
    )
    assert keyed.groupby("unique_id")["store"].first().tolist() == ["N", "S", "N", "S"]


def test_rows_or_columns_is_asked_where_both_are_plausible():
    content = as_text(in_rows(f"shop{i}" for i in range(1, 37)))
    assert (
        read_text(content, **cure_for(content, "layout"))["y"].tolist() == VALUES.ravel().tolist()
    )
    assert read_text(content, layout="wide")["unique_id"].nunique() == 36


def test_years_down_and_quarters_across_are_one_series():
    frame = read_text("Year,Q1,Q2,Q3,Q4\n2001,,2,3,4\n2002,5,6,7,8\n2003,9,10,,")
    assert frame["y"].tolist() == list(range(2, 11))
    assert (frame["ds"][0], frame.attrs["period"]) == (pd.Timestamp("2001-04"), 4)


def test_one_bad_month_does_not_turn_the_months_into_series():
    rows = [["Month", 2020, 2021, 2022], *([f"{day:%b}", 1, 2, 3] for day in MONTHS[:12])]
    rows[3][0] = "Marhc"
    with pytest.raises(rf.InputError, match="Row 4.*'Marhc'"):
        read_text(as_text(rows))


@pytest.mark.parametrize("origins", [{"n_origins": 4}, {"initial": 9}, {}], ids=str)
def test_padding_takes_no_origins(origins):
    wide = pd.DataFrame(VALUES.T, MONTHS.rename("ds"), NAMES, copy=True)
    wide.iloc[:7, 0] = np.nan
    wide.iloc[-9:, 1] = np.nan
    melted = wide.reset_index().melt("ds", var_name="unique_id", value_name="y")
    runs = [rf.backtest(data, rf.Drift(), 2, **origins).forecasts for data in (wide, melted)]
    pd.testing.assert_frame_equal(*runs)


def test_numbered_quarters_beside_years_are_warned_of_with_two_cures():
    rows = (
        f"{quarter},{year},{year + quarter}.5\n"
        for year in range(2001, 2009)
        for quarter in (1, 2, 3, 4)
    )
    content = "Kwartał,Rok,Ilość\n" + "".join(rows)
    with pytest.warns(rf.RollfcWarning, match="parts of one calendar") as caught:
        read_text(content)
    assert read_text(content, **proposed(caught[0].message, "time_col")).attrs["period"] == 4
    assert read_text(content, **proposed(caught[0].message, "id_col"))["unique_id"].nunique() == 4


def test_columns_0_to_23_beside_days_are_warned_of_with_a_cure():
    wide = pd.DataFrame(1.0, pd.date_range("2024", periods=9), range(24))
    with pytest.warns(rf.RollfcWarning, match="parts of one calendar") as caught:
        rf.read(wide)
    assert rf.read(wide, **proposed(caught[0].message, "layout"))["unique_id"].nunique() == 24


@pytest.mark.parametrize("layout", ["sdmx", "weeks", "total column", "years by months"])
def test_id_col_names_the_series_in_any_layout(layout):
    id_col = {"sdmx": "REF_AREA", "years by months": "Tree"}.get(layout, "name")
    frame = read_text((DATED | UNDATED)[layout], id_col=id_col)
    assert frame["unique_id"].tolist() == np.repeat(NAMES, 36).tolist()
    assert frame["y"].tolist() == VALUES.ravel().tolist()


def test_sdmx_with_one_series_is_not_split_by_its_attributes():
    content = "FREQ,TIME_PERIOD,OBS_VALUE,STATUS\nA,2001,1,a\nA,2002,2,b\nA,2003,3,a\n"
    assert read_text(content)["unique_id"].tolist() == ["series"] * 3


def test_sdmx_whose_dimensions_tell_no_series_apart_is_named_by_its_other_columns():
    rows = [["A", year, 1, name] for name in NAMES for year in (2001, 2002, 2003)]
    frame = read_text(as_text([["FREQ", "TIME_PERIOD", "OBS_VALUE", "TREE"], *rows]))
    assert frame["unique_id"].unique().tolist() == ["A/elm", "A/oak", "A/yew"]


def test_a_word_among_the_dates_of_a_header_is_refused():
    headings = [*MONTHS.strftime("%Y-%m")]
    headings[9] = "forecast"
    with pytest.raises(rf.InputError, match="'forecast' stands among the dates of the header"):
        rf.read(pd.DataFrame(VALUES, NAMES, headings))


def test_years_as_headings_beside_a_column_of_days_name_series():
    frame = rf.read(pd.DataFrame({"day": MONTHS, "2001": 1.0, "2002": 2.0, "2003": 3.0}))
    assert frame.groupby("unique_id")["y"].sum().to_dict() == {"2001": 36, "2002": 72, "2003": 108}


def test_layout_rows_takes_any_headings_as_steps():
    frame = read_text("name,first,second,third\nelm,1,2,3\noak,4,5,6\n", layout="rows")
    assert frame.groupby("unique_id")["y"].agg(list).to_dict() == {
        "elm": [1, 2, 3],
        "oak": [4, 5, 6],
    }


def test_the_names_of_series_may_follow_a_grid_of_years_by_quarters():
    rows = [[year, 1, 2, 3, 4, name] for name in NAMES for year in (2001, 2002)]
    frame = read_text(as_text([["Year", "Q1", "Q2", "Q3", "Q4", "Tree"], *rows]))
    assert frame["unique_id"].tolist() == np.repeat(NAMES, 8).tolist()
    assert frame["y"].tolist() == [1, 2, 3, 4] * 6


def test_a_few_headings_like_months_among_other_names_are_series():
    frame = read_text("Year,April,June,Tom\n2001,1,2,3\n2002,4,5,6\n2003,7,8,9\n")
    assert frame["unique_id"].unique().tolist() == ["April", "June", "Tom"]


def test_months_as_headings_beside_dates_finer_than_years_are_series():
    table = pd.DataFrame({"Date": MONTHS.strftime("%Y-%m"), "April": 1.5, "May": 2.5})
    assert read_as_csv(table)["unique_id"].unique().tolist() == ["April", "May"]


def test_names_of_months_beside_dates_across_the_header_are_series():
    names = ["April", "June", "March", "May"]
    rows = [["name", "2020-01", "2020-02", "2020-03"], *([name, 1, 2, 3] for name in names)]
    assert read_text(as_text(rows))["unique_id"].unique().tolist() == names


def test_many_names_beside_years_across_the_header_are_series():
    rows = [["name", 2001, 2002, 2003], *([f"tree {n}", 1, 2, 3] for n in range(150))]
    assert read_text(as_text(rows))["unique_id"].nunique() == 150


CLOCK_TIMES = [f"{hour:02}:00" for hour in range(24)]


def test_midnight_as_the_last_heading_ends_the_day():
    days = pd.Index(["2024-01-01", "2024-01-02"], name="Day")
    table = pd.DataFrame(np.arange(48).reshape(2, 24), days, [*CLOCK_TIMES[1:], "00:00"])
    frame = read_text(table.to_csv())
    assert frame["ds"].tolist() == pd.date_range("2024-01-01 01:00", periods=48, freq="h").tolist()
    assert frame["y"].tolist() == [*range(48)]


def test_clock_times_beside_counted_steps_name_series():
    table = pd.DataFrame(1.5, pd.RangeIndex(1, 9, name="ds"), CLOCK_TIMES)
    assert read_text(table.to_csv())["unique_id"].unique().tolist() == CLOCK_TIMES
