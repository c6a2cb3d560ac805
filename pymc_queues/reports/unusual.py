"""The unusual days of a log or a report in words, each kind with the flag that would explain it."""

import pandas as pd

from pymc_queues.logs.volumes.counts import Counts
from pymc_queues.logs.volumes.unusual import unusual_days

_MOST_LISTED = 6
_IF_HOLIDAYS = "If they are public holidays, give --country. "
# By kind: what to call them, and what to do.
_WORDS = {
    "missing": (
        "Missing days, with no calls on a weekday that is usually open",
        "{country}If the centre was closed, name each with --holiday {date}. Otherwise export "
        "them again.",
    ),
    "outage": (
        "Outages, with next to no calls in all or part of the day",
        "They barely move the forecast. If the centre was closed, name each with --holiday {date}.",
    ),
    "dip": (
        "Dips, with far fewer calls than usual",
        "They barely move the forecast. {country}Name any other holiday with --holiday {date}.",
    ),
    "spike": (
        "Spikes, with far more calls than usual",
        "They barely move the forecast. If one has a cause that will recur, such as a campaign or "
        "a billing day, give it in --covariates, or name each with --holiday {date}.",
    ),
    "shift": (
        "Lasting shifts in the calls",
        "The forecast follows the new level. If the cause will end, give it in --covariates.",
    ),
}


def unusual_notes(
    counts: Counts, country: str | None, holidays: pd.DatetimeIndex | None
) -> list[str]:
    """Nothing for a file that has no days to compare, as it is refused or used for other ends."""
    try:
        return describe_unusual(unusual_days(counts, country, holidays), country)
    except ValueError:
        return []


def _describe_day(day: pd.Series) -> str:
    facts = [f"{day['calls']:,} calls for the usual {day['usual']:,}"] * (day["kind"] != "missing")
    facts += [f"none in {day['no_calls']}"] * bool(day["no_calls"])
    return f"{day['date']:%a %Y-%m-%d}" + f" ({', '.join(facts)})" * bool(facts)


def describe_unusual(days: pd.DataFrame, country: str | None) -> list[str]:
    notes = []
    for kind, (title, advice) in _WORDS.items():
        if len(own := days[days["kind"] == kind]):
            shown = [_describe_day(day) for _, day in own.tail(_MOST_LISTED).iterrows()]
            earlier = f", and {len(own) - len(shown):,} earlier" * (len(own) > len(shown))
            date, unknown = f"{own['date'].iloc[-1]:%Y-%m-%d}", _IF_HOLIDAYS * (country is None)
            notes.append(
                f"{title}: {', '.join(shown)}{earlier}. {advice.format(date=date, country=unknown)}"
            )
    return notes
