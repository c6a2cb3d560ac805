"""``pymc-queues staff``: the Erlang calculator."""

from argparse import Namespace
from collections.abc import Sequence

from pymc_queues.cli import values
from pymc_queues.cli.arguments import Parser, whole_number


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
    add("--within", type=values.wait, help="the service level's wait (default: 20s)")
    add("--shrinkage", type=values.share, default=0, help="the share of time away, like 30%%")
    arguments = parser.parse_args(argv)
    if arguments.agents is None and arguments.target is None:
        parser.error("give --agents for what they achieve, or --target for how many it takes")
    if arguments.target and arguments.within not in (None, arguments.target[1]):
        parser.error("--target has a wait of its own, so leave out --within")
    return arguments
