"""`pymc-queues review` with no plan, against plain pandas and against cases worked by hand."""

import openpyxl
import pandas as pd
import pytest

from pymc_queues.__main__ import main
from pymc_queues.reports.review import charts
from tests.support import rival_centre as rival

SECOND, HOUR = pd.Timedelta("1s"), pd.Timedelta("1h")
MEASURES = ["calls", "service_level", "p_abandon", "mean_wait_s", "asa_s", "handling_s"]
# Waits of 10, 30, 3 (abandoned), 15 (abandoned), 0 and, on the next day, 40 s.
CALLS = """Queued,Answered,Ended,Queue,Agent
2024-03-04 09:00:00,2024-03-04 09:00:10,2024-03-04 09:05:10,Sales,Ada
2024-03-04 09:20:00,2024-03-04 09:20:30,2024-03-04 09:30:10,Sales,Ada
2024-03-04 09:21:00,,2024-03-04 09:21:03,Help,
2024-03-04 09:22:00,,2024-03-04 09:22:15,Help,
2024-03-04 23:50:00,2024-03-04 23:50:00,2024-03-05 00:10:00,Help,Ben
2024-03-05 10:00:00,2024-03-05 10:00:40,2024-03-05 10:06:40,,Ben
"""


@pytest.fixture
def review(tmp_path, monkeypatch):
    """Runs the command on a file or on some text, and returns a reader of its tables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(charts, "data_uri", lambda _: "")  # the page's own tests draw them

    def run(source, *flags, status=0):
        if isinstance(source, str):
            (tmp_path / "calls.csv").write_text(source, encoding="utf-8")
            source = "calls.csv"
        assert main(["review", str(source), *flags]) == status
        return lambda name: pd.read_csv(f"queue-review/{name}.csv")

    return run


def bank_calls(path):
    rows = pd.read_csv(path, sep="\t").query("outcome != 'PHANTOM'")
    served = rows["ser_time"] > 0
    rows = rows[served | (rows["outcome"] == "HANG") & (rows["q_time"] > 0)].assign(served=served)
    clock = pd.to_timedelta(rows["ser_start"].where(rows["served"], rows["q_start"]))
    clock += 24 * HOUR * (clock < pd.to_timedelta(rows["vru_entry"]) - 12 * HOUR).astype(int)
    clock, wait = (
        pd.to_datetime(rows["date"].astype(str), format="%y%m%d") + clock,
        rows["q_time"] * SECOND,
    )
    arrival = clock - wait.where(rows["served"], 0 * SECOND)
    times = {"arrival": arrival, "start": clock.where(rows["served"])}
    times["end"] = arrival + wait + rows["ser_time"] * SECOND
    labels = {"type": rows["type"].str.strip(), "agent": rows["server"].replace("NO_SERVER", None)}
    return pd.DataFrame(times | labels | {"caller": rows["customer_id"]})


def vanad_calls(path):
    times = ["date_received", "answered", "transfer", "hangup"]
    rows = pd.read_csv(path, parse_dates=times, dtype={"agent_number": "Int64"})
    handed_over = (rows["transfer"] > rows["answered"]) & ~(rows["transfer"] > rows["hangup"])
    calls = {"arrival": rows["date_received"], "start": rows["answered"]}
    calls["end"] = rows["transfer"].where(handed_over, rows["hangup"])
    return pd.DataFrame(calls | {"type": rows["queue_name"], "agent": rows["agent_number"]})


def in_pandas(calls, by):
    wait = (calls["start"].fillna(calls["end"]) - calls["arrival"]) / SECOND
    answered = calls["start"].notna()
    each = [answered & (wait <= 20), ~answered, wait, wait.where(answered)]
    each.append((calls["end"] - calls["start"]) / SECOND)
    grouped = pd.DataFrame(dict(zip(MEASURES[1:], each, strict=True))).groupby(by)
    return grouped.mean().assign(calls=grouped.size())[MEASURES]


def spells_in_pandas(calls):
    calls = calls.dropna(subset=["start", "agent"]).sort_values(["agent", "start"])
    free = calls.groupby("agent")["end"].cummax().groupby(calls["agent"]).shift()
    spell = (~(calls["start"] - free <= HOUR / 2)).cumsum()
    return calls.groupby(spell).agg({"agent": "first", "start": "min", "end": "max"})


def assert_same(table, expected):
    assert len(table) == len(expected)
    table = table.set_index(table.iloc[:, 0].astype(str)).loc[expected.index.astype(str)]
    for name in expected:
        wanted = pytest.approx(expected[name].tolist(), rel=1e-5, nan_ok=True)
        assert table[name].tolist() == wanted, name


@pytest.mark.parametrize(
    ("name", "calls_of"),
    [("anonymous_bank_january.txt", bank_calls), ("vanad_january.csv.gz", vanad_calls)],
)
def test_a_real_centres_figures_are_those_of_plain_pandas(review, data_folder, name, calls_of):
    calls, read = calls_of(data_folder / name), review(data_folder / name)
    days, spells = in_pandas(calls, calls["arrival"].dt.normalize()), spells_in_pandas(calls)
    lengths = (
        spells["end"].clip(day, day + 24 * HOUR) - spells["start"].clip(day, day + 24 * HOUR)
        for day in days.index
    )
    on_duty = pd.concat(lengths, axis=1) / HOUR
    assert_same(read("days"), days.assign(agent_hours=on_duty.sum().to_numpy()))
    assert_same(read("hours").query("calls > 0"), in_pandas(calls, calls["arrival"].dt.hour))
    assert_same(read("types"), in_pandas(calls, calls["type"]))
    answered = calls.dropna(subset="start")
    agents = in_pandas(answered, answered["agent"]).drop(columns=["p_abandon", "mean_wait_s"])
    agents["agent_hours"] = on_duty.sum(axis=1).groupby(spells["agent"]).sum()
    assert_same(read("agents").query("agent != '(unnamed)'"), agents)
    assert read("agents")["calls"].sum() == len(answered)
    for table in ("hours", "day_hours"):
        totals = read(table)[["calls", "agent_hours"]].sum().tolist()
        assert totals == pytest.approx([len(calls), on_duty.sum(axis=None)], rel=1e-5)


def test_the_banks_redials_are_those_of_plain_pandas(review, data_folder, capsys):
    read = review(path := data_folder / "anonymous_bank_january.txt")
    calls = bank_calls(path).query("caller != 0").sort_values("arrival", kind="stable")
    pause = (calls.groupby("caller")["arrival"].shift(-1) - calls["end"]) / SECOND
    again = pause.between(3, 3600).groupby(calls["start"].notna()).agg(["size", "sum"])
    assert (
        read("repeats")[["identified_calls", "rang_again"]].values.tolist() == again.values.tolist()
    )
    assert read("days")["redials"].sum() == again["sum"][False]
    said = capsys.readouterr().out
    assert "Redials inflate the forecast. 43% of the identified callers who abandoned" in said
    assert "served worse: IN (34%), NW (41%)" in said


@pytest.mark.parametrize(
    ("flags", "level"),
    [
        ([], 2 / 5),
        (["--target", "80/30"], 3 / 5),
        (["--counting", "answered"], 2 / 3),
        (["--counting", "without-short"], 2 / 4),
        (["--counting", "without-short", "--short-abandon", "15s"], 2 / 3),
        (["--counting", "abandons-in-time"], 4 / 5),
    ],
)
def test_the_service_level_follows_the_centres_definition(review, flags, level):
    days = review(CALLS, "--date", "2024-03-04", *flags)("days")
    assert days["service_level"].tolist() == pytest.approx([level], rel=1e-5)


def test_a_type_has_its_own_target_and_a_night_call_two_dates_of_duty(review, capsys):
    read = review(CALLS, "--target", "Sales=90/30")
    types = read("types").set_index("type")["service_level"].to_dict()
    assert types == pytest.approx({"Help": 1 / 3, "Sales": 1, "(none)": 0}, rel=1e-5)
    assert "Type Sales met its target of 90% within 30 seconds" in capsys.readouterr().out
    assert read("days")["agent_hours"].tolist() == pytest.approx([40 / 60, 16 / 60], rel=1e-5)


def test_hours_and_groups_narrow_a_review_and_what_they_leave_out_is_counted(review, capsys):
    days = review(CALLS, "--hours", "23:00-09:15", "--group", "Help", "--group", "Sales")("days")
    assert days[["calls", "agent_hours"]].values.tolist() == [
        [2, pytest.approx((600 + 890) / 3600, rel=1e-5)]
    ]
    assert "Left out by --date or --hours: 3 calls" in capsys.readouterr().out


def test_calls_that_came_while_the_centre_was_closed_count_and_are_named(review, capsys):
    log = rival.export(1, seed=0, size=0.3).drop(columns="Agent")
    night = "2024-03-05 03:00:00,,2024-03-05 03:01:00\n"
    read = review(log.to_csv(index=False) + night)
    calls = log.groupby(log["Queued"].dt.normalize()).size() + [0, 1, 0, 0, 0, 0]  # noqa: RUF005
    assert read("days")["calls"].tolist() == calls.tolist()
    assert read("days")["calls_while_closed"].tolist() == [0, 1, 0, 0, 0, 0]
    assert read("hours").set_index("hour")["agent_hours"][3] == 0
    said = capsys.readouterr().out
    assert "include 1 call that came while the centre was closed" in said
    assert "The log names no agents" in said


def test_a_roster_gives_the_hours_and_a_day_that_it_lacks_is_left_empty(review, tmp_path, capsys):
    shifts = [
        f"{x},2024-03-04 {a},2024-03-04 {b}"
        for x, a, b in (("Ada", "09:00", "17:00"), ("Cy", "09:00", "10:30"))
    ]
    (tmp_path / "roster.csv").write_text("\n".join(["Agent,Start,End", *shifts]))
    read = review(CALLS, "--roster", "roster.csv")
    assert read("days")["agent_hours"].fillna(-1).tolist() == [9.5, -1]
    agents = read("agents").set_index("agent")
    assert agents.loc["Cy", ["calls", "agent_hours"]].tolist() == [0, 1.5]
    said = capsys.readouterr().out
    assert "The roster has nobody on 1 of the 2 days" in said
    assert "1 of 3 calls were answered by somebody who was not on the roster" in said


def test_the_night_on_which_the_clocks_go_back_has_an_hour_twice(review):
    starts = pd.date_range("2024-10-26 23:00", periods=16, freq="15min", tz="UTC")
    log = pd.DataFrame({"Queued": starts, "Answered": starts, "Ended": starts + HOUR / 4})
    hours = review(log.assign(Agent="Ada").to_csv(index=False), "--time-zone", "Europe/Paris")(
        "hours"
    )
    assert hours[["hour", "calls", "agent_hours"]].values.tolist() == [
        [1, 4, 1],
        [2, 8, 2],
        [3, 4, 1],
    ]


def test_a_call_that_still_waits_counts_in_no_measure(review, capsys):
    waiting = "2024-03-05 10:01:00,,,Help,\n"
    day = review(CALLS + waiting, "--date", "2024-03-05")("days").iloc[0]
    assert day[["calls", "p_abandon", "mean_wait_s"]].tolist() == [2, 0, 40]
    assert "does not show the outcome of 1 call" in capsys.readouterr().out


def test_a_report_by_interval_gives_the_days_of_its_own_calls(review):
    calls = rival.export(1, seed=0, size=0.3).set_axis(["arrival", "start", "end", "agent"], axis=1)
    report = rival.interval_report(1, seed=0, size=0.3)
    days = review(report.to_csv(index=False))("days")
    expected = in_pandas(calls.reset_index(), calls["arrival"].dt.normalize().to_numpy())
    expected["handling_s"] += rival.WRAP_UP
    expected["agent_hours"] = report.groupby(report["start"].dt.normalize())["agents"].sum() / 2
    for name in expected.drop(columns="asa_s"):
        assert days[name].tolist() == pytest.approx(expected[name].tolist(), rel=1e-3), name


@pytest.mark.parametrize(
    "text",
    [
        "Start,Calls\n2024-03-04 09:00,2\n2024-03-04 09:30,1\n",
        "Arrival\n2024-03-04 09:00:00\n2024-03-04 09:10:00\n2024-03-04 09:40:00\n",
    ],
)
def test_counts_or_arrivals_alone_claim_no_other_measure(review, text):
    day = review(text)("days").iloc[0]
    assert day["calls"] == 3
    assert day[["answered", *MEASURES[1:], "agent_hours"]].isna().all()


def test_hostile_names_stay_text_and_an_earlier_reviews_files_go(review, tmp_path):
    names = {"Ada": "=1+1", "Ben": "<script>alert(1)</script>", "Sales": "../../@x$\\frac"}
    text = CALLS.replace("Help", "+cmd|calc")
    for name, hostile in names.items():
        text = text.replace(name, hostile)
    read, folder = review(text), tmp_path / "queue-review"
    assert set(read("agents")["agent"]) == {"'=1+1", names["Ben"]}
    assert set(read("types")["type"]) == {"'+cmd|calc", names["Sales"], "(none)"}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    sheets = openpyxl.load_workbook(folder / "review.xlsx")
    cells = [cell for sheet in sheets for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}
    assert {path.name for path in tmp_path.iterdir()} == {"calls.csv", "queue-review"}
    review(CALLS, "--columns", "server=None,group=None")
    assert not {"agents.csv", "types.csv"} & {path.name for path in folder.iterdir()}


REPORT = "Date,Offered,Answered\n2024-03-04,10,9\n2024-03-05,12,12\n2024-03-06,12,11\n"


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        (CALLS, ["--target", "Sails=90/10"], "type Sails, which no call has. The log's types are"),
        (CALLS, ["--date", "2024-03-09"], "Choose a date from 2024-03-04 to 2024-03-05"),
        (CALLS, ["--hours", "02:00-03:00"], "no calls to review. Check --date and --hours"),
        (CALLS, ["--short-abandon", "3s"], "--short-abandon applies only to"),
        (CALLS, ["--columns", "caller=Phone"], 'there is no column "Phone" for caller'),
        (CALLS, ["--against", "nowhere"], "nowhere is no folder"),
        (CALLS, ["--out", "plan"], "plan holds a fit"),
        (CALLS, ["--roster", "roster.csv"], "The roster has none of the days to review"),
        ("arrival,start,end\n1,2,3\n2,3,4\n", [], "calls.csv has no dates"),
        (REPORT, ["--counting", "answered"], "--counting cannot change it"),
        (REPORT, ["--hours", "08:00-12:00"], "leave out --hours"),
        (REPORT, ["--target", "Sales=90/10"], "needs a log of single calls"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_fix(review, tmp_path, capsys, text, flags, said):
    (tmp_path / "plan").mkdir()
    (tmp_path / "plan" / "fit.nc").touch()
    (tmp_path / "roster.csv").write_text("Agent,Start,End\nAda,2023-03-04 09:00,2023-03-04 17:00")
    review(text, *flags, status=1)
    assert said in capsys.readouterr().err
    assert not (tmp_path / "queue-review").exists()
