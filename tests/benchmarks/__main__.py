"""Run `bench_*.py`, or only those named, and print their rows as a Markdown table."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    found = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    for name in sys.argv[1:] or found:
        for row in importlib.import_module(f"tests.benchmarks.bench_{name}").run():
            met = "yes" if row.met else "no"
            print(f"| {row.work} | {row.measured} | {row.target} | {met} |", flush=True)
