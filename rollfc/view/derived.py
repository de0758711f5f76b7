"""Runs that are made from another, a chunk at a time: with a selection, or calibrated."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollfc.choosing import calibration
from rollfc.choosing.cases import TIMES, Cases, places_of, ticks
from rollfc.choosing.selection import FOREVER, Selector, losses_of
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.rolling.origins import boundaries
from rollfc.rolling.settings import Settings
from rollfc.store.base import Store
from rollfc.store.manifest import Manifest
from rollfc.view.run import RunView

# Beyond so many forecasts, evenly spaced series stand for the panel in the pool of errors.
MOST_POOLED = 5_000_000

Chunk = tuple[pd.DataFrame, FloatArray | None]


def cases_of(store: Store, frame: pd.DataFrame) -> Cases:
    shared_times = store.manifest["settings"]["cutoffs"] is not None
    return Cases(frame, len(store.manifest["models"]), shared_times)


def chunks_of(store: Store, columns: Sequence[str]) -> Iterator[Cases]:
    return (cases_of(store, frame) for frame, _ in store.forecasts(columns) if len(frame))


class Selection:
    """The rule of choice on one run, by the metric of its verdict unless another is given."""

    def __init__(self, run: RunView, metric: str) -> None:
        self._run, self._metric = run, run.metric_for_all() if metric == "auto" else metric
        self._selector = Selector(self._losses(), self._metric)

    def _losses(self) -> Iterator[tuple[Cases, FloatArray]]:
        for frame, samples in self._run.scorable(self._metric, TIMES):
            cases = cases_of(self._run.store, frame)
            yield cases, losses_of(cases, samples, self._metric)

    def best(self) -> pd.Series:
        ids = self._run.store.origin_counts.index
        chosen = np.full(len(ids), self._selector.panel(FOREVER).argmin())
        for cases, losses in self._losses():
            own = self._selector.at_the_end(cases, losses)
            chosen[own.index.to_numpy()] = own.to_numpy()
        return pd.Series(np.take(self._run.models, chosen), ids.rename("unique_id"), name="model")

    def at_origins(self) -> IntArray:
        """In the order of the run's origins, where a series without any takes one place."""
        counts = self._run.store.origin_counts.to_numpy()
        chosen = np.zeros(boundaries(counts)[-1], dtype=np.int64)
        made = (counts > 0).repeat(np.maximum(counts, 1))
        chosen[made] = np.concatenate([self._selector.at_origins(*own) for own in self._losses()])
        return chosen


class _Derived(Store):
    def __init__(self, base: Store, changes: Manifest) -> None:
        self._base, self._changes = base, changes
        self.origin_counts, self.static = base.origin_counts, base.static
        self.manifest = self._changed(base.manifest)
        self.names = base.names._replace(models=pd.CategoricalDtype(list(self.manifest["models"])))

    def _changed(self, manifest: Manifest) -> Manifest:
        """With other fingerprints, so that a saved copy is not taken for the run itself."""
        digest = hashlib.sha256(repr((manifest["fingerprint"]["models"], self._changes)).encode())
        changes = self._changes | {
            "fingerprint": dict.fromkeys(("models", "code"), digest.hexdigest())
        }
        return manifest | {part: manifest[part] | own for part, own in changes.items()}

    def whole_manifest(self) -> Manifest:
        return self._changed(self._base.whole_manifest())

    def series(self, name: object = None) -> pd.DataFrame:
        return self._base.series(name)


class WithSelection(_Derived):
    def __init__(self, run: RunView, name: str, metric: str) -> None:
        if not isinstance(name, str) or not name or name in run.models:
            raise InputError(f"The selection needs a name that no model has, not {name!r}.")
        super().__init__(
            run.store, {"models": {name: f"chosen at each origin, by metric={metric!r}"}}
        )
        self._chosen, self._width = Selection(run, metric).at_origins(), len(run.models)
        self._firsts = boundaries(self.origin_counts.to_numpy())

    def _extended(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, IntArray, Any]:
        """With the chosen rows once more after each series; their sources, and which are new."""
        places = places_of(frame, self._width)
        series = frame["unique_id"].cat.codes.to_numpy(np.int64)
        cutoffs = pd.factorize(frame["cutoff"])[0][places[0]]
        new_series = np.diff(series[places[0]], prepend=-1) != 0
        origins = np.cumsum(new_series | (np.diff(cutoffs, prepend=-2) != 0))
        within = origins - np.maximum.accumulate(origins * new_series)
        chosen = self._chosen[self._firsts[series[places[0]]] + within]
        rows = np.append(np.arange(len(frame)), places[chosen, np.arange(chosen.size)])
        order = np.argsort(series[rows], kind="stable")
        rows, new = rows[order], order >= len(frame)
        codes = np.where(new, self._width, frame["model"].cat.codes.to_numpy(np.int64)[rows])
        models = pd.Categorical.from_codes(codes, dtype=self.names.models)
        return frame.take(rows).reset_index(drop=True).assign(model=models), rows, new

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        for frame, paths in self._base.forecasts(_and(columns, "cutoff"), samples):
            extended, rows, _ = self._extended(frame)
            yield extended, None if paths is None else paths[rows]

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """A selected fit's `spec` is the name of the model that was chosen."""
        for fits in self._base.fits(_and(columns, "cutoff")):
            extended, rows, new = self._extended(fits)
            if "spec" in fits:
                names, specs = (fits[name].to_numpy(object)[rows] for name in ("model", "spec"))
                extended["spec"] = pd.Categorical(np.where(new & (specs != ""), names, specs))
            yield extended


