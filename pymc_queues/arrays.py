"""The types of the arrays that recur in every layer."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]
type Codes = NDArray[np.integer]  # of categories, in the narrowest type that holds them
type Mask = NDArray[np.bool_]
type Labels = NDArray[np.object_]
