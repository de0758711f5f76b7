"""Write a leaderboard as one HTML file.

`board.py` imports this file, and fills in a `LeaderboardContents` for it. matplotlib and jinja2 are
slow to import, so the modules that need them are imported only when a page is written.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from rollfc.common.checks import check_report_path
from rollfc.comparison.wording import spoken_names

if TYPE_CHECKING:
    from rollfc.report.figures import Picture

# With more models, the page leaves out the heat map of all pairs.
MOST_PAIRED = 40


class LeaderboardContents(NamedTuple):
    """What the page shows of a leaderboard.

    `findings` is the verdict in words, and `scores` is [task, model]. The other fields are the
    attributes and methods of `Leaderboard` that have the same names.
    """

    table: pd.DataFrame
    scores: pd.DataFrame
    findings: str
    notes: list[str]
    baseline: str
    metric: str
    plot: Callable[..., object]
    plot_cost: Callable[..., object]


def _with_interval(table: pd.DataFrame, name: str) -> list[str]:
    """Write a column of shares with their intervals, as "12.0% (8.0% to 15.0%)"."""
    ends = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    return [
        f"{value:.1%}" if pd.isna(low) else f"{value:.1%} ({low:.1%} to {high:.1%})"
        for value, low, high in ends
    ]


def _counts_as_text(column: pd.Series[float] | None) -> list[str] | None:
    """Write a column of counts as text. A column that the table lacks is None, and stays None."""
    if column is None:
        return None
    return ["unknown" if pd.isna(count) else f"{count:,.0f}" for count in column]


def _ranking_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return a leaderboard's table as the page shows it, without any empty column."""
    shown = pd.DataFrame(
        {
            "model": table["model"].tolist(),
            "skill": _with_interval(table, "skill"),
            "win rate": _with_interval(table, "win_rate"),
            "mean rank": table["mean_rank"],
            "CPU seconds": table["seconds"],
            "tasks missing": table["n_missing"],
            "tasks trained on": _counts_as_text(table.get("n_trained_on")),
        }
    )
    return shown.dropna(axis=1, how="all")


def _pictures(board: LeaderboardContents) -> tuple[list[Picture], Picture | None]:
    """Draw the figures of the ranking, and the heat map of pairs, or None for too many models."""
    from rollfc.drawing import style
    from rollfc.drawing.heat_map import panel_size
    from rollfc.drawing.ratios import size_for_rows
    from rollfc.leaderboards.figures import frontier
    from rollfc.report.figures import picture

    table = board.table
    models = table["model"].tolist()
    _, height = size_for_rows(models)
    caption = (
        "Two intervals may overlap although one model is surely better, because the same tasks "
        "are hard for both."
    )
    pictures = [picture(board.plot, (6.0, height + 0.2), caption)]
    if table["seconds"].notna().any():
        caption = (
            "No other model is both quicker and better than these, the quickest first: "
            f"{spoken_names(frontier(table)['model'], 10)}."
        )
        # The legend has one more entry than there are models, for the frontier.
        size = style.size_with_legend([*models, ""], (6.0, 3.8))
        pictures.append(picture(board.plot_cost, size, caption))
    if len(board.scores) > 1:
        caption = "Ranks count how often a model is ahead, and not by how much."
        pictures.append(picture(partial(board.plot, kind="ranks"), (6.0, height + 0.5), caption))
    pairs = None
    if len(models) <= MOST_PAIRED:
        caption = "A tie counts as half a win."
        pairs = picture(partial(board.plot, kind="pairs"), panel_size(models), caption)
    return pictures, pairs


def write_page(board: LeaderboardContents, path: Path, title: str) -> Path:
    """Write the page, and return its path."""
    from rollfc.report.html import write_html

    check_report_path(path)
    pictures, pairs = _pictures(board)
    ranked = _ranking_table(board.table)
    scores = board.scores[board.table["model"].tolist()]
    by_task = scores.rename_axis(index="task", columns=None).reset_index(allow_duplicates=True)
    return write_html(
        "leaderboard.html",
        path,
        title=title,
        board=board,
        findings=board.findings,
        ranked=ranked,
        pictures=pictures,
        pairs=pairs,
        by_task=by_task,
    )
