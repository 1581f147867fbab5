"""Lot sizing with whole flows, beside the model with linking rows. Each solve has a core of its own."""

from benchmarks.ablation import on_each_core, solve
from benchmarks.common import ROOT, SHARED, row, table

SECONDS = 30
SEEDS = {"F1": 3, "G57": 1, "X12429E": 2}
SCRIPTS = ROOT / "examples/lot_sizing.py", SHARED / "models/lots.py"


def _cell(result: dict) -> str:
    if result["status"] == "optimal":
        return f"{result['seconds']:.1f} s"
    return "no solution" if result["objective"] is None else f"{result['objective']:,.0f}, gap {result['gap']:.2%}"


def main() -> None:
    table(f"Seconds to the proof, or the cost after {SECONDS} s", "instance", "seed", "whole flows", "linking rows")
    with on_each_core() as pool:
        for name, seed in ((name, seed) for name, seeds in SEEDS.items() for seed in range(seeds)):
            case = "lots", f"lots/{name}.txt"
            runs = [pool.submit(solve, case, seed, seconds=SECONDS, script=script) for script in SCRIPTS]
            row(name, seed, *(_cell(run.result()) for run in runs))
