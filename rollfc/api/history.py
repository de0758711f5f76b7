"""Outcomes and scales for forecasts made elsewhere, from the series themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.kept_history import HISTORY, KeptHistory
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import seasonal_period
from rollfc.common.errors import InputError, counted, listed, warn, written_time
from rollfc.common.hierarchy import has_sums
from rollfc.common.series_keys import series_names
from rollfc.common.types import Data
from rollfc.files import cells
from rollfc.files.options import YearRule, read_options
from rollfc.files.sources import open_table
from rollfc.kernels.benchmarks import error_scales
from rollfc.panel.dates.offsets import NO_ZONE
from rollfc.panel.hierarchy.formula import Formula
from rollfc.panel.matching_periods import PeriodMatch
from rollfc.panel.panel import Panel
from rollfc.panel.read_again import was_read
from rollfc.panel.reading import read_panel
from rollfc.panel.remembered_dates import year_rule_of
from rollfc.panel.time_search import TimeSearch, like_times
from rollfc.scoring.forecast_table import ALIASES, numbers, series_columns
from rollfc.scoring.groups import describe_row, group_rows
from rollfc.scoring.tables.checks import SAME_OUTCOME
from rollfc.scoring.tables.reading import LONE_MODEL
from rollfc.scoring.tables.times import as_times, with_times
from rollfc.scoring.totals import FIRST_STEP

_WITHIN_A_FORECAST = ("quantile_level", "sample_id", "output_type", "output_type_id", "type")


class OutcomeHistory:
    """The series that give outcomes. They are read once, however many tables they serve."""

    def __init__(self, source: Data, static: Sequence[str] = ()) -> None:
        """Those of the columns `static` that the history has are read too."""
        self._source = source
        self._static = static
        self._panel: Panel | None = None

    def panel_for(
        self, keys: pd.DataFrame, reading: Mapping[str, object], formula: str | None = None
    ) -> Panel:
        """Return the series, named by those id columns of the forecasts that the history has.

        The sums of a hierarchy's `formula` are added if the history has its keys, and no sums yet.
        """
        if self._panel is None:
            try:
                self._panel = self._read(keys, reading, formula)
            except InputError as error:
                raise InputError(f"In the history: {error}") from None
        return self._panel

    def year_rule_for(
        self, forecasts: pd.DataFrame, reading: Mapping[str, object]
    ) -> YearRule | None:
        """Return what the history's years stand for, as the forecasts' few rows may not show it."""
        if was_read(self._source):
            return year_rule_of(self._source)
        keys = _keys_of(forecasts)
        return self.panel_for(keys, reading).source.year_rule if "ds" in keys else None

    def _read(
        self, keys: pd.DataFrame, reading: Mapping[str, object], formula: str | None
    ) -> Panel:
        """Read the history with the roles that its headings share with the forecasts."""
        table = open_table(self._source, read_options(reading))
        labels = series_columns(keys)
        if not (shared := [name for name in labels if table.find(name)]):
            shared = [
                name for name in series_columns(keys.drop(columns=labels)) if table.find(name)
            ]
        roles: dict[str, object] = {
            "id_col": shared or None,
            "time_col": table.find("ds", "target_end_date"),
            "target_col": table.find("y", *ALIASES["y"]),
            "static": [name for name in self._static if table.find(name) and name not in shared],
        }
        if formula is not None and all(map(table.find, Formula.parse(formula).keys)):
            names = (table.distinct(table.require(name, "id_col"))[1] for name in shared)
            if not any(map(has_sums, names)):
                roles["hierarchy"] = formula
        return _without_partial_step(read_panel(table, roles | dict(reading)))


def _without_partial_step(panel: Panel) -> Panel:
    """The total of a week that is not over is no outcome yet."""
    if not panel.source.is_last_step_partial:
        return panel
    last = panel.times.max()
    warn(f"The history's totals of {written_time(last)} are partial, and so are no outcomes yet.")
    return replace(panel, values=np.where(panel.times == last, np.nan, panel.values))


def on_the_historys_clock(frame: pd.DataFrame, zone: str | None, panel: Panel) -> pd.DataFrame:
    """Beside a history without a zone, times with offsets go by the clock that they show.

    They were parsed into UTC. Their offsets are those of the `zone`, which is None without any.
    """
    if zone is None or getattr(panel.times, "tz", None) is not None:
        return frame
    zoned = [str(name) for name, column in frame.items() if getattr(column.dtype, "tz", None)]
    if zoned and zone == NO_ZONE:
        raise InputError(
            "The forecasts' times have offsets, and the history's have none. Name the zone of "
            "the history with timezone (--timezone)."
        )
    return frame.assign(**{n: frame[n].dt.tz_convert(zone).dt.tz_localize(None) for n in zoned})


def _series_codes(keys: pd.DataFrame, panel: Panel) -> tuple[IntArray, list[str]]:
    """Return each forecast's series in the history or -1, and the columns that name it."""
    headings = keys.iloc[:1].drop(columns=FIRST_STEP, errors="ignore")
    labels = series_columns(headings)
    candidates = [*labels, *series_columns(headings.drop(columns=labels))] if labels else []
    series = group_rows(keys, candidates)
    examples = keys.iloc[series.examples][candidates].astype(object).map(cells.as_label)
    naming = panel.keys.naming_columns(examples, "the forecasts") or labels
    if len(panel.ids) == 1 and not (panel.keys.columns and naming):
        return np.zeros(len(keys), dtype=np.int64), labels
    names = series_names(examples, naming)
    codes = panel.ids.astype(str).get_indexer(pd.Index(names))
    if (codes < 0).any():
        unknown = listed(
            dict.fromkeys(name for name, code in zip(names, codes, strict=True) if code < 0)
        )
        items = panel.ids if panel.hierarchy is None else panel.ids[panel.hierarchy.bottom]
        problem = f"The history has no series {unknown}, only {listed(items)}."
        if (codes < 0).all():
            raise InputError(f"{problem} Give the two tables the same column of names.")
        advice = ""
        if panel.hierarchy is None and has_sums(names):
            advice = " For the sums, give the formula as hierarchy (--hierarchy)."
        warn(
            f"{problem} The history gives no outcomes and no scales for the forecasts of those "
            f"series.{advice}"
        )
    return np.asarray(codes[series.codes], np.int64), labels


