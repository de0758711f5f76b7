"""The progress bar."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    wanted: bool | None, done: int, total: int, label: str = "Origins"
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar. By default it shows in a terminal or notebook."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not wanted:
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    logger, console = logging.getLogger("rollfc"), Console(stderr=True)
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        redirect_stdout=False,
    ) as bar:
        origins = bar.add_task(label, total=total, completed=done)
        level, notices = logger.level, logging.StreamHandler()
        if not logger.hasHandlers():
            logger.addHandler(notices)
            logger.setLevel(logging.INFO)
        try:
            yield lambda count: bar.advance(origins, count)
        finally:
            logger.removeHandler(notices)
            logger.setLevel(level)
