"""Telling the user's own code, which may change between calls, from installed code."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path


@cache
def is_users_file(path: str) -> bool:
    """Tell whether a file is Python source outside the standard library and installed packages."""
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    file = Path(path).resolve()
    inside = any(file.is_relative_to(Path(folder).resolve()) for folder in installed)
    return file.suffix == ".py" and not inside and "site-packages" not in file.parts


def is_users_module(name: str | None) -> bool:
    """Tell whether a module is a script, a notebook or a file of the user's.

    A module that has no name, or is not imported, counts as the user's too. rollfc's own modules do
    not, wherever they lie.
    """
    if name is None or name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return name.split(".")[0] != "rollfc" and isinstance(file, str) and is_users_file(file)
