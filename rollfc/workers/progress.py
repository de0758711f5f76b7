"""The progress bar."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    wanted: bool | None, done: int, total: int, label: str = "Origins"
) -> Iterator[Callable[[int], None]]:
    """Show a progress bar during the block, and yield a function that advances it by a count.

    If `wanted` is None, it shows only in a terminal or a notebook. While it shows, so do rollfc's
    log messages from the level INFO up, unless the user has set up logging.
    """
    if wanted is None:
        wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not wanted:
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    logger = logging.getLogger("rollfc")
    console = Console(stderr=True)
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        redirect_stdout=False,
    ) as bar:
        bar_id = bar.add_task(label, total=total, completed=done)
        level = logger.level
        notices = logging.StreamHandler()
        if not logger.hasHandlers():
            logger.addHandler(notices)
            logger.setLevel(logging.INFO)
        try:
            yield lambda count: bar.advance(bar_id, count)
        finally:
            logger.removeHandler(notices)
            logger.setLevel(level)
