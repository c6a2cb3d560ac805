"""A long file is read in parts. Here a part is two rows, so every fault meets a cut."""

import csv
import io
import threading

import numpy as np
import pyarrow as pa
import pytest

from pymc_queues.readers.tables import threads
from pymc_queues.readers.tables.opening import read_table

ODD_ROWS = ["", "7.5,Bo", "7.5,Bo,x,surplus", "7.5, Bo ,", '7.5,"Bo\nor Cy",x']


@pytest.fixture(autouse=True)
def four_threads(monkeypatch):
    monkeypatch.setattr(threads, "_MIN_ROWS", 2)
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 4)


@pytest.mark.parametrize("odd", ODD_ROWS)
@pytest.mark.parametrize("end", ["", "\n"])
def test_parts_keep_each_row_and_its_line_wherever_an_odd_one_stands(odd, end):
    usual = [f"{row}.5,{['Ada', 'Bo', 'Cy'][row % 3]},x" for row in range(11)]
    for place in range(len(usual) + 1):
        text = "\n".join(["time,agent,note", *usual[:place], odd, *usual[place:]]) + end
        table = read_table(io.StringIO(text), {"agent": ["agent"]}, invalid="drop")
        reader, expected, line = csv.reader(io.StringIO(text)), [], 1
        for cells in reader:
            if line > 1 and 0 < len(cells) < 4:
                expected.append((line, float(cells[0]), cells[1].strip()))
            line = reader.line_num + 1
        labels, codes = table.distinct("agent")
        found = table.lines, table.cast("time", pa.float64()), np.array(labels.to_pylist())[codes]
        assert list(zip(*(x[table.used].tolist() for x in found), strict=True)) == expected
        assert len(set(labels.to_pylist())) == len(labels)
        assert table.dropped["line"].tolist() == [place + 2] * ("surplus" in odd)


def test_parts_run_in_threads_that_end_with_the_call():
    before, together = threading.active_count(), threading.Barrier(4, timeout=30)

    def values(part):
        together.wait()
        return part.to_pylist()

    assert threads.by_parts(values, pa.array(range(8))) == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert threading.active_count() == before
