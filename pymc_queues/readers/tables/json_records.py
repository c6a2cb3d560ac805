"""JSON, read record by record so that the limits hold before it fills the memory."""

import itertools
import json
import re
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_queues.readers.tables.sources import HEAD, UnreadableError, check_size

type _Json = str | float | list[Any] | Record | None
type Record = Mapping[str, _Json]

_BATCH = 10_000
_BETWEEN = re.compile(r"(?:[\s,\[\]]+|(?:```|//|#).*)*+")
_COMMAS = re.compile(r"[\s,]*+")
_KEY = re.compile(r'[\s,]*+"((?:[^"\\]|\\.)*+)"\s*+:\s*+')
_OPENS_LIST = re.compile(r"\[\s*+\{")
_LISTS = {"contacts", "metricresults"}
_PAGING = {"nexttoken", "totalcount", "responsemetadata", "errors", "meta"}
_DECODER = json.JSONDecoder()


def read_json(content: bytes) -> tuple[pd.DataFrame, np.ndarray]:
    """The records and their lines, from an array, an API response or concatenated objects."""
    if first := re.search(rb'\{\s*("[^"]{1,200}"\s*:)\s*[^\s\[{]', content[:HEAD]):
        check_size(rows=content.count(first[1]))  # estimates the number of records
    records = _Records(content.decode(errors="replace"))
    frames, lines, each = [pd.DataFrame()], [], iter(records)
    names: set[str] = set()
    try:
        while batch := [(line, flatten(one)) for line, one in itertools.islice(each, _BATCH)]:
            lines += [line for line, _ in batch]
            names.update(*(record for _, record in batch))
            check_size(rows=len(lines), columns=len(names))
            frames.append(pd.DataFrame([record for _, record in batch]))
    except UnreadableError:
        raise
    except (ValueError, AttributeError, TypeError, OverflowError, RecursionError) as error:
        line = getattr(error, "lineno", records.line)
        raise UnreadableError(f"has broken JSON on line {line}. Correct it") from error
    return pd.concat(frames[1:] or frames, ignore_index=True), np.array(lines, int)


class _Records:
    def __init__(self, text: str) -> None:
        self._text, self._counted, self.line = text, 0, 1

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        position = 0
        while (position := self._after(_BETWEEN, position)) < len(self._text):
            self._move_to(position)
            if (opens := self._list_in_response(position)) is not None:
                position = yield from self._response(opens)
            else:
                record, position = _DECODER.raw_decode(self._text, position)
                yield from ((self.line, one) for one in unwrap(record))

    def _after(self, pattern: re.Pattern[str], position: int) -> int:
        return pattern.match(self._text, position).end()  # type: ignore[union-attr]

    def _move_to(self, position: int) -> None:
        self.line += self._text.count("\n", self._counted, position)
        self._counted = position

    def _list_in_response(self, position: int) -> int | None:
        """Where the records begin, if the object at `position` is a response that lists them."""
        position += 1
        for _ in range(3):
            if not (key := _KEY.match(self._text, position)):
                break
            if _OPENS_LIST.match(self._text, key.end()):
                if key[1].lower() in _LISTS or self._is_long(key.end()):
                    return key.end() + 1
                break
            if self._counted > HEAD and key[1].lower() not in _PAGING:
                break
            position = _DECODER.raw_decode(self._text, key.end())[1]
        return None

    def _is_long(self, position: int) -> bool:
        try:
            _DECODER.raw_decode(self._text[position : position + HEAD])
        except ValueError:
            return True
        return False

    def _response(self, position: int) -> Generator[tuple[int, Record], None, int]:
        while self._text[(position := self._after(_COMMAS, position)) : position + 1] != "]":
            self._move_to(position)
            record, position = _DECODER.raw_decode(self._text, position)
            yield self.line, record
        position += 1
        while key := _KEY.match(self._text, position):
            position = _DECODER.raw_decode(self._text, key.end())[1]
        self._move_to(position := self._after(_COMMAS, position))
        if self._text[position : position + 1] != "}":
            raise ValueError("the reply does not end")
        return position + 1


def unwrap(record: Record) -> list[Record]:
    """The records inside a response such as {"Contacts": [...]}, or the record itself."""
    if len(record) > 3 + len(_PAGING):
        return [record]
    body = {key: value for key, value in record.items() if str(key).lower() not in _PAGING}
    lists = [v for v in body.values() if isinstance(v, list) and v and isinstance(v[0], Mapping)]
    if len(lists) == 1 and len(body) <= 3 and not _are_metrics(lists[0]):
        return lists[0]
    if len(body) == 1:
        ((key, value),) = body.items()
        if isinstance(value, Mapping) and str(key).lower() == "contact":
            return [value]
        if isinstance(value, list) and not value:
            return []
    return [record]


def _are_metrics(items: list[Any]) -> bool:
    """Amazon Connect gives an interval's figures as a list of names and values."""
    return bool(items) and all(isinstance(item, Mapping) and "Metric" in item for item in items)


def flatten(record: Record) -> Record:
    """The record's values, and those of the objects directly inside it."""
    found: dict[str, _Json] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            found |= {f"{key}.{k}": v for k, v in value.items() if not isinstance(v, dict | list)}
        elif isinstance(value, list):
            if _are_metrics(value):
                found |= {str(item["Metric"].get("Name")): item.get("Value") for item in value}
        elif value is not None:
            found[key] = value
    return found
