"""The array that draws are written to."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.messages import described
from .._base.types import FloatType, Reals
from .arrays import FLOAT_TYPES


def output_array(shape: tuple[int, int], out: object, dtype: FloatType | None) -> Reals:
    """`out` once it is known to fit, or else a new array."""
    wanted = None if dtype is None else np.dtype(dtype)
    if wanted is not None and wanted not in FLOAT_TYPES:
        raise TypeError(f"dtype must be float64 or float32, got {wanted}")
    if out is None:
        wanted = np.dtype(np.float64) if wanted is None else wanted
        size = float(wanted.itemsize) * shape[0] * shape[1]
        _core.check_memory(f"a sample of {shape[0]} draws", size)
        return np.empty(shape, wanted)
    if not isinstance(out, np.ndarray) or hasattr(type(out), "recordmask"):
        raise TypeError(f"out must be a plain NumPy array, got {described(out)}")
    if out.dtype not in FLOAT_TYPES:
        raise TypeError(f"out must hold float64 or float32, got {out.dtype}")
    if wanted is not None and wanted != out.dtype:
        raise TypeError(f"dtype is {wanted}, but out holds {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if not out.flags.aligned or _repeats_cells(out):
        raise ValueError("out must be aligned, and its cells must not overlap")
    return out


def _repeats_cells(array: Reals) -> bool:
    reach = array.itemsize
    for step, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and step < reach:
            return array.size > 0
        reach += step * (length - 1)
    return False