def _and(columns: Sequence[str] | None, *more: str) -> list[str] | None:
    return None if columns is None else list(dict.fromkeys([*columns, *more]))


def calibrator_of(store: Store, levels: Sequence[float]) -> calibration.Calibrator:
    if not levels:
        raise InputError("Calibration needs quantiles, such as (0.1, 0.9).")
    settings, models = store.manifest["settings"], len(store.manifest["models"])
    thinning = math.ceil(store.origin_counts.sum() * settings["horizon"] * models / MOST_POOLED)
    shape = models, settings["gap"] + settings["horizon"] + 1
    chunks = chunks_of(store, calibration.COLUMNS)
    return calibration.Calibrator(chunks, np.array(levels), shape, thinning)


class Calibrated(_Derived):
    """It has no samples, as those would still be the models' own."""

    def __init__(self, base: Store, levels: Sequence[float]) -> None:
        models = {name: f"{text}, calibrated" for name, text in base.manifest["models"].items()}
        settings = {"quantiles": list(levels), "samples": 0}
        super().__init__(base, {"models": models, "settings": settings})
        self._calibrator = calibrator_of(base, levels)

    def _calibrated(self, frame: pd.DataFrame) -> pd.DataFrame:
        levels = self._calibrator.levels
        offsets = np.empty((len(frame), levels.size))
        if len(frame):
            cases, step = cases_of(self, frame), self.manifest["settings"]["step"]
            wanted = calibration.wanted_in(cases, cases.issued)
            offsets[cases.places.ravel()] = self._calibrator.offsets(wanted, cases, step)
        return calibration.with_quantiles(frame, levels, offsets)

    @cached_property
    def _only_chunk(self) -> pd.DataFrame | None:
        chunks = self._base.forecasts()
        (first, _), more = next(chunks), next(chunks, None)
        return None if more else self._calibrated(first)

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        if self._only_chunk is not None:
            yield self._only_chunk, None
        elif columns is not None and not any(
            name[0] == "q" or name == "median" for name in columns
        ):
            yield from self._base.forecasts(columns)
        else:
            kept = None if columns is None else [name for name in columns if name[0] != "q"]
            for frame, _ in self._base.forecasts(_and(kept, *calibration.COLUMNS, "median")):
                yield self._calibrated(frame), None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return self._base.fits(columns)

    def uncalibrated(self) -> int:
        """The number of forecasts that have too few errors behind them."""
        name = f"q{self._calibrator.levels[0]}"
        frames = (frame for frame, _ in self.forecasts(["mean", name]))
        return sum(int((own[name].isna() & own["mean"].notna()).sum()) for own in frames)


class LastCalibration:
    """Gives forecasts of the future their quantiles, from a backtest's errors."""

    def __init__(
        self, run: RunView, levels: Sequence[float], models: list[str], settings: Settings
    ) -> None:
        self._store, first = run.store, run.settings["gap"] + 1
        last = run.settings["gap"] + run.settings["horizon"]
        if unknown := [name for name in models if name not in run.models]:
            raise InputError(f"The calibration has no model {listed(unknown)}: {run}.")
        if settings.gap + 1 < first or settings.reach > last:
            raise InputError(
                f"The calibration has errors only for steps {first} to {last}. Backtest with the "
                "forecast's horizon and gap."
            )
        self._calibrator = calibrator_of(run.store, levels)

    def _wanted(self, table: pd.DataFrame) -> calibration.Wanted:
        def codes(name: str, known: pd.CategoricalDtype) -> IntArray:
            own = table[name].cat
            places = known.categories.astype(str).get_indexer(own.categories.astype(str))
            return np.asarray(places[own.codes.to_numpy()], np.int64)

        dated, names = table["ds"].dtype.kind == "M", self._store.names
        return calibration.Wanted(
            codes("unique_id", names.series),
            codes("model", names.models),
            table["h"].to_numpy(np.int64),
            ticks(table["cutoff"]) if dated else np.full(len(table), FOREVER),
            table["abs_scale"].to_numpy(),
        )

    def __call__(self, table: pd.DataFrame) -> pd.DataFrame:
        wanted, step = self._wanted(table), self._store.manifest["settings"]["step"]
        offsets = self._calibrator.offsets(wanted, None, step)
        for cases in chunks_of(self._store, calibration.COLUMNS):
            rows = np.flatnonzero(np.isin(wanted.series, cases.series))
            offsets[rows] = self._calibrator.offsets(wanted.take(rows), cases, step)
        if (lacking := np.isnan(offsets[:, 0]) & table["mean"].notna().to_numpy()).any():
            warn(
                f"The calibration has too few errors for the quantiles of "
                f"{counted(int(lacking.sum()), 'forecast')}, which are NaN: "
                f"{listed(table['unique_id'][lacking].unique())}. Backtest at more origins."
            )
        return calibration.with_quantiles(table, self._calibrator.levels, offsets)
