"""Every example, and every Python block of the README and the docs, runs."""

import csv
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def output(name, *arguments, cwd=None):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=cwd).stdout.splitlines()


@pytest.mark.parametrize(
    ("name", "line", "expected"),
    [
        ("first_pricer.py", 0, "optimal 42.0"),
        ("cutting_stock.py", -1, "optimal 453"),  # Chvátal's example, whose LP gives 452.25
        ("shift_scheduling.py", -1, "optimal 543"),
        ("crew_from_python.py", -1, "optimal: cost"),
        ("lot_sizing.py", -1, '{"status": "optimal"'),
        ("nurse_rostering.py", -1, '{"status": "optimal"'),
        ("bus_drivers.py", -1, '{"status": "optimal"'),
        ("electric_buses.py", -1, "optimal with 6 buses, cost 2800.02"),
        ("random_demand.py", 4, "By risk: optimal, 209.0 km"),
    ],
)
def test_example(name, line, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert capsys.readouterr().out.splitlines()[line].startswith(expected)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.stem[:5])
def test_each_example_has_help(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.startswith("usage:")


@pytest.mark.parametrize(("name", "optimum"), [("X11117A", 8375.8)])
def test_lot_sizing_by_the_shared_checker(name, optimum, shared, monkeypatch):
    file, example = shared / f"data/lots/{name}.txt", runpy.run_path(ROOT / "examples/lot_sizing.py")
    result, made = example["solve"](*example["read"](file), None)
    monkeypatch.setattr(sys, "argv", ["", str(file)])
    cost = runpy.run_path(shared / "models/reading/lots.py")["cost_of"](np.array(made), np.array(made) > 1e-6)
    assert (result.status, result.objective, cost) == ("optimal", pytest.approx(optimum), pytest.approx(optimum))


def test_the_routing_example_draws_its_routes(tmp_path):
    *routes, figures = output("vehicle_routing.py", cwd=tmp_path)
    served = sorted(int(customer) for route in routes for customer in route.split())
    assert served == list(range(1, served[-1] + 1)) and json.loads(figures)["status"] == "optimal"
    assert (tmp_path / "routes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "optimum"), [("C101", 827.3), ("RC101", 1619.8)])
def test_solomons_optima(name, optimum, shared, tmp_path):
    figures = json.loads(output("vehicle_routing.py", shared / f"data/solomon/{name}.txt", "300", tmp_path / "out")[-1])
    assert (figures["status"], figures["objective"]) == ("optimal", optimum)
    assert sorted(map(int, (tmp_path / "out").read_text().split())) == list(range(1, 101))


def test_the_readme_shows_the_first_script():
    script = (ROOT / "examples/first_pricer.py").read_text()
    assert script in (ROOT / "README.md").read_text() and len(script.splitlines()) <= 40


def test_or_library_crew_optima(shared):
    folder, solve = shared / "data/orlib-csp", runpy.run_path(ROOT / "examples/or_library_crew.py")["solve"]
    for row in csv.DictReader((folder / "optima.csv").open()):
        found = solve(folder / f"{row['instance']}.txt", int(row["K"]))
        expected = (
            ("infeasible", None) if row["optimum"] == "infeasible" else ("optimal", pytest.approx(int(row["optimum"])))
        )
        assert (found.status, found.objective) == expected
    assert output("or_library_crew.py", folder / "csp300.txt", "129")[-1] == "infeasible"


def test_multi_depot_optima(shared):
    solve = runpy.run_path(ROOT / "examples/multi_depot_vehicles.py")["solve"]
    for row in csv.DictReader((shared / "data/mdvsp/optima.csv").open()):
        found = solve(file := shared / f"data/mdvsp/{row['instance']}.inp")
        assert (found.status, found.objective) == ("optimal", pytest.approx(int(row["optimum"])))
    assert output("multi_depot_vehicles.py", file)[-1] == f"optimal {row['optimum']}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    """A page's blocks run in order, and its links lead somewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [page.name])
    text, scope = page.read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, scope)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], anchor
