"""Logs of a scenario, each from another posterior draw."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.workforce.history import WorkforceData
from pymc_queues.families.workforce.simulation.correction import REPLAYS, Replay, replay
from pymc_queues.families.workforce.simulation.replication import Player, play
from pymc_queues.families.workforce.simulation.scenario import Scenario
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import MisfitWarning, logger, warn
from pymc_queues.posterior.draws import chosen_draws


def replay_of(data: WorkforceData, posterior: xr.Dataset, own_arrivals: bool) -> Replay:
    """The correction of a fit. It says what it did, and warns if it was not enough."""
    found = replay(data, chosen_draws(as_fitted(posterior), REPLAYS), own_arrivals)
    if found.missed:
        seen, played = (_in_words(data, measures) for measures in (found.seen, found.corrected))
        warn(
            f"The model misses its own log. The last fitted days had {seen}, but played again they "
            f"have {played}. Do not rely on its waits. Check the roster, and see pq.check.",
            MisfitWarning,
        )
    elif note := note_of(data, found):
        logger.info(note)
    return found


def note_of(data: WorkforceData, found: Replay) -> str:
    if not any(found.correction):
        return ""
    seen, played, corrected = (
        _in_words(data, x) for x in (found.seen, found.plain, found.corrected)
    )
    return (
        f"The last fitted days had {seen}. Played again from the fit alone they have {played}. "
        f"Predictions are corrected, which brings them to {corrected}."
    )


def _in_words(data: WorkforceData, measures: Floats) -> str:
    abandoned, level, wait = measures
    waited = f"{wait:.3g}" + " s" * (data.log.time_unit is not None)
    return f"{abandoned:.1%} abandoned, a service level of {level:.1%} and a mean wait of {waited}"


def draw_logs(
    data: WorkforceData,
    posterior: xr.Dataset,
    days: Scenario,
    draws: int,
    rng: np.random.Generator,
    found: Replay | None = None,
) -> list[QueueLog]:
    # A roster that was judged from calls, or kept on the day, has answered that day's bursts, which
    # new arrivals do not repeat. The correction is learnt with the same handicap.
    answered = np.isfinite(days.gap) or days.day_numbers[-1] <= data.duty.day_numbers[-1]
    found = found or replay_of(data, posterior, days.arrival is not None or not answered)
    chosen = chosen_draws(posterior, draws)
    player, logs = Player(data, chosen, days, rng), []
    for draw in range(chosen.sizes["draw"]):
        setting = player.setting(draw, rng)
        if not draw:
            player.crew.warn_of_untaken(setting.group)
        logs.append(player.as_log(setting, play(setting, found.correction, rng)))
    return logs
