"""Loads a path or buffer: decompresses it, enforces the size limits, and converts it to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from pymc_queues.logs.labels import printable
from pymc_queues.messages import Argument, Message

type File = str | os.PathLike[str] | bytes | IO[str] | IO[bytes]
# A DataFrame, or records, or a mapping of columns; and, for a log, several files or frames.
type Source = File | pd.DataFrame | Iterable[object]

MAX_BYTES = 2**30
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 400_000_000
CHUNK = 2**23
HEAD = 2**18

COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
ZIP = b"PK\x03\x04"
BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1255, 1256, 874, 932, 949, 950)]


class UnreadableError(ValueError):
    """The source cannot be parsed as a table. `read_table` prefixes the source's name."""


def check_size(size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a source that is past a limit."""
    for found, limit, what in (
        (size, MAX_BYTES, "bytes once unpacked"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise UnreadableError(
                f"is too large: the limit is {limit:,} {what}. Split it, or pass a DataFrame"
            )


def count_lines(content: bytes) -> int:
    codes = np.frombuffer(content, np.uint8)  # several times faster than bytes.count
    ends = sum(np.count_nonzero(codes[i : i + HEAD] == 10) for i in range(0, len(codes), HEAD))
    return int(ends) + (not content.endswith(b"\n"))


def source_name(source: File) -> str:
    """The name of a path or buffer, for messages."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return printable(os.fspath(name), 200) if isinstance(name, str | os.PathLike) else "the file"


def load(source: File) -> tuple[bytes, bool]:
    """The decompressed content, and whether it came as text and so is UTF-8 already."""
    if isinstance(source, str | os.PathLike):
        content, decoded = _load_path(Path(source).expanduser(), source_name(source)), False
    else:
        stream = io.BytesIO(source) if isinstance(source, bytes) else source
        content, decoded = _read_all(stream), isinstance(stream.read(0), str)
    try:
        for _ in range(2):  # a download is sometimes compressed twice
            content = _decompress(content)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise UnreadableError(f"cannot be unpacked ({printable(e)}). Copy it again") from e
    return content, decoded


def _load_path(path: Path, name: str) -> bytes:
    if os.path.isdir(path):
        raise UnreadableError("is a folder. Name a file in it")
    if not os.path.exists(path):
        raise FileNotFoundError(f"{name}: no such file. Check the name and the folder.")
    check_size(path.stat().st_size)
    try:
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _read_all(stream)
    except PermissionError as error:
        raise UnreadableError("cannot be opened. Check its permissions, or close it") from error


def _read_all(stream: IO[str] | IO[bytes]) -> bytes:
    content, lines = io.BytesIO(), 0
    while chunk := stream.read(CHUNK):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        lines += chunk.count(b"\n") or chunk.count(b"\r")
        check_size(content.tell() + len(chunk), lines)
        one_line = not lines and len(chunk) == CHUNK and not content.tell()
        if one_line and b"{" not in chunk and b"<" not in chunk[:9]:  # JSON and XML may be so
            raise UnreadableError(f"is too large: its first line is over {CHUNK:,} bytes. Check it")
        content.write(chunk)
    return content.getvalue()


def _decompress(content: bytes) -> bytes:
    for mark, opener in COMPRESSED.items():
        if content.startswith(mark):
            if opener is gzip.open:  # its trailer has the size, which allows an early check
                _check_stated_size(content)
            with opener(io.BytesIO(content)) as stream:
                return _read_all(stream)
    if not content.startswith(ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if "xl/workbook.xml" in names:
            return content
        if len(names) != 1:
            raise UnreadableError(f"is an archive of {len(names)} files. Unpack it and name one")
        with archive.open(names[0]) as stream:
            return _read_all(stream)


def _check_stated_size(content: bytes) -> None:
    stated = int.from_bytes(content[-4:], "little")
    # A truncated file's trailer is noise, so trust only a ratio too high for ordinary text.
    if 100 * len(content) < stated < 1040 * len(content):
        check_size(stated)


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Text as UTF-8 with no byte-order mark, and with one kind of line end."""
    encoding = encoding or _wide_encoding(content[:HEAD])
    if encoding is None:
        _refuse_binary(content)
        if not content.isascii():
            content = _guess_and_decode(content, notes).replace(codecs.BOM_UTF8, b"")
    else:
        try:
            content = content.decode(encoding).replace("\ufeff", "").encode()
        except LookupError:
            fault = f' is {encoding!r}; use a name such as "cp1252".'
            raise ValueError(Message.about("encoding", fault)) from None
        except UnicodeError as error:
            text = Message(f"is not {encoding} text. Pass the right ", Argument("encoding"))
            raise UnreadableError(text) from error
        _refuse_binary(content)
    if b"\r" in content:
        content = _unix_line_ends(content)
    return (content.replace(b"\0", b"") if b"\0" in content else content).removesuffix(b"\x1a")


def _unix_line_ends(content: bytes) -> bytes:
    if b"\r\r\n" in content[:HEAD]:  # a Windows file that was converted to Windows again
        content = content.replace(b"\r\r\n", b"\n")
    content = content.replace(b"\r\n", b"\n")
    return content.replace(b"\r", b"\n") if b"\r" in content else content


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = (head[first::2].count(0) / max(len(head) // 2, 1) for first in (0, 1))
    if max(even, odd) > 0.7 and min(even, odd) < 0.05:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(content: bytes) -> None:
    head = content[:HEAD]
    control = len(head) - len(head.translate(None, CONTROL_BYTES))
    if control > 0.02 * len(head) or head.count(0) > 0.3 * len(head) or head[:4] == b"%PDF":
        raise UnreadableError("is a binary file with no columns. Save it as CSV, Excel or Parquet")


def _guess_and_decode(content: bytes, notes: list[str]) -> bytes:
    """The content as UTF-8. If it is not valid UTF-8, its Windows code page is guessed."""
    try:
        content.decode()
    except UnicodeDecodeError:
        pass
    else:
        return content
    lines = re.findall(rb"(?m)^[\0-\t\v-\x7f]*[\x80-\xff].*", content.replace(b"\r", b"\n"))[:5000]
    words = set(re.findall(rb"[A-Za-z\x80-\xff ]*[\x80-\xff][@-\xff ]*", b"\n".join(lines)))
    sample = b" ".join(sorted(words))
    # Western text has an accent here and there; other scripts have runs of such bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    foreign = [run for run in runs if not _is_utf8(run)]
    scattered = sum(len(run) for run in foreign if len(run) > 2) <= sum(map(len, foreign)) / 3
    if scattered and not re.search(rb"[\x81\x83\x8d\x8f\x90\x9d]", b"".join(foreign)):
        if len(foreign) < len(runs) / 2 or content.startswith(codecs.BOM_UTF8):
            return content.decode(errors="pymc_queues.cp1252").encode()
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=[*CODE_PAGES, "gb18030"]).best()
        encoding = guess.encoding if guess else "cp1252"
    note = f"The text is not UTF-8, and was read as {encoding}. If not so, pass "
    notes.append(Message(note, Argument("encoding"), "."))
    return content.decode(encoding, errors="replace").encode()


def _is_utf8(run: bytes) -> bool:
    return run.decode(errors="ignore").encode() == run


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("pymc_queues.cp1252", _decode_as_cp1252)
