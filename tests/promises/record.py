"""Add a release's folder, written by that release's own code.

    mkdir ../release && git archive TAG | tar -x -C ../release
    python -m tests.promises.record ../release TAG

First add the release's new models to `release.MODELS` and `writing.SAVED`, results to `uses.USES`,
and commands to `describe.COMMANDS` and `release.SUBCOMMANDS`. Afterwards put the checksum that this
prints into `test_programs.py`.
"""

import argparse
import shutil
import sys
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("checkout", type=Path, help="a folder with the release's source")
    parser.add_argument("name", help="the release's tag or commit")
    arguments = parser.parse_args(argv)
    folder = Path(__file__).resolve().with_name("releases") / arguments.name
    checkout = arguments.checkout.resolve()
    if folder.exists():
        parser.error(f"{arguments.name} is recorded already, and a record never changes.")
    if checkout == Path(__file__).resolve().parents[2]:
        parser.error("This is the working tree. Export the release with git archive.")
    sys.path.insert(0, str(checkout))
    if Path(import_module("pymc_queues").__file__).parents[1] != checkout:
        parser.error(f"pymc_queues was not imported from {checkout}.")

    from tests.promises.writing import write_release  # only now, as it imports the package

    # A failure leaves no half of a record. Paths are relative, as a saved log keeps its file's.
    with TemporaryDirectory() as scratch, chdir(scratch):
        release = write_release(Path(arguments.name))
        shutil.copytree(release.folder, folder)
        print(f'"{release.name}": "{release.checksum()}",')


if __name__ == "__main__":
    main()
