"""``pymc-queues backtest``: how the workforce model does on days that it has not seen."""

import logging
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from pymc_queues.cli.arguments import (
    Parser,
    add_reading_flags,
    in_terms_of_flags,
    require_writable,
    whole_number,
)


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues backtest",
        description="Refit the workforce model week by week, on earlier days alone, and set its "
        "errors in abandonment, service level and mean wait beside those of Erlang A.",
    )
    add = parser.add_argument
    add(
        "files", nargs="+", type=Path, metavar="file", help="a dated call log, in one or more files"
    )
    add_reading_flags(parser)
    add = parser.add_argument_group("the backtest").add_argument
    add("--first", help="the first date to predict (default: the working week after two weeks)")
    add("--every", default="7D", help="the time between fits, like 14D (default: 7D)")
    add(
        "--given",
        choices=["arrivals", "roster"],
        default="arrivals",
        help="tell the model each period's arrivals and roster (default), or its roster alone",
    )
    add("--roster", type=Path, help="a file of shifts or headcounts (default: as the calls show)")
    add("--holiday", action="append", help="a date whose calls are unusual; repeat it for several")
    add(
        "--within",
        type=whole_number(0),
        default=20,
        help="the service level's seconds (default: 20)",
    )
    add("--seed", type=whole_number(0), help="makes a run repeatable")
    add(
        "--out",
        type=Path,
        default=Path("queue-backtest"),
        help="a folder for the results (default: queue-backtest)",
    )
    return parser.parse_intermixed_args(argv)


def run(arguments: Namespace) -> None:
    from rich.console import Console

    import pymc_queues as pq
    from pymc_queues.cli import reading, text
    from pymc_queues.logs.clock import SECONDS
    from pymc_queues.logs.labels import printable, spreadsheet_frame

    # Labels and paths come from the user, so nothing printed is read as markup.
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    paths = [arguments.out / name for name in ("backtest.csv", "backtest.png", "dropped.csv")]
    require_writable(paths)
    whole = reading.read_whole(arguments)
    days = reading.narrow(whole, arguments)
    text.print_log(console, reading.files_name(arguments), whole, days)
    if days.origin is None or days.time_unit is None:
        raise ValueError("A backtest goes from week to week, so it needs a log with dates.")
    roster = reading.read_roster_file(arguments)
    for note in (repr(roster).strip("<>"), *roster.notes) if roster else ():
        console.print(printable(in_terms_of_flags(note), 500))

    # A bad file has been reported by now, with no wait for these to load.
    from pymc_queues.fitting.storage import replacing
    from pymc_queues.reports.backtest import print_errors

    backtest, told = (
        pq.backtest,
        "arrivals and roster" if arguments.given == "arrivals" else "roster",
    )
    logging.getLogger("pymc").setLevel(logging.ERROR)
    console.print(
        f"\nEach period is fitted on the days before it, and told its own {told}. A fit takes a "
        "minute or more. The model approximates who was free when several agents were idle, and is "
        "corrected so that the fitted days, played again, come out as they did."
    )
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda note, *_, **__: console.print(
            printable(in_terms_of_flags(str(note)), 800)
        )
        table = backtest(
            days,
            arguments.first,
            arguments.every,
            arguments.given,
            roster=roster,
            holidays=arguments.holiday and ",".join(arguments.holiday).split(","),
            within=arguments.within / SECONDS[days.time_unit],
            random_seed=arguments.seed,
        )
    print_errors(console, table)

    figure = pq.plots.backtest(table)[0].figure
    written = paths[: 3 if len(whole.dropped) else 2]
    arguments.out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:  # no earlier file is replaced until all new ones are written
        scratch = [stack.enter_context(replacing(path)) for path in written]
        table.assign(time_unit=days.time_unit).to_csv(scratch[0], index=False, float_format="%.5g")
        figure.savefig(scratch[1], format="png", dpi=130)
        if len(whole.dropped):
            spreadsheet_frame(whole.dropped).to_csv(scratch[2], index=False)
    console.print("Saved " + ", ".join(printable(path, 500) for path in written))
