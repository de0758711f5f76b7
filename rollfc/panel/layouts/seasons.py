"""Grids of years by months or quarters, either way round."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.errors import InputError, counted, listed
from rollfc.files import cells
from rollfc.files.cell_table import Table, first_row
from rollfc.files.options import ReadOptions
from rollfc.panel.dates.parsing import parse_headings, parse_times, ranked
from rollfc.panel.dates.spellings import civil
from rollfc.panel.labels import parse_labels
from rollfc.panel.layouts.arrangement import (
    Arrangement,
    given_ids,
    is_summary,
    names_columns,
    observations,
    without_padding,
)
from rollfc.panel.layouts.id_columns import telling_apart
from rollfc.panel.numbers import parse_numbers


def _gather(
    table: Table,
    time: str,
    names: list[str],
    years: NDArray[np.generic],
    months: NDArray[np.generic],
    options: ReadOptions,
) -> Arrangement:
    """`years` and `months` broadcast to a row for each of `names`. Month 0 is left out."""
    ids, columns = given_ids(table, options), list(table.columns)
    if options.id_col is None:
        labels = [name for name in columns[: columns.index(names[0])] if name != time]
        ids = telling_apart(table, [name for name in labels if table.kind(name) == "text"])
    series, values = parse_labels(table, ids), parse_numbers(table, names, options)
    stamps = civil(*(own.ravel().astype(float) for own in np.broadcast_arrays(years, months)))
    dated = np.flatnonzero(~np.isnat(stamps))
    rows = dated % len(table.rows)
    times = ranked(np.arange(dated.size, dtype=np.int32), pd.DatetimeIndex(stamps[dated]))
    series = series._replace(codes=series.codes[rows])
    found = observations(table, series, times, values.ravel()[dated], rows)
    words = f"series in {listed(ids)}, " * bool(ids)
    words += f"dates in {time!r} and the header, {listed(names, 3)} joined into one series"
    return Arrangement(without_padding(found, table), words, ids, time, names)


def _into_next_year(months: NDArray[np.int64]) -> NDArray[np.int64]:
    """In a fiscal year from April to March, the last three months lie in the next."""
    in_order = np.all(np.diff(months) % 12 == np.diff(months[:2]) % 12) and len(months) > 2
    forward = in_order and (months[1] - months[0]) % 12 <= 3
    return np.asarray((months < months[0]) * forward, dtype=np.int64)


def _years(dates: pd.Index) -> NDArray[np.int64] | None:
    whole = isinstance(dates, pd.DatetimeIndex) and dates.is_year_start.all()
    return np.asarray(pd.DatetimeIndex(dates).year, np.int64) if whole else None


def months_across(table: Table, options: ReadOptions) -> Arrangement | None:
    """Quarters, totals and the like beside the months are not used."""
    seasonal = [name for name in table.columns if cells.month_of(name)]
    names = [name for name in seasonal if not name.upper().startswith("Q")] or seasonal
    if len(names) < 2 or options.layout in ("long", "wide") or options.target_col:
        return None
    columns = list(table.columns)
    leading = (
        [table.find(options.time_col)] if options.time_col else columns[: columns.index(names[0])]
    )
    time = next(
        (n for n in leading if n and all(map(cells.is_period, table.sample(n)[:2] or [""]))), None
    )
    # Two or three such headings among other numbers may well be names: Jan, May, Sam.
    others = [name for name in columns[columns.index(names[0]) :] if name not in seasonal]
    if time is None or (len(names) < 4 and not all(map(is_summary, others))):
        return None
    times = parse_times(table, time, options)
    if (years := _years(times.distinct)) is None:
        return None
    months = np.array([cells.month_of(name) for name in names])
    years = years[times.codes] + _into_next_year(months)[:, None]
    return _gather(table, time, names, years, months[:, None], options)


def _months_in(table: Table, name: str) -> NDArray[np.int64] | None:
    """Each row's month, and 0 in a row of totals; None if the column holds anything else."""
    codes, texts = table.distinct(name)
    numbered = {str(month): month for month in range(1, 13)} if cells.key(name) == "month" else {}
    months = [cells.month_of(text) or numbered.get(text.lstrip("0"), 0) for text in texts]
    if np.count_nonzero(months) < max(4, len(texts) / 2):
        return None
    odd = np.array(
        [not (month or is_summary(text)) for month, text in zip(months, texts, strict=True)]
    )
    if odd.any():
        row = first_row(codes, odd)
        raise InputError(
            f"{table.place(row, name)} holds {texts[codes[row]][:80]!r}, which is not a month like "
            f"the others. Correct it.{table.footer_advice(row)}"
        )
    return np.asarray(np.array(months)[codes])


def months_down(table: Table, options: ReadOptions) -> Arrangement | None:
    columns = list(table.columns)
    names = [name for name in columns if cells.is_period(name)]
    if len(names) < 2 or names_columns(options) or options.layout:
        return None
    found = ((name, _months_in(table, name)) for name in columns if not cells.is_period(name))
    time, months = next((pair for pair in found if pair[1] is not None), ("", None))
    if months is None:
        return None
    times = parse_headings(table, names, options)
    if (years := _years(times.distinct)) is None:
        return None
    if totals := int(np.sum(months == 0)):
        table.notes.append(f"{counted(totals, 'row')} of totals left out")
    order = pd.unique(months[months > 0])
    later = np.isin(months, order[_into_next_year(order) == 1])
    return _gather(table, time, names, years[times.codes][:, None] + later, months, options)
