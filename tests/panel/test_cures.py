"""Each cure that a message of the reader offers is tried, and works."""

import ast
import importlib
import inspect
import io
from pathlib import Path

import pandas as pd
import pytest
from ways_to_read import messages

import rollfc as rf
from rollfc.files.options import cure

PACKAGE = Path(rf.__file__).parent


def rows(header, *lines):
    return "\n".join([header, *lines]) + "\n"


def days(header, line, count=9, start="2024-03-01", freq="D"):
    times = pd.date_range(start, periods=count, freq=freq)
    return rows(header, *(line.format(t=time, i=i + 1) for i, time in enumerate(times)))


def two_shops(*freqs):
    dates = [date for freq in freqs for date in pd.date_range("2024", periods=9, freq=freq)]
    return pd.DataFrame({"shop": ["a"] * 9 + ["b"] * 9, "ds": dates, "y": 1.0})


def workbook():
    file = io.BytesIO()
    with pd.ExcelWriter(file) as book:
        for name in ("North", "South"):
            pd.DataFrame({"y": [1.0, 2.0]}).to_excel(book, sheet_name=name, index=False)
    return file.getvalue()


PLAIN = days("ds,y", "{t:%F},{i}")
TWICE = days("ds,y,code 2", "{t:%F},{i},1\n{t:%F},{i},2")
LINES = days("date,till,card,paid", "{t:%F},a,x,1\n{t:%F},a,y,2\n{t:%F},b,x,3")
HOURS = rows("Tag,Nr,y", *(f"2024-01-0{d},{h},0.5" for d in (1, 2, 3) for h in range(1, 25)))
QUARTERS = rows(
    "Kw.,Rok,y", *(f"{q},{year},0.5" for year in range(2001, 2009) for q in range(1, 5))
)
DAYS = pd.date_range("2024-01-01", periods=9)
AUTUMN = pd.date_range("2024-10-27", periods=9, freq="h", tz="Europe/Berlin")
SYDNEY = pd.date_range("2024-03-20", periods=40, tz="Australia/Sydney").tz_convert("UTC")
SPARSE = rows("id,ds,y", *(f"a,2024-01-0{d},1" for d in range(1, 8)), "b,2024-01-01,1")
MIXED = rows(
    "id,ds,y", *(f"{n},2020-{m:02},1" for n, step in ("a1", "b2") for m in range(1, 13, int(step)))
)
APRIL_ON = pd.date_range("2020-04", periods=24, freq="MS")
FISCAL = rows("Year,Month,y", *(f"{2020 + i // 12},{day:%b},1" for i, day in enumerate(APRIL_ON)))
SUNDAYS = days("ds,y", "{t:%F},1", start="2024-01-07", freq="7D")
ENDS = days("ds,y", "{t},1", 48, "2024-01-01 01:00", "h")
EVENTS = rows("ds,y", *(f"2024-01-0{d} {t},1" for d in "123" for t in ("00:00", "09:13", "23:58")))
OFFSETS = rows("ds,y", *(f"2024-01-01 {h + h % 2:02}:00+0{h % 2}:00,1" for h in range(9)))
PLAIN_HOURS = pd.DataFrame({"ds": pd.date_range("2024", periods=120, freq="h"), "y": 1.0})
ARRAYS = pd.DataFrame({"start": DAYS[:1], "a": [[1.0, 2.0]], "b": [[3.0, 4.0]]})
# The data, the options that bring the message, and each of the cures that it offers.
CASES = {
    "unknown spelling": (days("ds,y", "{t:%d_%Y_%m},1"), {}, [{"date_format": "%d_%Y_%m"}]),
    "day or month first": (
        days("ds,y", "01/{i:02}/2011,1", 3),
        {},
        [{"dayfirst": True}, {"dayfirst": False}],
    ),
    "year or month first": (
        days("Month,y", "1-{i:02},1", 12),
        {},
        [{"date_format": "%m-%y"}, {"date_format": "%y-%m"}],
    ),
    "months or a count": (
        rows("t,y", *(f"{t},1" for t in range(201101, 201114))),
        {},
        [{"date_format": "count"}],
    ),
    "two counting columns": (days("t,n,y", "{i}.5,{i},1"), {}, [{"time_col": "n"}]),
    "day of the year": (
        days("Day,Year,y", "{t:%j,%Y},1"),
        {"time_col": ["Year", "Day"]},
        [{"date_format": "%Y %j"}],
    ),
    "hours or series": (HOURS, {}, [{"id_col": ["Nr"]}, {"time_col": ["Tag", "Nr"]}]),
    "quarters or series": (QUARTERS, {}, [{"id_col": ["Kw."]}, {"time_col": ["Rok", "Kw."]}]),
    "columns 0 to 23": (pd.DataFrame(1.0, DAYS, range(24)), {}, [{"layout": "wide"}]),
    "columns 1 to 24": (pd.DataFrame(1.0, DAYS, range(1, 25)).to_csv(), {}, [{"layout": "wide"}]),
    "unknown spelling in a later column": (
        days("y,when", "1,{t:%Y_%m}", freq="MS"),
        {},
        [{"date_format": "%Y_%m"}],
    ),
    "format fits two columns": (
        days("a,b,y", "{t:%Y_%j},{t:%Y_%j},1"),
        {"date_format": "%Y_%j"},
        [{"time_col": "a"}],
    ),
    "two columns of dates": (days("a,b,y", "{t:%F},{t:%F},1"), {}, [{"time_col": "b"}]),
    "stacked frequencies": (
        rows("Period,y", "2019,1", "2020,1", "2019-Q1,1", "2019-Q2,1", "2019-Q3,1"),
        {},
        [{"freq": "Q"}, {"freq": "Y"}],
    ),
    "values or series": (
        days("ds,sales,price", "{t:%F},1,2"),
        {},
        [{"target_col": "sales"}, {"layout": "wide"}],
    ),
    "empty y": (days("ds,y,v", "{t:%F},,2"), {}, [{"target_col": "v"}]),
    "only a regressor": (
        days("ds,v", "{t:%F},2"),
        {"exog": "v"},
        [{"target_col": "v", "exog": ()}],
    ),
    "dates in y": (pd.DataFrame({"ds": DAYS, "y": DAYS, "v": 1.0}), {}, [{"target_col": "v"}]),
    "every date twice": (
        TWICE,
        {},
        [{"id_col": "code 2"}, {"id_col": False, "duplicates": "last"}],
    ),
    "one repeated date": (PLAIN + "2024-03-09,1", {}, [{"duplicates": "sum"}]),
    "order lines": (LINES, {"duplicates": "sum"}, [{"id_col": "till"}, {"id_col": False}]),
    "empty id": (days("unique_id,k,ds,y", ",a,{t:%F},1"), {}, [{"id_col": "k"}]),
    "repeated hour": (
        pd.DataFrame({"ds": AUTUMN.tz_localize(None), "y": 1.0}),
        {},
        [{"timezone": "Europe/Berlin"}],
    ),
    "midnights in UTC": (
        pd.DataFrame({"ds": SYDNEY, "y": 1.0}),
        {},
        [{"timezone": "Australia/Sydney"}],
    ),
    "a time among days": (PLAIN + "2024-03-10 07:00,1", {}, [{"freq": "D"}, {"freq": "rows"}]),
    "nanoseconds": (
        pd.Series(1.0, pd.date_range("2020", periods=9, freq="1500ns")),
        {},
        [{"freq": "rows"}],
    ),
    "a far date": (PLAIN + "2030-01-01,1", {"absent": "zero"}, [{"freq": "D"}]),
    "mixed frequencies": (
        MIXED,
        {"na_values": ()},
        [{"freq": "M", "absent": "zero", "until": "end"}],
    ),
    "absent dates": (PLAIN + "2024-03-12,1", {}, [{"absent": "zero"}]),
    "series that end early": (SPARSE, {"absent": "zero"}, [{"until": "end"}, {"until": "own"}]),
    "dates across without names": (
        rows("2001-01,2001-02,2001-03", "1,2,3", "4,5,6"),
        {},
        [{"layout": "rows"}],
    ),
    "rows or columns": (
        rows("n,s1,s2,s3,s4", "a,1,2,3,4", "b,1,2,3,4"),
        {},
        [{"layout": "rows"}, {"layout": "wide"}],
    ),
    "decimals or thousands": (
        "ds;y\n2001;1,234\n2002;2,345\n2003;3,456",
        {},
        [{"decimal": ","}, {"decimal": "."}],
    ),
    "a word among values": (
        PLAIN + "2024-03-10,lost",
        {},
        [{"na_values": "lost"}, {"skip_footer": 1}],
    ),
    "short header": (days("Date,elm", "{t:%F},1,2"), {}, [{"skip_rows": 1}]),
    "hierarchy of unlike weeks": (
        two_shops("W-SAT", "W-SUN"),
        {"hierarchy": "shop"},
        [{"freq": "W"}],
    ),
    "hierarchy with an absent date": (
        two_shops("D", "D").drop(index=4),
        {"hierarchy": "shop"},
        [{"absent": "zero"}],
    ),
    "fiscal years": (FISCAL, {}, [{"year_starts": 4}, {"labels": "end", "year_starts": 4}]),
    "one fiscal year": (
        FISCAL[: FISCAL.index("2021")],
        {},
        [{"year_starts": 4}, {"year_starts": 1}],
    ),
    "weeks on Sundays": (SUNDAYS, {"holidays": "US"}, [{"labels": "start"}, {"labels": "end"}]),
    "times like ends": (ENDS, {"freq": "D", "duplicates": "mean"}, [{"labels": "end"}]),
    "absent rows in a total": (
        PLAIN_HOURS.drop(index=range(50, 62)),
        {"freq": "D", "duplicates": "sum"},
        [{"absent": "zero"}],
    ),
    "events": (EVENTS, {}, [{"freq": "D", "duplicates": "sum"}]),
    "days in one week": (PLAIN, {"freq": "W"}, [{"duplicates": "mean"}]),
    "holidays by region": (PLAIN, {"holidays": "CH"}, [{"holidays": "CH-BE"}]),
    "offsets of no zone": (OFFSETS, {"holidays": "US"}, [{"timezone": "Europe/Berlin"}]),
    "ambiguous zone": (days("ds,y", "{t} IST,1", freq="h"), {}, [{"timezone": "Asia/Kolkata"}]),
    "wrong dayfirst": (
        days("ds,y", "{t:%d/%m/%Y},1", 20),
        {"dayfirst": False},
        [{"dayfirst": True}],
    ),
    "wrong decimal": (days("ds,y", "{t:%F},{i}.25"), {"decimal": ","}, [{"decimal": "."}]),
    "constant column": (days("ds,flow,k", "{t:%F},{i},412"), {}, [{"layout": "wide"}]),
    "months without years": (days("v,Monat", "{i}.5,{i}"), {}, [{"time_col": "Monat"}]),
    "code for a missing value": (
        PLAIN + "2024-03-10,-999",
        {"until": "own"},
        [{"na_values": -999}],
    ),
    "two columns of arrays": (ARRAYS, {"freq": "D"}, [{"target_col": "a"}]),
    "arrays without a spacing": (ARRAYS, {"target_col": "a"}, [{"freq": "D"}, {"freq": "rows"}]),
    "two sheets": (workbook(), {}, [{"sheet": "South"}]),
    "other code page": (
        days("id,ds,y", "Нижний Новгород,{t:%F},1").encode("cp1251"),
        {},
        [{"encoding": "cp1251"}],
    ),
    "wrong encoding": (
        days("id,ds,y", "Süd,{t:%F},1").encode("latin-1"),
        {"encoding": "utf-8"},
        [{"encoding": "latin-1"}],
    ),
}


