"""What a column of outcomes says of each row: served, abandoned, still there, or never queued."""

import re
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Mask
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import values
from pymc_queues.readers.layouts import names
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

_GAVE_UP = re.compile(
    r"^(call|caller|customer|short|queue)?abandon(ed|s|ment)?"
    r"(call|(in|by|at|while|during|queue).*)?$"
    r"|didnotwait|didntwait|leftwithout|leftbefore"
    r"|^(lwbs|dnw|renege|reneged|gaveup|noanswer|unanswered|notanswered|missed|missedcall)$"
)
_IN_MENU = re.compile(r"(abandon|hungup|hangup|disconnect|ended|left).*(ivr|menu)|^ivr(only|aban)")
_ON_HOLD = "hold"  # such a caller had reached an agent
_DIRECTIONS = ("inbound", "incoming", "outbound", "outgoing", "internal", "voicemail")
_MOST_LISTED, _MOST_KINDS = 8, 40


class Outcomes(NamedTuple):
    """The rows that the file marks. Times decide the others.

    Those who `gave_up` were not served, whatever their times. One who is only `abandoned`, as in
    "cancelled" or "hung up", may have been.
    """

    served: Mask
    abandoned: Mask
    gave_up: Mask
    present: Mask


def _gave_up(word: str) -> bool:
    return bool(_GAVE_UP.search(word)) and _ON_HOLD not in word


def tells_outcomes(table: Table, name: str) -> bool:
    """Whether a column has few words, one of which says that a customer gave up."""
    words = {normalize(cell) for cell in table.sample(name)}
    return len(words) <= _MOST_KINDS and any(map(_gave_up, words))


def has_no_types(table: Table, name: str) -> bool:
    """Whether a column such as "Type" has outcomes or directions, and no types of call."""
    words = {normalize(cell) for cell in table.sample(name)}
    known = (_gave_up(x) or x in names.SERVED or x in _DIRECTIONS for x in words)
    return any(_gave_up(x) or x in _DIRECTIONS[:2] for x in words) and all(known)


def read_outcomes(table: Table, found: Found) -> Outcomes:
    """It also skips the rows of those who never joined the queue."""
    served, abandoned, gave_up, present = np.zeros((4, len(table)), bool)
    if "outcome" in found:
        served, abandoned, gave_up, present = _of_words(table, found)
    if "gave up" in found:
        flagged = values.is_among(table, found["gave up"], names.YES)
        served, abandoned, gave_up = served & ~flagged, abandoned | flagged, gave_up | flagged
    return Outcomes(served, abandoned, gave_up, present)


def _of_words(table: Table, found: Found) -> Outcomes:
    name = found["outcome"]
    (words, codes), yes, no = values.words(table, name), set[str](), set[str]()
    if set(words) <= {"", *names.YES, *names.NO}:
        if "abandon" in normalize(name):
            no = names.YES
        elif re.search("answer|serve|connect|handled", normalize(name)):
            yes, no = names.YES, names.NO
    gave_up, in_menu = no | set(filter(_gave_up, words)), set(filter(_IN_MENU.search, words))
    # "Completed" is said of abandoned calls too, so it proves nothing.
    served = (names.SERVED | yes) - {"completed", "complete"}
    marks = (served, names.ABANDONED | gave_up, gave_up, names.PRESENT)
    outcomes = Outcomes(*(np.array([x in wanted for x in words], bool)[codes] for wanted in marks))
    refused = values.is_among(table, name, names.BLOCKED | in_menu)
    if refused.any() and (timing := found.get("start") or found.get("service")):
        refused &= ~values.matches(values.present(table, timing), "[1-9]")
    table.skip(refused, lambda row: f"never joined the queue: {table.cell(name, row)}")

    known = {"", *names.SERVED, *names.BLOCKED, *names.YES, *names.NO}.union(in_menu, *marks)
    counts, cells = np.bincount(codes[table.used], minlength=len(words)), table.distinct(name)[0]
    unknown = [
        f'"{printable(cells[code].as_py(), 50)}" ({counts[code]:,})'
        for code in np.argsort(-counts, kind="stable")
        if counts[code] and words[code] not in known and not words[code].startswith(_DIRECTIONS)
    ]
    if unknown:
        listed = ", ".join(unknown[:_MOST_LISTED]) + ", ..." * (len(unknown) > _MOST_LISTED)
        table.note(
            f'These outcomes in "{printable(name)}" are not known, so their times say who was '
            f'served: {listed}. If one means that a customer gave up, rename it "abandoned".'
        )
    return outcomes
