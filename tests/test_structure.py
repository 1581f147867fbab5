"""What holds the project together: the public surface, the direction of imports, and the plain `Problem`."""

import ast
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from click.testing import CliRunner
from random_masters import RandomMaster
from surface import surface
from test_pricer_contract import master as empty_master
from test_pricer_contract import triangle

import blownup
import master.crew as crew
import pricing
from blownup import Monoid
from master.crew.command import main as crew_pairing
from pricing.mrcsp.command import main as mrcsp
from pricing.scip.solving import solve
from pricing.solve_input import SolveInput

ROOT = Path(__file__).resolve().parents[1]
# A module of `pricing` may import from its own layer, and from those before it.
LAYERS = [
    *(
        "parameters",
        "statistics",
        "ledger",
        "schedule",
        "search",
        "paths",
        "mrcsp",
        "plotting",
        "results",
        "problem",
        "presolve",
        "generation",
        "record",
    ),
    *(
        "solve_input",
        "separation",
        "branching",
        "heuristics",
        "local_search",
        "interior",
        "improving",
        "opening",
        "scip",
    ),
    *(
        "diagnosis",
        "translation",
        "counting",
        "hooks",
        "ranking",
        "whole_flows",
        "precompiling",
        "entries",
        "sharing",
        "catalogue",
        "hosting",
        "path_pricer",
        "__init__",
    ),
]


def test_all_that_the_release_offered_is_still_there():
    released, now = set(json.loads((ROOT / "tests/surface.json").read_text())), set(surface())
    once_required = {re.sub(r" = .*\)$", " is required)", fact) for fact in now}  # A default breaks no caller.
    assert sorted(released - now - once_required) == []
    owners = {fact.split("(")[0] for fact in released}
    assert [fact for fact in now - released if "is required" in fact and fact.split("(")[0] in owners] == []


def test_the_api_page_is_complete():
    reference = (ROOT / "docs/api.md").read_text()
    assert [name for module in (blownup, pricing, crew) for name in module.__all__ if f"`{name}" not in reference] == []


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from ((path.relative_to(ROOT), [*node.module.split("."), alias.name]) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.relative_to(ROOT), alias.name.split(".")) for alias in node.names)


def test_packages_import_one_way():
    assert [one for one in imports("blownup") if one[1][0] in ("pricing", "master", "pyscipopt")] == []
    assert [one for one in imports("pricing") if one[1][0] == "master"] == []
    for path, (package, *inner) in (*imports("master"), *imports("examples")):
        if package in ("blownup", "pricing") and inner:
            assert len(inner) == 1 and inner[0] in sys.modules[package].__all__, (path, inner)


def test_no_modules_import_each_other_in_a_circle():
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts) for path in ROOT.glob("[bpm]*/**/*.py")}
    graph = nx.DiGraph()
    for path, parts in (one for folder in ("blownup", "pricing", "master") for one in imports(folder)):
        names = {".".join(parts), ".".join(parts[:-1])} & modules
        graph.add_edges_from((".".join(path.with_suffix("").parts), name) for name in names)
    assert graph.number_of_edges() > 500 and list(nx.simple_cycles(graph, 12)) == []


def test_the_layers_of_pricing_import_one_way():
    for path, (package, *inner) in imports("pricing"):
        layer = LAYERS.index(Path(path.parts[1]).stem)
        assert package != "pricing" or LAYERS.index(inner[0]) <= layer, (path, inner)
        assert package != "pyscipopt" or layer >= LAYERS.index("scip"), path


def with_a_monoid_of_the_user():
    surcharge = 1.5

    def plus(x, y, out):
        out[0] = x[0] + y[0]

    _, pricer, _, rows = empty_master()
    monoid = Monoid(resource=["c"], neutral=[0], plus=plus, cost=lambda x: x[0] + surcharge * max(x[0] - 2, 0.0))
    pricer.add_network(triangle(), "s", "t", monoid, rows=rows)
    return pricer


@pytest.mark.parametrize("build", [lambda: RandomMaster(4).priced()[1], with_a_monoid_of_the_user])
def test_a_problem_solves_to_the_same_result_in_a_fresh_process(build, tmp_path):
    pricer = build()
    task = SolveInput(pricer._catalogue.read()[1])
    program = (
        "import pickle, sys; from pricing.scip.solving import solve; "
        "pickle.dump(solve(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)"
    )
    run = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(task), capture_output=True, cwd=tmp_path)
    assert run.returncode == 0, run.stderr.decode()
    there, here = pickle.loads(run.stdout), solve(task)
    assert (there.status, there.objective, there.best.paths) == ("optimal", here.objective, here.best.paths)
    assert abs(there.objective) == pytest.approx(abs(pricer.solve().objective))


def test_few_numbers_steer_a_solve_and_each_has_a_name_and_a_reason():
    """Other modules that steer may double and halve, and compare with tolerances."""

    def numbers(tree):
        return [
            node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and type(node.value) in (int, float)
        ]

    text = (ROOT / "pricing/parameters.py").read_text()
    groups = [node for node in ast.parse(text).body if isinstance(node, ast.ClassDef)]
    tuning = groups[: [group.name for group in groups].index("Limits")]
    assert sum(len(numbers(group)) for group in tuning) <= 150
    fields = [node for group in tuning for node in group.body if isinstance(node, ast.AnnAssign) and numbers(node)]
    assert [node.target.id for node in fields if not text.splitlines()[node.end_lineno - 1].endswith(".")] == []
    for folder in "heuristics", "improving", "branching", "local_search":
        for path in (ROOT / "pricing" / folder).glob("*.py"):
            functions = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]
            loose = {one for node in functions for one in numbers(node) if 1e-5 < one < 1e9} - {0.5, 1, 2}
            assert not loose, path


def test_the_version_is_the_same_everywhere():
    shown = [CliRunner().invoke(command, ["--version"]).output.split()[-1] for command in (crew_pairing, mrcsp)]
    assert {*shown, pricing.__version__} == {blownup.__version__} and re.fullmatch(r"\d+\.\d+\.\d+", shown[0])
