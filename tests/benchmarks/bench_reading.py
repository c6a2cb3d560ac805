"""Reading a million rows, against pandas.read_csv with dates parsed."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pymc_queues import read_log
from tests.benchmarks.harness import Row, costs, peak_megabytes, seconds

TIMES = ["arrival", "start", "end"]


def write(path, size, form=None):
    rng = np.random.default_rng(0)
    arrival = 1_704_067_200 + np.cumsum(rng.exponential(5, size)).astype(int)
    start = arrival + rng.exponential(30, size).astype(int)
    end = start + rng.exponential(180, size).astype(int)
    abandoned = rng.random(size) < 0.1
    times = [pa.array(arrival), pa.array(start, mask=abandoned), pa.array(end)]
    times = [column.cast(pa.timestamp("s")) for column in times]
    if form:  # formatting each date once is far quicker
        dates = [column.cast(pa.date32()).dictionary_encode() for column in times]
        times = [
            pc.binary_join_element_wise(
                pc.strftime(date.dictionary, form).take(date.indices),
                column.cast(pa.time32("s")).cast(pa.string()),
                " ",
            )
            for date, column in zip(dates, times, strict=True)
        ]
    labels = [rng.choice(["sales", "support"], size), 100 + np.arange(size) % 300]
    table = pa.table(times + labels, names=[*TIMES, "group", "server"])
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def write_events(path, calls, asterisk):
    """About three rows for each call, in order of time."""
    day = pd.read_csv(write(path, calls), parse_dates=TIMES).assign(id=lambda d: d.index + 10**6)
    served = day["start"].notna()
    words = ["arrival", "start", "end", "abandon"]
    if asterisk:
        words = [
            "ENTERQUEUE||5550100|1",
            "CONNECT|5|1.2|1",
            "COMPLETECALLER|5|90|1",
            "ABANDON|1|1|9",
        ]
    steps = zip([*TIMES, "end"], words, [day, day[served], day[served], day[~served]], strict=True)
    parts = [rows.assign(time=rows[column], event=word) for column, word, rows in steps]
    rows = pd.concat(parts).sort_values("time", kind="stable")
    rows = rows[["time", "id", "group", "server", "event"]]
    if not asterisk:
        return rows.to_csv(path, index=False) or path
    rows = rows.assign(time=rows["time"].astype("datetime64[s]").astype(int)).astype(str)
    path.write_text("\n".join(rows["time"].str.cat(rows.iloc[:, 1:], sep="|")))
    return path


def event_rows(folder):
    general = write_events(Path(folder, "events.csv"), 345_000, asterisk=False)
    baseline = seconds(lambda: pd.read_csv(general, parse_dates=["time"]))
    yield costs("Reading a million events", seconds(lambda: read_log(general)), baseline, 3)
    queue_log = write_events(Path(folder, "queue_log"), 345_000, asterisk=True)
    baseline = seconds(lambda: pd.read_csv(queue_log, sep="|", names=range(8), low_memory=False))
    ours = seconds(lambda: read_log(queue_log))
    yield costs("Reading a million lines of Asterisk's queue_log", ours, baseline, 3)
    code = "import pymc_queues; pymc_queues.read_log({!r})"
    peak = max(peak_megabytes(code.format(str(path))) for path in (general, queue_log))
    yield Row("Memory for a million events", f"{peak:.0f} MB", "under 1,000 MB", peak < 1000)


def run():
    with tempfile.TemporaryDirectory() as folder:
        large = write(Path(folder, "large.csv"), 1_000_000)
        small = write(Path(folder, "small.csv"), 100_000)
        ours = seconds(lambda: read_log(large))
        baseline = seconds(lambda: pd.read_csv(large, parse_dates=TIMES))
        yield costs("Reading a million rows", ours, baseline, 3)
        yield costs("Reading ten times the rows", ours, seconds(lambda: read_log(small)), 11)
        peak = peak_megabytes(f"import pymc_queues; pymc_queues.read_log({str(large)!r})")
        yield Row("Memory for a million rows", f"{peak:.0f} MB", "under 1,000 MB", peak < 1000)
        other = write(Path(folder, "dayfirst.csv"), 100_000, "%d/%m/%Y")
        baseline = seconds(lambda: pd.read_csv(other, parse_dates=TIMES, dayfirst=True))
        ours = seconds(lambda: read_log(other, dayfirst=True))
        yield costs("Reading 100,000 day-first rows", ours, baseline, 3)
        yield from event_rows(folder)
