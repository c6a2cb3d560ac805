"""The arguments that describe a network: their shapes, their checks and their traffic."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.network.state import UNLIMITED_SERVERS
from pymc_queues.messages import Message

Shape = tuple[int | None, ...]
type Servers = ArrayLike | Mapping[Label, float] | None

_SERVERS = Message.about("servers")
_AXES = {
    "arrival": ("class",),
    "service": ("class", "station"),
    "entry": ("class", "station"),
    "p_observed": ("station",),
}
_ROUTING_AXES = {
    2: ("station", "station"),
    3: ("class", "station", "station"),
    4: ("class", "station", "class", "station"),
}


def network_size(batched: bool = False, **shapes: Shape) -> tuple[int, int]:
    """The numbers of classes and stations that the arguments' shapes agree on."""
    lengths: dict[str, tuple[int, str]] = {}
    for name, shape in sorted(shapes.items(), key=lambda item: item[0] != "routing"):
        axes = _AXES.get(name) or _ROUTING_AXES.get(min(len(shape), 4))
        if axes is None or (len(shape) > len(axes) and not batched):
            options = [_AXES[name]] if name in _AXES else _ROUTING_AXES.values()
            expected = " or ".join(f"({', '.join(option)})" for option in options)
            raise ValueError(f"{name} has shape {shape}, but its axes must be {expected}.")
        for axis, length in zip(axes[::-1], shape[::-1], strict=False):
            broadcasts = name in ("arrival", "service", "p_observed") or axis == "class"
            if length is None or (length == 1 and broadcasts):
                continue
            known, source = lengths.setdefault(axis, (length, name))
            if known != length:
                raise ValueError(
                    f"{name} has shape {shape}, so its {axis} axis has length {length}, but "
                    f"{source} makes that {known}. The axes of {name} are ({', '.join(axes)})."
                )
    if "station" not in lengths:
        raise ValueError("The number of stations is unknown. Give routing a fixed shape.")
    return lengths.get("class", (1, ""))[0], lengths["station"][0]


def shared_stations(disciplines: str | Iterable[str], stations: int) -> Integers:
    """1 for each station under processor sharing, 0 for first come, first served."""
    listed = np.iterable(disciplines) and not isinstance(disciplines, str)
    names = [str(name).lower() for name in (disciplines if listed else [disciplines] * stations)]
    if len(names) != stations or not set(names) <= {"fcfs", "ps"}:
        raise ValueError(
            f'disciplines is {disciplines!r}, but must be "fcfs" or "ps", or a list with one of '
            f"them for each of the {stations} stations."
        )
    return np.array([name == "ps" for name in names], dtype=np.int64)


class Stations(NamedTuple):
    """Each station's servers, which may be inf, and whether its tasks share them."""

    servers: Floats
    shared: Integers

    @property
    def counts(self) -> Integers:
        return np.minimum(self.servers, UNLIMITED_SERVERS).astype(np.int64)

    @property
    def kinds(self) -> Integers:
        """`counts` and `shared` as one code. With one server it is `shared`, as in saved fits."""
        return self.shared + 2 * (self.counts - 1)

    @property
    def at_once(self) -> Floats:
        """How many tasks can be in service together; unlimited under processor sharing."""
        return np.where(self.shared, np.inf, self.servers)

    @property
    def pooled(self) -> Floats:
        """The factor on each service rate in the kernels: the servers if shared, otherwise 1."""
        return np.where(self.shared, self.servers, 1.0)


def servers_by_label(servers: Servers) -> dict[Label, float] | None:
    """`servers` as a dict sorted by label, if it is a dict or a Series; otherwise None."""
    if servers is None or not hasattr(servers, "items"):
        return None
    return dict(sorted(servers.items(), key=lambda item: (isinstance(item[0], str), item[0])))


def stations_listed(servers: Servers) -> int:
    """How many stations `servers` lists; 0 if it is one number for all."""
    return len(servers) if isinstance(servers, Sized) and np.iterable(servers) else 0


