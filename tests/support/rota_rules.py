"""The hard rules of a rota, checked on its table by code that shares nothing with the solver."""

import pandas as pd

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")


def shifts_of(rows):
    """One person's rows as (start, end, breaks), on the local clock."""
    shifts, after_break = [], False
    for row in sorted(rows.itertuples(), key=lambda row: row.start):
        if row.activity == "break" or after_break:
            assert row.start == shifts[-1][1], "a break lies within its shift"
            shifts[-1][1] = row.end
        else:
            shifts.append([row.start, row.end, []])
        if after_break := row.activity == "break":
            shifts[-1][2].append((row.start, row.end))
    return shifts


def within(start, end, earliest, latest):
    for date in (start.normalize() - DAY, start.normalize()):
        opens, closes = date + earliest * HOUR, date + (latest + 24 * (latest <= earliest)) * HOUR
        if opens <= start and end <= closes:
            return True
    return (earliest, latest) == (0, 24)


def broken_by(shifts, person, lengths=(8, 4), pause=0.5, over=6, rest=11):
    """The rules that one `person` breaks. Their times are in hours, and their leave is dates."""
    broken = set()
    for index, (start, end, breaks) in enumerate(shifts):
        hours = (end - start) / HOUR
        week = [x for x in shifts[index:] if x[0].date() < (start + 7 * DAY).date()]
        wall = start.tz_localize(None), end.tz_localize(None)
        touched = {wall[0].normalize(), (wall[1] - HOUR / 60).normalize()}
        kept = {
            "length": hours in lengths,
            "break": [(b - a) / HOUR for a, b in breaks] == [pause] * bool(pause and hours > over),
            "margin": all(a - start >= 2 * HOUR <= end - b for a, b in breaks),
            "rest": not index or start - shifts[index - 1][1] >= rest * HOUR,
            "one a day": not index or start.date() > shifts[index - 1][0].date(),
            "max_hours": sum((x[1] - x[0]) / HOUR for x in week) <= person.get("max_hours", 168),
            "max_days": len(week) <= person.get("max_days", 5),
            "times": within(*wall, person.get("earliest", 0), person.get("latest", 24)),
            "leave": not touched & set(person.get("leave", ())),
        }
        broken |= {rule for rule, holds in kept.items() if not holds}
    return broken


def hours_of(shifts):
    return sum((end - start) / HOUR for start, end, _ in shifts)


def broken_rules(rota, people, **rules):
    """For a plan of one whole week: each (name, rule) that is broken."""
    assert set(rota["agent"]) <= {person["agent"] for person in people}
    found = set()
    for person in people:
        shifts = shifts_of(rota[rota["agent"] == person["agent"]])
        found |= {(person["agent"], rule) for rule in broken_by(shifts, person, **rules)}
        if hours_of(shifts) < person.get("min_hours", 0):
            found.add((person["agent"], "min_hours"))
    return found


def staff_file(people):
    """As a planner would write it."""
    frame = pd.DataFrame(people)
    for name in frame.columns.intersection(["earliest", "latest"]):
        frame[name] = frame[name].map("{:02.0f}:00".format, na_action="ignore")
    if "leave" in frame:
        frame["leave"] = [";".join(f"{x:%F}" for x in one.get("leave", ())) for one in people]
    return frame
