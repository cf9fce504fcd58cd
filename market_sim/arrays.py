"""Type aliases shared by every layer."""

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
