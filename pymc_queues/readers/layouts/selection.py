"""Selects the queue's customers, leaving out outbound calls, other channels and other queues."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Label
from pymc_queues.logs.labels import as_list, folded, printable
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

type Where = Mapping[str, Label | Iterable[Label]]
Choices = dict[str, set[str]]  # for each column, the folded labels to keep

FILTERS = {
    "direction": ("direction", "calldirection", "initialdirection", "inout", "calldirectiontype"),
    "channel": ("channel", "mediatype", "media", "contactchannel", "channeltype", "medium"),
}
_INBOUND = ("inbound", "incoming", "eingehend", "entrant")
_OUTBOUND = ("outbound", "outgoing", "ausgehend", "sortant", "saliente", "internal", "dialer")
_VOICE = {"voice", "call", "calls", "phone", "phonecall", "telephone", "telephony"}
_MEDIA = {"chat", "webchat", "livechat", "email", "task", "sms", "text", "message", "messaging"}
_MEDIA |= {"whatsapp", "social", "voicemail", "callback", "cobrowse", "video", "workitem", "fax"}
_MAX_LISTED = 8


def _key(label: object) -> str:
    return folded(str(label).strip().removesuffix(".0"))


def choices_in(table: Table, where: Where | None) -> Choices:
    """`where`, keyed by the table's own column names, with its labels folded for comparison."""
    if not isinstance(where, Mapping | None):
        raise ValueError(f'where must be like {{"Queue": "Sales"}}, not {where!r:.60}.')
    choices = {}
    for column, wanted in (where or {}).items():
        if (name := table.find(str(column), normalize(column))) is None:
            raise table.error(f'there is no column "{printable(column)}". {table.listing()}')
        choices[name] = set(map(_key, as_list(wanted)))
    return choices


def keep_chosen(table: Table, choices: Choices) -> None:
    for name, wanted in choices.items():
        cells, codes = table.distinct(name)
        _keep(table, name, pd.Categorical.from_codes(codes, cells.to_pylist()), wanted)


def _keep(table: Table, name: str, labels: pd.Categorical, wanted: set[str]) -> None:
    kept = np.array([*(_key(label) in wanted for label in labels.categories), False])[labels.codes]
    if table.used.any() and not kept[table.used].any():
        held = _commonest(labels[table.used])
        table.skip(table.used, f'"{printable(name)}" has {_listed(held)}, and none was asked for')
    table.skip(~kept, f'not the "{printable(name)}" that was asked for')


def keep_one(
    table: Table, name: str, labels: pd.Categorical, what: str, choices: Choices | None = None
) -> None:
    """Keep the rows with a chosen label. With no choice and several labels, raise an error."""
    if choices and name in choices:
        _keep(table, name, labels, choices[name])
    elif len(held := _commonest(labels[table.used])) > 1:
        raise table.error(
            f'"{printable(name)}" has {len(held):,} {what} ({_listed(held)}), and a log is of one. '
            + Message("Say which: ", where_argument(name, held[0]), ".")
        )


def _commonest(labels: pd.Categorical) -> list[Any]:
    counts = pd.Series(labels).value_counts(sort=False).sort_values(ascending=False, kind="stable")
    return counts.index[counts > 0].tolist()


def _listed(labels: list[Any]) -> str:
    text = ", ".join(f'"{printable(label, 40)}"' for label in labels[:_MAX_LISTED])
    return text + ", ..." * (len(labels) > _MAX_LISTED)


def where_argument(name: str, label: object) -> Argument:
    return Argument("where", {printable(name, 200): printable(label, 200)})


def skip_other_traffic(table: Table, found: Found, asked: Collection[str | None]) -> None:
    """Skip outbound calls and other channels, ignoring the columns that the caller `asked` for."""
    for role in ("direction", "group", "outcome"):
        if role in found and found[role] not in asked:
            _skip_outbound(table, found[role], named=role == "direction")
    for role in ("channel", "group"):
        names_media = role == "channel" or normalize(found.get(role)) in ("type", "contacttype")
        if role in found and found[role] not in asked and names_media:
            _keep_voice(table, found[role])


def _skip_outbound(table: Table, name: str, named: bool) -> None:
    words, codes = values.words(table, name)
    inbound = np.array([w.startswith(_INBOUND) or w in ("in", "i") for w in words], bool)
    outbound = np.array([w.startswith(_OUTBOUND) or w in ("out", "o") for w in words], bool)
    # A queue may well be called "Internal", or "Outbound sales".
    typed = inbound.any() and normalize(name).endswith(("type", "status", "category"))
    if (named or typed) and (rows := outbound[codes] & table.used).any():
        cells = table.distinct(name)[0].to_pylist()
        reasons = [f'not an inbound call: "{printable(name)}" is {printable(c)}' for c in cells]
        kept = where_argument(name, cells[codes[np.argmax(rows)]])
        table.roles.setdefault("direction", name)
        count = table.count(rows, "call")
        table.note(f"Left out as not inbound: {count}. To read them, pass ", kept, ".")
        table.skip_each(rows, reasons, codes)


def _keep_voice(table: Table, name: str) -> None:
    voice, other = (values.is_among(table, name, known) & table.used for known in (_VOICE, _MEDIA))
    if not other.any():
        return
    cells, codes = table.distinct(name)[0].to_pylist(), table.distinct(name)[1]
    if not voice.any():
        media = pd.Categorical.from_codes(np.where(other, codes, -1), cells)
        keep_one(table, name, media, "channels")
        return
    table.roles.setdefault("channel", name)
    text = f"Only the voice channel was read, which leaves out {table.count(other, 'contact')}."
    fix = where_argument(name, cells[codes[np.argmax(other)]])
    table.note(f"{text} For another, pass ", fix, ".")
    table.skip_each(other, [f"another channel: {printable(cell)}" for cell in cells], codes)
