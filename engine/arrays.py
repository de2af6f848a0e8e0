"""Names for the kinds of array that pass between the steps."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Rows = Any
"""A structured array, whose fields are read by name. numpy's annotations cannot describe one."""
Row = Any
"""One element of a structured array."""
Part = tuple[np.dtype[Any], tuple[int, ...]]
"""The type and shape of an actor's row in one of the fleet's arrays."""


def floats(values: ArrayLike) -> Floats:
    """A writable, contiguous copy: the one array type that the kernels are compiled for."""
    return np.array(values, dtype=np.float64, order="C")


def ints(values: ArrayLike) -> Ints:
    return np.array(values, dtype=np.int64, order="C")
