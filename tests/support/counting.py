"""The rules of a service level and the speed of answer, from calls and from truncated chains."""

import numpy as np
from scipy.linalg import expm, null_space

RULES = ("offered", "answered", "without-short", "abandons-in-time")


def rule_arguments(rule, short):
    return {"counting": rule} | ({"short_abandon": short} if rule == "without-short" else {})


def by_rule(in_time, answered, left_in_time, left_soon, waited):
    """Each rule's level, and `asa`, from shares of all calls. `waited` is of the answered alone."""
    levels = in_time, in_time / answered, in_time / (1 - left_soon), in_time + left_in_time
    return dict(zip(RULES, levels, strict=True)) | {"asa": waited / answered}


def of_calls(wait, answered, within, short):
    left = ~answered
    parts = answered & (wait <= within), answered, left & (wait <= within), left & (wait <= short)
    return by_rule(*(x.mean() for x in (*parts, wait * answered)))


def sizes_generator(arrival, service, abandon, servers, most, switching=((0,),)):
    """Over (number present, state)."""
    size = np.arange(1, most + 1)
    up, busy = np.eye(most + 1, k=1), np.minimum(size, servers)
    rates = np.kron(up, np.diag(np.atleast_1d(arrival))) + np.kron(np.eye(most + 1), switching)
    for count, rate in ((busy, service), (size - busy, abandon)):
        rates += np.kron(np.diag(count, -1), np.diag(np.atleast_1d(rate)))
    return rates - np.diag(rates.sum(axis=1))


def waiting_chain(service, abandon, servers, most, switching=((0,),)):
    """Over (number ahead, state): a waiter's generator, who waits, and their rate of leaving."""
    rates = sizes_generator(0.0 * np.asarray(service), service, abandon, servers, most, switching)
    waits = np.repeat(np.arange(most + 1) >= servers, len(switching))
    leaves = np.tile(abandon, most + 1) * waits
    return rates * waits[:, None] - np.diag(leaves), waits, leaves


def steady(arrival, service, abandon, servers, within, short, switching=((0,),), capacity=None):
    most = capacity or 80
    rates = sizes_generator(arrival, service, abandon, servers, most, switching)
    found = null_space(rates.T)[:, 0] * np.tile(arrival, most + 1)
    found /= found.sum()
    found[-len(switching) :] = 0  # blocked
    chain, waits, leaves = waiting_chain(service, abandon, servers, most, switching)
    inner, to_service = chain[np.ix_(waits, waits)], chain[np.ix_(waits, ~waits)].sum(axis=1)
    time_in, at_once = np.linalg.inv(-inner), found[~waits].sum()

    def by(t, rate):
        return found[waits] @ (time_in - expm(inner * t) @ time_in) @ rate

    return by_rule(
        at_once + by(within, to_service),
        at_once + found[waits] @ time_in @ to_service,
        by(within, leaves[waits]),
        by(short, leaves[waits]),
        found[waits] @ time_in @ time_in @ to_service,
    )
