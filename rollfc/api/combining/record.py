"""Make the manifest of a joined run from those of its sources.

A manifest is a run's record of its options, models and data. A source is a run or a table that
`rf.combine` joins. An option on which the runs agree is kept. The name of any other goes into the
manifest's `mixed`, so that a later forecast from the joined run does not guess it.
"""

from itertools import combinations
from typing import Any

from rollfc.api.combining.sources import JoinedInput
from rollfc.common.errors import InputError
from rollfc.files.options import ReadOptions
from rollfc.rolling.settings import Settings
from rollfc.store.manifest import FORMAT_VERSION, Fingerprint, Manifest, may_be_the_same_values
from rollfc.store.model_record import ModelRecord

# Runs that share a model's name must agree on these, or its forecasts are not those of one model.
_OPTIONS_OF_A_MODEL = (
    "horizon",
    "gap",
    "period",
    "window",
    "engine",
    "exog",
    "past_exog",
    "holidays",
)
_FROM_A_TABLE = ModelRecord("from a table", making="table")


def _manifests(sources: list[JoinedInput]) -> list[Manifest]:
    """Return the manifests of the sources that are runs. A table has none."""
    return [source.store.manifest for source in sources if source.store]


def by_authority(sources: list[JoinedInput]) -> list[JoinedInput]:
    """Return the sources, sorted so that those which know most about the series come first.

    First come runs with a hierarchy, from the most series to the fewest. Then come the other runs.
    Last come the tables, from the most actual values to the fewest.
    """

    def rank(source: JoinedInput) -> tuple[int, int, str]:
        if source.store is None:
            return 2, -source.data.n_values, ""
        formula = source.store.manifest.reading.hierarchy
        return (1, 0, "") if formula is None else (0, -len(source.ids), formula)

    return sorted(sources, key=rank)


def _differences(name: str, first: Manifest, second: Manifest) -> list[str]:
    """Return the names of what differs between two runs' models of this `name`, if anything."""
    one = first.comparable_models[name]
    other = second.comparable_models[name]
    options = list(_OPTIONS_OF_A_MODEL)
    if "Reconciled" in one.definition:
        options.append("hierarchy")
    changed = [option for option in options if not first.agrees_on(option, second)]
    if one.has_other_weights(other):
        changed.append("weights")
    is_same = one.is_same_model(other) and one.is_calibrated == other.is_calibrated
    if not changed and not is_same:
        changed.append("definition")
    return changed


def joined_models(sources: list[JoinedInput]) -> dict[str, ModelRecord]:
    """Return the record of every model. Runs may share a name only for the same model."""
    first_made_by: dict[str, Manifest] = {}
    for manifest in _manifests(sources):
        for name in manifest.models:
            first = first_made_by.setdefault(name, manifest)
            if first is not manifest and (changed := _differences(name, first, manifest)):
                raise InputError(
                    f"Several runs have a model named {name!r}, but they differ in "
                    f"{' and '.join(changed)}. Give each its own name, in the dict of models."
                )
    records = {}
    for source in sources:
        for name in source.models:
            if name in first_made_by:
                records[name] = first_made_by[name].comparable_models[name]
            else:
                records[name] = _FROM_A_TABLE
    return records


def _cutoff_order(cutoff: int | str) -> tuple[int, str]:
    """Return a key that sorts recorded cutoffs, which are numbers or dates as text."""
    return (cutoff, "") if isinstance(cutoff, int) else (0, cutoff)


def _have_other_values(runs: list[Manifest]) -> bool:
    """Tell whether the runs forecast different columns, named by the user or found in reading."""
    columns = {run.data.value_column for run in runs}
    are_same = all(may_be_the_same_values(*pair) for pair in combinations(columns, 2))
    return not are_same or any("target_col" in run.mixed for run in runs)


def _shared_options(runs: list[Manifest]) -> tuple[dict[str, Any], set[str]]:
    """Return the options of the joined run, and the names of those in which the runs differ.

    If all runs were given cutoffs, the joined run has all of those, and they count as no
    difference.
    """
    if not runs:
        return {}, {"period"}
    first = runs[0]
    mixed = {name for run in runs for name in run.mixed}
    mixed |= {name for name in first.options if not all(first.agrees_on(name, run) for run in runs)}
    # The scales and the summaries need a period and a step, and get the first run's.
    kept = [name for name in first.options if name not in mixed or name in ("period", "step")]
    options = {name: first.options[name] for name in kept}
    if all(run.settings.cutoffs for run in runs):
        cutoffs = {cutoff for run in runs for cutoff in run.options["cutoffs"]}
        options["cutoffs"] = tuple(sorted(cutoffs, key=_cutoff_order))
        mixed.discard("cutoffs")
    mixed.discard("target_col")
    if _have_other_values(runs):
        mixed.add("target_col")
    return options, mixed


def joined_manifest(sources: list[JoinedInput], digest: str, **from_forecasts: Any) -> Manifest:
    """Return the manifest of the joined run, whose forecasts have this `digest`.

    `from_forecasts` are the settings that were found from the joined forecasts, such as the
    horizon. They override those of the runs.
    """
    runs = _manifests(sources)
    principal = by_authority(sources)[0]
    options, mixed = _shared_options(runs)
    options |= from_forecasts
    fallback = runs[0].fallback if "on_error" in options else None
    if fallback is not None:
        del options["on_error"]
    options["hierarchy"] = principal.formula
    if not runs and principal.history is not None:
        options["period"] = principal.history.panel.period
        mixed.discard("period")
    # The options that remain after this are those of reading.
    settings = {name: options.pop(name) for name in vars(Settings()) if name in options}
    oldest = min((run.first_format for run in runs), default=FORMAT_VERSION)
    return Manifest(
        settings=Settings(**settings),
        reading=ReadOptions(**options),
        models=joined_models(sources),
        data=principal.data,
        fingerprint=Fingerprint(digest, digest, digest),
        fallback=fallback,
        is_joined=True,
        mixed=tuple(sorted(mixed - set(from_forecasts))),
        revision=0,
        first_format=oldest,
    )
