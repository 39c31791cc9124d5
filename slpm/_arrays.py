"""Names for the types of arrays, and the most that a float counts exactly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Array = NDArray[Any]

EXACT = 2**53  # a float holds every whole number below this
Selection = Indices | slice
