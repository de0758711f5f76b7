"""The messages and specifications of fits, and functions that build them for a whole batch.

A batch is the windows of data that a model fits in one call. A specification is a text such as
"ETS(A,N,N)", which a wrapper may start with a label of its own.

`Texts` is either one text for all windows of a batch, or an array with a text for each. An empty
text means that there is no message.
"""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, IntArray, TextArray

Texts = str | TextArray

# A message that holds one of these is a reason to doubt the forecast, and brings a warning.
FAR_OUT = "the forecast is far outside the window's values"
CAPPED = "the upper tail is unbounded"
UNSEEN = "is a level that the window has not seen"
BEYOND_RANGE = "a regressor lies far outside the range that the window saw"
STOOD_IN = "the base fit failed, and this stood in"
AT_ODDS = "the base forecasts of this sum and of its parts are too far apart, so it had no say"
MOVED_FAR = "reconciling moved the forecast far beyond the series' usual errors"
FEW_WINDOWS = "too few for intervals this wide"
CLIPPED_LEVELS = "the network has quantiles only from"
FALSE_TREND = "much of the forecast comes from a trend that the window does not show"
# If a fit has this message, `Backtest.totals` warns that its intervals are too narrow.
STEP_BY_STEP = "samples are drawn step by step, not as paths"
# For each doubtful phrase, how the run's warning goes on after a count such as "3 fits".
DOUBTS = {
    CLIPPED_LEVELS: "gave the network's outermost quantile in place of one that lies further out",
    FEW_WINDOWS: "had too few past errors for their conformal intervals, which are too narrow",
    FAR_OUT: "forecast far outside anything that the window could support",
    CAPPED: "had an unbounded upper tail under BoxCox, so that the mean is only approximate",
    FALSE_TREND: "forecast along a trend that the window does not show",
    UNSEEN: "met a level of a regressor that the window had not seen",
    STOOD_IN: "of a base model failed, and a simple forecast stood in for reconciling",
    AT_ODDS: "of a sum lay too far from the parts' forecasts to have a say in reconciling",
    MOVED_FAR: "moved far beyond the series' usual errors in reconciling",
    BEYOND_RANGE: "met a regressor far outside the window's range, where its effect is a guess",
}


def _joined(*messages: str) -> str:
    """Join messages with semicolons, keeping only the first of any repeated clause."""
    clauses = (clause for message in messages if message for clause in message.split("; "))
    return "; ".join(dict.fromkeys(clauses))


def text_for_each(write: Callable[..., Texts], *columns: Texts | NDArray[np.generic]) -> Texts:
    """Return the text that `write` makes for each window, from its item of each of `columns`.

    A column has an item for each window, or one for all. `write` is called only once for windows
    with the same items.
    """
    if all(np.ndim(column) == 0 for column in columns):
        return write(*columns)
    # A tuple of arguments for each window.
    keys = list(zip(*(column.tolist() for column in np.broadcast_arrays(*columns)), strict=True))
    written = {key: write(*key) for key in set(keys)}
    if len(set(written.values())) == 1:
        return written[keys[0]]
    return np.array([written[key] for key in keys], dtype=object)


def as_texts(texts: list[str]) -> Texts:
    """Turn a list with a text for each window into `Texts`, which is one text if all are equal."""
    return texts_at(np.array(texts, dtype=object), slice(None))


def text_where(mask: BoolArray, text: str) -> Texts:
    """Return `text` for the windows that `mask` marks, and no text for the others."""
    if not mask.any():
        return ""
    if mask.all():
        return text
    return np.array(["", text], dtype=object)[mask.astype(np.intp)]


def join_messages(*messages: Texts) -> Texts:
    """Join each window's messages with semicolons, without repeating any."""
    present = [message for message in messages if not isinstance(message, str) or message]
    return present[0] if len(present) == 1 else text_for_each(_joined, *present)


def prefixed(labels: Texts, specs: Texts) -> Texts:
    """Return each window's label followed by its specification."""
    return cast(Texts, labels + specs)


def texts_at(texts: Texts, rows: IntArray | slice) -> Texts:
    """Return the texts of some windows, as a single text if they are all the same."""
    if isinstance(texts, str):
        return texts
    picked = texts[rows]
    return picked[0] if (picked == picked[0]).all() else picked
