"""Every layout gives the long table's series, and every cure that a message proposes works."""

import ast
import io
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rollfc as rf

MONTHS = pd.date_range("2019-01", periods=36, freq="MS")
VALUES = np.random.default_rng(0).uniform(50, 99, (3, 36)).round(1)
NAMES = ["elm", "oak", "yew"]


def text(rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def read(content, **options):
    return rf.read(io.StringIO(content), **options)


def cure(content, option, **options):
    """The first value that the refusal proposes for an option."""
    with pytest.raises(rf.InputError) as refusal:
        read(content, **options)
    proposed = re.findall(rf"{option}=('[^']*'|\w+) \(--", str(refusal.value))
    return {option: ast.literal_eval(next(own for own in proposed if own != "'NAME'"))}


def in_rows(headings, cell=str):
    body = ([name, *map(cell, row)] for name, row in zip(NAMES, VALUES, strict=True))
    return [["name", *headings], *body]


def in_columns(date="{:%Y-%m}".format):
    return [
        ["Date", *NAMES],
        *([date(day), *row] for day, row in zip(MONTHS, VALUES.T, strict=True)),
    ]


def long(row):
    return [
        row(name, day, value)
        for name, values in zip(NAMES, VALUES, strict=True)
        for day, value in zip(MONTHS, values, strict=True)
    ]


DATED = {
    "flags": text(in_rows(MONTHS.strftime("%YM%m "), lambda v: f"{v} {'ep' * int(v > 70)}"), "\t"),
    "bracketed flags": text(
        in_rows(MONTHS.strftime("%Y-%m"), lambda v: f"{v}{' (r)' * int(v > 70)}")
    ),
    "total column": text(
        [[*row, "Total" if i == 0 else 1] for i, row in enumerate(in_rows(MONTHS.date))]
    ),
    "decorated": text(in_columns(lambda day: f"{day:%Y %b}" + " [p]" * (day.year == 2021))),
    "metadata": text(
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
    "keys above the header": text(
        [["Description", "a", "b", "c"], ["Unit:", "ha", "ha", "ha"], *in_columns()]
    ),
    "units": text([in_columns()[0], ["", "kg", "kg", "kg"], *in_columns()[1:]]),
    "footer": text(
        [*in_columns(), [], *([f"Note {'abc'[i % 3]}", "see", "it"] for i in range(70))]
    ),
    "comments": "# Trees, by month\n#\n" * 50 + text(in_columns()),
    "commented header": "# Trees\n# " + text(in_columns()),
    "aligned": "".join(
        "".join(f"{cell!s:>12}" for cell in row) + "\n" for row in in_columns("{:%b %Y}".format)
    ),
    "single spaces": text(in_columns(), " "),
    "row numbers of R": text(
        [in_columns()[0], *([i, *row] for i, row in enumerate(in_columns()[1:], 1))]
    ),
    "sdmx": text(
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
            *long(lambda name, day, y: ["FLOW", name, name.upper(), "M", f"{day:%Y-%m}", y, 3]),
        ]
    ),
    "blank codes": text(
        [
            ["Tree", "Code", "Month", "y"],
            *long(lambda n, day, y: [n, "" if n > "f" else "E", day.date(), y]),
        ]
    ),
    "year and period": text(
        [
            ["series_id", "year", "period", "value"],
            *long(lambda n, day, y: [n, day.year, f"M{day:%m}", y]),
        ]
    ),
    "years by months": text(
        [
            ["Tree", "Year", *MONTHS[:12].strftime("%B"), "Q1", "Annual"],
            *(
                [n, 2019 + i, *v[12 * i : 12 * i + 12], 0, 0]
                for n, v in zip(NAMES, VALUES, strict=True)
                for i in range(3)
            ),
        ]
    ),
    "months by years": text(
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
        f"{n}:clay:2019-01-01 00-00-00:{text([v])}" for n, v in zip(NAMES, VALUES, strict=True)
    ),
}
UNDATED = {
    "m4": text([[f"V{i}" for i in range(1, 38)], *in_rows([])[1:]]),
    "weeks": text(in_rows(f"Week {i}" for i in range(1, 37))),
    "numbers": text(in_rows(range(1, 37))),
    "names last": text([*row[1:], row[0]] for row in in_rows(f"d{i}" for i in range(36))),
    "no header": text(in_rows([])[1:]),
}


@pytest.mark.parametrize("layout", [*DATED, *UNDATED])
def test_layouts_give_the_same_series(layout):
    frame = read((DATED | UNDATED)[layout])
    assert frame["unique_id"].tolist() == np.repeat(NAMES, 36).tolist()
    assert frame["y"].tolist() == VALUES.ravel().tolist()
    assert frame["ds"].tolist() == (MONTHS.tolist() if layout in DATED else [*range(36)]) * 3


def test_text_columns_describe_a_series_in_a_row():
    rows = [["item", "store", *(f"d_{i}" for i in range(1, 7))]]
    rows += [[item, store, *range(6)] for item in ("tea", "jam") for store in ("N", "S")]
    assert read(text(rows))["unique_id"].unique().tolist() == ["jam/N", "jam/S", "tea/N", "tea/S"]
    keyed = read(text([["id" if i == 0 else f"k{i}", *row] for i, row in enumerate(rows)]))
    assert keyed.groupby("unique_id")["store"].first().tolist() == ["N", "S", "N", "S"]


def test_rows_or_columns_is_asked_where_both_are_plausible():
    content = text(in_rows(f"shop{i}" for i in range(1, 37)))
    assert read(content, **cure(content, "layout"))["y"].tolist() == VALUES.ravel().tolist()
    assert read(content, layout="wide")["unique_id"].nunique() == 36


@pytest.mark.parametrize(
    ("spell", "dates"),
    [
        (lambda d: f"{d.year}/{d.year + 1}", pd.date_range("1995", periods=12, freq="YS")),
        (
            lambda d: f"FY{d.year}-{(d.year + 1) % 100:02}",
            pd.date_range("1995", periods=12, freq="YS"),
        ),
        (
            lambda d: f"{d.year}{'*' * (d.year > 2004)}",
            pd.date_range("1995", periods=12, freq="YS"),
        ),
        (lambda d: f"{d:%G%V}", pd.date_range("2020-11-02", periods=30, freq="7D")),
        (lambda d: f"{d:%G-%V}", pd.date_range("2020-11-02", periods=30, freq="7D")),
        (lambda d: f"{d.year - 2000}-{d:%m}", pd.date_range("2001-03", periods=30, freq="MS")),
        (lambda d: f"{d:%Y%m%d%H}", pd.date_range("2020-11-02", periods=30, freq="h")),
    ],
)
def test_spellings_of_periods(spell, dates):
    frame = read(text([["When", "y"], *([spell(day), i * i] for i, day in enumerate(dates))]))
    assert frame["ds"].tolist() == dates.tolist()


@pytest.mark.parametrize(
    ("header", "form", "freq"),
    [
        ("Yr,Wk", "%G,%V", "7D"),
        ("Date,Hour", "%d.%m.%Y,%H", "h"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M", "30min"),
    ],
)
def test_dates_over_several_columns(header, form, freq):
    dates = pd.date_range("2020-12-14", periods=60, freq=freq)
    frame = read(text([[header, "load"], *([f"{day:{form}}", 5] for day in dates)]))
    assert frame["ds"].tolist() == dates.tolist()


def test_a_fiscal_year_runs_into_the_next():
    months = pd.date_range("2019-04", periods=24, freq="MS")
    rows = [
        ["Year", *months[:12].strftime("%b")],
        ["2019-20", *range(12)],
        ["2020-21", *range(12, 24)],
    ]
    assert read(text(rows)).set_index("ds")["y"].to_dict() == dict(
        zip(months, range(24), strict=True)
    )


def test_year_or_month_first_is_asked():
    content = text([["Month", "y"], *([f"1-{month:02}", month] for month in range(1, 13))])
    assert read(content, **cure(content, "date_format")).attrs["period"] == 1
    assert read(content, date_format="%y-%m").attrs["period"] == 12


@pytest.mark.parametrize("across", [False, True])
def test_freq_picks_among_stacked_frequencies(across):
    periods = ["2019", "2020", *(f"2019-Q{q}" for q in range(1, 5)), *MONTHS.strftime("%Y-%m")]
    rows = [["Period", "elm"], *([period, i] for i, period in enumerate(periods))]
    content = text(zip(*rows, strict=True) if across else rows)
    assert read(content, **cure(content, "freq"))["y"].tolist() == [*range(6, 42)]
    assert read(content, freq="Q")["y"].tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    "zone", ["Europe/London", "Europe/Athens", "America/Chicago", "Pacific/Auckland"]
)
def test_local_midnights_in_utc(zone):
    days = pd.date_range("2021-03-01", periods=60, tz=zone)
    data = pd.DataFrame({"ds": days.tz_convert("UTC"), "y": 1.0})
    options = {}
    if zone == "Pacific/Auckland":
        with pytest.raises(rf.InputError, match="timezone="):
            rf.read(data)
        options = {"timezone": zone}
    assert rf.read(data, **options)["ds"].dt.date.tolist() == days.date.tolist()


@pytest.mark.parametrize(("freq", "rule"), [("D", "D"), ("W", "W-MON"), ("M", "MS")])
@pytest.mark.filterwarnings("ignore:The last total")
def test_order_lines_are_totalled(freq, rule, tmp_path, cli):
    rng = np.random.default_rng(1)
    times = pd.Timestamp("2023-01-04") + pd.to_timedelta(rng.integers(0, 2400, 2000), "h")
    lines = pd.DataFrame(
        {
            "Placed": times,
            "Channel": rng.choice(["web", "till"], 2000),
            "Card": rng.choice(["a", "b"], 2000),
            "Paid": rng.integers(1, 9, 2000),
        }
    )
    content, options = lines.to_csv(index=False), {"freq": freq, "duplicates": "sum"}
    frame = read(content, **options, **cure(content, "id_col", **options))
    totals = lines.resample(rule, on="Placed", label="left", closed="left")["Paid"].sum()
    assert frame.set_index("ds")["y"].to_dict() == totals.to_dict()
    flags = "--models", "naive", "--freq", freq, "--duplicates", "sum", "--id-col", "none"
    assert "1 series" in cli("backtest", "-", *flags, input=content).stderr


def test_a_short_header_is_no_title():
    content = text([["Date", "elm"], *in_columns()[1:]])
    assert read(content, **cure(content, "skip_rows"))["y"].tolist() == VALUES.ravel().tolist()


def test_a_footer_with_numbers_gets_its_count():
    content = text(
        [*in_columns(), [], ["Notes"], *([i, "text", 2, 3] for i in range(8)), [], ["End"]]
    )
    assert read(content, **cure(content, "skip_footer"))["y"].tolist() == VALUES.ravel().tolist()


def test_an_empty_cell_in_aligned_columns_stays_in_its_column():
    rows = in_columns()
    rows[5][1] = ""
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        frame = read("".join("".join(f"{cell!s:>9}" for cell in row) + "\n" for row in rows))
    assert np.flatnonzero(frame["y"] != VALUES.ravel()).tolist() == [4]


def test_near_twins_are_named():
    rows = [
        ["id", "ds", "y"],
        *([name, t, t] for name in ("Oak 1", "oak1", "elm") for t in range(4)),
    ]
    with pytest.warns(rf.RollfcWarning, match="'Oak 1', 'oak1'"):
        assert read(text(rows))["unique_id"].nunique() == 3


@pytest.mark.parametrize("origins", [{"n_origins": 4}, {"initial": 9}, {}])
def test_padding_takes_no_origins(origins):
    wide = pd.DataFrame(VALUES.T, MONTHS.rename("ds"), NAMES)
    wide.iloc[:7, 0] = wide.iloc[-9:, 1] = np.nan
    melted = wide.reset_index().melt("ds", var_name="unique_id", value_name="y")
    runs = [rf.backtest(data, rf.Drift(), 2, **origins).forecasts for data in (wide, melted)]
    pd.testing.assert_frame_equal(*runs)


def test_a_stray_cell_is_named_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    for row in in_columns():
        book.active.append(row)
    book.active["XFD900000"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rf.InputError, match="XFD900000"):
        rf.read(tmp_path / "a.xlsx")


def test_limits_count_characters_and_hold_under_a_title():
    assert len(read(text([["unique_id", "ds", "y"], *(["é" * 9000, t, t] for t in range(4))]))) == 4
    with pytest.raises(rf.InputError, match="250,001 columns"):
        read("Title\n" + "1," * 250_000 + "1\n")


def test_csv_output_is_utf8_whatever_the_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    content = text([["unique_id", "ds", "y"], *(["東京", t, t * t] for t in range(9))])
    flags = ["--models", "naive", "--by", "unique_id", "--format", "csv"]
    command = [sys.executable, "-m", "rollfc", "backtest", "-", *flags]
    assert (
        "東京"
        in subprocess.run(command, input=content.encode(), capture_output=True).stdout.decode()
    )


def test_one_bad_month_does_not_turn_the_months_into_series():
    rows = [["Month", 2020, 2021, 2022], *([f"{day:%b}", 1, 2, 3] for day in MONTHS[:12])]
    rows[3][0] = "Marhc"
    with pytest.raises(rf.InputError, match="Row 4.*'Marhc'"):
        read(text(rows))
