"""Give a table of forecasts its outcomes and its scales, from the history of its series.

The history is the table of the series' actual values. Once read it is a `Panel`, which holds all
series end to end in one array. Start at `with_history`, which finds each forecast's series and date
there. The scales are the divisors of the MASE and the RMSSE, and come only from the values before
the forecast. `keys` is the table of forecasts as `_keys_of` returns it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.history_dates import on_the_historys_clock, on_the_historys_dates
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
from rollfc.panel.hierarchy.formula import Formula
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

# In a long table, these columns tell apart the rows of one forecast.
_WITHIN_A_FORECAST = ("quantile_level", "sample_id", "output_type", "output_type_id", "type")


class OutcomeHistory:
    """A history that is read when it is first needed, and only once however many tables use it."""

    def __init__(self, source: Data, static: Sequence[str] = ()) -> None:
        """Keep the source. Any of the columns `static` that it has will be read too."""
        self._source = source
        self._static = static
        self._panel: Panel | None = None

    def panel_for(
        self, keys: pd.DataFrame, reading: Mapping[str, object], formula: str | None = None
    ) -> Panel:
        """Return the history's series, named by the id columns that it shares with `keys`.

        The sums of a hierarchy's `formula` are added if the history has its keys, and no sums yet.
        Only the arguments of the first call count, as later calls return the same panel.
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
        """Return the rule of the history's years, such as fiscal ones, or None if none is known.

        The forecasts are to be read by that rule too, as their few rows may not show it.
        """
        if was_read(self._source):
            return year_rule_of(self._source)
        keys = _keys_of(forecasts)
        return self.panel_for(keys, reading).source.year_rule if "ds" in keys else None

    def _read(
        self, keys: pd.DataFrame, reading: Mapping[str, object], formula: str | None
    ) -> Panel:
        """Read the history. Columns headed like the forecasts' are its ids, dates and values."""
        table = open_table(self._source, read_options(reading))
        labels = series_columns(keys)
        shared = [name for name in labels if table.find(name)]
        if not shared:  # The history may have columns such as store and item, but no unique_id.
            other_labels = series_columns(keys.drop(columns=labels))
            shared = [name for name in other_labels if table.find(name)]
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
    """Return the panel with NaN on its last date, if that period is not over, and warn of it.

    The total of a week that is not over is no outcome yet.
    """
    if not panel.source.is_last_step_partial:
        return panel
    last = panel.times.max()
    warn(f"The history's totals of {written_time(last)} are partial, and so are no outcomes yet.")
    return replace(panel, values=np.where(panel.times == last, np.nan, panel.values))


def _series_codes(keys: pd.DataFrame, panel: Panel) -> tuple[IntArray, list[str]]:
    """Return each row's series in the history, and the forecasts' columns that name a series.

    A series that the history lacks gets -1 and a warning. If it lacks them all, raise.
    """
    # The history may name its series by the forecasts' unique_id, or by their other labels.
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
        lacking = [name for name, code in zip(names, codes, strict=True) if code < 0]
        unknown = listed(dict.fromkeys(lacking))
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
    """Return the forecasts with their "models" taken for series, if the history has those names.

    darts heads each column of forecasts with the name of its series, and such a heading was read as
    the name of a model. Any other table is returned itself.
    """
    if "unique_id" in frame:
        return frame
    names = set(frame["model"].unique())
    if not names <= {*panel.ids.astype(str), *panel.source.columns}:
        return frame
    if len(panel.ids) > 1 and not panel.keys.columns:
        frame = frame.assign(unique_id=frame["model"])
    return frame.assign(model=LONE_MODEL) if len(names) == 1 or "unique_id" in frame else frame


