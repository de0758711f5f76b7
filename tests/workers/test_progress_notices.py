"""rollfc's notices show beside the progress bar, unless the user has set up logging."""

import logging

from rollfc.workers.progress import progress_bar


def test_notices_show_only_while_the_bar_does(monkeypatch, capsys):
    logger = logging.getLogger("rollfc")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logger, "propagate", False)  # pytest has set up the root logger.
    with progress_bar(wanted=True, done=0, total=1):
        logger.info("during the run")
    logger.info("after the run")
    shown = capsys.readouterr().err
    assert "during the run" in shown
    assert "after the run" not in shown
