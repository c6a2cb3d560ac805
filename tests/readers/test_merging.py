"""Several files read as the one log from which they were cut."""

import io

import numpy as np
import pandas as pd
import pytest

from pymc_queues import read_log
from tests.support import days

DAY = days.simulate()
LOG = days.as_log(DAY)
HEADER = "arrival,start,end\n"


def read(*texts, **options):
    return read_log([io.StringIO(text) for text in texts], **options)


def calls(*arrivals, offset=""):
    """Calls that arrive in these minutes, wait 10 seconds and talk for 30."""
    rows = (",".join(f"{at}:{second}{offset}" for second in ("00", 10, 40)) for at in arrivals)
    return HEADER + "".join(f"{row}\n" for row in rows)


WRITERS = {
    "timestamps": lambda day: days.timestamps(day).to_csv(index=False),
    "durations": lambda day: days.durations(day).to_csv(index=False),
    "events": lambda day: days.events(day).to_csv(index=False),
    "amazon-connect": lambda day: days.json_lines(days.connect(day)),
    "bank": lambda day: days.bank(day).to_csv(index=False, sep="\t"),
}


@pytest.mark.parametrize("layout", WRITERS)
def test_overlapping_files_in_any_order_are_the_log_that_they_were_cut_from(layout):
    log = read(*(WRITERS[layout](DAY[rows]) for rows in np.s_[35:, :25, 20:40]))
    assert log == LOG
    assert log.layout == layout


def test_shared_rows_are_listed_with_their_file_and_line(tmp_path):
    paths = tmp_path / "early.csv", tmp_path / "late.parquet"
    days.timestamps(DAY[:32]).to_csv(paths[0], index=False)
    days.timestamps(DAY[30:]).to_parquet(paths[1], index=False)
    log = read_log(paths[::-1])
    assert log == LOG == read_log(tmp_path.glob("*"))
    assert log.dropped.to_dict("list") == {
        "line": [32, 33],
        "reason": [f"also in {paths[1]}"] * 2,
        "file": [str(paths[0])] * 2,
    }
    assert log.notes == ("2 rows repeat another file's, and count once.",)
    assert list(read_log([paths[0]]).dropped) == ["line", "reason"]


def test_identical_rows_within_a_file_both_stay():
    twin, other = "2024-03-14 09:00", "2024-03-14 09:05"
    assert len(read(calls(twin, twin), calls(other, twin))) == 3
    assert len(read(calls(twin), calls(twin, twin, twin), calls(twin, twin))) == 3


def test_a_call_that_passes_into_the_next_file_of_events_is_whole():
    lines = days.asterisk(DAY).splitlines(keepends=True)
    assert read("".join(lines[90:]), "".join(lines[:90])) == LOG
    assert read("".join(lines[:100]), "".join(lines[80:])) == LOG


def test_a_call_that_was_under_way_in_one_export_counts_as_it_ended():
    now = DAY["arrival"][30]
    early = DAY[:31].copy()
    early.loc[early["start"] > now, ["start", "server"]] = None
    early.loc[early["end"] > now, "end"] = None
    assert early["end"].isna().sum() > 1
    for parts in ((early, DAY[20:]), (DAY[20:], early, early)):
        assert read_log([days.timestamps(part) for part in parts]) == LOG


def test_a_caller_still_waiting_is_not_taken_for_one_who_came_in_the_same_second():
    text = calls("2024-03-14 09:00") + "2024-03-14 09:00:00,,\n"
    assert len(read(text, text)) == 2


def test_times_count_from_the_first_day_of_any_file_and_a_gap_is_noted():
    log = read(calls("2024-04-01 09:00"), calls("2024-03-01 08:00"))
    assert log.origin == pd.Timestamp("2024-03-01")
    assert log.arrival.tolist() == [480, 31 * 1440 + 540]
    assert "31 days between file 2 and file 1" in log.notes[0]


def test_a_winter_file_and_a_summer_file_keep_their_local_hours():
    log = read(
        calls("2024-04-02 09:00", offset="+02:00"), calls("2024-03-29 09:00", offset="+01:00")
    )
    assert log.time_of_day(log.arrival).tolist() == [540, 540]
    assert np.diff(log.arrival).tolist() == [4 * 1440 - 60]


def test_one_file_shows_the_order_of_day_and_month_for_all():
    log = read(calls("12/03/2024 09:00"), calls("13/03/2024 09:00"))
    assert log.daily().dates.strftime("%d %b").tolist() == ["12 Mar", "13 Mar"]
    with pytest.raises(ValueError, match=r"file 1, line 2: .* dayfirst="):
        read(calls("11/03/2024 09:00"), calls("12/03/2024 09:00"))


def test_a_label_is_the_same_as_a_number_and_as_text():
    frame = days.timestamps(DAY.dropna()[:3])
    log = read_log([frame[:2].assign(server=7), frame[1:].assign(server=["7", "Ada"])])
    assert log.server.tolist() == ["7", "7", "Ada"]


def test_the_empty_export_of_a_closed_day_is_only_noted():
    log = read(HEADER, calls("2024-03-14 09:00"))
    assert (len(log), log.notes) == (1, ("file 1: No row can be used.",))
    with pytest.raises(ValueError, match="no rows below the header"):
        read(HEADER, HEADER)


def test_undated_files_are_put_in_one_unit_and_say_what_was_assumed():
    log = read("arrival_min,start,end\n1,2,3\n", "arrival_s,start,end\n60,120,180\n90,90,99\n")
    assert (log.time_unit, log.arrival.tolist()) == ("s", [60, 90])
    assert "no dates" in log.notes[0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (WRITERS["durations"](DAY), 'file 1 has the layout "timestamps", but file 2 has "durat'),
        (calls("09:00"), "file 1 has dates, but file 2 has none"),
        (calls("2024-03-14 09:00", offset="Z"), "file 2 have a time zone, .* pass time_zone="),
        (calls("2024-03-14 09:00") + "2024-03-14 09:05,,2024-03-14 09:01", "file 2, line 3"),
        ("when,what\n1,2\n", "file 2: found no column"),
    ],
    ids=["layout", "dates", "zone", "row", "columns"],
)
def test_a_file_that_does_not_fit_is_named(other, message):
    with pytest.raises(ValueError, match=message):
        read(calls("2024-03-13 09:00"), other)


def test_the_two_months_of_the_bank_are_their_rows_in_one_file(data_folder):
    paths = [data_folder / f"anonymous_bank_{month}.txt" for month in ("february", "january")]
    february, january = (path.read_text() for path in paths)
    assert read_log(paths) == read_log(io.StringIO(january + february))