def _scales(panel: Panel, series: IntArray, ends: IntArray, period: int) -> list[FloatArray]:
    """Return the absolute and the squared scales of some stretches of the panel.

    Stretch i runs from the start of `series[i]` to before the row `ends[i]`. Its scales are the
    mean absolute and mean squared difference at the lag `period`, or NaN if it has none.
    """
    # Each distinct stretch is computed once, in rising order as the kernel needs. Its end alone
    # does not identify it: an empty stretch ends where the whole of the series before it does.
    # So the key is twice the end, plus 1 if the stretch is empty.
    is_empty = ends == panel.offsets[series]
    distinct, which = np.unique(2 * ends + is_empty, return_inverse=True)
    distinct_series = np.zeros(distinct.size, dtype=np.int64)
    distinct_series[which] = series
    scales = np.empty((2, distinct.size))
    values = np.require(panel.values, requirements="W")
    error_scales(values, period, panel.offsets[distinct_series], distinct // 2, *scales)
    return list(scales[:, which])


def _stated_or_found(frame: pd.DataFrame, keys: list[str], y: FloatArray) -> FloatArray:
    """Return the table's own outcomes, with the history's `y` where it has none.

    Raise if the two disagree. The columns `keys` describe the row in that message.
    """
    stated = numbers(frame, "y")
    if (differs := np.abs(stated - y) > SAME_OUTCOME * np.abs(y)).any():
        row = int(differs.argmax())
        raise InputError(
            f"The outcome of {describe_row(frame, keys, row)} is {stated[row]:.10g} in row "
            f"{frame.index[row]}, but {y[row]:.10g} in the history. Put both on one scale, or drop "
            "the table's outcomes."
        )
    return np.where(np.isnan(stated), y, stated)


def _n_summed(keys: pd.DataFrame) -> int:
    """Return how many dates each forecast is the sum of: 1, unless they are horizon totals."""
    if FIRST_STEP not in keys or "h" not in keys:
        return 1
    lengths = (keys["h"] - keys[FIRST_STEP] + 1).unique()
    if len(lengths) > 1 or lengths[0] < 1:
        raise InputError(f"The totals are of {listed(lengths)} steps. Keep those of one length.")
    return int(lengths[0])


def _running_totals(panel: Panel, n_steps: int) -> Panel:
    """Return the series with the total of the latest `n_steps` on each date."""
    totals = np.convolve(panel.values, np.ones(n_steps))[: panel.values.size]
    # The first totals of a series would reach back into the series before it.
    rows_in_series = np.arange(totals.size) - panel.offsets[:-1].repeat(panel.lengths)
    return replace(panel, values=np.where(rows_in_series < n_steps - 1, np.nan, totals))


def _last_known_time(panel: Panel) -> Any:
    """Return the latest time at which any series has a value."""
    _, stops = panel.spans
    return panel.times[stops[panel.has_values] - 1].max()


def _refuse_without_outcomes(dates: pd.Index, panel: Panel) -> None:
    """Raise the error for forecasts of which none has its date in the history."""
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
    """Return the table without `_WITHIN_A_FORECAST`, and with any `ds` and `cutoff` it implies."""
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
    """Return the forecasts with `y`, `abs_scale` and `sq_scale` from the history.

    `reading` has the options for reading the history. `period` is the lag of the scales, or None to
    take it from the history. `written_zone` is the zone whose offsets the forecasts' times had.
    What was assumed is appended to `notes`. The result keeps the history in `attrs["history"]`. If
    each forecast is a total of n steps, so is its outcome, and its two scales are multiplied by n
    and by n squared.
    """
    keys = _keys_of(frame)
    if "ds" not in keys or (dates := as_times(keys["ds"])) is None:
        raise InputError(
            "To find its outcomes, each forecast needs a date. Give time_col (--time-col)."
        )
    panel = history.panel_for(keys, reading)
    # The keys are worked out again only if one of these steps returns a new frame.
    matched = _with_series_for_models(frame, panel)
    matched = on_the_historys_clock(matched, written_zone, panel)
    matched = on_the_historys_dates(matched, panel, notes)
    if matched is not frame:
        frame = matched
        keys = _keys_of(matched)
        dates = as_times(keys["ds"])
        assert dates is not None

    # The outcomes. `series`, `ends` and the `has_` masks have an entry for each row of the table.
    series, labels = _series_codes(keys, panel)
    n_summed = _n_summed(keys)
    outcomes = panel if n_summed == 1 else _running_totals(panel, n_summed)
    search = TimeSearch(panel)
    has_series = series >= 0
    series = np.maximum(series, 0)  # Any series will do for an unknown one, which is masked.
    ends = search.rows_up_to(series, dates)  # The panel's row after the last up to that date.
    has_date = has_series & search.has_time_before(series, ends, dates)
    if not has_date.any():
        _refuse_without_outcomes(dates, panel)
    y = np.where(has_date, outcomes.values[ends - 1], np.nan)
    if "y" in frame:
        row_keys = [name for name in frame.columns if name in ("model", "ds", *labels)]
        y = _stated_or_found(frame, row_keys, y)

    # The scales, one for each origin. Its window stops before the first date that it forecasts,
    # and goes no further than its cutoff. Without cutoffs, each series has one origin.
    origins = group_rows(keys, [*labels, "cutoff"] if "cutoff" in keys else labels)
    origin_series = series[origins.examples]
    window_ends = np.full(origins.size, panel.values.size)
    np.minimum.at(window_ends, origins.codes, ends - has_date)  # Without the date's own row.
    if "cutoff" in keys and (cutoffs := as_times(keys["cutoff"])) is not None:
        cutoff_ends = search.rows_up_to(origin_series, cutoffs.take(origins.examples))
        window_ends = np.minimum(window_ends, cutoff_ends)
    if period is None:
        # A window of at most one season has no seasonal difference. If the median window is that
        # short, use lag 1.
        lengths = window_ends - panel.offsets[origin_series]
        lag = 1 if np.median(lengths[origins.codes]) <= panel.period else panel.period
    else:
        lag = seasonal_period(period)
    absolute, squared = (
        np.where(has_series, scales[origins.codes], np.nan)
        for scales in _scales(panel, origin_series, window_ends, lag)
    )

    notes.append(f"outcomes and scales at lag {lag} from the history")
    is_to_come = np.asarray(like_times(dates, panel.times) > _last_known_time(panel)) & np.isnan(y)
    if n_to_come := int(is_to_come.sum()):
        notes.append(f"{counted(n_to_come, 'forecast')} without an outcome yet")
    frame = frame.copy(deep=False)
    frame["y"] = y
    frame["abs_scale"] = absolute * n_summed
    frame["sq_scale"] = squared * n_summed**2

    # Keep the history, with the place in it of each of the table's series.
    rows = group_rows(keys, labels).examples
    rows = rows[has_series[rows]]
    places = pd.Series(series[rows], series_names(keys.iloc[rows], labels))
    kept = KeptHistory(replace(outcomes, period=lag), places)
    frame.attrs[HISTORY] = kept
    if n_summed > 1:
        kept.remarks.append(f"Each forecast and each outcome is the total of {n_summed} steps.")
    return frame
