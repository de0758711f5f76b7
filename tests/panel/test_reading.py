"""Every ordinary spelling of a table gives the clean file's result."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:The file is not UTF-8")
IDS = ["007", "1e5", "NA", "Zürich, Süd"]


def clean_table(kind, seed=0):
    rng, dates = np.random.default_rng(seed), pd.date_range("2011-01", periods=26, freq="MS")
    if kind == "single":
        return pd.DataFrame({"ds": dates, "y": (rng.normal(size=26) * 3000).round(2)})
    if kind == "panel":
        return pd.concat(
            [
                clean_table("single", seed + i)[i:].assign(unique_id=name)
                for i, name in enumerate(IDS)
            ],
            ignore_index=True,
        )[["unique_id", "ds", "y"]]
    scores = clean_table("panel", seed).rename(
        columns={"unique_id": "model", "ds": "cutoff", "y": "wis"}
    )
    return scores.assign(wis=scores["wis"].abs())


def read(kind, source, **options):
    frame = rf.read_table(source, **options) if kind == "scores" else rf.read(source, **options)
    frame = frame.set_index("model").reset_index() if kind == "scores" else frame
    return (
        frame.sort_values(list(frame.columns[:2]), ignore_index=True)
        .astype(object)
        .to_numpy()
        .tolist()
    )


def expected(kind, table):
    return (
        (table.assign(unique_id="series")[["unique_id", "ds", "y"]] if kind == "single" else table)
        .to_numpy()
        .tolist()
    )


def _continental(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


DATES = {
    "iso": lambda d: f"{d:%Y-%m-%d}",
    "iso with time": lambda d: f"{d:%Y-%m-%dT%H:%M:%S}",
    "day first": lambda d: f"{d:%d/%m/%Y}",
    "month first": lambda d: f"{d.month}/{d.day}/{d.year} 12:00:00 AM",
    "dotted short": lambda d: f"{d:%d.%m.%y}",
    "month name": lambda d: f"{d:%b %Y}",
    "excel's month": lambda d: f"{d:%b-%y}",
    "long": lambda d: f"{d:%A, %B} {d.day}, {d.year}",
    "year-month": lambda d: f"{d:%Y-%m}",
    "digits": lambda d: f"{d:%Y%m}",
    "eight digits": lambda d: f"{d:%Y%m%d}",
    "M": lambda d: f"{d:%YM%m}",
    "excel serial": lambda d: str((d - pd.Timestamp("1899-12-30")).days),
}
NUMBERS = {
    "plain": str,
    "decimal comma": lambda v: str(v).replace(".", ","),
    "thousands": lambda v: f"{v:,.2f}",
    "continental": _continental,
    "spaces": lambda v: f"{v:,.2f}".replace(",", "\N{NO-BREAK SPACE}"),
    "dollars in brackets": lambda v: f"(${-v:,.2f})" if v < 0 else f"${v:,.2f}",
    "euros": lambda v: f"{_continental(v)} €",
    "exponent": lambda v: f"{v:.8E}",
    "padded": lambda v: f" {v:+} ",
}
LAYOUTS = {
    "as is": lambda rows: rows,
    "titles": lambda rows: [
        ["Sales report"],
        ["Exported", "by finance"][: len(rows[0]) - 1],
        [],
        *rows,
    ],
    "empty rows": lambda rows: [
        [],
        rows[0],
        [""] * len(rows[0]),
        *rows[1:5],
        [],
        *rows[5:],
        [],
        [],
    ],
    "empty columns": lambda rows: [["", row[0], "", *row[1:], ""] for row in rows],
    "shouting header": lambda rows: [[f" {name.upper()} " for name in rows[0]], *rows[1:]],
    "newest first": lambda rows: [rows[0], *rows[:0:-1]],
    "row numbers": lambda rows: [[str(number or ""), *row] for number, row in enumerate(rows)],
}
SPELLINGS = {
    "dates": list(DATES),
    "numbers": list(NUMBERS),
    "layout": list(LAYOUTS),
    "sep": [",", ";", "\t"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"],
    "newline": ["\n", "\r\n", "\r"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
    "declare": [False, True],
    "zipped": [False, True],
}


def spell(
    table,
    dates="iso",
    numbers="plain",
    layout="as is",
    sep=",",
    encoding="utf-8",
    newline="\n",
    quoting=csv.QUOTE_MINIMAL,
    declare=False,
    zipped=False,
):
    rows = [
        [*row[:-2], DATES[dates](row[-2]), NUMBERS[numbers](row[-1])]
        for row in table.itertuples(index=False)
    ]
    text = io.StringIO()
    text.write(f"sep={sep}{newline}" * declare)
    csv.writer(text, delimiter=sep, lineterminator=newline, quoting=quoting).writerows(
        LAYOUTS[layout]([list(table), *rows])
    )
    raw = text.getvalue().encode(encoding)
    return io.BytesIO(gzip.compress(raw) if zipped else raw)


KINDS = ["single", "panel", "scores"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("option", SPELLINGS)
def test_each_spelling(kind, option):
    table = clean_table(kind)
    for value in SPELLINGS[option]:
        assert read(kind, spell(table, **{option: value})) == expected(kind, table), value


@settings(max_examples=200)
@given(
    st.sampled_from(KINDS),
    st.integers(0, 999),
    st.fixed_dictionaries({name: st.sampled_from(values) for name, values in SPELLINGS.items()}),
)
def test_spellings_combined_round_trip(kind, seed, spelling):
    table = clean_table(kind, seed)
    assert read(kind, spell(table, **spelling)) == expected(kind, table)


@pytest.mark.parametrize("kind", KINDS)
def test_containers(kind, tmp_path):
    table = clean_table(kind)
    table.to_excel(tmp_path / "t.xlsx", index=False, startrow=2, startcol=1)
    table.to_parquet(tmp_path / "t.parquet")
    table.set_index(list(table.columns[:-1])).to_parquet(tmp_path / "indexed.parquet")
    labels, dates = list(table.columns[:-2]), table.columns[-2]
    for source in (
        *tmp_path.iterdir(),
        pl.from_pandas(table),
        pl.from_pandas(table).cast(dict.fromkeys(labels, pl.Categorical) | {dates: pl.Date}),
        pa.Table.from_pandas(table),
        table.convert_dtypes(),
        table.astype(dict.fromkeys([*labels, dates], "category")),
        table.set_index(list(table.columns[:-1])),
        table.assign(**{dates: table[dates].dt.to_period("M")}).set_index(dates),
        table.sample(frac=1, random_state=0),
    ):
        assert read(kind, source) == expected(kind, table), source


@pytest.mark.parametrize("kind", ["single", "panel"])
def test_no_header_and_other_names(kind):
    table = clean_table(kind)
    for header in (False, ["Store", "Month", "Sales (EUR)"][-table.shape[1] :]):
        assert read(kind, io.StringIO(table.to_csv(index=False, header=header))) == expected(
            kind, table
        )


def test_wide_layouts():
    table = clean_table("panel")
    wide = table.pivot(index="ds", columns="unique_id", values="y")
    across = wide.T.rename(columns=lambda date: f"{date:%b %Y}")
    for source in (
        wide,
        wide.reset_index(),
        wide.T,
        across,
        *(io.StringIO(frame.to_csv()) for frame in (wide, across)),
    ):
        assert read("panel", source) == expected("panel", table)


def text(content, **options):
    return rf.read(io.StringIO(content), **options)


def test_several_id_columns_and_split_dates():
    rows = [
        f"{store},{item},2011,{month},{month}"
        for store in "ns"
        for item in ("tea", "rum")
        for month in (1, 2, 3)
    ]
    frame = text("\n".join(["store,item,year,month,sales", *rows]))
    assert frame["unique_id"].unique().tolist() == ["n/rum", "n/tea", "s/rum", "s/tea"]
    assert frame["ds"].dt.month.tolist() == frame["y"].tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n-3\n4\n",
        "y\n1,5\n2\n-3\n4\n",
        "Title\n\nSales\n1.5\n2\n-3\n4\n\n",
        "t,v\n1,1.5\n2,2\n3,-3\n4,4",
        "1,5\n2\n-3\n4",
    ],
)
def test_bare_values(content):
    assert text(content)["y"].tolist() == [1.5, 2, -3, 4]


def test_sheets_are_chosen_not_guessed(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        for seed, name in enumerate(("North", "South")):
            clean_table("single", seed).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(rf.InputError, match="'North', 'South'.*--sheet"):
        rf.read(path)
    assert (
        read("single", path, sheet="south")
        == read("single", path, sheet=1)
        == expected("single", clean_table("single", 1))
    )


def test_other_code_pages_are_announced():
    content = "id,ds,y\n" + "".join(f"Нижний Новгород,{year},1\n" for year in range(2001, 2009))
    with pytest.warns(rf.RollfcWarning, match="read as cp1251.*--encoding"):
        assert rf.read(io.BytesIO(content.encode("cp1251")))["unique_id"][0] == "Нижний Новгород"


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
def test_more_dates(cells, first, period):
    frame = text("date,y\n" + "".join(f"{cell},1\n" for cell in cells.split("|")))
    assert (frame["ds"][0], len(frame), frame.attrs["period"]) == (pd.Timestamp(first), 3, period)


CALENDARS = [
    ("YS", 1),
    ("YE", 1),
    ("QE", 4),
    ("MS", 12),
    ("ME", 12),
    ("W-WED", 52),
    ("D", 7),
    ("B", 5),
    ("h", 24),
    ("15min", 96),
    (pd.DateOffset(months=1), 12),
]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(("freq", "period"), CALENDARS, ids=str)
def test_an_absent_date_becomes_a_missing_value(freq, period, zone):
    dates = pd.date_range(
        "2011-10-29" if freq in ("h", "15min") else "2011-10-15", periods=140, freq=freq, tz=zone
    )
    series = pd.Series(np.arange(140.0), dates)
    holes = series.drop(dates[[4, 26, 27]])
    with pytest.warns(rf.RollfcWarning, match="3 absent dates read as missing"):
        frame = rf.read(holes)
    assert frame["ds"].tolist() == dates.tolist()
    assert np.flatnonzero(frame["y"] != np.arange(140)).tolist() == [4, 26, 27]
    assert frame.attrs["period"] == period
    assert rf.read(holes, absent="zero")["y"][[4, 26, 27]].tolist() == [0, 0, 0]


def test_clock_times_across_daylight_saving():
    dates = pd.date_range("2011-10-29", periods=60, freq="h", tz="Europe/Berlin")
    content = pd.DataFrame({"ds": dates.tz_localize(None), "y": range(60)}).to_csv(index=False)
    with pytest.raises(rf.InputError, match="--timezone"):
        text(content)
    assert text(content, timezone="Europe/Berlin")["ds"].tolist() == dates.tolist()


def test_spellings_of_a_missing_value():
    with pytest.warns(rf.RollfcWarning, match="7 missing values"):
        frame = text("y\n1\nNA\n\n#N/A\nnull\n-\n-999\nlost\n2", na_values=["lost", -999])
    assert frame["y"].dropna().to_dict() == {0: 1, 8: 2}


MONTHS = "ds,y\n" + "".join(f"2011-{month:02}-01,{month}\n" for month in range(1, 9))


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (
            MONTHS + "2011-03-01,5",
            r"2011-03-01 \(row 10\) repeats .*row 4.*--duplicates",
            {"duplicates": "sum"},
        ),
        (MONTHS.replace(",3", ",three"), "Row 4, column 'y' holds 'three'", None),
        (MONTHS.replace(",1\n", ",one\n"), "Row 2, column 'y' holds 'one'", None),
        (MONTHS.replace(",2\n", ",two\n"), "Row 3, column 'y' holds 'two'", None),
        (MONTHS + "Total,36", "Row 10.*total row.*--skip-footer 1", {"skip_footer": 1}),
        (MONTHS + ",36", "Row 10.*no date.*--skip-footer 1", {"skip_footer": 1}),
        (MONTHS.replace(",3", ",inf"), "Row 4, column 'y' is infinite", None),
        (MONTHS.replace("2011-03-01", "2011-03-17"), "irregular.*--freq", {"freq": "M"}),
        (MONTHS.replace("2011-03-01", "2011-13-01"), "Row 4.*not a date", None),
        (MONTHS.replace("2011-03-01", "2911-03-01"), "row 4.*year mistyped", None),
        (MONTHS.replace(",3", ",3,4"), "Row 4 has 3 cells", None),
        (MONTHS.replace(",3", "," + "3" * 20_000), "Row 4.*limit of 10,000", None),
        (MONTHS.replace("ds,y", "y,y"), "Two columns are named 'y'", None),
        (
            "date,y\n01/02/2011,1\n01/03/2011,2\n01/04/2011,3",
            "--dayfirst.*--no-dayfirst",
            {"dayfirst": True},
        ),
        ("ds;y\n2001;1,234\n2002;2,345\n2003;3,456", "Row 2.*--decimal", {"decimal": ","}),
        (
            "date,sales,price\n2001,1,2\n2002,3,4",
            "'sales', 'price'.*--target-col.*--layout",
            {"target_col": "Sales"},
        ),
        ("unique_id,ds,a,b\nx,1,1,2\nx,2,3,4", "'a', 'b'.*--target-col", {"target_col": "a"}),
        (
            "item,2001,2002,2003\na,1,2,3\nb,1,2,3\nTotal,2,4,6",
            "Row 4.*total row",
            {"skip_footer": 1},
        ),
        ("y\n$1\n€2\n$3", "mixes", None),
        ("", "empty", None),
        ("ds,y\n", "no rows", None),
        ("a," * 300_000, "limit of 250,000", None),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text", None),
    ],
    ids=range(23),
)
def test_trouble_is_named_with_its_cure(content, message, cure):
    with pytest.raises(rf.InputError, match=message):
        text(content)
    if cure:
        assert text(content, **cure)["y"].notna().all()


def test_mixed_frequencies_are_refused():
    table = clean_table("panel")
    with pytest.raises(rf.InputError, match="series 'NA'.*lower frequency"):
        rf.read(table[(table["unique_id"] != "NA") | (table["ds"].dt.month % 3 == 0)])


def test_a_gzip_bomb_is_refused():
    with pytest.raises(rf.InputError, match="unpack it first"):
        rf.read(io.BytesIO(gzip.compress(b"0" * 2**24) * 20))


def test_other_columns_come_along():
    frame = text("ds;y;price;note\n2002;1;2,5;b\n2001;3;4,25;a")
    assert frame[["y", "price", "note"]].to_numpy().tolist() == [[3, 4.25, "a"], [1, 2.5, "b"]]


def test_a_stray_byte_does_not_garble_a_utf8_file():
    raw = clean_table("panel").to_csv(index=False).encode().replace(b"NA", b"N\xc4", 1)
    with pytest.raises(rf.InputError, match="is UTF-8, but row 53"):
        rf.read(io.BytesIO(raw))


def test_names_that_look_the_same_are_one_series():
    frame = text("unique_id,ds,y\nSüd 1,1,1\nSu\u0308d 1,2,1\n Süd\xa01,3,1")
    assert frame["unique_id"].tolist() == ["Süd 1"] * 3


def test_remarks_name_no_series_and_units_are_no_header():
    table = clean_table("panel").pivot(index="ds", columns="unique_id", values="y")
    frame = text(table.assign(remarks="checked").to_csv())
    assert frame["unique_id"].unique().tolist() == IDS
    frame = text("year,north,south\nAD,kg,t\n2001,1,2\n2002,3,4\n2003,5,6")
    assert frame["unique_id"].unique().tolist() == ["north", "south"]
    assert "1 row of metadata" in frame.attrs["description"]


def test_times_without_a_header_are_not_decimal_commas():
    frame = text("201111,284\n201112,213\n201201,227\n201202,308\n201203,262")
    assert frame["y"].tolist() == [284, 213, 227, 308, 262]


@pytest.mark.parametrize("last", ["2.5", "", "n/a", "é"])
@pytest.mark.filterwarnings("ignore:The data has")
def test_a_large_file_reads_like_a_small_one(tmp_path, last):
    rows = "".join(f"{i // 100:07},{i % 100},{i}.125\n" for i in range(500_000))
    (path := tmp_path / "large.csv").write_text(f"unique_id,ds,y\n{rows}last,0,{last}\n", "utf-8")
    assert path.stat().st_size > 2**23
    if last == "é":
        with pytest.raises(rf.InputError, match="Row 500002, column 'y'"):
            rf.read(path)
        return
    frame = rf.read(path)
    assert frame["unique_id"][100] == "0000001"
    np.testing.assert_array_equal(
        frame["y"], [*np.arange(500_000) + 0.125, 2.5 if last == "2.5" else np.nan]
    )


def test_years_down_and_quarters_across_are_one_series():
    frame = text("Year,Q1,Q2,Q3,Q4\n2001,,2,3,4\n2002,5,6,7,8\n2003,9,10,,")
    assert frame["y"].tolist() == list(range(2, 11))
    assert (frame["ds"][0], frame.attrs["period"]) == (pd.Timestamp("2001-04"), 4)


def test_numbers_are_codes_before_repeated_dates_and_a_series_in_a_frame():
    rows = "".join(f"{branch},2020-01-0{day},{day}\n" for branch in (7, 9) for day in range(1, 6))
    assert text("branch,date,sales\n" + rows)["unique_id"].unique().tolist() == ["7", "9"]
    frame = rf.read(pd.DataFrame({"line": range(9), "other": np.ones(9)}))
    assert frame["unique_id"].unique().tolist() == ["line", "other"]


@pytest.mark.parametrize(
    ("zone", "start"), [("America/Sao_Paulo", "2018-10-25"), ("America/Santiago", "2022-09-01")]
)
def test_days_stay_days_where_clocks_skip_midnight(zone, start):
    days = pd.date_range(start, periods=20).tz_localize(zone, nonexistent="shift_forward")
    assert days.hour.max() == 1
    frame = rf.read(pd.Series(np.arange(20.0), days))
    assert frame.attrs["period"] == 7
    assert frame["ds"].tolist() == days.tolist()


@pytest.mark.parametrize("freq", ["Y", "Q", "M"])
def test_periods_before_1677(freq):
    frame = rf.read(pd.Series(np.arange(20.0), pd.period_range("1659", periods=20, freq=freq)))
    assert frame["ds"].dt.year.iloc[0] == 1659
    assert (len(frame), frame.attrs["period"]) == (20, {"Y": 1, "Q": 4, "M": 12}[freq])


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (pd.date_range("2020", periods=20, freq="1500ns"), "fractions of a microsecond"),
        (pd.timedelta_range("0D", periods=20), "durations"),
    ],
)
def test_times_without_a_calendar_are_refused(times, cause):
    with pytest.raises(rf.InputError, match=cause):
        rf.read(pd.DataFrame({"ds": times, "y": np.arange(20.0)}))
