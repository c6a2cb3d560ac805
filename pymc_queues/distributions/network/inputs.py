"""Converting the arguments of `QueueNetwork` to its parameters, layout, labels and records."""

import itertools
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments import network as network_checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Mask
from pymc_queues.distributions.network.complete_records import complete_records
from pymc_queues.distributions.network.partial_records import PartialRecords
from pymc_queues.distributions.network.records import Records
from pymc_queues.distributions.network.rules import Layout
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.rows import tidy_labels
from pymc_queues.messages import DataWarning, warn
from pymc_queues.ops.arguments import TensorLike
from pymc_queues.ops.likelihoods.network import NetworkParameters, network_tensors
from pymc_queues.ops.probe import Probe


def network_inputs(
    model: pm.Model,
    log: TaskLog,
    given: NetworkParameters[TensorLike],
    disciplines: str | Sequence[str],
    servers: network_checks.Servers,
    classes: Sequence[Label] | None,
    stations: Sequence[Label] | None,
    by_paths: bool,
) -> tuple[NetworkParameters[TensorVariable], Records]:
    """The parameters with the axes that the kernels take, and the log's records in their terms."""
    tensors = network_tensors(**given._asdict())
    samples = dict(zip(tensors, Probe(model, list(tensors.values())).scatter(), strict=True))
    shapes = {name: values.shape[1:] for name, values in samples.items()}
    class_count, station_count = network_checks.network_size(False, **shapes)
    if class_count == 1 and not any(shapes["arrival"]):  # no class axis: all classes are alike
        class_count = max(1, len(log.classes if classes is None else classes))
    switching = len(shapes["routing"]) == 4 and shapes["routing"][2] > 1
    pair = class_count, station_count
    full_shapes = {
        "arrival": (class_count,),
        "service": pair,
        "entry": pair,
        "routing": (*pair, class_count if switching else 1, station_count),
        "p_observed": (station_count,),
    }
    parameters, full = {}, {}
    for name, shape in full_shapes.items():
        tensor, sample = pt.specify_shape(tensors[name], shapes[name]), samples[name]
        if name == "routing" and tensor.ndim < 4:
            tensor, sample = tensor[..., None, :], sample[..., None, :]
        parameters[name] = tensor if tensor.type.shape == shape else pt.broadcast_to(tensor, shape)
        full[name] = np.array([np.broadcast_to(one, shape) for one in sample])
    full["routing"] = network_checks.between_nodes(full["routing"], class_count)
    values = NetworkParameters(**full)
    layout = _layout(values, samples, network_checks.stations_of(1, disciplines, station_count))
    inner = layout.links.any(axis=1).reshape(pair).any(axis=0)
    by_label = network_checks.servers_by_label(servers) or {}
    if stations is None and len(log.stations) < len(by_label) == station_count:
        stations = list(by_label)
    labels = (
        _match_labels("classes", log._in_window, "class", classes, layout.arrives),
        _match_labels("stations", log._in_window, "station", stations, inner & layout.may_record),
    )
    staffed = network_checks.stations_of(servers, disciplines, station_count, labels[1])
    layout = layout._replace(stations=staffed)
    if (staffed.pooled > 1).any():
        parameters["service"] = parameters["service"] * staffed.pooled
    records = _records(log, layout, labels, by_paths)
    _warn_of_label_switching(records, values.service, values.entry, values.routing)
    return NetworkParameters(**parameters), records


def _records(
    log: TaskLog, layout: Layout, labels: tuple[list[Label], list[Label]], by_paths: bool
) -> Records:
    if (layout.stations.servers > 1).any() and log._in_window is log:
        log = log._with_initial_tasks()
    complete = None if by_paths else complete_records(log, layout, *labels)
    return complete or PartialRecords(log, layout, *labels)


def later_records(fitted: Records, log: TaskLog) -> Records:
    """The records of another log, in the terms of the network that was fitted."""
    given = ("classes", "class", fitted.classes), ("stations", "station", fitted.stations)
    for name, column, labels in given:
        _match_labels(name, log._in_window, column, labels, np.ones(len(labels), bool))
    return _records(log, fitted.layout, (fitted.classes, fitted.stations), by_paths=False)


