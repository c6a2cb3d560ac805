"""Agents who serve several customers at once, as in chats. No model here covers that."""

import numpy as np
import pandas as pd

from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message

_MOST_AT_ONCE = 1.2  # on average; rounded times and a few unlogged hang-ups stay below it


def simultaneous_contacts(log: QueueLog) -> Message | None:
    """What to say if the log's agents usually have several contacts at once."""
    start, end, agent = log._calls_taken()
    calls = pd.DataFrame({"start": start, "end": end, "agent": pd.factorize(agent)[0]})
    calls = calls[end > start].sort_values("start")
    # A hang-up that was logged hours late would overlap all of its agent's later calls.
    talk = (calls["end"] - calls["start"]).clip(upper=np.quantile([0, *end - start], 0.95))
    until = (calls["start"] + talk).groupby(calls["agent"]).cummax()
    busy = until - np.fmax(calls["start"], until.groupby(calls["agent"]).shift())
    # The median, since one name may stand for a voicemail or an outside team.
    at_once = (talk.groupby(calls["agent"]).sum() / busy.groupby(calls["agent"]).sum()).median()
    if not at_once > _MOST_AT_ONCE:
        return None
    return Message(
        f"Agents handle simultaneous contacts, as in chats: {at_once:.1f} at once on average while "
        "busy. The model gives an agent one call at a time, so it would ask for far too many "
        "agents. Select only the phone calls, with ",
        Argument("where"),
        ". If these are calls, check that talk ends at a transfer, and that a name is one person.",
    )


def refuse_simultaneous_contacts(log: QueueLog) -> None:
    if text := simultaneous_contacts(log):
        raise ValueError(text)
