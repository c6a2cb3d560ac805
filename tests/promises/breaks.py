"""How today's interface can differ from a record, other than by adding to it.

Each function takes what was recorded and what is found today, and yields each break in words.
"""

import re
from typing import NamedTuple


class Parameter(NamedTuple):
    name: str
    default: str | None
    by_position: bool
    by_keyword: bool

    @classmethod
    def parse(cls, text):
        mark = text[:2] if text[:2] in ("* ", "/ ") else ""
        name, equals, default = text.removeprefix(mark).partition("=")
        if name.startswith("*"):  # no caller can tell what *args and **kwargs are named
            stars = "*" * name.count("*")
            return cls(stars, "empty", stars == "*", False)
        return cls(name, default if equals else None, mark != "* ", mark != "/ ")


def _by_name(recorded, today, compare):
    for name, old in recorded.items():
        if name in today:
            yield from (f"{name}: {fault}" for fault in compare(old, today[name]))
        else:
            yield f"{name} is gone"


def _unchanged(recorded, today):
    if recorded != today:
        yield f"was {recorded}, is {today}"


def _only_appended(recorded, today):
    yield from _unchanged(recorded, today[: len(recorded)])


def _none_missing(recorded, today):
    yield from (f"{name} is gone" for name in recorded if name not in today)


def _parameter(recorded, today):
    if recorded.default is not None:
        yield from _unchanged(recorded.default, today.default or "required")
    if recorded.by_keyword and not today.by_keyword:
        yield "can no longer be passed by keyword"


def signature(recorded, today):
    if recorded is None or today is None:
        yield from _unchanged(recorded, today)
        return
    old, new = ({p.name: p for p in map(Parameter.parse, texts)} for texts in (recorded, today))
    yield from _by_name(old, new, _parameter)
    yield from _only_appended(*([x for x in side if side[x].by_position] for side in (old, new)))
    for name, parameter in new.items():
        if name not in old and parameter.default is None:
            yield f"{name} is new and required"


def signatures(recorded, today):
    return _by_name(recorded, today, signature)


_WIDER_NARGS = {None: ("?", "+", "*"), "?": ("*",), "+": ("*",)}


def flags(recorded, today):
    yield from _by_name(recorded, today, _flag)
    commands = {name.partition(" --help")[0] for name in recorded if name.endswith(" --help")}
    for name, flag in today.items():
        command = name.partition(" -")[0].partition(" argument ")[0]
        was_required = name in recorded and recorded[name]["required"]
        if command in commands and flag["required"] and not was_required:
            yield f"{name} is now required"
        if name in recorded:
            nargs = recorded[name]["nargs"]
            # An option that took more words would swallow the file after it.
            wider = _WIDER_NARGS.get(nargs, ()) if " argument " in name else ()
            if flag["nargs"] not in (nargs, *wider):
                yield f"{name}: nargs was {nargs}, is {flag['nargs']}"


def _flag(recorded, today):
    for key in ("action", "default"):
        yield from _unchanged(recorded[key], today[key])
    yield from _none_missing(recorded["accepts"], today["accepts"])
    if today["choices"] is not None:
        yield from _none_missing(recorded["choices"] or ["a free choice"], today["choices"])


def variables(recorded, today):
    return _by_name(recorded, today, _unchanged)


def _columns(recorded, today):
    """Spreadsheets and programs also pick columns by place, so new ones go last.

    The first cell of a plan's summary is its headline, whose figures are a result and no name.
    """
    figures = re.compile(r"^Schedule [\d,]+ agent-hours in [\d,]+ shifts")
    return _only_appended(*([figures.sub("Schedule", x) for x in own] for own in (recorded, today)))


_RULES = {"columns": _columns, "names": _none_missing, "variables": variables}


def contents(recorded, today):
    for key, old in recorded.items():
        faults = _RULES.get(key, _unchanged)(old, today[key]) if key in today else ["is gone"]
        yield from (f"{key}: {fault}" for fault in faults)


def files(recorded, today):
    return _by_name(recorded, today, contents)