def _layout(
    values: NetworkParameters[Floats], samples: dict[str, Floats], stations: network_checks.Stations
) -> Layout:
    """Which parameters can be positive. `values` are the `samples` with every axis, by node."""
    arrival, service, entry, links, p_observed = values
    tolerance, left = checks.PROBABILITY_TOLERANCE, 1 - links.sum(axis=-1)
    if (left.max(axis=0) < -tolerance).any():
        network_checks.routing("routing", samples["routing"][-1])
    if not (abs(entry.sum(axis=-1) - 1) <= tolerance).any(axis=0)[arrival.any(axis=0)].all():
        network_checks.entry("entry", samples["entry"][0])
    possible = (arrival > 0, entry > 0, links > 0, left > tolerance, p_observed < 1, p_observed > 0)
    arrives, enters, linked, exits, may_omit, may_record = (mask.any(axis=0) for mask in possible)
    visited = network_checks.require_open(arrives, enters, linked, exits)
    working = service.any(axis=0) | ~visited.reshape(enters.shape)
    checks.require("service", service[0], working, "above 0, as tasks go there")
    return Layout(arrives, enters, linked, exits, may_omit, may_record, stations)


def _match_labels(
    name: str, log: TaskLog, column: str, given: Sequence[Label] | None, expected: Mask
) -> list[Label]:
    """The label of each class or station. `expected` marks those that can appear in a log."""
    found, count = getattr(log, name), len(expected)
    if given is not None:
        labels = list(tidy_labels(list(given)))
        if len(set(labels)) != count or len(labels) != count:
            raise ValueError(f"{name} is {labels}, but must list {count} different labels.")
    elif len(found) == count:
        labels = found
    elif all(isinstance(label, int) for label in found) and 0 <= min(found, default=0) <= count:
        first = 0 if 0 in found else 1
        labels = list(range(first, first + count))
    elif len(found) == expected.sum():
        remaining = iter(found)
        labels = [
            next(remaining) if appears else f"({i + 1})" for i, appears in enumerate(expected)
        ]
    else:
        raise ValueError(
            f"The log names the {name} {[printable(label) for label in found[:20]]}, and the "
            f"parameters have {count}. Fix their shapes, or say which is which with {name}=[...]."
        )
    own = log.codes(column, found)
    if (unknown := (log.codes(column, labels) < 0) & (own >= 0)).any():
        row = int(unknown.argmax())
        raise ValueError(
            f"{log.describe(row)}: the network has no {column} {printable(found[own[row]])}; its "
            f"{name} are {labels}. Fix the parameters' shapes, or say which is which with "
            f"{name}=[...]."
        )
    return labels


def _warn_of_label_switching(
    records: Records, service: Floats, entry: Floats, links: Floats
) -> None:
    """Warn of label switching: two stations whose rates can swap at the same likelihood."""
    layout, (classes, stations) = records.layout, records.layout.enters.shape
    named = np.isin(range(stations), records.log.codes("station", records.stations))
    start = (layout.enters & layout.arrives[:, None]).ravel()
    visited = network_checks.reachable(start, layout.links).reshape(classes, stations)
    flows = (layout.links & visited.reshape(-1, 1)).reshape(classes, stations, classes, stations)
    flows = flows.any(axis=(0, 2))
    exits = (layout.exits.reshape(visited.shape) & visited).any(axis=0)
    for a, b in itertools.permutations(range(stations), 2):
        both = visited[:, a] & visited[:, b]
        first, second = service[:, both, a], service[:, both, b]
        unordered = (first < second).any(axis=0) & (first > second).any(axis=0)
        unknown = np.ptp(first, axis=0) * np.ptp(second, axis=0) > 0
        unlike = layout.stations.kinds[a] != layout.stations.kinds[b]
        if named[a] or unlike or not (unordered & unknown).any():
            continue
        in_series = flows[a, b] and flows[a].sum() == flows[:, b].sum() == 1
        in_series = in_series and not (exits[a] or start.reshape(visited.shape)[:, b].any())
        swap = np.arange(stations)
        swap[[a, b]] = b, a
        nodes = (np.arange(classes)[:, None] * stations + swap).ravel()
        mirrored = _alike(entry, entry[..., swap]) and _alike(links, links[:, nodes][:, :, nodes])
        if in_series or (mirrored and a < b and not named[b]):
            warn(
                f"The log cannot tell stations {printable(records.stations[a])} and "
                f"{printable(records.stations[b])} apart, so their service rates may swap. Impose "
                "an ordering, such as default_transform=pq.OrderedRates() on the rates, or "
                "ordered=True in models.network.",
                DataWarning,
            )


def _alike(values: Floats, others: Floats) -> bool:
    """Whether each pair of entries is equal in all samples, or both are random."""
    free = (np.ptp(values, axis=0) > 0) & (np.ptp(others, axis=0) > 0)
    return bool((np.isclose(values, others).all(axis=0) | free).all())
