"""Checks of the plain arrays that scores take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import float_array
from rollfc.common.errors import InputError
from rollfc.scoring.labels import paired_by_label

# A float where the inputs are scalars or are averaged over, and else an array. Which of the two it
# is follows from shapes, so a union would make every caller check what it already knows.
Scores: TypeAlias = Any


def aligned(**named: ArrayLike) -> list[FloatArray]:
    """Return the arguments as float arrays of one shape, or raise if they do not fit together.

    One of them must already have that shape, because (n,) against (n, 1) is a mistake. pandas
    objects are first paired by their labels. Infinite values are refused.
    """
    arrays = [float_array(name, values) for name, values in paired_by_label(named).items()]
    shapes = [array.shape for array in arrays]
    try:
        fits = np.broadcast_shapes(*shapes) in shapes
    except ValueError:
        fits = False
    if not fits:
        described = ", ".join(f"{name} {shape}" for name, shape in zip(named, shapes, strict=True))
        raise InputError(f"The shapes do not match: {described}.")
    for name, array in zip(named, arrays, strict=True):
        if np.isinf(array).any():
            raise InputError(f"{name} holds an infinite value. Correct it, or make it NaN.")
    return list(np.broadcast_arrays(*arrays))
