import ciw
import numpy as np
import pytest

import pymc_queues as pq
from tests.support.monte_carlo import assert_mean_is, standard_error
from tests.support.networks import FEEDBACK, LOOPS, TANDEM, full_arrays, sojourns


def sojourns_by_ciw(network, disciplines, horizon):
    """By class on arrival. Ciw switches class first, and then routes by the new class."""
    arrival, service, entry, routing, _ = full_arrays(network)
    names = [f"class {i}" for i in range(len(arrival))]

    def exponentials(rates):
        rows = [[ciw.dists.Exponential(rate) if rate else None for rate in row] for row in rates]
        return dict(zip(names, rows, strict=True))

    shared = [name == "ps" for name in disciplines]
    model = ciw.create_network(
        arrival_distributions=exponentials(arrival[:, None] * entry),
        service_distributions=exponentials(service),
        routing={name: routing[i, :, i].tolist() for i, name in enumerate(names)},
        number_of_servers=[float("inf") if ps else 1 for ps in shared],
    )
    ciw.seed(1)
    run = ciw.Simulation(model, node_class=[ciw.PSNode if ps else ciw.Node for ps in shared])
    run.simulate_until_max_time(horizon)
    done = sorted(run.nodes[-1].all_individuals, key=lambda task: task.id_number)
    stays = [(t.data_records[0], t.data_records[-1]) for t in done]
    return [
        np.array([[b.exit_date - a.arrival_date for a, b in stays if a.customer_class == name]])
        for name in names
    ]


@pytest.mark.parametrize("disciplines", [["fcfs", "fcfs"], ["ps", "fcfs"]])
def test_sojourns_agree_with_ciw(disciplines):
    network = LOOPS | {"disciplines": disciplines, "service": [[3, 1.5], [0.6, 3]]}
    ours = sojourns(pq.simulate.network(**network, horizon=100_000, random_seed=1))
    for mine, theirs in zip(ours, sojourns_by_ciw(network, disciplines, 16_000), strict=True):
        for measure in (np.sqrt, lambda stay: stay < 1):
            expected = measure(theirs)
            assert_mean_is(measure(mine), expected.mean(), standard_error(expected))


def test_class_switching_gives_the_product_form_sojourn():
    (stays,) = sojourns(pq.simulate.network(**FEEDBACK, horizon=100_000, random_seed=2))
    assert_mean_is(stays, 1.6 / (3.4 - 0.4 * 1.6) + 0.6 / (0.7 - 0.4 * 0.6))


def test_services_are_recorded_with_their_probability_and_a_seed_repeats():
    options = TANDEM | {"p_observed": 0.3, "realizations": 1500, "random_seed": 3}
    log = pq.simulate.network(**options)
    arrivals, services, departures = np.bincount(log.kinds)
    assert arrivals == departures
    assert abs(services - 0.3 * arrivals) < 4 * np.sqrt(0.21 * arrivals)
    assert log.to_frame().equals(pq.simulate.network(**options).to_frame())


def test_a_realization_with_no_rows_keeps_its_time():
    log = pq.simulate.network(**TANDEM, horizon=1e-6, realizations=3, random_seed=0)
    assert (len(log), log.horizons.tolist()) == (0, [1e-6] * 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"routing": [[0.5, 0.6], [0, 0]]}, r"routing\[0\] sums to 1.1"),
        ({"routing": [[0, 1], [1, 0]]}, "cannot leave"),
        ({"entry": [0.5, 0]}, "sum of entry"),
        ({"service": [1, 2, 3]}, "station axis has length 3"),
        ({"service": [1, 0]}, "above 0"),
        ({"disciplines": "lifo"}, '"fcfs" or "ps"'),
        ({"arrival": 0.3}, "Give a horizon"),
        ({"horizon": 1e12}, "Shorten the horizon"),
    ],
)
def test_bad_arguments_name_their_fault(change, message):
    with pytest.raises(ValueError, match=message):
        pq.simulate.network(**TANDEM | change)
