"""Type names used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Id: TypeAlias = int | str
"""The user's own number or name for a bus, branch, generator or unit."""

Json: TypeAlias = dict[str, Any]
