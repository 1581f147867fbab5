"""Runs a user's script under a seed and without some techniques: one_model.py SEED WITHOUT SCRIPT ARGUMENT...

Its last line is JSON, for the script's last solve. Under a commit that has no seed, it shuffles SCIP alone.
"""

import inspect
import json
import runpy
import sys
from pathlib import Path

from pricing import PathPricer

if __name__ == "__main__":
    seed, without, script = int(sys.argv[1]), sys.argv[2].split(), sys.argv[3]
    create, solve, results = PathPricer.__init__, PathPricer.solve, []

    def created(pricer, model, **options):
        if "seed" in inspect.signature(create).parameters:
            options |= {"seed": seed, "without": without}
        else:
            model.setParam("randomization/randomseedshift", seed)
        create(pricer, model, **options)

    def solved(pricer, **limits):
        results.append(solve(pricer, **limits))
        return results[-1]

    PathPricer.__init__, PathPricer.solve = created, solved
    sys.argv, sys.path[0], sys.dont_write_bytecode = sys.argv[3:], str(Path(script).parent), True
    runpy.run_path(script, run_name="__main__")
    last = results[-1]
    facts = {"status": last.status, "objective": last.objective, "gap": last.gap, "work": last.statistics.work}
    seconds = sum(result.statistics.seconds.total for result in results)
    print(json.dumps(facts | {"seconds": seconds, "techniques": list(getattr(last.statistics, "techniques", ()))}))