def _with_series_for_models(frame: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """Take columns that are headed like the history's series, as darts writes them, for series."""
    if "unique_id" in frame:
        return frame
    names = set(frame["model"].unique())
    if not names <= {*panel.ids.astype(str), *panel.source.columns}:
        return frame
    if len(panel.ids) > 1 and not panel.keys.columns:
        frame = frame.assign(unique_id=frame["model"])
    return frame.assign(model=LONE_MODEL) if len(names) == 1 or "unique_id" in frame else frame


def _scales(panel: Panel, series: IntArray, ends: IntArray, period: int) -> list[FloatArray]:
    """Of each series before `ends`; NaN for one that is not there."""
    # Twice the end, so that an empty history differs from the whole of the series before it.
    distinct, which = np.unique(2 * ends + (ends == panel.offsets[series]), return_inverse=True)
    owners = np.zeros(distinct.size, dtype=np.int64)
    owners[which] = series
    scales, values = np.empty((2, distinct.size)), np.require(panel.values, requirements="W")
    error_scales(values, period, panel.offsets[owners], distinct // 2, *scales)
    return list(scales[:, which])


def _check_outcomes(frame: pd.DataFrame, keys: list[str], y: FloatArray) -> None:
    stated = numbers(frame, "y")
    if (differs := np.abs(stated - y) > SAME_OUTCOME * np.abs(y)).any():
        row = int(differs.argmax())
        raise InputError(
            f"The outcome of {describe_row(frame, keys, row)} is {stated[row]:.10g} in row "
            f"{frame.index[row]}, but {y[row]:.10g} in the history. Put both on one scale, or drop "
            "the table's outcomes."
        )


def _on_the_historys_dates(dates: pd.Index, panel: Panel) -> pd.Series | None:
    """Return the history's date for each of these, if both name their periods by other days."""
    if not isinstance(dates, pd.DatetimeIndex) or panel.calendar.unit not in ("day", "month"):
        return None
    written = dates.unique()
    theirs = like_times(written, panel.times)
    ours = panel.times.unique()
    match = PeriodMatch(panel, theirs, None)
    if theirs.isin(ours).any() or not match.is_needed(ours):
        return None
    their_starts, our_starts = match.starts(ours)
    if their_starts.has_duplicates or our_starts.has_duplicates:  # One has shorter periods.
        return None
    # A week is named by its first or its last day. Any other day names another week.
    into = (pd.DatetimeIndex(theirs) - their_starts).days
    if panel.calendar.unit == "day" and not into.isin([0, panel.calendar.step - 1]).all():
        return None
    places = our_starts.get_indexer(their_starts)
    if (places < 0).all():
        return None
    # Dates beyond the history have no outcome under either name.
    return pd.Series(ours.take(places).where(places >= 0, theirs), written)


def _dated_as_the_history(frame: pd.DataFrame, panel: Panel, notes: list[str]) -> pd.DataFrame:
    """Give the forecasts the history's dates, if the two name a week or month by other days."""
    columns = {name: as_times(frame[name]) for name in ("ds", "cutoff") if name in frame}
    dated = {name: times for name, times in columns.items() if times is not None}
    if "ds" not in dated or _on_the_historys_dates(dated["ds"], panel) is None:
        return frame
    notes.append("dates moved to those by which the history names their periods")
    for name, times in dated.items():
        if (moved := _on_the_historys_dates(times, panel)) is not None:
            frame = frame.assign(**{name: moved.reindex(times).array})
    return frame


def _n_summed(keys: pd.DataFrame) -> int:
    """Return how many dates each forecast is the sum of."""
    if FIRST_STEP not in keys or "h" not in keys:
        return 1
    lengths = (keys["h"] - keys[FIRST_STEP] + 1).unique()
    if len(lengths) > 1 or lengths[0] < 1:
        raise InputError(f"The totals are of {listed(lengths)} steps. Keep those of one length.")
    return int(lengths[0])


def _running_totals(panel: Panel, n_steps: int) -> Panel:
    """Return the series with the total of the latest `n_steps` on each date."""
    totals = np.convolve(panel.values, np.ones(n_steps))[: panel.values.size]
    ages = np.arange(totals.size) - panel.offsets[:-1].repeat(panel.lengths)
    return replace(panel, values=np.where(ages < n_steps - 1, np.nan, totals))


def _last_known_time(panel: Panel) -> Any:
    return panel.times[panel.spans[1][panel.has_values] - 1].max()


def _refuse_without_outcomes(dates: pd.Index, panel: Panel) -> None:
    first = like_times(dates, panel.times).min()
    last = _last_known_time(panel)
    if first > last:
        raise InputError(
            f"No forecast's date is in the history yet: it ends on {written_time(last)}, and they "
            f"start on {written_time(first)}. Give a later history, or earlier plans too."
        )
    raise InputError(
        f"No forecast's date, such as {dates[0]}, is in the history, which runs from "
        f"{panel.times.min()} to {panel.times.max()}. Give both the same calendar."
    )


def _keys_of(forecasts: pd.DataFrame) -> pd.DataFrame:
    within = [name for name in _WITHIN_A_FORECAST if name in forecasts]
    return with_times(forecasts.drop(columns=within) if within else forecasts)


def with_history(
    frame: pd.DataFrame,
    history: OutcomeHistory,
    reading: Mapping[str, object],
    period: int | None,
    notes: list[str],
    written_zone: str | None = None,
) -> pd.DataFrame:
    """Add `y`, `abs_scale` and `sq_scale`. A scale knows only what came before the forecast.

    `reading` are the options for the history, which the table keeps in `attrs["history"]`.
    `written_zone` is the one whose offsets the forecasts' times were written with.
    """
    keys = _keys_of(frame)
    if "ds" not in keys or (dates := as_times(keys["ds"])) is None:
        raise InputError(
            "To find its outcomes, each forecast needs a date. Give time_col (--time-col)."
        )
    panel = history.panel_for(keys, reading)
    renamed = on_the_historys_clock(_with_series_for_models(frame, panel), written_zone, panel)
    renamed = _dated_as_the_history(renamed, panel, notes)
    if renamed is not frame:
        frame, keys = renamed, _keys_of(renamed)
        dates = as_times(keys["ds"])
        assert dates is not None
    series, labels = _series_codes(keys, panel)
    n_summed = _n_summed(keys)
    outcomes = panel if n_summed == 1 else _running_totals(panel, n_summed)
    search = TimeSearch(panel)
    known, series = series >= 0, np.maximum(series, 0)
    ends = search.rows_up_to(series, dates)
    hit = known & search.ends_on(series, ends, dates)
    if not hit.any():
        _refuse_without_outcomes(dates, panel)
    y = np.where(hit, outcomes.values[ends - 1], np.nan)
    if "y" in frame:
        _check_outcomes(
            frame, [name for name in frame.columns if name in ("model", "ds", *labels)], y
        )
        y = np.where(np.isnan(stated := numbers(frame, "y")), y, stated)
    origins = group_rows(keys, [*labels, "cutoff"] if "cutoff" in keys else labels)
    owners = series[origins.examples]
    before = np.full(origins.size, panel.values.size)
    np.minimum.at(before, origins.codes, ends - hit)
    if "cutoff" in keys and (cutoffs := as_times(keys["cutoff"])) is not None:
        before = np.minimum(before, search.rows_up_to(owners, cutoffs.take(origins.examples)))
    lag = panel.period if period is None else seasonal_period(period)
    if period is None and np.median((before - panel.offsets[owners])[origins.codes]) <= lag:
        lag = 1
    absolute, squared = (
        np.where(known, scales[origins.codes], np.nan)
        for scales in _scales(panel, owners, before, lag)
    )
    notes.append(f"outcomes and scales at lag {lag} from the history")
    is_to_come = np.asarray(like_times(dates, panel.times) > _last_known_time(panel)) & np.isnan(y)
    if n_to_come := int(is_to_come.sum()):
        notes.append(f"{counted(n_to_come, 'forecast')} without an outcome yet")
    frame = frame.copy(deep=False)
    frame["y"] = y
    frame["abs_scale"] = absolute * n_summed
    frame["sq_scale"] = squared * n_summed**2

    rows = group_rows(keys, labels).examples
    rows = rows[known[rows]]
    places = pd.Series(series[rows], series_names(keys.iloc[rows], labels))
    frame.attrs[HISTORY] = kept = KeptHistory(replace(outcomes, period=lag), places)
    if n_summed > 1:
        kept.remarks.append(f"Each forecast and each outcome is the total of {n_summed} steps.")
    return frame
