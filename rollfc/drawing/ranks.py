"""Draw mean ranks with the critical distance (Koning, Franses, Hibon and Stekler 2005)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.drawing import style
from rollfc.drawing.ratios import size_for_rows


def mean_ranks(
    models: Sequence[object], ranks: FloatArray, distance: float, title: str, ax: Axes | None
) -> Axes:
    """Draw each mean rank with half the critical `distance` on each side, the best on top."""
    if np.isnan(distance):
        raise InputError(
            "Mean ranks need at least two models, and at least two independent series or tasks."
        )
    order = np.argsort(ranks, kind="stable")
    names = [models[place] for place in order]
    width, height = size_for_rows(names)
    ax = style.axes(ax, (width, height + 0.3))
    best = ranks.min()
    ax.axvspan(best - distance / 2, best + distance / 2, color=style.COLOURS[0], alpha=0.12, lw=0)
    for row, rank in enumerate(ranks[order]):
        colour = style.COLOURS[0] if rank - best <= distance else style.INK
        ends = [rank - distance / 2, rank + distance / 2]
        ax.plot(ends, [row, row], color=colour, linewidth=1.6)
        ax.plot(rank, row, "o", color=colour)
        ax.text(1.02, row, f"{rank:.2f}", transform=ax.get_yaxis_transform(), va="center", size=9)
    below = (
        f"Mean rank; 1 is best. The critical distance at 5% is {distance:.3g}. A model whose line "
        "misses the shaded band ranks worse than the first."
    )
    return style.name_the_rows(ax, names, title, below)
