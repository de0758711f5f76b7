"""Delta Lake, Iceberg and Hudi, whose folders keep files that are no longer part of the table.

Each format keeps a *record* of its current files in a subfolder, such as _delta_log. The files are
read as plain Parquet only if that record shows that all of them are current.
"""

import json
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import parquet

from rollfc.common.errors import InputError
from rollfc.common.locations import files_under

# A commit of Delta Lake, named by its version in 20 digits: "00000000000000000007.json".
_COMMIT = re.compile(r"(\d{20})\.json")
# Its checkpoint, whole or one of several files: "00000000000000000010.checkpoint.parquet".
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(\.\d+\.\d+)?\.parquet")
# A version of Iceberg's record, which may be gzipped: "v3.metadata.json" or
# "00003-1f.metadata.json".
_ICEBERG_RECORD = re.compile(r"v?(\d+).*\.metadata\.json(\.gz)?")
# Where a path enters a record of any of the formats, as in "sales/_delta_log/...".
_RECORD_IN_A_PATH = re.compile(r"/(_delta_log|\.hoodie)/|/metadata/[^/]*\.metadata\.json")
# What a damaged record may raise. Its files then count as possibly out of date.
_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    TypeError,
    AttributeError,
    StopIteration,
    pa.ArrowException,
)


def _content(filesystem: Any, path: str) -> bytes:
    with filesystem.open_input_stream(path) as stream:
        return bytes(stream.read())


def _by_version(paths: list[str], pattern: re.Pattern[str]) -> dict[int, list[str]]:
    """Group the paths whose names match `pattern` by the version number in its first group."""
    by_version: dict[int, list[str]] = {}
    for path in paths:
        if match := pattern.fullmatch(PurePosixPath(path).name):
            by_version.setdefault(int(match[1]), []).append(path)
    return by_version


def _whole_files(additions: list[Any]) -> set[str]:
    """Return the paths of the files that Delta Lake added, unless they have a deletion vector.

    Such a file still holds the rows that were deleted.
    """
    return {unquote(add["path"]) for add in additions if add and not add.get("deletionVector")}


def _are_current_in_delta(filesystem: Any, root: str, names: Collection[str]) -> bool:
    """Replay the log from its latest checkpoint, and tell whether it ends with all these files."""
    log = files_under(filesystem, f"{root}/_delta_log", recursive=False)
    commits = _by_version(log, _COMMIT)
    checkpoints = _by_version(log, _CHECKPOINT)
    start = max(checkpoints, default=-1)
    current: set[str] = set()
    for path in checkpoints.get(start, ()):
        checkpoint = parquet.ParquetFile(pa.BufferReader(_content(filesystem, path)))
        current |= _whole_files(checkpoint.read(["add"])["add"].to_pylist())
    for version in range(start + 1, max(commits, default=-1) + 1):
        lines = _content(filesystem, commits[version][0]).splitlines()
        actions = [json.loads(line) for line in lines if line.strip()]
        changes = [action.get("remove") or action.get("add") for action in actions]
        current -= {unquote(change["path"]) for change in changes if change}
        current |= _whole_files([action.get("add") for action in actions])
    return current.issuperset(names)


def _are_current_in_iceberg(filesystem: Any, root: str, names: Collection[str]) -> bool:
    """Tell whether the current snapshot has as many files as the folder, and no deleted rows."""
    paths = files_under(filesystem, root)
    records = _by_version(paths, _ICEBERG_RECORD)
    record = json.loads(_content(filesystem, records[max(records)][0]))
    summary = next(
        snapshot["summary"]
        for snapshot in record["snapshots"]
        if snapshot["snapshot-id"] == record["current-snapshot-id"]
    )
    n_stored = sum(path.endswith(".parquet") for path in paths)
    has_deletions = int(summary.get("total-delete-files", 0)) > 0
    return int(summary["total-data-files"]) == n_stored and not has_deletions


def _are_never_known(filesystem: Any, root: str, names: Collection[str]) -> bool:
    """Return False: Hudi's record is not read, so its files are never known to be current."""
    return False


# By the folder of its record: each format's name, and the test of whether some files are current.
_FORMATS: dict[str, tuple[str, Callable[[Any, str, Collection[str]], bool]]] = {
    "_delta_log": ("a Delta Lake", _are_current_in_delta),
    "metadata": ("an Iceberg", _are_current_in_iceberg),
    ".hoodie": ("a Hudi", _are_never_known),
}


def _record_in(filesystem: Any, folder: str) -> str | None:
    """Return the name of the subfolder that holds a table's record, or None if there is none."""
    for record in _FORMATS:
        with suppress(OSError):  # A folder above the data may be closed to this user.
            if filesystem.get_file_info(f"{folder}/{record}").type.name != "Directory":
                continue
            held = files_under(filesystem, f"{folder}/{record}", recursive=False)
            if record != "metadata" or _by_version(held, _ICEBERG_RECORD):
                return record
    return None


def _possible_roots(base: str, paths: list[str], listing: list[str] | None) -> set[str]:
    """Return the folders that may be the root of a table: `base`, and those above it or a file.

    With a store's `listing`, a folder under `base` counts only if the listing shows a record in it.
    That spares a request to the store for most folders.
    """
    if listing is None:
        folders = {PurePosixPath(path).parent for path in paths}
        below = {str(above) for folder in folders for above in (folder, *folder.parents)}
    else:
        marks = filter(None, map(_RECORD_IN_A_PATH.search, listing))
        below = {mark.string[: mark.start()] for mark in marks}
    return {*below, base, *map(str, PurePosixPath(base).parents)} - {".", "/", ""}


def without_records(
    filesystem: Any, base: str, paths: list[str], listing: list[str] | None
) -> list[str]:
    """Return the `paths` without any table's record, and refuse them if one may be out of date.

    They lie under `base`. `listing` has all files under a remote `base`, and is None on a disk.
    """
    for root in sorted(_possible_roots(base, paths, listing)):
        if (record := _record_in(filesystem, root)) is None:
            continue
        paths = [path for path in paths if not path.startswith(f"{root}/{record}/")]
        names = [path.removeprefix(f"{root}/") for path in paths if path.startswith(f"{root}/")]
        table_format, are_current = _FORMATS[record]
        with suppress(*_DAMAGE):
            if not names or are_current(filesystem, root, names):
                continue
        raise InputError(
            f"{root!r} is {table_format} table, and its files may hold rows that it has removed or "
            "replaced. Open it with its own library, and pass the pyarrow dataset or LazyFrame."
        )
    return paths
