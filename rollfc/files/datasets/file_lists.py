"""The files that a folder, a glob or a URL stands for."""

import functools
import glob
import os
import re
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import unquote

from rollfc.common.errors import InputError
from rollfc.common.locations import (
    RemotePath,
    files_under,
    is_left_by_other_programs,
    is_url,
    locate,
    on_filesystem,
)
from rollfc.files.datasets.table_formats import without_records

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# The files that together show a run folder, and those that show a folder of forecasts.
_MARKS_OF_A_RUN = ("manifest.json", "origins.parquet")
_MARKS_OF_FORECASTS = ("_manifest.json", ".lock")


class ListedFile(NamedTuple):
    """A file's path, its `name` in messages, and the `keys` of its Hive partitions.

    A file in the folder store=7 has the key "store" with the value "7".
    """

    path: str
    name: str
    keys: dict[str, Any]


def _hive_keys(relative: str) -> dict[str, str | None]:
    """Return the keys in the folders of a path: {"store": "007"} for "store=007/0.parquet".

    The values stay text, so that the store 007 keeps its name. Hive's mark of no value gives None.
    """
    pairs = (folder.partition("=") for folder in relative.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if text == _HIVE_NULL else unquote(text) for key, _, text in pairs}


def _glob_pattern(path: str) -> re.Pattern[str]:
    """Return a regular expression for the paths that a glob matches, and for all below them.

    "*" stays within one name, and "**" crosses folders: "a/**/*.csv" matches "a/b/c/d.csv".
    """
    wildcards = {"**/": "(.*/)?", "**": ".*", "*": "[^/]*"}
    pieces = re.split(r"(\*\*/|\*\*|\*)", path)  # The wildcards, and the text between them.
    pattern = "".join(wildcards.get(piece, re.escape(piece)) for piece in pieces)
    return re.compile(pattern + "(/.*)?")


def _local_matches(filesystem: Any, pattern: str) -> tuple[str, list[str]]:
    """Return the deepest folder of a glob that has no wildcard, and the files that it matches.

    Brackets in the name of a folder that exists are no wildcards.
    """
    folders = (folder for folder in Path(pattern).parents if "*" not in str(folder))
    base = next(filter(Path.is_dir, folders), Path(pattern).parent)
    files = set()
    for name in glob.glob(str(Path(pattern).relative_to(base)), root_dir=base, recursive=True):
        match = (base / name).as_posix()
        files.update(files_under(filesystem, match) if Path(match).is_dir() else [match])
    return base.as_posix(), list(files)


def _is_data(relative: PurePosixPath) -> bool:
    """Tell whether a file is neither hidden nor left by another program.

    A leading dot or underscore hides a file or folder, unless it is a partition such as _day=1.
    """
    is_hidden = any(part[0] in "._" and "=" not in part for part in relative.parts)
    return not (is_hidden or is_left_by_other_programs(relative.name))


def names_several_files(data: object) -> bool:
    """Tell whether data is the name of a folder, or a glob."""
    if not isinstance(data, str | os.PathLike) or data == "-":
        return False
    location = locate(data)
    # A URL has only the wildcard *. A local path has ? and [ too.
    wildcards = r"\*" if is_url(data) else r"[*?\[]"
    try:
        return location.is_dir() or (
            re.search(wildcards, str(location)) is not None and not location.exists()
        )
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot read {str(location)[:200]!r}: {reason}.") from None


def _folders_of_results(paths: list[str], base: str, of_runs_only: bool) -> tuple[str, ...]:
    """Return the folders below `base` into which rollfc has written a run or its forecasts.

    `paths` are all the files. With `of_runs_only`, folders of forecasts are not returned.
    """
    kinds = [_MARKS_OF_A_RUN] if of_runs_only else [_MARKS_OF_A_RUN, _MARKS_OF_FORECASTS]
    held = set(paths)
    folders = {path.rpartition("/")[0] for path in paths} - {base}
    return tuple(
        f"{folder}/"
        for folder in folders
        if any(held.issuperset(f"{folder}/{name}" for name in marks) for marks in kinds)
    )


def _current_files(
    filesystem: Any, base: str, paths: list[str], listing: list[str] | None, is_local: bool
) -> list[str]:
    """Return `paths` without the logs and metadata of any Delta Lake, Iceberg or Hudi table.

    Raise if a file may no longer be part of such a table. `listing` has all files under a remote
    `base`. Local links are followed first, as one may lead to the inside of a table.
    """
    if not is_local:
        return without_records(filesystem, base, paths, listing)
    real_folder = functools.cache(lambda folder: Path(folder).resolve().as_posix())
    real = {}
    for path in paths:
        folder, _, name = path.rpartition("/")
        real[path] = f"{real_folder(folder)}/{name}"
    kept = set(without_records(filesystem, real_folder(base), list(real.values()), None))
    return [path for path in paths if real[path] in kept]


def list_files(
    name: str | os.PathLike[str], with_forecast_folders: bool = False
) -> tuple[Any, list[ListedFile]]:
    """Return the file system and the files of a folder or glob, in the order of their names.

    As in other readers, names that start with a dot or an underscore are not data. Nor are the
    folders of rollfc's own results, except that `with_forecast_folders` keeps those of forecasts.
    Raise if no file is left, or if one may be an outdated file of a table such as Delta Lake's.
    """
    location = locate(name)
    filesystem, base = on_filesystem(location)
    if location.is_file():
        return filesystem, [ListedFile(base, location.name, {})]
    listing = None
    if location.is_dir():
        listing = files_under(filesystem, base)
        paths = listing
    elif isinstance(location, RemotePath):
        pattern = _glob_pattern(base)
        base = base.partition("*")[0].rpartition("/")[0]
        listing = files_under(filesystem, base)
        paths = list(filter(pattern.fullmatch, listing))
    else:
        base, paths = _local_matches(filesystem, base)
    names = {path: PurePosixPath(path).relative_to(base or "/") for path in sorted(paths)}
    results = _folders_of_results(paths, base, of_runs_only=with_forecast_folders)
    paths = [
        path for path, name in names.items() if _is_data(name) and not path.startswith(results)
    ]
    paths = _current_files(filesystem, base, paths, listing, is_local=isinstance(location, Path))
    files = [ListedFile(path, str(names[path]), _hive_keys(str(names[path]))) for path in paths]
    if not files:
        raise InputError(f"There is no file in {str(location)[:200]!r}. Check the path.")
    return filesystem, files
