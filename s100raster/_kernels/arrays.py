"""The types of the arrays that kernels take, and that every layer above passes about."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Indexes: TypeAlias = NDArray[np.int64]
DType: TypeAlias = np.dtype[Any]
