"""One side of `compare`: it runs each case that is named on its input, with whichever commit Python finds."""

import contextlib
import io
import json
import runpy
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from master.crew import generate_timetable, read_timetable, solve
from master.crew.command import main as crew_pairing
from pricing.mrcsp.command import main as mrcsp

ROOT = Path(__file__).resolve().parents[1]
DATA, MODELS = ROOT.parent / "shared/data", ROOT.parent / "shared/models"


def printed(work, *arguments, **options) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        work(*arguments, **options)
    return output.getvalue()


def month(instance: int, **options) -> str:
    plan = solve(read_timetable(DATA / f"gerad/instance{instance}"), **options)
    return f"bound {plan.lower_bound:,.0f}" if options else f"gap {plan.gap:.2%}"


def generated() -> str:
    return f"gap {solve(generate_timetable(10, 12, 3, seed=1)).gap:.2%}"


def demo() -> str:
    printed(crew_pairing, ["demo"], standalone_mode=False)
    return ""


def example(name: str, *cases: tuple) -> str:
    results = [runpy.run_path(str(ROOT / "examples" / name))["solve"](*case) for case in cases]
    return f"{sum(result.objective or 0 for result in results):,.0f}"


def model(name: str, file: str) -> str:
    sys.argv = [name, str(DATA / file), "60"]
    result = json.loads(printed(runpy.run_path, str(MODELS / name), run_name="__main__").splitlines()[-1])
    return f"{result['status']} {result['objective']:,.0f}"


def paths(*family: str) -> str:
    with tempfile.NamedTemporaryFile("w") as file:
        print(printed(mrcsp, ["generate", *family], standalone_mode=False), file=file, flush=True)
        return f"{json.loads(printed(mrcsp, ['solve', file.name, '--json'], standalone_mode=False))['cost']:,.0f}"


def crews(size: int, *counts: int) -> str:
    return example("or_library_crew.py", *((DATA / f"orlib-csp/csp{size}.txt", count) for count in counts))


def depots(*names: str) -> str:
    return example("multi_depot_vehicles.py", *((DATA / f"mdvsp/{name}.inp",) for name in names))


CASES = {
    "paths, square grid with one limit": partial(paths, "square", "100"),
    "paths, long grid with ten limits": partial(paths, "long", "5", "--limits", "10"),
    "csp50 and its five crew counts": partial(crews, 50, *range(27, 32)),
    "csp150 and its five crew counts": partial(crews, 150, *range(69, 74)),
    "csp300 and its five crew counts": partial(crews, 300, *range(129, 134)),
    "csp500 and its five crew counts": partial(crews, 500, *range(204, 209)),
    "depots, 50 trips": partial(depots, "n50m2s0", "n50m4s1"),
    "depots, 100 trips": partial(depots, "n100m3s0", "n100m4s2"),
    "depots, 150 trips": partial(depots, "n150m3s1", "n150m4s0"),
    "crew-pairing demo": demo,
    "a generated timetable of ten days": generated,
    "GERAD 1, the LP": partial(month, 1, lp_only=True),
    "GERAD 1": partial(month, 1),
    "GERAD 2": partial(month, 2),
    "GERAD 3": partial(month, 3),
    "bins u250": partial(model, "bins.py", "bins/Falkenauer_u250_00.txt"),
    "assignment c20100": partial(model, "assignment.py", "assignment/c20100.txt"),
    "nurses 4": partial(model, "nurses.py", "nurses/Instance4.txt"),
    "drivers 20_6": partial(model, "drivers.py", "drivers/realistic_20_6.json"),
}

if __name__ == "__main__":
    sys.dont_write_bytecode = True
    sys.path[:1] = [str(MODELS), str(MODELS.parent)]
    print(json.dumps(list(CASES)), flush=True)
    for line in sys.stdin:
        started = time.perf_counter()
        result = CASES[line.strip()]()
        print(json.dumps([time.perf_counter() - started, result]), flush=True)
