import pandas as pd
import pytest

from pymc_queues.reports.sheets import write_csv


@pytest.mark.parametrize(
    ("first", "written"),
    [("2024-11-02", "2024-11-03 09:00:00-08:00"), ("2024-11-04", "2024-11-05 09:00:00")],
)
def test_times_carry_their_offsets_across_a_change_of_the_clocks(tmp_path, first, written):
    starts = pd.date_range(f"{first} 09:00", periods=2, tz="America/Los_Angeles")
    write_csv(pd.DataFrame({"start": starts}), path := tmp_path / "shifts.csv")
    assert path.read_text().splitlines()[-1] == written


def test_excel_is_told_of_letters_beyond_ascii(tmp_path):
    write_csv(pd.DataFrame({"type": ["Sprzedaż"]}), path := tmp_path / "types.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbftype")
    assert pd.read_csv(path)["type"].tolist() == ["Sprzedaż"]
