import math
import os
from unittest import mock

import numpy as np
import pytest
from large_masters import KINDS, LargeMaster

from pricing.generation import bound, job
from pricing.generation.known_solution import LostSolutionError
from pricing.improving import within_gap
from pricing.problem.cuts import SubsetRow
from pricing.scip.tree import Tree

EACH_KIND = math.ceil(int(os.environ.get("LARGE_MASTERS", 6 * len(KINDS))) / len(KINDS))


@pytest.mark.filterwarnings("error:in Steps")
@pytest.mark.parametrize("seed", range(EACH_KIND))
@pytest.mark.parametrize("kind", KINDS)
def test_large_masters_agree_with_the_model_of_all_their_paths(kind, seed, record_property):
    master = LargeMaster(seed, kind)
    record_property("outcome", f"{master.agrees().status} {len(master.sides)}")


def raised_bound(*arguments, real=bound.lower_bound):
    return real(*arguments) + 3


def too_much_excess(*arguments, real=within_gap.excess_by_arc):
    return {number: np.where(np.arange(len(own)) % 3, own, np.inf) for number, own in real(*arguments).items()}


def one_child(tree, more, priority, real=Tree.create_child):
    child = real(tree, more, priority)
    tree._model.updateNodeLowerbound(child, 1e9 if priority else -1e9)
    return child


def cut_of_all_tasks(problem, *_):
    """It is valid for three tasks, and for no more."""
    tasks = np.flatnonzero(problem.tasks).tolist()
    return [SubsetRow(tuple(tasks), frozenset(tasks))]


FAULTS = {
    "the bound": mock.patch("pricing.record.lower_bound", raised_bound),
    "pricing proves": mock.patch.object(job.Job, "_lower_bound", lambda _, found: found.lower_bound + 1),
    "a fixed arc": mock.patch.object(within_gap, "excess_by_arc", too_much_excess),
    "was pruned": mock.patch.object(Tree, "create_child", one_child),
    "cuts off": mock.patch("pricing.separation.violated_subset_rows", cut_of_all_tasks),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_known_solution_shows_up_a_fault(message):
    def complaints():
        for seed in range(200):
            if len((master := LargeMaster(seed, "sums")).sides) < 80:
                try:
                    master.agrees()
                except LostSolutionError as error:
                    yield str(error)

    # On some masters another check sees the fault first.
    with FAULTS[message]:
        assert any(message in complaint for complaint in complaints())