@pytest.mark.parametrize(("data", "options", "cures"), CASES.values(), ids=CASES)
def test_each_cure_that_is_offered_works(data, options, cures):
    message = messages(data, **options)
    for given in cures:
        assert f"{next(iter(given))}=" in message
        assert not messages(data, **options | given)


def said_of_a_shop_in_two_regions():
    table = two_shops("D", "D").assign(region=lambda table: table.index == 0)
    return messages(table, hierarchy="region/shop", id_col="shop", absent="zero")


def test_a_series_in_two_groups_is_offered_more_id_columns():
    """That cure makes one series end and another start, so reading would still have a warning."""
    assert "id_col=" in said_of_a_shop_in_two_regions()


def test_the_series_of_a_single_fit_is_asked_for(panel):
    with pytest.raises(rf.InputError, match="series='NAME'"):
        rf.fit(panel, rf.Naive())
    assert rf.fit(panel, rf.Naive(), series="b").y.size == 42


def forecast_with_a_further_id(**options):
    """Backtest a shop's only item, and forecast once the shop has a second."""
    tea = pd.DataFrame({"shop": "a", "item": "tea", "ds": DAYS, "y": 1.0})
    tested = pd.concat([tea, tea.assign(shop="b", item="jam")])
    bt = rf.backtest(tested, rf.Naive(), period=1, duplicates="sum")
    ahead = bt.forecast(pd.concat([tested, tea.assign(item="jam", y=5.0)]), **options)
    return ahead.set_index("unique_id")["mean"].to_dict()


