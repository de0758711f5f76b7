"""Files and folders on this machine, or behind a URL that pyarrow knows."""

from __future__ import annotations

import errno
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from rollfc.common.errors import InputError
from rollfc.common.types import FilePath
from rollfc.common.whole_files import replacing

# In these stores an upload appears whole or not at all, and a folder is only a prefix.
_OBJECT_STORES = ("s3", "gcs", "abfs")


@dataclass(frozen=True, eq=False)
class RemotePath:
    """The part of `pathlib.Path` that rollfc needs, on a file system of pyarrow.

    Its str() leaves out the access keys and options that the URL may have had.
    """

    filesystem: Any
    path: str
    scheme: str

    def __str__(self) -> str:
        return f"{self.scheme}://{self.path}"

    def __truediv__(self, name: str) -> RemotePath:
        return replace(self, path=f"{self.path}/{name}")

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def is_in_object_store(self) -> bool:
        return self.filesystem.type_name in _OBJECT_STORES

    def resolve(self) -> RemotePath:
        return self

    def _kind(self) -> str:
        """Return pyarrow's word for what lies here, such as "File", "Directory" or "NotFound"."""
        return str(self.filesystem.get_file_info(self.path).type.name)

    def exists(self) -> bool:
        return self._kind() != "NotFound"

    def is_dir(self) -> bool:
        return self._kind() == "Directory"

    def is_file(self) -> bool:
        return self._kind() == "File"

    def iterdir(self) -> Iterator[RemotePath]:
        from pyarrow.fs import FileSelector

        for entry in self.filesystem.get_file_info(FileSelector(self.path, allow_not_found=True)):
            yield replace(self, path=entry.path)

    def mkdir(self, parents: bool = True, exist_ok: bool = True) -> None:
        if not self.is_in_object_store:
            self.filesystem.create_dir(self.path)

    def read_bytes(self) -> bytes:
        with self.filesystem.open_input_stream(self.path, compression=None) as stream:
            return bytes(stream.read())

    def write_bytes(self, content: bytes) -> None:
        """Write the file so that it appears whole or not at all."""
        partial = "" if self.is_in_object_store else f".{secrets.token_hex(6)}.partial"
        with self.filesystem.open_output_stream(self.path + partial, compression=None) as stream:
            stream.write(content)
        if partial:
            self.filesystem.move(self.path + partial, self.path)

    def replace(self, target: Location) -> None:
        assert isinstance(target, RemotePath)
        self.filesystem.move(self.path, target.path)

    def unlink(self, missing_ok: bool = True) -> None:
        with suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path)


Location: TypeAlias = Path | RemotePath


def is_url(name: object) -> bool:
    """Tell whether a name starts with a scheme, such as s3://."""
    return isinstance(name, str) and re.match(r"[a-zA-Z][\w+.-]+://", name) is not None


def _with_default_region(url: str) -> str:
    """Add the region of the environment to an S3 URL that has none of its own."""
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if not url.startswith("s3://") or not region or re.search(r"[?&]region=", url):
        return url
    return f"{url}{'&' if '?' in url else '?'}region={region}"


def _spellings_to_try(url: str) -> list[str]:
    """Return the forms of a URL to try in turn: without and with the environment's S3 region.

    Without a region in the URL, pyarrow asks Amazon for that of the bucket. That is right for a
    bucket of Amazon's, wherever this machine is. The environment's region is for another server, of
    which Amazon knows nothing, and for a machine that cannot ask.
    """
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint or "endpoint_override=" in url:
        return [_with_default_region(url)]
    return list(dict.fromkeys([url, _with_default_region(url)]))


def _opened_url(url: str) -> tuple[Any, str]:
    """Return the file system and the path of a URL. An error shows none of its access keys."""
    import pyarrow as pa
    from pyarrow.fs import FileSystem

    # Drop the "key:secret@" after the scheme, and the options from "?" on.
    without_keys = re.sub(r"(?<=://)[^/]*@|\?.*", "", url)
    if url.startswith(("http://", "https://")):
        raise InputError(f"Cannot open {without_keys!r}: download the file first")
    for spelling in _spellings_to_try(url):
        try:
            filesystem, path = FileSystem.from_uri(spelling)
        except (pa.ArrowException, OSError, ValueError, ImportError) as error:
            reason = str(error).replace(spelling, without_keys)
        else:
            return filesystem, path
    raise InputError(f"Cannot open {without_keys!r}: {reason}")


def locate(name: FilePath | Location) -> Location:
    """Return the file or folder that a path or a URL names."""
    if isinstance(name, RemotePath):
        return name
    if not is_url(name):
        return Path(name).expanduser()
    scheme = str(name).partition("://")[0]
    filesystem, path = _opened_url(str(name))
    return Path(path) if scheme == "file" else RemotePath(filesystem, path.rstrip("/"), scheme)


def on_filesystem(location: Location) -> tuple[Any, str]:
    """Return a location as pyarrow takes it: a file system and a path."""
    if isinstance(location, RemotePath):
        return location.filesystem, location.path
    from pyarrow.fs import LocalFileSystem

    return LocalFileSystem(), location.absolute().as_posix()


def is_left_by_other_programs(name: str) -> bool:
    """Tell whether a file is one that Finder, Explorer, Office or Hadoop leaves in any folder."""
    is_known = name.lower() in (".ds_store", "thumbs.db", "desktop.ini")
    return is_known or name.startswith(("._", "~$")) or name.endswith("_$folder$")


def entries(folder: Location) -> list[Location]:
    """Return what a folder holds, except files such as .DS_Store; [] if there is no such folder."""
    with suppress(FileNotFoundError, NotADirectoryError):
        return [entry for entry in folder.iterdir() if not is_left_by_other_programs(entry.name)]
    return []


def files_under(filesystem: Any, folder: str, recursive: bool = True) -> list[str]:
    """Return the paths of the files in a folder of one of pyarrow's file systems."""
    from pyarrow.fs import FileSelector

    selector = FileSelector(folder, allow_not_found=True, recursive=recursive)
    return [entry.path for entry in filesystem.get_file_info(selector) if entry.is_file]


def is_full_disk(error: OSError) -> bool:
    """Tell whether an error says that the disk or the user's quota is full, or a file too large."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def remove_folder(folder: Location) -> None:
    """Delete a folder with all that it holds, if it exists."""
    with suppress(FileNotFoundError):
        if isinstance(folder, RemotePath):
            folder.filesystem.delete_dir(folder.path)
        else:
            shutil.rmtree(folder)


@contextmanager
def writing_whole(path: Location, partial: Location) -> Iterator[BinaryIO]:
    """Yield a file that appears at `path` whole or not at all.

    A local file lies at `partial` until it is complete. A remote one is held in memory until then.
    """
    if isinstance(path, RemotePath):
        buffer = io.BytesIO()
        yield buffer
        path.write_bytes(buffer.getvalue())
    else:
        with replacing(path, Path(str(partial))) as file:
            yield file
