"""What fits say: one text for all windows of a batch, or an array with a text for each."""

from collections.abc import Callable
from typing import Any

import numpy as np

Texts = Any

# A message that holds one of these is a reason to doubt the forecast, and brings a warning.
FAR_OUT = "the forecast is far outside the window's values"
CAPPED = "the upper tail is unbounded"
UNSEEN = "is a level that the window has not seen"
DOUBTS = {
    FAR_OUT: "forecast far outside anything that the window could support",
    CAPPED: "had an unbounded upper tail under BoxCox, so that the mean is only approximate",
    UNSEEN: "met a level of a regressor that the window had not seen",
}


def _joined(*messages: str) -> str:
    parts = (part for message in messages if message for part in message.split("; "))
    return "; ".join(dict.fromkeys(parts))


def for_each(write: Callable[..., str], *columns: Any) -> Texts:
    """`write` on the values of each window, called once for those that are alike."""
    if all(np.ndim(column) == 0 for column in columns):
        return write(*columns)
    keys = list(zip(*(own.tolist() for own in np.broadcast_arrays(*columns)), strict=True))
    written = {key: write(*key) for key in set(keys)}
    if len(set(written.values())) == 1:
        return written[keys[0]]
    return np.array([written[key] for key in keys], dtype=object)


def where(mask: Any, text: str) -> Texts:
    if mask.all() or not mask.any():
        return text if mask.any() else ""
    return np.array(["", text], dtype=object)[mask.astype(np.intp)]


def join_messages(*messages: Texts) -> Texts:
    said = [message for message in messages if not isinstance(message, str) or message]
    return said[0] if len(said) == 1 else for_each(_joined, *said)


def pick(texts: Texts, rows: Any) -> Texts:
    if isinstance(texts, str):
        return texts
    picked = texts[rows]
    return picked[0] if (picked == picked[0]).all() else picked