def test_a_further_id_is_kept_apart_or_merged():
    with pytest.raises(rf.InputError, match=r"id_col=\['shop', 'item'\].*id_col=\['shop'\]"):
        forecast_with_a_further_id()
    assert forecast_with_a_further_id(id_col=["shop"]) == {"a": 6, "b": 1}
    apart = forecast_with_a_further_id(id_col=["shop", "item"])
    assert apart == {"a/jam": 5, "a/tea": 1, "b/jam": 1}


def two_files(folder):
    """Two series, of which the second starts just before the first ends."""
    for name, rows in (("a", PLAIN_HOURS[:70]), ("b", PLAIN_HOURS[60:])):
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def test_files_are_kept_apart_as_advised(tmp_path):
    assert "id_col=['file']" in messages(two_files(tmp_path), duplicates="sum")
    assert not messages(tmp_path, duplicates="sum", id_col=["file"])


def lines_that_call_cure(path):
    source = path.read_text("utf-8")
    if "cure(" not in source:
        return []
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    return [call.lineno for call in calls if getattr(call.func, "id", "") == "cure"]


def test_no_cure_of_the_reader_is_left_untried(panel, tmp_path, monkeypatch):
    """Each line of the source that calls `cure` must be reached by a case of this file."""
    offered = set()

    def noted_cure(*arguments, **keywords):
        caller = inspect.currentframe().f_back
        offered.discard((caller.f_globals["__name__"], caller.f_lineno))
        return cure(*arguments, **keywords)

    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("streaming/*")):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        for line in lines_that_call_cure(path):
            offered.add((module, line))
            monkeypatch.setattr(importlib.import_module(module), "cure", noted_cure)
    assert offered

    for data, options, _ in CASES.values():
        messages(data, **options)
    said_of_a_shop_in_two_regions()
    messages(two_files(tmp_path), duplicates="sum")
    with pytest.raises(rf.InputError):
        rf.fit(panel, rf.Naive())
    with pytest.raises(rf.InputError):
        forecast_with_a_further_id()
    assert not offered
