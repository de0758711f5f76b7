"""The files that a folder, a glob or a URL stands for."""

import glob
import os
import re
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import unquote

from rollfc.common.errors import InputError
from rollfc.common.locations import RemotePath, is_url, locate, on_filesystem

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# These table formats keep files that are no longer part of the table.
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


class ListedFile(NamedTuple):
    """A file's path, its `name` in messages, and the Hive partitions that it lies in."""

    path: str
    name: str
    keys: dict[str, Any]


def _hive_keys(relative: str) -> dict[str, str | None]:
    """They stay text, so that the store 007 keeps its name."""
    pairs = (folder.partition("=") for folder in relative.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if text == _HIVE_NULL else unquote(text) for key, _, text in pairs}


def _glob_pattern(path: str) -> re.Pattern[str]:
    wildcards = {"**/": "(.*/)?", "**": ".*", "*": "[^/]*"}
    pieces = re.split(r"(\*\*/|\*\*|\*)", path)
    return re.compile(
        "".join(wildcards.get(piece, re.escape(piece)) for piece in pieces) + "(/.*)?"
    )


def _files_under(filesystem: Any, folder: str) -> list[str]:
    from pyarrow.fs import FileSelector

    selector = FileSelector(folder, allow_not_found=True, recursive=True)
    return [entry.path for entry in filesystem.get_file_info(selector) if entry.is_file]


def _matches(filesystem: Any, path: str, is_remote: bool) -> tuple[str, list[str]]:
    """Return the folder before a glob's first wildcard, and the files that the glob matches."""
    base = re.split(r"\*" if is_remote else r"[*?\[]", path)[0].rpartition("/")[0]
    if is_remote:
        return base, list(filter(_glob_pattern(path).fullmatch, _files_under(filesystem, base)))
    files = set()
    for match in map(Path, glob.glob(path, recursive=True)):
        name = match.as_posix()
        files.update(_files_under(filesystem, name) if match.is_dir() else [name])
    return base, list(files)


def names_several_files(data: object) -> bool:
    """Tell whether data is the name of a folder, or a glob."""
    if not isinstance(data, str | os.PathLike) or data == "-":
        return False
    location = locate(data)
    wildcards = r"\*" if is_url(data) else r"[*?\[]"
    try:
        return location.is_dir() or (
            re.search(wildcards, str(location)) is not None and not location.exists()
        )
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot read {str(location)[:200]!r}: {reason}.") from None


def list_files(name: str | os.PathLike[str]) -> tuple[Any, list[ListedFile]]:
    """Return the file system and the files of a folder or glob, in the order of their names.

    As in other readers, names that start with a dot or an underscore are not data.
    """
    location = locate(name)
    filesystem, base = on_filesystem(location)
    if location.is_file():
        return filesystem, [ListedFile(base, location.name, {})]
    if location.is_dir():
        paths = _files_under(filesystem, base)
    else:
        base, paths = _matches(filesystem, base, isinstance(location, RemotePath))
    files = []
    for path in sorted(paths):
        relative = PurePosixPath(path).relative_to(base or "/")
        if table_format := _LOGS.get(relative.parts[0]):
            raise InputError(
                f"{str(location)!r} is a {table_format} table, in which some files may be out of "
                "date. Open it with its own library, and pass the pyarrow dataset or LazyFrame."
            )
        if not any(part[0] in "._" and "=" not in part for part in relative.parts):
            files.append(ListedFile(path, str(relative), _hive_keys(str(relative))))
    if not files:
        raise InputError(f"There is no file in {str(location)[:200]!r}. Check the path.")
    return filesystem, files
