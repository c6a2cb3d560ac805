"""Files as people save them read like clean ones, and those that cannot are refused."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from pymc_queues import read_log
from pymc_queues.logs import labels
from pymc_queues.readers.tables import sources
from tests.support import days

DAY = days.simulate()
LOG = days.as_log(DAY)
FRAME = days.timestamps(DAY)
TEXT = FRAME.to_csv(index=False)
HEADER, *ROWS = TEXT.splitlines()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def excel(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2)
    return buffer.getvalue()


TEXTS = {
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.strip(),
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "pipes": TEXT.replace(",", "|"),
    "capitals": "\n".join([HEADER.upper(), *ROWS]),
    "title": f"Calls, by queue\nExported:,2024-03-15\n\n{TEXT}",
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "empty rows": "\n".join([HEADER, "", *ROWS[:9], ",,,,", "  ", *ROWS[9:], "", ""]),
    "ruled header": "\n".join([HEADER, ",-,---,,", *ROWS]),
    "no-break space": TEXT.replace("agent ", "agent\u00a0", 1),
    "fenced json": f"```json\n{days.json_lines(days.connect(DAY))}\n```",
    "spaces": TEXT.replace(",", " , "),
    "quotes": FRAME.to_csv(index=False, quoting=1),
    "quotes and spaces": FRAME.to_csv(index=False, quoting=1).replace(",", ", "),
    "separator at the end": "\n".join([HEADER, *(f"{row}," for row in ROWS)]),
    "empty last cells left out": TEXT.replace(",\n", "\n"),
    "index and other order": FRAME.iloc[:, ::-1].to_csv(),
    "cells of two lines": FRAME.assign(remark="one\ntwo").to_csv(index=False),
    "null": FRAME.to_csv(index=False, na_rep="NULL"),
    "decomposed accent": TEXT.replace("é", "e\u0301", 1),
    "joined exports and a total": "\n".join([HEADER, *ROWS[:9], HEADER, *ROWS[9:], "Total,,,60,"]),
}
FILES = {
    **{name: lambda text=text: text.encode() for name, text in TEXTS.items()},
    **{
        encoding: lambda encoding=encoding: TEXT.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": lambda: gzip.compress(TEXT.encode("utf-16")),
    "bzip2": lambda: bz2.compress(TEXT.encode()),
    "xz": lambda: lzma.compress(TEXT.encode()),
    "zip": lambda: zipped(calls=TEXT),
    "parquet": FRAME.to_parquet,
    "excel": lambda: excel(about=pd.DataFrame({"made": [1]}), calls=FRAME),
    "excel durations": lambda: excel(
        calls=days.durations(DAY, lambda s: (days.MIDNIGHT + pd.to_timedelta(s, unit="s")).dt.time)
    ),
    "decimal commas": lambda: days.durations(DAY).to_csv(sep=";", decimal=",").encode(),
}


@pytest.mark.parametrize("form", FILES)
def test_a_file_reads_the_same_however_it_was_saved(form, tmp_path):
    path = tmp_path / "calls.dat"
    path.write_bytes(FILES[form]())
    assert read_log(path) == LOG


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1251", "Отдел продаж"), ("cp932", "カスタマーサポート")]
)
def test_a_code_page_is_guessed_with_a_note_or_can_be_stated(encoding, label):
    content = TEXT.replace("Café", label).encode(encoding)
    log = read_log(io.BytesIO(content))
    assert label in log.group
    assert f"read as {encoding}" in log.notes[0]
    assert read_log(io.BytesIO(content), encoding=encoding).notes == ()


def test_a_second_sheet_of_calls_is_not_passed_over_in_silence():
    assert '"march"' in read_log(io.BytesIO(excel(march=FRAME, april=FRAME))).notes[0]


@pytest.mark.parametrize("remark", ["plain", '"two\nlines"'])
def test_lines_count_titles_empty_rows_and_line_breaks_in_cells(remark):
    text = f"Title\n\narrival,start,end,remark\n1,2,3,{remark}\n\n1,2\n9,8,7,x\n"
    log = read_log(io.StringIO(text), invalid="drop")
    assert log.dropped["line"].tolist() == [7 + remark.count("\n")]


@pytest.mark.parametrize(
    ("cell", "options", "expected"),
    [
        ("1.234,5", {}, 1234.5),
        ("1,234.5", {}, 1234.5),
        ("1\u00a0234,5", {}, 1234.5),
        ("1,234,567", {}, 1234567),
        ("0,234", {}, 0.234),
        ("1.234", {}, 1.234),
        ("1.234", {"decimal": ","}, 1234),
        ("1,234", {"decimal": "."}, 1234),
        ("1,5e3", {}, 1500),
    ],
)
def test_numbers_take_either_decimal_mark(cell, options, expected):
    log = read_log(io.StringIO(f"arrival\tstart\tend\n0\t0\t{cell}"), **options)
    assert log.end[0] == expected


def test_a_comma_that_could_be_either_mark_is_refused_until_another_column_settles_it():
    with pytest.raises(ValueError, match=r"line 2: .*1,234.*decimal="):
        read_log(io.StringIO("arrival\tstart\tend\n0\t0\t1,234"))
    assert read_log(io.StringIO("arrival\tstart\tend\n0\t0,5\t1,234")).end[0] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty.*columns="),
        (b"\xef\xbb\xbf \r\n", "is empty.*columns="),
        (np.random.default_rng(0).bytes(3000), "binary.*columns="),
        (bytes(3000), "binary"),
        (gzip.compress(TEXT.encode())[:-40], "cannot be unpacked"),
        (zipped(a="x", b="y"), "archive of 2 files"),
        (zipped(**{"xl/workbook.xml": "x"}), "damaged workbook"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b'{"arrival": 1}\n{"arrival": ', "broken JSON on line 2"),
        (b'arrival,start,end,group\n1,2,3,"a\n4,5,6,b\n', "quote .* line 2"),
        (b'arrival,start,end,group\n1,2,3,"a\n4,5,6,b', "quote .* line 2"),
        (b"x" * 300_000, "first line"),
        (gzip.compress(bytes(2**23 + 1), 1), "first line"),
        (b"just some words", "columns="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_gets_one_line_that_names_the_file(content, message, tmp_path):
    path = tmp_path / "calls.csv"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message) as error:
        read_log(path)
    assert str(error.value).startswith(str(path))
    assert "\n" not in str(error.value)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.csv: no such file"):
        read_log(tmp_path / "gone.csv")
    with pytest.raises(ValueError, match="is a folder"):
        read_log(tmp_path)


@pytest.mark.parametrize("form", ["tabs", "gzip", "xz", "zip", "parquet", "excel"])
@pytest.mark.parametrize(("limit", "size"), [("MAX_BYTES", 2000), ("MAX_ROWS", 50)])
def test_the_limits_hold_for_what_is_unpacked(form, limit, size, monkeypatch):
    content = FILES[form]()
    monkeypatch.setattr(sources, limit, size)
    with pytest.raises(ValueError, match=f"too large: the limit is {size:,}"):
        read_log(io.BytesIO(content))


def test_control_codes_in_a_file_do_not_reach_a_message():
    with pytest.raises(ValueError, match=r"\\x1b\[2J") as error:
        read_log(io.StringIO("arrival,start,end\n1,2,3\n1,2,3\n1,2,x\x1b[2J"))
    assert str(error.value).isprintable()


def test_labels_do_not_become_formulas():
    frame = pd.DataFrame({"=a": ["+1", " @b", "c"], "n": [-1, 2, 3]}, index=["-x", "y", "\tz"])
    assert labels.spreadsheet_frame(frame).to_csv().splitlines() == [
        ",'=a,n",
        "'-x,'+1,-1",
        "y,' @b,2",
        "'\tz,c,3",
    ]


def test_file_names_stay_in_their_folder_and_apart():
    given = ["../a", "a", "A", "/a", "a\\", "", ".", "nul", "-a", "x" * 300, "x" * 301, "é", "è"]
    names = [labels.file_name(label) for label in given]
    assert len({name.lower() for name in names}) == len(given)
    assert all(
        name.replace("-", "").isalnum() and name[0] != "-" and len(name) < 80 for name in names
    )
    assert "nul" not in names


@pytest.mark.parametrize("form", ["[{}]", '{{"calls": [{}]}}', '{{"page": 1, "any": [{}]}}'])
def test_json_is_refused_at_the_limit_before_the_rest_is_parsed(form, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ROWS", 15_000)
    records = ",".join(['{"first": 1}', *['{"arrival": 1, "end": 2}'] * 30_000, "broken"])
    with pytest.raises(ValueError, match="the limit is 15,000 rows"):
        read_log(io.StringIO(form.format(records)))


def test_a_workbook_with_too_many_columns_is_refused_and_not_cut():
    content = excel(calls=FRAME[:2].reindex(columns=[*FRAME.columns, *range(2000)], fill_value=1))
    with pytest.raises(ValueError, match="the limit is 2,000 columns"):
        read_log(io.BytesIO(content))
