"""What the report of several models and the review of one have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from rollfc.common.errors import RollfcWarning

# The most rows in a page's table of series.
MOST_SERIES = 4000


class Page(NamedTuple):
    """A `template`, and the `contents` that only this kind of page gives it.

    `title` replaces the usual one, unless it is None. `summary` is the text at the top of the page,
    whose facts no caveat needs to repeat. `caveats` are the texts of warnings, and go below the
    table of all measures.
    """

    template: str
    contents: dict[str, Any]
    title: str | None
    summary: str
    caveats: list[str]


@contextmanager
def collected_caveats() -> Iterator[list[str]]:
    """Catch all warnings, and yield a list that has the texts of rollfc's when the block ends.

    The reader of the page will not see the terminal, so they go on the page, each only once.
    """
    caveats: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RollfcWarning)
        yield caveats
    caveats += dict.fromkeys(
        str(warning.message) for warning in caught if warning.category is RollfcWarning
    )
