"""Forecasts beyond the data as a folder of Parquet parts, which the same call goes on with."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from rollfc.api.forecasting.last_origin import LastOrigin
from rollfc.api.large_input import needing_all_series
from rollfc.api.preparing import Execution, Experiment
from rollfc.api.running import warn_of_mixed_revisions
from rollfc.common.errors import warn_of
from rollfc.common.locations import Location
from rollfc.panel.panel import Panel
from rollfc.rolling.settings import Settings
from rollfc.store import parts
from rollfc.store.fingerprint import Identity
from rollfc.store.folder_writer import start_or_resume, warn_of_damage
from rollfc.store.manifest import Manifest, with_digest
from rollfc.store.troubles import Troubles
from rollfc.streaming.crew import Crew
from rollfc.streaming.slices import Sizes, Slice, SlicePlan, run_slices
from rollfc.streaming.stored_panel import StoredPanel

# Readers of Parquet folders pass over a name that starts with an underscore.
MANIFEST = "_manifest.json"


def _digest(*tables: pd.DataFrame | None) -> str | None:
    known = [table for table in tables if table is not None]
    digest = hashlib.sha256(repr([list(table.columns) for table in known]).encode())
    for table in known:
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16] if known else None


def _manifest(
    experiment: Experiment, last_origin: LastOrigin, stored: StoredPanel | None, identity: Identity
) -> Manifest:
    (names, weights), future = last_origin.choice, last_origin.future
    cells = (
        None
        if future is None
        else pd.DataFrame({n: c.to_pandas() for n, c in future.columns.items()})
    )
    manifest: Manifest = experiment.manifest(identity) | {"in_batches": stored is not None}
    manifest["settings"] |= {
        "choice": _digest(None if names is None else pd.DataFrame(names), weights),
        "future": _digest(cells),
        "calibration": last_origin.calibration and last_origin.calibration.digest(),
    }
    return with_digest(
        manifest, stored.fingerprint if stored else experiment.panel.fingerprint(True)
    )


def was_in_batches(out: Location) -> bool | None:
    """Return how an earlier call into this folder read its input, or None if there was none."""
    if not (out / MANIFEST).is_file():
        return None
    return bool(parts.read_manifest(out, MANIFEST)["in_batches"])


def _series_left(out: Location, n_series: int) -> list[range]:
    written = parts.parts_in(out)
    sound = [series for series in written if parts.is_sound(out / parts.part_name(series))]
    for series in set(written).difference(sound):
        (out / parts.part_name(series)).unlink()
    warn_of_damage(len(written) - len(sound), out)
    means = (parts.read_table(out / parts.part_name(series), ["mean"])["mean"] for series in sound)
    n_failed = sum(column.null_count for column in means)
    warn_of(n_failed, "forecast", "In the parts that were finished before, fits failed for {}.")
    return parts.gaps(sound, n_series, out)


@dataclass(frozen=True, eq=False)
class _ForecastJob:
    """Forecasts a slice, writes its part, and returns its troubles."""

    folder: Location
    settings: Settings
    last_origin: LastOrigin
    crew: Crew

    def __call__(self, piece: Slice, n_jobs: int, isolated: bool) -> Troubles:
        execution = Execution(n_jobs, False, isolated)
        experiment = Experiment(piece.load(), piece.models, self.settings, {}, execution)
        table, samples, troubles = self.last_origin.forecast(experiment)
        self.crew.check_still_wanted()
        parts.write_table(self.folder, self.folder / parts.part_name(piece.numbers), table, samples)
        return troubles


def _itself(panel: Panel) -> Panel:
    return panel


def _carried(panel: Panel, series: range) -> Callable[[], Panel]:
    return partial(_itself, panel.of_series(series))


def forecast_into(
    out: Location,
    experiment: Experiment,
    last_origin: LastOrigin,
    stored: StoredPanel | None,
    crew: Crew,
    identity: Identity,
) -> Troubles:
    """Write the forecasts that the folder lacks. The panel is `stored`, or else in memory."""
    panel, models, settings = experiment.panel, experiment.models, experiment.settings
    manifest = start_or_resume(out, _manifest(experiment, last_origin, stored, identity), MANIFEST)
    everything = range(len(panel.ids))
    left = _series_left(out, len(everything))
    warn_of_mixed_revisions(models, manifest["revision"], left not in ([], [everything]))

    def job_for(series: range) -> _ForecastJob:
        return _ForecastJob(out.resolve(), settings, last_origin.of_series(series), crew)

    if (needing_all_series(models) or panel.hierarchy) and left:
        whole = Slice(_carried(panel, everything), everything, 0, models)
        return job_for(everything)(whole, crew.n_jobs, False)
    loader = stored.loader if stored else partial(_carried, panel)
    edges = stored.edges if stored else np.array([0, len(everything)])
    windows = np.minimum(panel.lengths, settings.window or panel.lengths)
    sizes = Sizes(np.ones(len(everything), dtype=np.int64), windows, edges)
    plan = SlicePlan(job_for, loader, sizes, models, settings, left)
    # A backtest's errors and a table of the future are too large to go with every task.
    is_light = last_origin.calibration is None and last_origin.future is None
    troubles = Troubles()
    for later in run_slices(plan, crew, on_workers=is_light):
        troubles.add(later)
    return troubles
