"""XES (IEEE 1849) as a table with a row for each event, parsed as a stream with no entities."""

import re
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from pymc_queues.logs.labels import printable
from pymc_queues.readers.tables.grid import Grid
from pymc_queues.readers.tables.sources import CHUNK, HEAD, UnreadableError, check_size

_BATCH = 50_000
_DEEPEST = 100


def is_xes(content: bytes) -> bool:
    head = content[:HEAD]
    return bool(re.match(rb"\s*<[?!\w]", head) and re.search(rb"<(\w+:)?log[\s>/]", head))


class _Events:
    """Collects events from expat. A trace's attributes are named ``case:...``, as in pm4py."""

    def __init__(self, parser: expat.XMLParserType) -> None:
        self._parser, self._path = parser, list[str]()
        self._trace: dict[str, str] = {}
        self._events: list[dict[str, str]] = []
        self._stored = self._traces = self._first = 0
        self.lines: list[int] = []
        self.chunks: dict[str, list[pa.Array]] = {}

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        path = self._path
        path.append(tag := tag.rpartition(":")[2])
        if len(path) > _DEEPEST:
            raise UnreadableError(f"is nested over {_DEEPEST} deep, which no XES log is. Check it")
        if len(path) == 4 and path[2] == "event" and path[1] == "trace":
            self._events[-1][attributes.get("key", "")] = attributes.get("value", "")
        elif len(path) == 3 and path[1] == "trace":
            if tag == "event":
                self._events.append({})
                self.lines.append(self._parser.CurrentLineNumber)
                check_size(rows=len(self.lines))
            else:
                self._trace[f"case:{attributes.get('key', '')}"] = attributes.get("value", "")
        elif len(path) == 2 and tag == "trace":
            self._traces, self._first = self._traces + 1, len(self._events)
            self._trace = {"case:concept:name": f"trace {self._traces}"}
        elif len(path) == 2 and tag == "event":
            line = self._parser.CurrentLineNumber
            raise UnreadableError(f"has an event in no trace, on line {line}. Put it in its case")

    def close(self, _tag: str) -> None:
        if self._path.pop() == "trace" and len(self._path) == 1:
            for event in self._events[self._first :]:
                event.update(self._trace)
            if len(self._events) >= _BATCH:
                self.store()

    def store(self) -> None:
        keys = dict.fromkeys(key for event in self._events for key in event if key)
        check_size(rows=len(self.lines), columns=len(keys.keys() | self.chunks.keys()))
        for key in keys:
            self.chunks.setdefault(key, [pa.nulls(self._stored, pa.string())])
        for key, chunks in self.chunks.items():
            chunks.append(pa.array([event.get(key) or None for event in self._events], pa.string()))
        self._stored, self._events = len(self.lines), []


def _refuse_declarations(*_: object) -> None:
    raise UnreadableError("declares XML entities, which are never read. Remove its DOCTYPE")


def read_xes(content: bytes) -> Grid:
    """The events of an XES log. `content` is UTF-8, whatever encoding it declares."""
    parser = expat.ParserCreate("utf-8")
    events = _Events(parser)
    parser.StartElementHandler, parser.EndElementHandler = events.open, events.close
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_declarations
    parser.AttlistDeclHandler = _refuse_declarations
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
    content = content.lstrip()
    try:
        for first in range(0, len(content), CHUNK):
            parser.Parse(content[first : first + CHUNK], False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise UnreadableError(f"is broken XML ({printable(error)}). Export it again") from error
    events.store()
    if not events.lines:
        raise UnreadableError("is an XES log with no events. Export it again")
    columns = [pa.chunked_array(chunks, pa.string()) for chunks in events.chunks.values()]
    return Grid(list(events.chunks), columns, np.array(events.lines, np.int64))
