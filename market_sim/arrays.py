"""Array types and constant arrays, shared by every layer."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Objects: TypeAlias = NDArray[np.object_]

State: TypeAlias = dict[str, Any]
"""What a checkpoint keeps of an object: numbers, text, None, arrays, and containers of them."""

HOURS_PER_YEAR = 8760.0


@lru_cache(maxsize=64)
def zeros(*shape: int) -> Floats:
    """A read-only array, which all callers share."""
    return _read_only(np.zeros(shape))


@lru_cache(maxsize=64)
def missing(*shape: int) -> Floats:
    """A read-only array of NaN, which all callers share."""
    return _read_only(np.full(shape, np.nan))


def _read_only(values: Floats) -> Floats:
    values.flags.writeable = False
    return values
