"""``pymc-queues staff``: the Erlang calculator."""

from argparse import Namespace
from collections.abc import Sequence

from pymc_queues.cli import shapes, values
from pymc_queues.cli.arguments import Parser, add_counting_flags, whole_number


def parse_arguments(argv: Sequence[str]) -> Namespace:
    parser = Parser(
        prog="pymc-queues staff",
        description="Erlang C, or Erlang A with --patience: what some agents achieve, or how many "
        "a target takes. With a log of calls, `pymc-queues plan` needs no guessed numbers.",
    )
    add = parser.add_argument
    add("--calls", type=values.amount, required=True, help="how many are offered")
    add("--per", type=values.seconds, default=3600, help="in this time, like 30min (default: 1h)")
    add("--handling", type=values.seconds, required=True, help="the average, like 258s or 4:18")
    add("--patience", type=values.seconds, help="how long a caller will wait, on average")
    add("--agents", type=whole_number(1), help="serving, so not on a break")
    add("--target", type=values.target, help="like 80/20: answer 80%% of calls within 20 s")
    add("--asa", type=values.seconds, help="the longest mean wait of the answered calls, like 15s")
    add("--within", type=values.wait, help="the service level's wait (default: 20s)")
    add_counting_flags(add)
    add("--shrinkage", type=values.share, default=0, help="the share of time away, like 30%%")
    add("--handling-shape", type=shapes.shape, metavar="SHAPE", help=shapes.HELP)
    add("--patience-shape", type=shapes.shape, metavar="SHAPE", help="the same, for patience")
    add("--arrival-shape", type=shapes.shape, metavar="SHAPE", help="and for gaps between calls")
    add("--approximate", action="store_true", help="simulate shapes that have no exact solution")
    arguments = parser.parse(argv)
    if arguments.patience_shape and not arguments.patience:
        parser.error("--patience-shape needs the average too: give --patience")
    if arguments.agents is None and arguments.target is None and arguments.asa is None:
        parser.error(
            "give --agents for what they achieve, or --target or --asa for how many it takes"
        )
    if arguments.target and arguments.within not in (None, arguments.target[1]):
        parser.error("--target has a wait of its own, so leave out --within")
    return arguments
