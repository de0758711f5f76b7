"""Checks of the plain arrays that scores take."""

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.checks import float_array
from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray


def aligned(**named: ArrayLike) -> list[FloatArray]:
    """The arrays in one shape, which one of them must have: (n,) against (n, 1) is a mistake."""
    arrays = [float_array(name, values) for name, values in named.items()]
    shapes = [array.shape for array in arrays]
    try:
        fits = np.broadcast_shapes(*shapes) in shapes
    except ValueError:
        fits = False
    if not fits:
        found = ", ".join(f"{name} {shape}" for name, shape in zip(named, shapes, strict=True))
        raise InputError(f"The shapes do not match: {found}.")
    for name, array in zip(named, arrays, strict=True):
        if np.isinf(array).any():
            raise InputError(f"{name} holds an infinite value. Correct it, or make it NaN.")
    return list(np.broadcast_arrays(*arrays))
