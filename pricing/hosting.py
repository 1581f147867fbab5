"""Runs branch-and-price inside the user's own SCIP model, and leaves the model as it found it."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.catalogue import Catalogue
from pricing.counting import Counting
from pricing.diagnosis import diagnose
from pricing.generation.remote import Remote
from pricing.hooks import Caller, UserFunctions
from pricing.parameters import Parameters
from pricing.problem.columns import Assignment, Route
from pricing.problem.network import Network
from pricing.problem.scaling import Scaling, choose_scaling, feasibility_tolerance
from pricing.ranking import Ranking
from pricing.record import Listeners, Outcome
from pricing.results import Part, Progress, Solution, unique_names
from pricing.scip import native, running
from pricing.scip.audit import Audit
from pricing.scip.driver import UNBOUNDED_IF_FEASIBLE, Driver, Phase
from pricing.scip.guard import Guard
from pricing.scip.plugins import include_plugins
from pricing.scip.reading import UserModel, read_model
from pricing.scip.rescaling import rescaled
from pricing.scip.solving import SOLVERS
from pricing.solve_input import Hooks, SolveInput
from pricing.statistics import Statistics
from pricing.translation import Translation

log = logging.getLogger("pricing")
_SECONDS_TO_DIAGNOSE = 10.0  # or as long as the solve took, if that is longer


@dataclass(frozen=True)
class Call:
    """The arguments of one call of `PathPricer.solve`."""

    parameters: Parameters
    watch: Watch
    on_progress: Callable[[Progress], None] | None = None
    on_solution: Callable[[Solution], None] | None = None
    neighbourhood: Callable[[Solution], Part | list[Part] | None] | None = None
    k: int | None = None
    start: Mapping[Route, float] | None = None  # in place of the user's
    scaled: tuple[UserModel, Scaling] | None = None  # the model as it was, and what has been done to it
    settled: Outcome | None = None
    ruled_out: tuple[Assignment, ...] = ()
    bound: float = -INF  # It holds for all other solutions.


class Host:
    def __init__(self, model: Any, catalogue: Catalogue, parameters: Parameters, remote: Remote | None) -> None:
        self._remote = remote
        self._model, self._catalogue, self._parameters, self._audit = model, catalogue, parameters, Audit(model)
        self._guard = Guard(model, self._begin, self._audit.restore)
        self._call: Call | None = None  # None under a bare `optimize`
        self._start: Mapping[Route, float] = {}
        self._useful: tuple[Route, ...] = ()
        self._duals: Floats | None = None  # of the last solve, as a guess for the next
        self._translation: Translation | None = None
        self._badly_scaled = False  # a bare `optimize` has begun on a model that needs scaling
        self._result: tuple[tuple[Any, ...], Solution] | None = None  # and the state of SCIP that it belongs to
        self._logged = -INF
        self.functions = UserFunctions()
        self._rescued: Solution | None = None  # What the last solve had reached when it raised.
        self._known: Assignment | None = None
        self._guard.will_check = lambda: self.functions.are_lazy or bool(self._call and self._call.ruled_out)
        include_plugins(model, self._guard)

    def set_start(self, start: Mapping[Route, float]) -> None:
        self._start = start

    def check_against(self, known: Assignment) -> None:
        """The columns of the last solve are forgotten, or the next would begin at that solution and check little."""
        self._known, self._useful, self._duals = known, (), None

    def carry_over(self, number: int, old: Network, new: Network) -> None:
        """A network has been replaced. Keep those of its columns that are still legal."""

        def moved(route: Route) -> Route | None:
            if route.network != number:
                return route
            try:
                return Route(number, new.arcs_along(list(map(old.topology.edge, route.arcs))))
            except ValueError:
                return None

        self._useful = tuple(filter(None, map(moved, self._useful)))
        self._start = {kept: amount for route, amount in self._start.items() if (kept := moved(route))}
        self._duals = None  # the row that counts its paths has moved

    def reopen(self, action: str) -> None:
        """Bring the model back to where it can be changed. A lost exception comes first."""
        model = self._model
        failed = self._guard.driver is None or (self._result and self._result[1].status == "numerical_failure")
        in_optimize = model.getStage() == SCIP_STAGE.SOLVING and model.getStatus() == "unknown" and not failed
        if self._call or in_optimize:
            raise RuntimeError(f"cannot {action} during the solve; do it before, or after the solve has ended")
        self._raise_error()
        if model.getStage() != SCIP_STAGE.PROBLEM:
            model.freeTransform()

    def solve(self, call: Call) -> Solution:
        if self._remote:
            self._remote.try_again()
        try:
            return self._solve(call)
        finally:
            self._audit.restore()

    def _solve(self, call: Call) -> Solution:
        model = self._model
        native.forget_concurrent_solve(model)
        user, problem = self._catalogue.read(self._audit.secure())
        if (call.k or 1) > 1 and problem.master.other_columns:
            raise ValueError("k needs a model without a second pricer, whose columns we cannot tell apart")
        scaling = choose_scaling(problem)
        outcome = self._optimize_scaled(call, user, scaling)
        if outcome.status == "numerical_failure" and (thorough := choose_scaling(problem, thorough=True)).needed:
            self._begin_again()
            scaling, start = thorough, outcome.best.paths if outcome.best else None
            outcome = self._optimize_scaled(replace(call, start=start), user, scaling)
        rewritten = scaling.needed or outcome.status == UNBOUNDED_IF_FEASIBLE or (call.k or 1) > 1
        if call.k and outcome.best:
            outcome = self._rank(call, outcome, user, scaling)
        if outcome.status == UNBOUNDED_IF_FEASIBLE:
            outcome = self._seek_any_solution(user, scaling, call.watch)
        solution = self._conclude(outcome)
        if rewritten:
            # SCIP is told the answer, so that `model.getVal` and its kin work as after any solve.
            self._begin_again()
            with running.settings(model, {"heuristics/trivial/freq": -1}):
                self._optimize(
                    Call(self._parameters, Watch(), settled=replace(outcome, bound=outcome.bound / scaling.objective))
                )
            self._badly_scaled = True  # should the user resume this solve
        self._result = self._state(), solution
        return solution

    def _begin_again(self) -> None:
        """Within one solve. SCIP forgets the objective limit when it frees the transformed problem."""
        model, limit = self._model, self._model.getObjlimit()
        model.freeTransform()
        if abs(limit) < model.infinity():
            model.setObjlimit(limit)

    def _rank(self, call: Call, first: Outcome, user: UserModel, scaling: Scaling) -> Outcome:
        translation, self._useful = self._translation, first.useful
        assert translation is not None and call.k

        def solve_without(ruled_out: tuple[Assignment, ...], bound: float, start: Assignment | None) -> Outcome:
            self._begin_again()
            again = replace(
                call, on_solution=None, start=start.paths if start else None, ruled_out=ruled_out, bound=bound
            )
            outcome = self._optimize_scaled(again, user, scaling)
            self._useful = tuple(dict.fromkeys(self._useful + outcome.useful))
            return outcome

        ranking = Ranking(translation.problem, first, call.k)
        try:
            ranking.extend(solve_without)
        except BaseException:
            self._rescued = translation.solution(ranking.outcome())
            raise
        return ranking.outcome()

    def _raise_error(self) -> None:
        """What the solve had reached stays readable."""
        try:
            self._guard.raise_error()
        except BaseException as error:
            if (so_far := self._guard.so_far) and self._translation and self._translation.scaling.objective:
                self._rescued, self._useful = self._translation.solution(so_far), so_far.useful
                if so_far.best:
                    error.add_note("The best solution so far is kept: pricer.solution() returns it.")
            raise

    def _optimize_scaled(self, call: Call, user: UserModel, scaling: Scaling) -> Outcome:
        if not scaling.needed:
            return self._optimize(call)
        with rescaled(self._model, user, scaling):
            return self._optimize(replace(call, scaled=(user, scaling)))

    def _seek_any_solution(self, user: UserModel, scaling: Scaling, watch: Watch) -> Outcome:
        """The LP is unbounded. A solve without costs tells whether the master is too, or has no solution at all."""
        model, translation, free = self._model, self._translation, replace(scaling, objective=0.0)
        self._begin_again()
        with rescaled(model, user, free), running.settings(model, {"limits/solutions": 1}):
            outcome = self._optimize(Call(self._parameters, watch, scaled=(user, free)))
        self._translation, status = translation, outcome.status
        status = "unbounded" if outcome.best or status in ("unbounded", UNBOUNDED_IF_FEASIBLE) else status
        return Outcome(status, None, None, INF if status == "infeasible" else -INF, None, None, outcome.statistics, ())

    def solution(self) -> Solution:
        model = self._model
        self._raise_error()
        driver = self._guard.driver
        if driver is None and self._rescued:
            return self._rescued
        if driver is not None and self._result and self._result[0] == self._state():
            return self._result[1]
        if driver is None or model.getStatus() == "unknown":
            raise RuntimeError("there is no solution to read: call solve() first, and read it before freeTransform()")
        outcome = self._collect()
        # `solveConcurrent` solves copies of the model, in which there are no paths.
        unpriced = (
            driver.phase is Phase.OPENING and model.getStage() == SCIP_STAGE.SOLVED and outcome.status != "unbounded"
        )
        if self._badly_scaled or unpriced or outcome.status in (UNBOUNDED_IF_FEASIBLE, "numerical_failure"):
            self._useful = outcome.useful
            self._begin_again()
            limit = model.getParam("limits/time")
            return self.solve(Call(replace(self._parameters, gap=model.getParam("limits/gap")), Watch(limit)))
        self._result = self._state(), self._conclude(outcome)
        return self._result[1]

    def _optimize(self, call: Call) -> Outcome:
        model, self._call = self._model, call
        try:
            with running.settings(model, running.limits(call.parameters, call.watch)):
                running.optimize(model, call.watch)
            self._raise_error()
            return self._collect()
        except Exception:
            self._raise_error()
            raise
        finally:
            self._call = None
            self._audit.restore()

    def _collect(self) -> Outcome:
        driver = self._guard.driver
        assert driver is not None
        outcome = driver.outcome()
        driver.rest()
        self._audit.restore()
        return outcome

    def _conclude(self, outcome: Outcome) -> Solution:
        translation, parameters, self._useful = self._translation, self._parameters, outcome.useful
        assert translation is not None
        self._duals = None if translation.scaling.needed or outcome.best is None else outcome.duals
        solution, seconds = translation.solution(outcome), max(_SECONDS_TO_DIAGNOSE, outcome.statistics.seconds.total)
        if outcome.status != "infeasible" or outcome.bound < INF:
            return solution
        return solution._explained_by(
            lambda: translation.causes(diagnose(translation.problem, parameters, Watch(seconds)))
        )

    def _state(self) -> tuple[Any, ...]:
        """It changes when the user resumes the solve."""
        return self._model.getStatus(), self._model.getNTotalNodes(), self._model.getSolvingTime()

    def _watch(self) -> Watch:
        """Under a bare `optimize` SCIP's own time limit counts, and the user may raise it between calls."""
        model = self._model
        return self._call.watch if self._call else Watch(max(model.getParam("limits/time") - model.getSolvingTime(), 0))

    def _begin(self) -> Driver:
        """SCIP has transformed the problem."""
        model, catalogue, self._result, self._rescued = self._model, self._catalogue, None, None
        call = self._call or Call(self._parameters, self._watch())
        user = read_model(model, catalogue.rows, self._audit.secure())
        user = replace(user, master=replace(user.master, lazy_rows=self.functions.are_lazy))
        scaling = Scaling.none(len(user.rows))
        if call.scaled:
            factors = dict(zip(call.scaled[0].rows, call.scaled[1].rows))
            scaling = Scaling(call.scaled[1].objective, np.array([factors[row] for row in user.rows]))
        problem, settled = catalogue.problem(user, scaling), call.settled
        wanted = scaling if self._call else choose_scaling(problem)
        self._badly_scaled = not self._call and wanted.needed
        if not self._badly_scaled:
            tolerance = min(model.getParam("numerics/feastol"), feasibility_tolerance(problem))
            self._audit.override("numerics/feastol", tolerance)
        if self._badly_scaled and wanted.enlarges:
            log.warning(
                "This model's numbers are too small for SCIP. Call pricer.solve() or solution(), which scale it."
            )
            settled = Outcome("interrupted", None, None, -INF, None, None, Statistics(), self._useful)
        rows = list(dict.fromkeys([*catalogue.places(user), *range(len(user.rows))]))
        row_names = dict(zip(rows, unique_names([user.rows[row].name for row in rows])))
        names = [variable.name for variable in user.variables]
        self._translation = translation = Translation(
            problem, scaling, user.sense, row_names, names, user.other_constraints
        )
        counting = Counting(
            [net.name for net in problem.networks], tuple(catalogue.edge_names), tuple(catalogue.graphs)
        )
        places = {variable.ptr(): place for place, variable in enumerate(user.variables)}
        caller = Caller(translation, counting, catalogue.route, places, model.getNConss)
        listeners = Listeners(
            partial(self._tell_progress, translation) if call.on_progress or log.isEnabledFor(logging.INFO) else None,
            partial(self._tell_solution, translation) if call.on_solution or log.isEnabledFor(logging.INFO) else None,
        )
        given = SolveInput(
            problem,
            call.parameters,
            call.start or self._start,
            self._useful,
            self._duals if self._duals is not None and len(self._duals) == problem.rows else None,
            catalogue.searchers,
            listeners,
            call.neighbourhood and partial(caller.free_parts, call.neighbourhood),
            settled,
            caller.hooks(self.functions) if scaling.objective else Hooks(),
            self._remote,
            self._known if scaling.objective and not (settled or call.ruled_out) else None,
            call.ruled_out,
            call.bound,
        )
        return Driver(model, user, given, self._watch, SOLVERS, self._audit)

    def _tell_progress(self, translation: Translation, progress: Progress) -> None:
        if not translation.scaling.objective:
            return
        if log.isEnabledFor(logging.INFO) and time.monotonic() - self._logged > 1:
            log.info("%s", translation.progress(progress))
            self._logged = time.monotonic()
        if self._call and self._call.on_progress:
            self._call.on_progress(translation.progress(progress))

    def _tell_solution(self, translation: Translation, outcome: Outcome) -> None:
        if outcome.objective is not None and translation.scaling.objective and not (self._call and self._call.settled):
            log.info("A solution of %.10g was found by %s.", translation.value(outcome.objective), outcome.source)
        if self._call and self._call.on_solution:
            self._call.on_solution(translation.solution(outcome))
