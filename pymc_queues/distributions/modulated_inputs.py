"""Turning a log and a user's arguments into the inputs of a modulated random variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pandas.api.types import infer_dtype, is_list_like
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.modulated import CHECKS, count_states, default, full_shape
from pymc_queues.arrays import Floats
from pymc_queues.kernels.modulated.likelihood.events import ARRIVAL
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.logs.events import Events, log_events
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.staffing import observed_staffing
from pymc_queues.logs.windows import as_windows, contain
from pymc_queues.messages import Argument, DataWarning, Message, warn
from pymc_queues.ops.arguments import TensorLike, as_tensor, current_shape

_BLOCKS_OF_A_SINGLE_WINDOW = 24
_LEAST_ARRIVALS = 10


@dataclass(frozen=True)
class ObservedLog:
    """The log that a variable was built for. `log` is None if it has windows but no data."""

    log: QueueLog | None
    events: Events

    def value(self, ndim: int) -> Floats:
        """The variable's value: each block's totals, or only its arrivals if `ndim` is 1."""
        return self.events.tally() if ndim == 2 else self.events.tally()[:, ARRIVAL]

    def __deepcopy__(self, memo: dict[int, object]) -> "ObservedLog":
        return self


class ModulatedInputs(NamedTuple):
    """The inputs of a modulated random variable. The three in the middle are its log's `Events`."""

    parameters: QueueParameters[TensorVariable]
    rows: TensorVariable
    windows: TensorVariable
    block_ends: TensorVariable
    staffing: TensorVariable

    @classmethod
    def of(cls, variable: TensorVariable) -> "ModulatedInputs":
        return cls.from_flat(variable.owner.op.dist_params(variable.owner))

    @classmethod
    def from_flat(cls, tensors: Sequence[TensorVariable]) -> "ModulatedInputs":
        *parameters, rows, windows, block_ends, staffing = tensors
        return cls(QueueParameters(*parameters), rows, windows, block_ends, staffing)

    def flat(self) -> list[TensorVariable]:
        """The inputs as a list, in the order of the op's signature."""
        return [*self.parameters, self.rows, self.windows, self.block_ends, self.staffing]

    @property
    def observed(self) -> ObservedLog:
        return self.rows.tag.observed_log

    @property
    def log(self) -> QueueLog:
        """The log of a variable that is known to be observed."""
        assert self.observed.log is not None
        return self.observed.log


def arrivals_as_log(times: ArrayLike, window: ArrayLike | None) -> QueueLog:
    """Arrival times as a log of arrivals alone."""
    if is_list_like(times) and infer_dtype(times).startswith("datetime"):
        return _timestamps_as_log(pd.DatetimeIndex(times), window)
    times = checks.numbers("observed", times)
    if times.ndim != 1:
        raise ValueError(f"observed has shape {times.shape}, but must be a list of arrival times.")
    checks.require("observed", times, np.isfinite(times), "a finite time")
    if window is None and not (times > 0).any():
        fix = Argument("window", spelling="window=(open, close)")
        raise ValueError(Message("observed has no time above 0. Say when you watched: ", fix, "."))
    if window is None and times.min() > np.ptp(times) > 0 and len(times) >= _LEAST_ARRIVALS:
        window = times.min(), times.max()  # as with Unix times, 0 is not when anyone watched
        text = f"observed begins far from 0, so it is taken as watched from {times.min():.12g}. "
        warn(Message(text, Argument("window"), " sets another span."), DataWarning)
    windows = as_windows((0, times.max()) if window is None else window)
    inside = contain(windows, times, closed=True)
    expected = Message("inside a window: pass a ", Argument("window"), " that holds it")
    checks.require("observed", times, inside, expected)
    return QueueLog(times, window=windows)


