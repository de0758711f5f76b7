"""The fits that are taken from an earlier run, and why the others are not.

*Our* run is the one that is being made. `numbers` are positions among the origins of all its
series. A *panel fit* is one training of a model that learns across series, with its forecasts.
"""

from __future__ import annotations

import logging
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import counted, warn
from rollfc.common.locations import Location
from rollfc.models.across.members import learns_across_series
from rollfc.models.family import is_built_in
from rollfc.models.messages import STOOD_IN
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.reuse.models import obstacle, same_models
from rollfc.reuse.windows import Overlap
from rollfc.rolling.across_tasks import SharedCutoffs, share_their_times
from rollfc.rolling.origins import Origins, Schedule
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.revisions import last_changed
from rollfc.rolling.settings import Settings
from rollfc.store.base import Store
from rollfc.store.folder_store import FolderStore
from rollfc.store.manifest import Manifest
from rollfc.store.table_maker import Tables

# The reason that a fit is reused, or has to be made.
REUSED = 0
NEW_MODEL = 1
NEW_SERIES = 2
NEW_ORIGIN = 3
REVISED = 4  # The data that it sees has changed.
FAILED_BEFORE = 5
NO_FIT = 6  # The series is too short for an origin.
_REASONS = {
    NEW_ORIGIN: "at new origins",
    NEW_SERIES: "on new series",
    NEW_MODEL: "of new or changed models",
    REVISED: "on windows whose values have changed",
    FAILED_BEFORE: "that had failed",
}
# `Reuse.shares_left` looks at this many series to estimate how much can be reused.
PROBED_SERIES = 3
# For the number of a series: a panel that has it, its schedule, and the numbers of its origins.
Probe = Callable[[int], tuple[Panel, Schedule, range]]
# The earlier run that this worker last opened, by the key of the call that reuses it.
_opened: dict[str, Store] = {}


class Reused(NamedTuple):
    """What an earlier run has of some origins.

    `reasons` has `REUSED` or another reason by model and origin. The `outcome` is valid only for
    the fits that are reused.
    """

    reasons: IntArray
    outcome: Outcome

    @property
    def mask(self) -> BoolArray:
        """Which fits are reused, by model and origin."""
        return np.asarray(self.reasons == REUSED)

    @property
    def tally(self) -> IntArray:
        """The number of fits for each reason."""
        return np.bincount(self.reasons.ravel(), minlength=NO_FIT + 1)


def say_what_was_reused(tally: IntArray) -> None:
    """Say how many fits were reused, and how many were made for each reason."""
    made = [f"{tally[reason]:,} {words}" for reason, words in _REASONS.items() if tally[reason]]
    logging.getLogger("rollfc").warning(
        "Reused %s, and made %s%s.",
        counted(int(tally[REUSED]), "fit"),
        f"{tally[list(_REASONS)].sum():,}",
        f": {', '.join(made)}" if made else "",
    )


def _copy_fits(
    tables: Tables, model: int, rows: IntArray, to: Outcome, index: int, origins: IntArray
) -> None:
    """Copy some fits of the earlier `model` into `to`, as those of our model `index` at `origins`.

    `rows` are those of the fits in `_fits_of(tables, model)`.
    """
    fits = _fits_of(tables, model).iloc[rows]
    of_model = np.flatnonzero(tables.forecasts["model"].cat.codes == model)
    # Each fit has a row of the forecasts for each step. `cells` are those rows, by fit and step.
    horizon = to.forecasts.shape[-1]
    cells = of_model.reshape(-1, horizon)[rows]
    # The mean, the median and the quantiles follow each other, in the table as in an outcome.
    columns = list(tables.forecasts.columns)
    first = columns.index("mean")
    for summary, name in enumerate(columns[first : first + len(to.forecasts)]):
        to.forecasts[summary, index, origins] = tables.forecasts[name].to_numpy()[cells]
    to.samples[index, origins] = tables.samples[cells]
    to.criteria[:, index, origins] = fits["loglik"], fits["aicc"]
    to.label_many(index, origins, fits["spec"].to_numpy(object), fits["message"].to_numpy(object))


def _fits_of(tables: Tables, model: int) -> pd.DataFrame:
    """Return one model's rows of the table of fits, without those of the skipped series."""
    fits = tables.fits
    return fits[(fits["model"].cat.codes == model) & (fits["status"] != "skipped")]


def _are_ok(fits: pd.DataFrame) -> BoolArray:
    """Mark the fits that succeeded, and that no other forecast replaced.

    The status is not enough: format 4 of the run folder has "ok" for a reconciled forecast whose
    base fit had failed.
    """
    stand_ins = [text for text in fits["message"].unique() if STOOD_IN in text]
    return np.asarray((fits["status"] == "ok") & ~fits["message"].isin(stand_ins))


