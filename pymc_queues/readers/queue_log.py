"""Reads the log of one queue, in any supported layout."""

from collections.abc import Mapping
from typing import Literal

from numpy.typing import ArrayLike

from pymc_queues.arguments.aliases import TimeZone
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import DataWarning, Message, warn
from pymc_queues.readers.layouts.selection import Where
from pymc_queues.readers.reading import read_visits
from pymc_queues.readers.tables.sources import Source


def read_log(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    where: Where | None = None,
    servers: int | None = None,
    window: ArrayLike | None = None,
    invalid: Literal["raise", "drop"] = "raise",
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duration_unit: str | None = None,
) -> QueueLog:
    """Read the log of a queue, detecting its format and layout.

    The layouts are three timestamps; an arrival with durations; entry and exit alone; arrivals
    alone; one row for each event;
    a process log; and the exports of Asterisk, Amazon Connect, Genesys Cloud,
    Aircall, VICIdial, Slurm, Ciw, vidigi and simmer, the Standard Workload Format and the
    Technion's anonymous bank. Outbound calls and channels beside voice are left out. What looks
    wrong in a log with dates or clock times gets a warning.

    Parameters
    ----------
    source : path, open file, DataFrame, list of those, or list of records
        Delimited text, Excel, Parquet or JSON, compressed or not. Several files of one layout
        make one log, in which a row that two of them share counts once.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of the log, and so of every rate. Dates and clock times are converted to it,
        by default to minutes. Plain numbers are taken to be in it already, unless their
        column's name states another.
    columns : dict, optional
        The file's name for any of "arrival", "start", "end", "wait", "service", "duration" (the
        two together), "abandoned" (a time, a length, or yes and no), "menus", "ring", "hold",
        "wrap_up", "transfer", "outcome", "group", "server", "date", "direction", "channel", "id"
        and, in a log of events, "time" and "event". None ignores a column that would be detected.
    where : dict, optional
        The rows to read, as a column's name and its value or values, such as
        ``{"activity": "Triage"}`` or ``{"Channel": "Chat"}``.
    servers : int, optional
        The number of first-come, first-served servers. Used only to work out when service
        began in a file with entry and exit times alone.
    window : pair or list of pairs, optional
        When the queue was observed, in the log's time. By default, from the first time in the
        file to the last.
    invalid : {"raise", "drop"}
        Whether a faulty row is an error, or goes to `dropped`.
    dayfirst : bool, optional
        Whether 03/04/2024 is 3 April. Needed only if no date in the file shows it.
    time_zone : str, optional
        The queue's zone, such as "Europe/Paris". Times with no offset are read on its clock,
        and the others are converted to it.
    decimal : {".", ","}, optional
    encoding : str, optional
        Both are detected by default.
    duration_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of waits and service times that are plain numbers, if their column's name states
        none. Beside clock times it is by default seconds.

    Returns
    -------
    QueueLog
        Its `layout`, `notes` and `dropped` say how the file was read. With several files,
        `dropped` has a column `file`.

    Examples
    --------
    >>> import io
    >>> text = "Queued;Wait;Talk\\n14.03.2024 09:00:00;30;0:02:30\\n14.03.2024 09:01:00;45;0"
    >>> log = read_log(io.StringIO(text))
    >>> log.layout, log.time_unit
    ('durations', 'min')
    >>> log.to_frame().iloc[:, :4]
       arrival  start     end    outcome
    0    540.0  540.5  543.00     served
    1    541.0    NaN  541.75  abandoned
    """
    reading = read_visits(
        source,
        time_unit,
        columns,
        where=where,
        servers=servers,
        window=window,
        invalid=invalid,
        dayfirst=dayfirst,
        time_zone=time_zone,
        decimal=decimal,
        encoding=encoding,
        duration_unit=duration_unit,
    )
    # Plain numbers come from simulations, whose queues may be extreme on purpose.
    if reading.table.doubts and reading.is_clocked:
        warn(f"{reading.table.name}: " + Message.joined(" ", reading.table.doubts), DataWarning)
    return reading.log
