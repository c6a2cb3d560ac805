"""The rows of several files as one table, with their times and labels made comparable."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_queues.arrays import Integers
from pymc_queues.logs import zones
from pymc_queues.logs.clock import SECONDS, Clock
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells.labels import usual_spellings
from pymc_queues.readers.cells.times import Timeline, midnight_before
from pymc_queues.readers.tables.grid import Grid
from pymc_queues.readers.tables.table import Table


class StackedTable(Table):
    """The row bookkeeping of several `files`, with no columns. Only `tables` have usable rows."""

    def __init__(self, files: Sequence[Table], tables: Sequence[Table]) -> None:
        sizes = [len(table) for table in tables]
        notes = [f"{file.name}: " + note for file in files for note in dict.fromkeys(file.notes)]
        name = f"{files[0].name} and {len(files) - 1} more"
        super().__init__(Grid([], [], np.arange(sum(sizes))), name, files[0].invalid, notes)
        self.doubts = [f"{file.name}: " + doubt for file in files for doubt in file.doubts]
        self.roles, self.units = tables[0].roles, tables[0].units
        self.files, self.tables = files, tables
        self.zone_was_given = files[0].zone_was_given
        self.file = np.repeat(np.arange(len(tables)), sizes)
        self.used = np.concatenate([table.used for table in tables])
        self._own_lines = np.concatenate([table.lines for table in tables])

    def where(self, row: int) -> str:
        table = self.tables[self.file[row]]
        return f"{table.place} {self._own_lines[row]} of {table.name}"

    @property
    def dropped(self) -> pd.DataFrame:
        """The `line`, `reason` and `file` of each unused row, file by file."""
        later = super().dropped
        rows = later["line"].to_numpy()
        later["line"] = self._own_lines[rows]
        parts = {id(table): later[self.file[rows] == i] for i, table in enumerate(self.tables)}
        frames = (
            pd.concat([file.dropped, parts.get(id(file))])
            .sort_values("line", kind="stable")
            .assign(file=file.name)
            for file in self.files
        )
        return pd.concat(frames, ignore_index=True)

    def timeline(self, parts: Sequence[Timeline], time_unit: str | None) -> Timeline:
        """The times of all the tables on one axis."""
        self._require_alike(
            [part.origin is not None for part in parts],
            "{} has dates, but {} has none. Add a column of dates to it.",
        )
        if parts[0].origin is not None:
            return self._dated(parts)
        self._require_alike(
            [not part.plain for part in parts],
            "{} has times of day, but {} has plain numbers. Write the times of both alike.",
        )
        units = [part.unit or time_unit for part in parts]
        self._require_alike(
            [unit is not None for unit in units],
            "{} states the unit of its times, but {} does not. Pass",
            argument="time_unit",
        )
        self.note(
            "The files have no dates, so their times were taken to count from the same moment. "
            "If each is another day, add a column of dates."
        )
        unit = time_unit or min(units, key=lambda unit: SECONDS[unit or "s"])
        times = zip(*(part.in_unit(unit).times for part in parts), strict=True)
        return Timeline([np.concatenate(column) for column in times], unit, None, parts[0].plain)

    def _dated(self, parts: Sequence[Timeline]) -> Timeline:
        origins = [pd.Timestamp(part.origin) for part in parts]
        self._require_alike(
            [origin.tz is not None for origin in origins],
            "The times of {} have a time zone, but those of {} have none. Say which clock the "
            "queue is on: pass",
            argument="time_zone",
        )
        starts = np.array([origin.timestamp() for origin in origins])
        times = [np.concatenate(column) for column in zip(*(p.times for p in parts), strict=True)]
        instants, zone = starts[self.file] + times[0], origins[0].tz
        known = self.used & ~np.isnan(instants)
        if len({origin.tz for origin in origins}) > 1:  # as with a winter and a summer offset
            wall_times = [
                Clock("s", origin).wall(part.times[0]) + origin.tz_localize(None).timestamp()
                for origin, part in zip(origins, parts, strict=True)
            ]
            zone = zones.zone_of(instants, np.round(np.concatenate(wall_times) - instants), known)
        origin = midnight_before(int(instants[known].min() // 1), zone)
        shift = (starts - origin.timestamp())[self.file]
        return Timeline([np.round(column + shift, 9) for column in times], "s", origin)

    def _require_alike(self, has: Sequence[bool], template: str, argument: str = "") -> None:
        if any(has) and not all(has):
            names = (self.tables[has.index(x)].name for x in (True, False))
            fix = Message(" ", Argument(argument), ".") if argument else ""
            raise ValueError(template.format(*names) + fix)

    def labels(self, role: str, parts: Sequence[pd.Categorical | None]) -> pd.Categorical | None:
        """The labels of all the tables. They are whole numbers only if they are so in each."""
        given = [part for part in parts if part is not None and len(part.categories)]
        if not given:
            return None
        kind = "int64" if all(part.categories.dtype.kind == "i" for part in given) else "str"
        names = pd.Index(np.concatenate([part.categories.astype(kind) for part in given]))
        usual = {}
        if kind == "str" and role != "id":
            counts = [np.bincount(p.codes + 1, minlength=len(p.categories) + 1)[1:] for p in given]
            source = f"the files' {role}s"
            usual = usual_spellings(names.tolist(), np.concatenate(counts), source, self.notes)
        names = names.difference(list(usual)).unique().sort_values()
        codes: list[Integers] = []
        for table, part in zip(self.tables, parts, strict=True):
            if part is None:
                self.note(f"{table.name} has no column for the {role}, though others do.")
                codes.append(np.full(len(table), -1))
            else:
                own = part.categories.astype(kind)
                own = own.map(lambda label: usual.get(label, label)) if usual else own
                own = names.get_indexer(own)
                codes.append(np.append(own, -1)[part.codes])
        return pd.Categorical.from_codes(np.concatenate(codes), names)
