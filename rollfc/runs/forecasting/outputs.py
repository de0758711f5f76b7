"""The two outputs of a forecast: a table in memory, and a forecast folder.

A *part* holds the forecasts of a range of series. The base class, `Output` in `runs/output.py`,
says what each method is for.
"""

from __future__ import annotations

import pandas as pd

from rollfc.common.errors import warn_of_count
from rollfc.common.locations import Location
from rollfc.runs.forecasting.last_origin import ForecastPart
from rollfc.runs.job import Job
from rollfc.runs.output import Output
from rollfc.store import parts
from rollfc.store.fit_problems import FitProblems
from rollfc.store.folder_writer import start_or_resume, warn_of_damage
from rollfc.store.manifest import Manifest

# The key of the fits' problems in the metadata of a part. Stored folders have it by this name.
_PROBLEMS_KEY = "troubles"


class ForecastInMemory(Output[ForecastPart, pd.DataFrame]):
    """An output that returns the forecasts as a table. All come in one call of `write`."""

    def write(self, part: ForecastPart) -> FitProblems:
        self._part = part
        return part.problems

    def finish(self) -> pd.DataFrame:
        table = self._part.table
        samples = self._part.samples
        if samples is not None:
            paths = pd.Series(list(samples), table.index)
            table.insert(self._part.place_of_samples, "samples", paths)
        return table


class ForecastFolder(Output[ForecastPart, None]):
    """An output that writes a Parquet part for each range of series. Repeating the call resumes it.

    Each series has one origin, so a range of origins is also a range of series. A forecast has no
    table of fits, so each part keeps its problems in its metadata.
    """

    folder: Location
    manifest_name = parts.FORECAST_MANIFEST

    def __init__(self, folder: Location) -> None:
        self.folder = folder
        self._absolute = folder.resolve()  # A worker may have another working folder.
        self._has_cutoffs = True

    def _path(self, series: range) -> Location:
        return self._absolute / parts.part_name(series)

    def was_in_shards(self, stored: Manifest) -> bool | None:
        return None if stored.forecast is None else stored.forecast.in_batches

    def remaining(self, job: Job[ForecastPart]) -> list[range]:
        """Start or resume the folder, delete damaged parts, and return the series still to do."""
        start_or_resume(self.folder, job.whole_manifest(), self.manifest_name)
        written = parts.parts_in(self.folder)
        sound = [series for series in written if parts.is_sound(self._path(series))]
        for series in set(written).difference(sound):
            self._path(series).unlink()
        warn_of_damage(len(written) - len(sound), self.folder)
        if sound:  # Parts of format 4 have no cutoffs, and all parts must have the same columns.
            self._has_cutoffs = "cutoff" in parts.column_names(self._path(sound[0]))
        return parts.gaps(sound, len(job.all_origins), self.folder)

    def write(self, part: ForecastPart) -> FitProblems:
        record: dict[str, object] = {_PROBLEMS_KEY: part.problems.to_json()}
        place = part.place_of_samples
        table = part.table if self._has_cutoffs else part.table.iloc[:, :place]
        path = self._path(part.series)
        parts.write_table(self._absolute, path, table, part.samples, record, place)
        return part.problems

    def problems_of_all_parts(self) -> FitProblems:
        problems = FitProblems()
        n_unexplained = 0
        for path in map(self._path, parts.parts_in(self.folder)):
            record = parts.read_record(path).get(_PROBLEMS_KEY)
            if record is not None:
                problems.add(FitProblems.from_json(record))
            else:  # Format 4 kept no problems, so the missing forecasts are counted instead.
                n_unexplained += parts.read_table(path, ["mean"])["mean"].null_count
        message = "In the parts that were finished before, fits failed for {}."
        warn_of_count(n_unexplained, "forecast", message)
        return problems

    def finish(self) -> None:
        return None