def stations_of(
    servers: Servers,
    disciplines: str | Iterable[str],
    count: int,
    labels: Sequence[Label] | None = None,
) -> Stations:
    """The checked stations. A dict of `servers` is ordered by `labels`, or by its sorted keys."""
    given: object = 1 if servers is None else servers
    if (by_label := servers_by_label(servers)) is not None:
        by_text = {str(label): value for label, value in by_label.items()}
        names = list(by_text) if labels is None else list(map(str, labels))
        if missing := [name for name in names if name not in by_text]:
            raise ValueError(
                _SERVERS + f" has nothing for the station {missing[0]!r:.60}. Give a number for "
                f"each of {names}."
            )
        if unknown := [name for name in by_text if name not in names]:
            raise ValueError(
                _SERVERS + f" has {unknown[0]!r:.60}, which is no station. Give only those of "
                f"{names}."
            )
        given = [by_text[name] for name in names]
    values = checks.servers(_SERVERS, given, limits.SERVERS)  # type: ignore[arg-type]
    if values.shape not in ((), (count,)):
        order = f", in the order {list(labels)}" if labels is not None else ""
        lacking = ""
        if labels and len(values) < count:
            lacking = f"; it has none for {labels[len(values)]!r:.60}"
        raise ValueError(
            _SERVERS + f" has {values.size} numbers, for {count} stations{lacking}. Give one for "
            f"each{order}, or a dict by label."
        )
    values = np.full(count, values)
    # With unlimited servers there is nothing to share.
    return Stations(values, shared_stations(disciplines, count) * (values < np.inf))


def routing(name: str, value: ArrayLike) -> Floats:
    """Probabilities whose rows sum to at most 1."""
    values = checks.probabilities(name, value)
    if values.ndim >= 2:
        totals = values.sum(axis=(-2, -1) if values.ndim >= 4 else -1)
        if (over := np.argwhere(totals > 1 + checks.PROBABILITY_TOLERANCE)).size:
            raise ValueError(
                f"The row {name}[{', '.join(map(str, over[0]))}] sums to "
                f"{totals[tuple(over[0])]:g}, which is more than 1. What a row lacks of 1 is "
                "the probability of leaving the network."
            )
    return values


def entry(name: str, value: ArrayLike) -> Floats:
    """Probabilities over the stations. A class that never arrives may have a row of zeros."""
    values = np.atleast_1d(checks.probabilities(name, value))
    unused = (values == 0).all(axis=-1, keepdims=True) & values.any()
    checks.simplex(name, np.where(unused, 1 / values.shape[-1], values))
    return values


def between_nodes(routing: Floats, classes: int) -> Floats:
    """Routing in any of its forms as one square matrix; a node is a class at a station."""
    stations = routing.shape[-1]
    if routing.ndim < 4:
        routing = routing[..., None, :]
    if routing.shape[-2] == 1:
        routing = routing * np.eye(classes)[:, None, :, None]
    routing = np.broadcast_to(routing, (*routing.shape[:-4], classes, stations, classes, stations))
    return routing.reshape(*routing.shape[:-4], classes * stations, classes * stations)


def reachable(start: Mask, links: Mask) -> Mask:
    """The nodes in `start`, and all that `links` lead to from them."""
    while ((wider := start | (start @ links)) != start).any():
        start = wider
    return start


def node_flows(arrival: Floats, entry: Floats, links: Floats) -> Floats:
    """The rate of visits by class and station, from the traffic equations."""
    flows = (arrival[:, None] * entry).ravel()
    used = reachable(flows > 0, links > 0)
    flows[used] = np.linalg.solve(np.eye(used.sum()) - links[used][:, used].T, flows[used])
    return flows.reshape(entry.shape)


def require_open(arrives: Mask, enters: Mask, links: Mask, exits: Mask) -> Mask:
    """Raise unless every task can enter and leave. Returns the nodes that tasks can visit."""
    if (lost := np.flatnonzero(arrives & ~enters.any(axis=1))).size:
        raise ValueError(f"entry[{lost[0]}] is all zero, but that class arrives. It must sum to 1.")
    visited = reachable((enters & arrives[:, None]).ravel(), links)
    if (trapped := np.flatnonzero(visited & ~reachable(exits, links.T))).size:
        group, station = divmod(int(trapped[0]), enters.shape[1])
        raise ValueError(
            f"A task cannot leave the network once it is at the station with index {station}"
            f"{f' in the class with index {group}' * (len(enters) > 1)}: every row of routing "
            "that it can reach sums to 1. What a row lacks of 1 is the probability of leaving."
        )
    return visited
