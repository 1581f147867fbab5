"""Run the named benchmarks, or all of them, and print Markdown tables. docs/benchmarks.md says what they need."""

import argparse
import importlib

NAMES = (
    "months",
    "models",
    "warm_start",
    "barrier",
    "replay",
    "growth",
    "masters",
    "paths",
    "paper",
    "timetables",
    "rosters",
    "large",
    "routing",
    "cuts",
    "delays",
    "start_up",
    "networks",
    "rules",
    "lots",
    "known_optima",
    "ablation",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME[:PART,...]", help=f"{', '.join(NAMES)}; as in months:1,2. Or compare:COMMIT"
    )
    for wanted in parser.parse_args().names or NAMES:
        name, _, parts = wanted.partition(":")
        if name not in (*NAMES, "compare"):
            parser.error(f"there is no benchmark {name}")
        importlib.import_module(f"benchmarks.{name}").main(*filter(None, parts.split(",")))
