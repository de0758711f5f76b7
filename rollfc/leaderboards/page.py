"""A leaderboard as one HTML file."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from rollfc.common.checks import check_report_path
from rollfc.comparison.wording import spoken_names
from rollfc.drawing import style
from rollfc.drawing.heat_map import panel_size
from rollfc.drawing.ratios import figure_size
from rollfc.leaderboards.figures import frontier
from rollfc.report.figures import picture
from rollfc.report.html import write_html

if TYPE_CHECKING:
    from rollfc.leaderboards.board import Leaderboard

MOST_PAIRED = 40


def _with_interval(table: pd.DataFrame, name: str) -> list[str]:
    ends = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    return [
        f"{value:.1%}" if pd.isna(low) else f"{value:.1%} ({low:.1%} to {high:.1%})"
        for value, low, high in ends
    ]


def _counts(column: "pd.Series[float] | None") -> list[str] | None:
    if column is None:
        return None
    return ["unknown" if pd.isna(count) else f"{count:,.0f}" for count in column]


def write_page(
    board: "Leaderboard", findings: str, scores: pd.DataFrame, path: Path, title: str
) -> Path:
    """Write the page, and return its path."""
    check_report_path(path)
    table, models = board.table, board.table["model"].tolist()
    caption = (
        "Two intervals may overlap although one model is surely better, because the same tasks "
        "are hard for both."
    )
    pictures = [picture(board.plot, (6.0, figure_size(models)[1] + 0.2), caption)]
    if table["seconds"].notna().any():
        caption = (
            "No other model is both quicker and better than these, the quickest first: "
            f"{spoken_names(frontier(table)['model'], 10)}."
        )
        pictures.append(
            picture(board.plot_cost, style.size_with_legend([*models, ""], (6.0, 3.8)), caption)
        )
    if len(scores) > 1:
        caption = "Ranks count how often a model is ahead, and not by how much."
        size = (6.0, figure_size(models)[1] + 0.5)
        pictures.append(picture(partial(board.plot, kind="ranks"), size, caption))
    pairs = None
    if len(models) <= MOST_PAIRED:
        pairs = picture(
            partial(board.plot, kind="pairs"), panel_size(models), "A tie counts as half a win."
        )
    shown = pd.DataFrame(
        {
            "model": models,
            "skill": _with_interval(table, "skill"),
            "win rate": _with_interval(table, "win_rate"),
            "mean rank": table["mean_rank"],
            "CPU seconds": table["seconds"],
            "tasks missing": table["n_missing"],
            "tasks trained on": _counts(table.get("n_trained_on")),
        }
    )
    by_task = (
        scores[models].rename_axis(index="task", columns=None).reset_index(allow_duplicates=True)
    )
    contents = {"board": board, "findings": findings, "ranked": shown.dropna(axis=1, how="all")}
    return write_html(
        "leaderboard.html",
        path,
        title=title,
        pictures=pictures,
        pairs=pairs,
        by_task=by_task,
        **contents,
    )
