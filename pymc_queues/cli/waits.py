"""``pymc-queues waits``: each class's waits, where the servers are not seen."""

from argparse import Namespace
from collections.abc import Callable, Sequence

from pymc_queues.cli import values
from pymc_queues.cli.arguments import Parser, add_output_flags, add_reading_flags

type Named[Value] = tuple[str, Value]


def _named[Value](read: Callable[[str], Value]) -> Callable[[str], Named[Value]]:
    """Reads "name=value", or a value alone, whose name is then empty."""

    def parse(text: str) -> Named[Value]:
        name, _, value = text.rpartition("=")
        return name.strip(), read(value)

    return parse


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues waits",
        description="Show each class's waits beside the log's own, try the model on the log's "
        "last quarter, and give the wait to announce at its end. It needs no count of servers.",
    )
    parser.add_files("+", "a log in one file or several, best with each customer's class")
    add = parser.add_argument_group("targets and what-ifs; repeat a flag for several").add_argument
    time = _named(lambda text: f"{values.wait(text, bare='min'):g}s")
    target = "the time within which to be seen, like 30min, or a class's, like 2=10min"
    add("--target", dest="targets", metavar="TIME", type=time, action="append", help=target)
    demand = "a factor on the arrivals, like 1.1, or on a class's, like 3=1.2"
    add("--demand", type=_named(values.amount), action="append", help=demand)
    capacity = "a factor on the servers, like 1.1, or in some hours, like 18:00-22:00=1.5"
    add("--capacity", type=_named(values.amount), action="append", help=capacity)
    order = "another order of priority, from the highest, like 1,2,4,3"
    add("--order", type=lambda text: [x.strip() for x in text.split(",")], help=order)
    add_output_flags(add, "queue-waits", "a folder (default: {})")
    add_reading_flags(parser)
    arguments = parser.parse(argv)
    for name, usual in (("targets", None), ("demand", 1.0), ("capacity", 1.0)):
        given = dict(getattr(arguments, name) or ())
        if "" in given and len(given) > 1:
            parser.error(f"--{name.removesuffix('s')} is given for all and for some: choose one")
        setattr(arguments, name, given.get("", given or usual))
    return arguments
