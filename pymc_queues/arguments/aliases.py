"""The types of arguments that recur. `TensorLike` is in `ops.arguments`, as it needs PyTensor."""

import datetime
from collections.abc import Hashable, Iterable

import numpy as np

type Seed = int | np.random.Generator | None
type Date = str | datetime.date | np.datetime64
type Dates = Date | Iterable[Date]
type Duration = str | float | datetime.timedelta | np.timedelta64
type TimeZone = str | datetime.tzinfo
type Label = Hashable  # of a group, server, task or realization