@dataclass(frozen=True, eq=False)
class Reuse:
    """An `earlier` run, and what decides which of its fits we can take.

    The lists and `seconds` have an entry for each of our models.
    """

    earlier: Store
    places: list[int]  # Its index among the earlier models, or -1 if it is new or changed.
    sees_regressors: list[bool]  # Whether it may use them.
    is_across: list[bool]  # Whether it, or a model inside it, learns across series.
    has_changed_for_gaps: list[bool]  # Whether rollfc now fits it differently if values are NaN.
    seconds: FloatArray  # What one of its fits cost in the earlier run.
    settings: Settings
    _futures_by_schedule: dict[Schedule, BoolArray] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        earlier: Store,
        ours: Manifest,
        models: dict[str, Model],
        settings: Settings,
    ) -> Reuse | None:
        """Return the reuse of an earlier run. If nothing can be reused, warn and return None."""
        if reason := obstacle(earlier.manifest, ours):
            warn(f"No fit is reused, as the earlier run {reason}.")
            return None
        places = same_models(earlier.manifest, ours, models, settings)
        revision = earlier.manifest.revision
        return cls(
            earlier,
            places,
            [model.takes_exog or not is_built_in(model) for model in models.values()],
            [learns_across_series(model) for model in models.values()],
            [last_changed(model, with_gaps=True) > revision for model in models.values()],
            earlier.seconds[places] / earlier.origin_counts.sum(),
            settings,
        )

    def _earlier_series(self, ids: pd.Index) -> IntArray:
        """Return the number that each of these series had in the earlier run, or -1."""
        return self.earlier.ids_as_text.get_indexer(ids.astype(str))

    def _overlap(self, panel: Panel, earlier_series: IntArray, data: pd.DataFrame) -> Overlap:
        """Match a panel with earlier `data`. `earlier_series` has its series' earlier numbers."""
        # The spare last entry takes what is written for the new series, whose number is -1.
        our_series = np.full(len(self.earlier.origin_counts) + 1, -1)
        our_series[earlier_series] = np.arange(earlier_series.size)
        return Overlap(panel, data, our_series[:-1])

    def _overlap_of_all(self, panel: Panel) -> Overlap:
        """Match a panel with all of the earlier run's input."""
        all_series = np.arange(len(self.earlier.origin_counts))
        data = self.earlier.data_of(all_series)
        return self._overlap(panel, self._earlier_series(panel.ids), data)

    def _same_futures(self, panel: Panel, schedule: Schedule) -> BoolArray:
        """Tell for every origin of a hierarchy whether the regressors ahead are unchanged.

        A sum's regressors come from its parts, so this reads all series. The answer is kept.
        """
        if schedule not in self._futures_by_schedule:
            origins = schedule.origins(range(schedule.size))
            same = self._overlap_of_all(panel).have_same_future(origins, self.settings.reach)
            self._futures_by_schedule[schedule] = same
        return self._futures_by_schedule[schedule]

    def _by_series(
        self, panel: Panel, origins: Origins, numbers: range, same_future: BoolArray | None
    ) -> Reused:
        """Return what can be reused at some origins, judging each fit by its own series alone.

        `panel` has just the series of these origins, which are positions in it. `same_future` marks
        the origins whose future regressors are unchanged. The caller gives it in a hierarchy, where
        it depends on other series, and otherwise gives None.
        """
        outcome = Outcome.empty(numbers, len(self.places), self.settings)
        reasons = np.full((len(self.places), len(numbers)), NEW_ORIGIN)
        series = self._earlier_series(panel.ids)
        known = series[series >= 0]
        if known.size and max(self.places) >= 0 and self.earlier.origin_counts.iloc[known].any():
            tables = self.earlier.tables_of(known)
            overlap = self._overlap(panel, series, self.earlier.data_of(known))
            # All models had the same origins, so the first one's fits stand for all.
            first_fits = _fits_of(tables, 0)
            rows = overlap.earlier_origins(origins, first_fits)
            valid_rows = np.maximum(rows, 0)  # An origin without a row is ruled out below.
            same = overlap.have_same_windows(origins, first_fits, valid_rows, self.settings)
            if same_future is None:
                same_future = overlap.have_same_future(origins, self.settings.reach)
            same_regressors = same_future & overlap.have_same_past_regressors(origins)
            has_gaps = ~overlap.have_no_gaps(origins)
            for index, place in enumerate(self.places):
                if place >= 0:
                    is_ok = _are_ok(_fits_of(tables, place))[rows]
                    is_same = same & (same_regressors | (not self.sees_regressors[index]))
                    model_has_changed = has_gaps & self.has_changed_for_gaps[index]
                    reasons[index] = np.select(
                        [rows < 0, model_has_changed, ~is_same, ~is_ok],
                        [NEW_ORIGIN, NEW_MODEL, REVISED, FAILED_BEFORE],
                        REUSED,
                    )
                    taken = np.flatnonzero(reasons[index] == REUSED)
                    _copy_fits(tables, place, rows[taken], outcome, index, taken)
        is_new_series = series[origins.series - origins.series[0]] < 0
        reasons[:, is_new_series] = NEW_SERIES
        reasons[np.less(self.places, 0)] = NEW_MODEL
        reasons[:, origins.skipped] = NO_FIT
        return Reused(reasons, outcome)

    def at(
        self, panel: Panel, schedule: Schedule, numbers: range, across: BoolArray | None = None
    ) -> Reused:
        """Return what the earlier run has of some origins.

        `across` marks, by model and origin of the whole run, what `panel_fits` has reused. If it is
        given, no other fit of a model across series counts as reused.
        """
        origins = schedule.origins(numbers)
        series = range(origins.series[0], origins.series[-1] + 1)
        shifted = origins.shifted(int(panel.offsets[series.start]))
        same_future = None
        if panel.hierarchy is not None and panel.ahead is not None:
            same_future = self._same_futures(panel, schedule)[numbers.start : numbers.stop]
        reused = self._by_series(panel.of_series(series), shifted, numbers, same_future)
        if across is not None:
            # A model across series depends on the other series too, as `panel_fits` has checked.
            lost = reused.mask & ~across[:, numbers.start : numbers.stop]
            reused.reasons[lost & np.array(self.is_across)[:, None]] = REVISED
        # The time of the fits across series is counted in `panel_fits`.
        counts = np.where(self.is_across, 0, reused.mask.sum(axis=1))
        reused.outcome.seconds = np.where(counts > 0, self.seconds * counts, 0.0)
        return reused

    def shares_left(self, ids: pd.Index, probe: Probe) -> FloatArray:
        """Estimate the share of each model's fits that has to be made, from a few series."""
        known = np.flatnonzero(self._earlier_series(ids) >= 0)
        if not known.size:
            return np.ones(len(self.places))
        probed = np.unique(known[np.linspace(0, known.size - 1, PROBED_SERIES).astype(int)])
        masks = np.hstack([self.at(*probe(int(series))).mask for series in probed])
        # Nothing is reused of the series that the earlier run did not have.
        return np.asarray(1 - masks.mean(axis=1) * known.size / len(ids))

    def _has_same_static(self, panel: Panel) -> bool:
        """Tell whether the static columns are unchanged, in the series that are in both runs.

        In a hierarchy only the bottom series are compared, as the sums' columns follow from theirs.
        """
        old = self.earlier.static
        new = panel.static
        if old is None or new is None:
            return old is new
        places = self._earlier_series(panel.ids)
        series = np.arange(places.size) if panel.hierarchy is None else panel.hierarchy.bottom
        series = series[places[series] >= 0]
        old = old.iloc[places[series]].astype(str)
        new = new.iloc[series].astype(str)
        return bool(old.to_csv(index=False) == new.to_csv(index=False))

    def panel_fits(
        self, shared: SharedCutoffs, names: list[str], indices: list[int]
    ) -> Iterator[Outcome]:
        """Yield an outcome for each of the panel fits `indices` that the earlier run has made.

        A panel fit learns from all series. So none may have changed up to its cutoff, and the same
        number of series as before must have an origin there. `names` are those of all our models,
        in order.

        Nothing is reused unless refit=1, a time means the same in all series, and the window and
        the static columns are as before.
        """
        panel = shared.panel
        settings = self.settings
        same_window = self.earlier.manifest.settings.window == settings.window
        is_comparable = share_their_times(panel, settings) and same_window
        if settings.refit != 1 or not (is_comparable and self._has_same_static(panel)):
            return
        first_change = self._overlap_of_all(panel).first_change()
        fits = self.earlier.all_fits.dropna(subset="cutoff")
        old_cutoffs = instants(fits["cutoff"][fits["model"].cat.codes == 0])
        whole = self.at(panel, shared.schedule, range(shared.schedule.size))
        for index in indices:
            panel_fit = shared.panel_fits[index]
            models = [names.index(name) for name in panel_fit.models]
            numbers = shared.numbers(panel_fit.cutoffs)
            time = shared.times[panel_fit.cutoffs.start]
            is_unchanged = time < first_change and np.sum(old_cutoffs == time) == numbers.size
            if is_unchanged and whole.mask[np.ix_(np.array(models), numbers)].all():
                taken = whole.outcome.part(models, numbers)
                seconds = self.seconds[models] * numbers.size
                yield replace(taken, numbers=range(index, index + 1), seconds=seconds)


@dataclass(frozen=True, eq=False)
class StoredReuse:
    """A `Reuse` for a worker, without the earlier run itself, which the worker opens once."""

    folder: Location
    key: str  # Random, and new for each call that reuses a run.
    # The fields of the `Reuse` after `earlier`, in order.
    other_fields: tuple[list[int], list[bool], list[bool], list[bool], FloatArray, Settings]

    @classmethod
    def of(cls, reuse: Reuse, folder: Location) -> StoredReuse:
        other_fields = (
            reuse.places,
            reuse.sees_regressors,
            reuse.is_across,
            reuse.has_changed_for_gaps,
            reuse.seconds,
            reuse.settings,
        )
        return cls(folder, secrets.token_hex(8), other_fields)

    def opened(self) -> Reuse:
        """Return the `Reuse` again. A process keeps the latest run open for its next task."""
        if (store := _opened.get(self.key)) is None:
            _opened.clear()
            store = FolderStore(self.folder)
            _opened[self.key] = store
        return Reuse(store, *self.other_fields)
