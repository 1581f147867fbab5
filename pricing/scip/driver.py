"""Branch-and-price on one transformed problem: it wires the parts together, and answers SCIP's calls."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, SCIP_STAGE

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Stopped, Watch
from pricing.generation.known_solution import KnownSolution
from pricing.generation.oracle import Oracle
from pricing.generation.proposals import PricesOf
from pricing.generation.workers import Workers
from pricing.heuristics.completion import cleaned
from pricing.heuristics.dive import Dive
from pricing.improving.improver import Improver
from pricing.interior.cutting import InteriorCutting
from pricing.opening import Opening, begins_warm
from pricing.parameters import LIMITS, WORK
from pricing.problem.columns import Assignment, Route
from pricing.problem.node import ROOT
from pricing.record import Outcome, Record
from pricing.scip.audit import Audit
from pricing.scip.branching import Brancher
from pricing.scip.cardinality import Cardinalities
from pricing.scip.generating import Generation
from pricing.scip.incumbents import Incumbents
from pricing.scip.known_nodes import KnownNodes
from pricing.scip.pool import Pool
from pricing.scip.probing import Probing
from pricing.scip.reading import UserModel
from pricing.scip.slow_nodes import SlowNodes
from pricing.scip.tightening import Tightening
from pricing.scip.tree import Tree
from pricing.separation import Separation
from pricing.solve_input import LpReading, SolveInput, Solvers

UNBOUNDED_IF_FEASIBLE = "unbounded if feasible"
_STATUSES = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": UNBOUNDED_IF_FEASIBLE,
    "timelimit": "time_limit",
    "memlimit": "memory_limit",
    **dict.fromkeys(["gaplimit", "primallimit", "duallimit"], "gap_limit"),
    **dict.fromkeys(["nodelimit", "totalnodelimit", "stallnodelimit"], "node_limit"),
    **dict.fromkeys(["sollimit", "bestsollimit"], "solution_limit"),
}
_LIMITS = [f"limits/{name}" for name in ("time", "nodes", "totalnodes", "stallnodes", "gap", "solutions", "bestsol")]
# What is tried in turn when a node's LP fails. Pricing checks the duals itself, to a tolerance that follows their size.
_REMEDIES = ("lp/checkdualfeas", False), ("lp/scaling", 2), ("lp/presolving", False), ("lp/scaling", 0)


class Phase(Enum):
    """A solve goes through these in order."""

    OPENING = auto()  # SCIP has not asked for columns yet. Its first call brings the start and the warm start.
    ROOT_LP = auto()  # Column generation solves the LP as the user stated it. A dive and the techniques follow.
    TIGHTENING = auto()  # Rows, memories and cuts raise the root's bound. The techniques get turns between the rounds.
    TREE = auto()  # SCIP chooses nodes, and we price, cut and branch at each. The techniques get turns between them.


class Driver:
    def __init__(
        self, model: Any, user: UserModel, given: SolveInput, watch: Callable[[], Watch], solvers: Solvers, audit: Audit
    ) -> None:
        """`watch` gives the limits of the moment, which change when a user resumes the solve."""
        parameters, limit = given.parameters, user.sense * model.getObjlimit()
        self._record = record = Record(
            given.problem, given.listeners, parameters, limit if limit < model.infinity() else INF
        )
        record.presolve()
        problem = record.problem
        given = replace(given, problem=problem)
        self._model, self._given, self._watch, self._audit = model, given, watch, audit
        if parameters.seed:
            audit.override("randomization/randomseedshift", parameters.seed % (1 << 30))
        workers = Workers(parameters.threads)
        self._oracle = oracle = Oracle(problem, parameters, workers, record.ledger, given.searchers, given.remote)
        self._pool = pool = Pool(model, user, problem)
        self._tree = tree = Tree(model, pool, oracle)
        self._incumbents = Incumbents(model, user, pool, oracle, record, watch, self._allows)
        self._separation = Separation(given, oracle, record)
        slow_nodes = SlowNodes(pool, tree, oracle, record, parameters.warm_start)
        self._generation = Generation(model, pool, tree, oracle, record, self._separation, slow_nodes)
        self._probing = Probing(model, pool, tree, oracle, self._generation)
        self._brancher = Brancher(model, pool, tree, oracle, self._probing, record, given.hooks.branching)
        self._tightening = Tightening(self._separation, pool, tree, oracle)
        self._cardinalities = Cardinalities(model, tree)
        self._improver = Improver(given, oracle, record, solvers)
        self._stopped: str | None = None
        self._audited_under: list[Any] | None = self._limits()
        self._iterations = 0  # of the simplex, that have been counted as work
        self._warmed = begins_warm(given)  # whether the warm start has had its turn
        self._waiting: list[Route] = []  # columns that go into the LP at the next pricing
        self._has_a_ray = False
        self._user, self._is_lazy = user, problem.master.lazy_rows
        self._ruled_out = set(map(problem.choices, given.ruled_out))
        self.checks_solutions = self._is_lazy or bool(self._ruled_out)
        for variable in pool.own if self.checks_solutions else ():
            model.addVarLocks(variable, 1, 1)  # Otherwise SCIP could fix it at the value that the rows make best.
        if given.hooks.pricing and record.ledger.uses("own_pricing"):
            oracle.own_pricing = self._ask_for_paths
        self._settled = given.settled
        self.phase = Phase.OPENING
        self._known_nodes: KnownNodes | None = None
        if given.known:
            record.known = oracle.known = KnownSolution(problem, given.known, lambda: record.objective)
            self._known_nodes = KnownNodes(model, pool, tree, oracle, record.known)
        record.raise_bound(given.bound)
        if any(given.start.values()):
            # SCIP can check the start only at a node, so it must get that far. Only presolving could take long.
            extra = 1.0 if model.getParam("presolving/maxrounds") else INF
            audit.override("limits/time", min(model.getParam("limits/time") + extra, model.infinity()))

    def _ask_for_paths(self, point: Assignment, duals: Floats, prices: PricesOf) -> list[Route]:
        shown = self._record.shown(point, duals)
        return [route for propose in self._given.hooks.pricing for route in propose(shown, prices)]

    def enter_node(self) -> None:
        """After a limit the user may have changed settings, and called `optimize` again."""
        self._audit.put_back("limits/time")
        if self._stopped or self._audited_under != self._limits():
            self._audit.secure(again=True)
            self._stopped, self._audited_under = None, self._limits()
        if self._pool.spare is None:
            self._pool.prepare()
            self._cardinalities.take_over()
            Opening(
                self._given,
                self._oracle,
                self._record,
                partial(self._incumbents.offer, source="the start"),
                self._improver,
                self._watch(),
            ).try_start()
        self._tree.enter()
        if self._known_nodes:
            self._known_nodes.enter()
        self._record.statistics.count(nodes=1, work=WORK.node)
        if self._settled:
            self._retell(self._settled)
        if self.phase is not Phase.OPENING and not self._tree.at_root:
            self.phase = Phase.TREE
            self._renew_the_root()
            if self._record.within(0.0):
                self._model.cutoffNode(self._model.getFocusNode())
        for name, value in _REMEDIES[: self._tree.failures]:
            self._audit.override(name, value)

    def _renew_the_root(self) -> None:
        """A node that limits only numbers of paths is as good as the root, once no other node is left."""
        is_like_the_root = self._tree.node is ROOT and self._brancher.limits_only_numbers
        if is_like_the_root and not any(self._model.getOpenNodes()) and not self._tightening.at_root.count:
            if (problem := self._pool.with_local_sides(self._oracle.problem)) is not self._oracle.problem:
                self._oracle.adopt(problem)
                self._tree.make_root()
                self.phase = Phase.ROOT_LP

    def _retell(self, settled: Outcome) -> None:
        """Before any LP, since on tiny rows SCIP would take any point for a solution."""
        accepted = settled.best is None or self._incumbents.offer(settled.best)
        if abs(settled.bound) < INF:
            self._model.updateNodeLowerbound(self._model.getFocusNode(), settled.bound - self._generation.constant)
        if not (accepted and settled.status in ("optimal", "infeasible")):
            raise Stopped(settled.status)
        self._model.cutoffNode(self._model.getFocusNode())

    def take_solution(self) -> None:
        self._incumbents.collect()

    def check(self, solution: Any) -> dict[str, Any]:
        is_over = self._model.getStage() > SCIP_STAGE.SOLVING
        allowed = is_over or self._allows(cleaned(self._given.problem, self._pool.read(solution, self._user.variables)))
        return {"result": SCIP_RESULT.FEASIBLE if allowed else SCIP_RESULT.INFEASIBLE}

    def _allows(self, found: Assignment) -> bool:
        """Whether it keeps the lazy rows, also those that the user has not given yet, and is not ruled out."""
        if self._is_ruled_out(found):
            return False
        if self._is_lazy and (rows := self._separation.broken_rows(found, None, lazy=True)):
            self._record.lazy_rows.update(dict.fromkeys(rows))
            self._record.rejected = found
            return False
        return True

    def _is_ruled_out(self, found: Assignment) -> bool:
        return bool(self._ruled_out) and self._given.problem.choices(found) in self._ruled_out

    def _whole_point(self) -> Assignment:
        return cleaned(self._given.problem, self._pool.point())

    def enforce(self, may_branch: bool) -> dict[str, Any]:
        """Lazy rows, solutions that are ruled out, and cardinalities. Without an LP there is no branching."""
        if self.checks_solutions:
            if not (may_branch and self._generation.finished) or self._is_ruled_out(point := self._whole_point()):
                return {"result": SCIP_RESULT.INFEASIBLE}
            if self._is_lazy and self._tightening.add_lazy_rows(point):
                return {"result": SCIP_RESULT.CONSADDED}
        if not (too_many := self._cardinalities.too_many()):
            return {"result": SCIP_RESULT.FEASIBLE}
        if not may_branch:
            return {"result": SCIP_RESULT.INFEASIBLE}
        return {"result": SCIP_RESULT.BRANCHED if self._cardinalities.split(too_many) else SCIP_RESULT.CUTOFF}

    def price(self, feasible: bool) -> dict[str, Any]:
        statistics, rounds = self._record.statistics, self._record.statistics.rounds
        try:
            return self._price(feasible)
        finally:
            statistics.count(scip_rounds=statistics.rounds > rounds)

    def _price(self, feasible: bool) -> dict[str, Any]:
        watch, record, known = self._watch(), self._record, len(self._pool.columns)
        iterations = self._model.getNLPIterations()
        cuts = len(self._pool.cuts.in_lp())
        work = WORK.priced_lp(iterations - self._iterations, len(self._pool.rows) + cuts, self._pool.entries, cuts > 0)
        record.statistics.count(work=work)
        self._iterations = iterations
        if self._stopped:
            raise Stopped(self._stopped)
        if not self._model.inProbing():
            self._incumbents.pass_on(priced=True)
            self._take_bound()
        while True:
            if not self._model.inProbing():
                self._open(watch)
            if len(self._pool.columns) > known:
                return {"result": SCIP_RESULT.SUCCESS}
            watch.check()
            try:
                return self._play_round(
                    feasible,
                    self._oracle.impatient(watch, self._warmed or self.phase is not Phase.ROOT_LP)
                    if self._tree.at_root
                    else watch,
                )
            except Stopped as stop:
                if stop.status != "work_limit":
                    raise
            # The search is tried again with twice the work, once the techniques have had their turns.
            self._improver.take_turns(partial(self._incumbents.offer, priced=True), watch, None, False)

    def _play_round(self, feasible: bool, watch: Watch) -> dict[str, Any]:
        if not feasible:
            self._generation.repair(watch)
        elif (bound := self._generation.improve(watch)) > -INF:
            if self._known_nodes:
                self._known_nodes.check_bound(bound)
            return {"result": SCIP_RESULT.SUCCESS, "lowerbound": bound - self._generation.constant}
        return {"result": SCIP_RESULT.SUCCESS}

    def _open(self, watch: Watch) -> None:
        """At the first call, and once more if the simplex makes slow progress at the root."""
        model, given, record, pool = self._model, self._given, self._record, self._pool
        opening = Opening(
            given, self._oracle, record, partial(self._incumbents.offer, priced=True), self._improver, watch
        )
        at_first_lp = self._tree.at_root and record.lp_optimum is None and not self._warmed
        if self.phase is Phase.OPENING:
            self.phase = Phase.ROOT_LP
            if given.problem.whole_objective:
                model.setObjIntegral()  # SCIP takes this on trust, so it must hold for every column to come
            self._incumbents.collect()
            record.statistics.count(work=WORK.model)
            pool.add(opening.run(), priced=True)
        elif (
            at_first_lp
            and record.statistics.work > given.parameters.warm_start.simplex_work
            and begins_warm(given, True)
        ):
            self._warmed = True
            pool.add(opening.warm_start(given.problem.columns(pool.columns), given.duals), priced=True)
            self._generation.forget_centre()
        elif self._waiting:
            pool.add(self._oracle.problem.columns(self._waiting), priced=True)
            self._waiting = []
            self._generation.forget_centre()
        elif record.within(model.getParam("limits/gap")) and not record.within(0.0):
            raise Stopped("gap_limit")
        elif at_first_lp and model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            if given.problem.own_share:
                self._keep_fresh_columns()
            self._improver.take_turns(opening.offer, watch, lambda: (pool.point(), pool.duals()), False)

    def _keep_fresh_columns(self) -> None:
        self._improver.keep(self._given.problem.columns(self._pool.fresh))
        self._pool.fresh.clear()

    def seek_solutions(self) -> dict[str, Any]:
        model = self._model
        if self._stopped or not self._generation.finished or not model.getNLPBranchCands():
            return {"result": SCIP_RESULT.DIDNOTRUN}
        found = model.getNBestSolsFound()
        self._dive_and_take_turns(self._watch())
        return {"result": SCIP_RESULT.FOUNDSOL if model.getNBestSolsFound() > found else SCIP_RESULT.DIDNOTFIND}

    def _dive_and_take_turns(self, watch: Watch) -> None:
        record, improver, pool, at_root = self._record, self._improver, self._pool, self._tree.at_root
        self._incumbents.pass_on(priced=False)
        self._take_bound()
        reading = pool.point(), pool.duals()
        improver.ask_for_solutions(self._incumbents.offer, watch, lambda: reading)
        # No dive or MIP can use paths that circle freely.
        is_usable = not (at_root and self._separation.lacks_memory(reading[0]))
        dived = at_root and self._warmed and record.best is not None
        is_due = record.scheduler.is_due("diving", 0.0 if self.phase is Phase.ROOT_LP else None)
        if is_usable and is_due and not (dived or record.within(0.0)):
            self._dive(watch)
        elif not is_usable:
            improver.replace_the_dive(lambda: reading, self._incumbents.offer, watch)
        if is_usable and (at_root or len(pool.fresh) > self._given.problem.rows):
            self._keep_fresh_columns()
        improver.take_turns(self._incumbents.offer, watch, lambda: reading, is_usable)

    def _dive(self, watch: Watch) -> None:
        """Below the root the tree does the backing up, and on a few tasks it ends sooner than a dive that backs up."""
        given, record, value, found = self._given, self._record, self._generation.lp_value, list[Assignment]()
        backs_up = (
            self._tree.at_root and not given.parameters.is_part and (self._warmed or not given.problem.tasks.any())
        )
        with record.scheduler.turn("diving"):
            record.statistics.count(work=WORK.model)
            with self._probing.begun():
                Dive(self._oracle, record, self._probing, found.append, watch).run(value, backs_up)
            for solution in found:
                self._incumbents.offer(solution)

    def branch(self) -> dict[str, Any]:
        if self._stopped:
            raise Stopped(self._stopped)
        was_solved = self._generation.finished
        if self.phase is Phase.TIGHTENING:
            self.seek_solutions()  # SCIP asks for that only once at a node
        if self._record.within(0.0):
            return {"result": SCIP_RESULT.CUTOFF}
        if was_solved and not self._generation.finished:  # a dive has left the LP in another state
            self.put_back()
            return {"result": SCIP_RESULT.BRANCHED}
        hooks = self._given.hooks  # The user's cuts and rules must get their turn at the root.
        may_count = (
            was_solved and self._tree.at_root and not hooks.branching and all(one.lazy for one in hooks.separators)
        )
        counts_first = may_count and self._brancher.counting_pays(self._generation.lp_value)
        if was_solved and not counts_first and (change := self._tighten()) is not None:
            if self.phase is Phase.ROOT_LP:
                self.phase = Phase.TIGHTENING
            return {"result": change}
        self._record.statistics.count(branchings=1)
        self._give_up_on_a_ray()
        value = self._generation.lp_value if self._generation.finished else -INF
        self._brancher.split_fractional(value, self._record.cutoff)
        return {"result": SCIP_RESULT.BRANCHED}

    def _tighten(self) -> Any:
        """Where the simplex is slow, the root's rounds run on interior points."""
        separation, oracle, record, pool = self._separation, self._oracle, self._record, self._pool
        rounds, value, watch = self._tightening.at_root, self._generation.lp_value, self._watch()
        if not (self._warmed and self._tree.at_root) or rounds.count or oracle.problem.added_rows > len(pool.counters):
            return self._tightening.step(value)
        if not (separation.grow_memories(point := pool.point()) or separation.may_cut(point)):
            return self._tightening.step(value)

        def between(routes: list[Route], lp: LpReading) -> None:
            self._improver.keep(self._given.problem.columns(routes))
            self._improver.ask_for_solutions(self._incumbents.offer, watch, lp)
            self._improver.take_turns(self._incumbents.offer, watch, lp)

        assert record.duals is not None
        known = oracle.problem.columns(compress(pool.columns, ~oracle.problem.excludes(list(pool.columns))))
        cutting = InteriorCutting(oracle, separation, record, self._incumbents.offer, watch)
        cuts, self._waiting = cutting.run(
            known, pool.duals() if oracle.problem.added_rows else record.duals, rounds, between
        )
        return SCIP_RESULT.CUTOFF if record.within(0.0) else self._tightening.begin_anew(cuts)

    def branch_without_fractions(self) -> dict[str, Any]:
        """SCIP comes here when pricing was cut short, when the LP failed, or when a handler rejects a whole point."""
        if self._stopped or (status := self._watch().status):
            raise Stopped(self._stopped or str(status))
        self._give_up_on_a_ray()
        if self._generation.finished or self._model.getLPSolstat() == SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            has_split = self._brancher.split_rejected(self._is_ruled_out(self._whole_point()))
            return {"result": SCIP_RESULT.BRANCHED if has_split else SCIP_RESULT.CUTOFF}
        if self._tree.failures > len(_REMEDIES):
            raise Stopped("numerical_failure")
        self._tree.put_back(failed=True)
        return {"result": SCIP_RESULT.BRANCHED}

    def _give_up_on_a_ray(self) -> None:
        """Other constraints cannot end a ray of the LP if all their variables have bounds."""
        master = self._given.problem.master
        if self._model.getLPSolstat() == SCIP_LPSOLSTAT.UNBOUNDEDRAY:
            self._has_a_ray = bool(np.isfinite(master.domain.upper - master.domain.lower)[master.entangled].all())
        fruitless = self._tree.failures or self._record.statistics.nodes > LIMITS.branchings_on_a_ray
        if self._has_a_ray and (self._record.best or fruitless):
            raise Stopped(UNBOUNDED_IF_FEASIBLE)

    def put_back(self) -> None:
        self._tree.put_back(failed=False)

    def stop(self, status: str) -> None:
        self._stopped = status

    def rest(self) -> None:
        """SCIP has returned. It may yet be resumed."""
        self._oracle.workers.close()
        self._audited_under = self._settled = None

    def outcome(self) -> Outcome:
        self._incumbents.collect()
        self._take_bound()
        scip = self._model.getStatus()
        status = _STATUSES.get(scip) or self._stopped or ("numerical_failure" if scip == "unknown" else "interrupted")
        if status in ("unbounded", UNBOUNDED_IF_FEASIBLE):
            if self._is_lazy:
                raise ValueError("the LP is unbounded without the lazy rows; add a row that bounds it")
            status = "unbounded" if self._record.best else UNBOUNDED_IF_FEASIBLE
        if self._known_nodes and status in ("optimal", "infeasible"):
            self._known_nodes.end()
        return self._record.outcome(status)

    def so_far(self) -> Outcome:
        """After an exception. It asks nothing of SCIP, whose state may prove nothing."""
        return self._record.outcome("interrupted")

    def _take_bound(self) -> None:
        """SCIP's bound says nothing about paths before our pricer has run."""
        model = self._model
        if self.phase is not Phase.OPENING and abs(bound := model.getDualbound()) < model.infinity():
            self._record.raise_bound(bound if model.getObjectiveSense() == "minimize" else -bound)

    def _limits(self) -> list[Any]:
        return list(map(self._model.getParam, _LIMITS))
