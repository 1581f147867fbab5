import csv
import json

import networkx as nx
import pytest
from click.testing import CliRunner

from pricing.mrcsp.command import main
from pricing.mrcsp.families import generate, road
from pricing.mrcsp.instance import read_instance

SMALL = "3 3 1\n2\n6\n1\n0\n1\n1 2 1 1\n2 3 1 4\n1 3 7 2\n"


def solve(path, *options):
    return CliRunner().invoke(main, ["solve", str(path), "--json", *options])


@pytest.mark.parametrize("folder", ["orlib-rcsp", "hard-paths"])
def test_published_optima(shared, folder):
    folder = shared / "data" / folder
    for row in csv.DictReader((folder / "optima.csv").open()):
        path = folder / f"{row['instance']}.txt"
        found = json.loads(solve(path).stdout)
        if row["optimum"] == "infeasible":
            assert (found["status"], found["cost"], found["path"]) == ("infeasible", None, None)
        else:
            assert (found["status"], found["cost"], found["lower_bound"]) == ("optimal", *[int(row["optimum"])] * 2)
            assert nx.is_path(read_instance(path).graph(), found["path"])


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\t"])
def test_ways_to_save_a_file(tmp_path, encoding, newline):
    (tmp_path / "p.txt").write_bytes(SMALL.replace("\n", newline).encode(encoding))
    found = json.loads(solve(tmp_path / "p.txt").stdout)
    assert (found["cost"], found["path"]) == (7, [1, 3])  # the vertices' consumptions rule out the cheap path


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "cut short"),
        (SMALL[:-4], "cut short"),
        (SMALL.replace("3 3 1", "999999999999 999999999999 99999999999"), "header promises"),
        (SMALL + "1 2 3 4\n", "line 10: the file goes on"),
        (SMALL.replace("2 3 1 4", "2 3 1,5 4"), "line 8: '1,5' is not a number"),
        (SMALL.replace("2 3 1 4", "2 3 nan 4"), "line 8"),
        (SMALL.replace("2 3 1 4", "2 4 1 4"), "line 8: the arc 2 4"),
        (SMALL.replace("2 3 1 4", "1 1 -1 -1"), "the cycle 1 -> 1"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    (tmp_path / "p.txt").write_text(text)
    result = solve(tmp_path / "p.txt")
    assert (result.exit_code, cause in result.stderr) == (1, True), result.output


@pytest.mark.parametrize(
    ("family", "size", "shape"),
    [
        ("square", 50, (2502, 7550)),
        ("long", 5, (1282, 3856)),
        ("wide", 2, (514, 1568)),
        ("acyclic", 99, (99, 495)),
        ("random", 99, (99, 495)),
    ],
)
def test_families_have_the_papers_shapes_and_a_solution(tmp_path, family, size, shape):
    text = CliRunner().invoke(main, ["generate", family, str(size), "--seed", "4"]).stdout
    assert text == generate(family, size, seed=4).text() != generate(family, size, seed=5).text()
    (tmp_path / "p.txt").write_text(text)
    graph = read_instance(tmp_path / "p.txt").graph()
    assert (len(graph), graph.number_of_edges()) == shape
    assert nx.is_directed_acyclic_graph(graph) == (family == "acyclic")
    assert json.loads(solve(tmp_path / "p.txt").stdout)["status"] == "optimal"


def test_road(shared):
    graph = road(shared / "data/road/rome99.gr").graph()
    assert (len(graph), graph.number_of_edges()) == (3353, 8870)
    assert nx.shortest_path_length(graph, 1, 3353, "cost") > 30_000