def _timestamps_as_log(stamps: pd.DatetimeIndex, window: ArrayLike | None) -> QueueLog:
    """In minutes, as any dated log is. A `window` has timestamps too."""
    origin = stamps.min().normalize()

    def minutes(times: pd.DatetimeIndex) -> Floats:
        local = times.tz_localize(stamps.tz) if times.tz is None else times
        return ((local - origin) / pd.Timedelta(minutes=1)).to_numpy()

    times = minutes(stamps)
    span = np.array([times.min(), times.max()])
    if window is not None:
        if np.asarray(window).dtype.kind in "iuf":
            raise ValueError(Message.about("window", " must have timestamps, as observed has."))
        span = minutes(pd.DatetimeIndex(np.ravel(window))).reshape(np.shape(window))
    windows = arrivals_as_log(times, span).windows
    return QueueLog(times, window=windows, time_unit="min", origin=origin)


def _as_tensors(
    arguments: QueueParameters[TensorLike | None], windows: int
) -> QueueParameters[TensorVariable]:
    given = {
        name: as_tensor(name, value, CHECKS[name])
        for name, value in arguments._asdict().items()
        if value is not None
    }
    shapes = {name: current_shape(tensor) for name, tensor in given.items()}
    states = count_states(shapes)
    parameters = []
    for name in QueueParameters._fields:
        tensor = given[name] if name in given else pt.constant(default(name, states))
        shape = shapes[name] if name in given else tensor.type.shape
        parameters.append(_broadcast(tensor, shape, full_shape(name, shape, states, windows)))
    return QueueParameters(*parameters)


def _broadcast(
    tensor: TensorVariable, shape: tuple[int, ...], full: tuple[int, ...]
) -> TensorVariable:
    padded = pt.atleast_Nd(tensor, n=len(full))
    if (1,) * (len(full) - len(shape)) + shape == full:
        return padded
    return pt.alloc(pt.specify_shape(tensor, shape), *full)


def _require_equal_windows(log: QueueLog, name: str, shape: tuple[int, ...]) -> None:
    lengths = np.diff(log.windows)
    # A day on which the clocks change is an hour off, and still has the usual profile.
    if shape[0] == 1 and shape[1] > 1 and not np.allclose(lengths, lengths[0], rtol=0.1):
        raise ValueError(
            f"{name} holds on equal parts of each window, but the windows differ in length. "
            f"Use log.daily(start, end), or give {name} a row for each window."
        )


def modulated_inputs(
    arguments: QueueParameters[TensorLike | None],
    servers: TensorLike | None,
    blocks: int | None,
    observed: QueueLog | None,
    window: ArrayLike | None,
    arrivals_only: bool = False,
) -> ModulatedInputs:
    """The user's arguments, checked and broadcast, with the log's event table."""
    if (observed is None) == (window is None):
        text = "Give either a log as observed=, which has its own windows, or "
        raise ValueError(Message(text, Argument("window"), "."))
    log = QueueLog([], [], [], window=window) if observed is None else observed
    windows = len(log.windows)
    if blocks is None:
        blocks = _BLOCKS_OF_A_SINGLE_WINDOW if windows == 1 else 1
    parameters = _as_tensors(arguments, windows)
    profile_shape = current_shape(parameters.profile)
    _require_equal_windows(log, "profile", profile_shape)
    blocks = int(checks.counts("blocks", blocks, 1, limits.BLOCKS))
    events = log_events(log, blocks, profile_shape[1], arrivals_only)
    # As shared variables the data stay out of the compiled code, which then serves any log.
    rows, window_table, block_ends = (pytensor.shared(array, borrow=True) for array in events)
    rows.tag.observed_log = ObservedLog(observed, events)
    if servers is None:
        staffing = pytensor.shared(observed_staffing(log))
    else:
        staffing = as_tensor("servers", servers, checks.counts)
    shape = current_shape(staffing)
    staffing = _broadcast(staffing, shape, full_shape("servers", shape, 1, windows))
    return ModulatedInputs(parameters, rows, window_table, block_ends, staffing.astype("float64"))
