"""Branch-and-price for a user's PySCIPOpt model."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace as changed
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE
from scipy import sparse

from blownup.digraph import Attribute, Digraph, is_number
from blownup.errors import warn
from blownup.native.intrinsics import INF
from blownup.native.kernel import compiling_only_until, expect_arcs, is_interpreting
from blownup.rules.binding import bind_for_search
from blownup.rules.product import Checks
from blownup.rules.rule import Rules
from blownup.sources import Graph
from blownup.stopping import Watch
from blownup.topology import Edge
from pricing.catalogue import Catalogue
from pricing.entries import Coefficients, Rows, of_arcs, of_path
from pricing.generation.remote import Remote
from pricing.hooks import UserFunctions, amounts_of
from pricing.hosting import Call, Host
from pricing.ledger import checked_names
from pricing.parameters import Parameters
from pricing.precompiling import precompile
from pricing.problem.columns import Assignment
from pricing.problem.network import Network
from pricing.problem.tolerance import at_most
from pricing.results import Column, Count, Cut, Part, Progress, Solution
from pricing.search.elementary import Elementary, visits_of
from pricing.search.query import MEMORY_LIMIT, Algorithm, BoundKind, Options
from pricing.whole_flows import groups_of, is_a_switch

_UNKNOWN = sparse.csr_array((0, 0))  # It stands for a network's coefficients until its rows are numbered.


class PathPricer:
    """Prices paths of networks into a model as columns, and branches so that they become integer.

    It sets SCIP's parameters to values that are safe with a pricer; docs/models.md says which you may change.

    threads:     for pricing and the warm start; by default one for each core. Results do not depend on it.
    warm_start:  fill the column pool on interior duals first; by default where the master is large enough
    smoothing:   the first weight of earlier duals, from 0 to below 1. It adapts itself, unless it is 0.
    executor:    runs neighbourhoods and the searches of large networks, in place of the threads; see docs/cluster.md
    seed:        changes the course of a solve, and never its optimum
    without:     the techniques that must not run, named as in `result.statistics.techniques`
    """

    def __init__(
        self,
        model: Any,
        *,
        threads: int | None = None,
        warm_start: bool | None = None,
        smoothing: float = 0.6,
        executor: Executor | None = None,
        seed: int = 0,
        without: Iterable[str] = (),
        _parameters: Parameters | None = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, not {threads!r}")
        if not 0 <= smoothing < 1:
            raise ValueError(f"smoothing lies in [0, 1), not at {smoothing!r}")
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise ValueError(f"seed must be a whole number that is not negative, not {seed!r}")
        left_out = checked_names(without)
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        if model.getStage() != SCIP_STAGE.PROBLEM:
            raise RuntimeError("create the PathPricer before the solve, or after model.freeTransform()")
        with suppress(KeyError):
            model.getParam("pricers/paths/priority")
            raise ValueError("this model has a PathPricer already; add every network to that one")
        self._model, self._catalogue = model, Catalogue(model)
        self._checks = Checks()
        self._toys: list[Network] = []  # The networks whose kernels have not been compiled.
        given = _parameters or Parameters()  # Tests and benchmarks pass in other settings.
        self._parameters = changed(
            given,
            threads=threads or _cores(),
            seed=int(seed),
            without=left_out,
            pricing=changed(given.pricing, smoothing=smoothing),
            warm_start=changed(given.warm_start, wanted=warm_start),
        )
        remote = None if executor is None else Remote(executor, self._parameters.sending, self._parameters.threads)
        self._host = Host(model, self._catalogue, self._parameters, remote)

    def add_network(
        self,
        graph: Graph,
        origin: Hashable,
        destination: Hashable,
        rules: Rules,
        *,
        rows: Rows | None = None,
        constants: Coefficients | None = None,
        profit: Attribute | None = None,
        closed: Iterable[Edge] | Attribute | None = None,
        min_paths: float = 0,
        max_paths: float | None = None,
        integer: bool | Attribute = True,
        name: Hashable | None = None,
        replace: bool = False,
        elementary: Elementary = False,
        algorithm: Algorithm = "correcting",
        bounds: BoundKind = "auto",
        kappa: int | None = None,
        memory_limit: float = MEMORY_LIMIT,
    ) -> Hashable:
        """Make each feasible path a column, and return the network's name: by default its number.

        graph:      a NetworkX graph, or a data frame or dictionary with the columns "tail" and "head"
        rows:       what each use of an arc adds to the model's rows: (tail, head, data) -> {row: coefficient}; or an
                    attribute that holds that, or a row; or (matrix, rows) with a line of the matrix for each edge
        constants:  {row: coefficient}, what each path adds once
        profit:     an edge attribute. A column's objective is cost - profit, or profit - cost when maximising.
        closed:     edges that no path may use, or an attribute that is true on them
        integer:    whether a path's amount must be whole. An edge attribute leaves amounts continuous, but makes the
                    flow whole on each edge where it is True, and in total over edges where it has the same label.
        replace:    take the place of the network of this name. Its columns stay where they are still legal.
        elementary: True lets a path visit no node twice; sets of nodes let it visit each set once. Rows that allow
                    one visit need no such help, unless nothing else keeps a path from circling.
        """
        self._host.reopen("add a network")
        catalogue = self._catalogue
        name = len(catalogue.networks) if name is None and not replace else name
        number = catalogue.number_of(name)
        if number is not None and not replace:
            raise ValueError(f"there is a network named {name!r} already; to change it, give replace=True")
        if number is None and replace:
            raise ValueError(f"there is no network named {name!r} to replace")
        most = INF if max_paths is None else max_paths
        if not (at_most(0, min_paths) and at_most(min_paths, most)) or min_paths == INF:
            raise ValueError(f"min_paths and max_paths need 0 <= min <= max, not {min_paths!r} and {max_paths!r}")
        digraph, options = Digraph(graph, origin, destination), Options(algorithm, bounds, kappa, memory_limit)
        digraph, algebra, mask = bind_for_search(
            rules, digraph, None if closed is None else digraph.marked(closed), self._checks
        )
        profits = np.zeros(digraph.arc_count) if profit is None else digraph.numbers(profit)
        known = catalogue.is_in_the_model
        coefficients = of_arcs(digraph, rows, known), of_path(constants, known)
        once = visits_of(digraph, elementary)
        groups = None if is_a_switch(integer) else groups_of(digraph, integer)
        integer = groups is None and bool(integer)
        draft = Network(name, digraph.topology, algebra, options, _UNKNOWN, _UNKNOWN, profits, integer, once=once)
        self._toys.append(draft)
        self._compile_unless_toy()
        old = None if number is None else catalogue.networks[number]
        network, counts = draft if mask is None else draft.without(mask), (min(min_paths, most), most)
        catalogue.put(network, graph, digraph.names, *coefficients, counts, groups)
        self._compile_unless_toy()  # Testing the cycles may have ended the plain Python.
        if not at_most(min_paths, 0) and draft.may_stay and algebra.cost([]) < INF:
            warn(
                f"the network {name!r} ends where it begins, so the path without any edge counts towards min_paths; "
                "split that node into an origin and a destination if a path must go somewhere"
            )
        if number is not None and old is not None:
            self._host.carry_over(number, old, catalogue.networks[number])
        return name

    def _compile_unless_toy(self) -> None:
        """So that no solve has to compile."""
        expect_arcs(max(sum(toy.topology.arc_count for toy in self._toys), self._model.getNConss(False)))
        while self._toys and not is_interpreting():
            precompile(self._toys.pop())

    def add_separator(self, separator: Callable[[Solution], Iterable[Cut] | None], *, lazy: bool = False) -> None:
        """Let a function add rows during the solve. Of those that it returns, the broken ones are added.

        It is shown fractional solutions of the LP, and its rows must hold for every integer solution. With `lazy` it is
        shown each integer solution instead, and its rows are part of the model.
        """
        self._admit(separator, "a separator", "Cuts").separators.append((separator, bool(lazy)))

    def add_branching(self, rule: Callable[[Solution], Iterable[Count] | None], *, first: bool = False) -> None:
        """Let a function propose counts to branch on, each of which is fractional in the solution that it is shown.

        They compete with our candidates in strong branching. With `first`, ours wait until it proposes nothing.
        """
        self._admit(rule, "a branching rule", "Counts").branching.append((rule, bool(first)))

    def add_pricing(self, function: Callable[[Solution], Iterable[Any] | None]) -> None:
        """Let a function propose paths as `(network, edges)`, from the LP's `duals` or its `prices(network)`.

        It runs before our search, which is skipped in a round in which one of its paths improves the LP.
        """
        self._admit(function, "a pricing function", "paths").pricing.append(function)

    def add_heuristic(self, function: Callable[[Solution], Iterable[Any] | None]) -> None:
        """Let a function turn fractional solutions into whole ones: a list of `(network, edges, value)`, or None.

        The user's variables get the best values that go with these paths. A solution that breaks a row is dropped.
        """
        self._admit(function, "a heuristic", "paths").heuristics.append(function)

    def clear_hooks(self) -> None:
        """Remove all separators, branching rules, pricing functions and heuristics."""
        self._host.reopen("clear the hooks")
        self._host.functions = UserFunctions()

    def _admit(self, function: Any, role: str, answer: str) -> UserFunctions:
        self._host.reopen(f"add {role}")
        if not callable(function):
            raise TypeError(f"{role} is a function of a Solution that returns {answer}, not {function!r}")
        return self._host.functions

    def set_start(self, paths: Iterable[Column | Mapping[str, Any] | tuple[Hashable, Sequence[Edge], float]]) -> None:
        """Replace the start columns by a result's paths, by the lines of its table, or by `(network, edges, value)`.

        Those whose value is not 0 are also tried together as a first solution.
        """
        self._host.reopen("set start columns")
        self._host.set_start(amounts_of(paths, self._catalogue.route))

    def _check_against(self, paths: Iterable[Any], variables: Iterable[float]) -> None:
        """The test mode: a solve raises if it rules out this solution. `variables` are in the model's order."""
        self._host.check_against(Assignment(amounts_of(paths, self._catalogue.route), np.fromiter(variables, float)))

    def solve(
        self,
        *,
        gap: float | None = None,
        time_limit: float | None = None,
        node_limit: int | None = None,
        label_limit: int | None = None,
        k: int | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        on_solution: Callable[[Solution], None] | None = None,
        neighbourhood: Callable[[Solution], Part | list[Part] | None] | None = None,
    ) -> Solution:
        """Solve the model as it now stands. A limit or Ctrl-C gives a status, the best solution and a bound.

        node_limit:     0 stops after the warm start and its dive, before SCIP solves an LP
        label_limit:    for any one search
        k:              prove the k best distinct solutions, with one more search of the tree for each
        on_solution:    called with each better solution, whose status is "running"
        neighbourhood:  before any branching, called again and again with the best solution. It returns the `Part` to
                        plan again, or a list of them to plan side by side, or None to end.
        """
        self._host.reopen("solve")
        for name, limit in ("gap", gap), ("node_limit", node_limit):
            if limit is not None and not (is_number(limit) and limit >= 0):
                raise ValueError(f"{name} must be a number and must not be negative, but it is {limit!r}")
        if k is not None and not (isinstance(k, int | np.integer) and k >= 1):
            raise ValueError(f"k must be a whole number of at least 1, not {k!r}")
        time_limit = self._model.getParam("limits/time") if time_limit is None else time_limit
        watch = Watch(time_limit, label_limit)
        gap = self._model.getParam("limits/gap") if gap is None else gap
        parameters = changed(self._parameters, gap=gap, node_limit=node_limit)
        with compiling_only_until(watch.deadline if self._toys and time_limit < self._model.infinity() else INF):
            solution = self._host.solve(Call(parameters, watch, on_progress, on_solution, neighbourhood, k))
        # A Ctrl-C that came just as the solve ended must still be heard, or a caller's loop would go on.
        return changed(solution, status="interrupted") if watch.status == "interrupted" else solution

    def solution(self) -> Solution:
        """The result of the last solve, also of a bare `model.optimize()`. It raises what a callback raised.

        After such an exception it gives the best solution so far, with the status "interrupted".
        """
        return self._host.solution()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
