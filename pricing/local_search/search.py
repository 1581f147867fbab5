"""Runs the annealing from a solution, and adapts its temperature and the price of a broken row."""

from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from blownup.native.intrinsics import INF, Floats
from blownup.stopping import Watch
from pricing.local_search.annealing import DRAWS, PATH, TALLY, Plan, Rows, anneal
from pricing.local_search.networks import NO_ITEM, of_one_kind, side_by_side
from pricing.local_search.tracing import LABEL, Labels
from pricing.parameters import LOCAL_SEARCH, WORK
from pricing.problem.columns import Route
from pricing.problem.problem import Problem
from pricing.problem.tolerance import leeway
from pricing.statistics import Statistics

Amounts = Mapping[Route, float]
_BATCH = 1 << 12  # The most moves in one call of the kernel.


class LocalSearch:
    def __init__(self, problem: Problem, draw: np.random.Generator, watch: Watch) -> None:
        self.problem, self._draw, self._numbers = problem, draw, of_one_kind(problem)
        self._networks, self._own_arc = side_by_side(problem, self._numbers, watch)
        self._algebra, self._place = (
            problem.networks[self._numbers[0]].algebra,
            {n: i for i, n in enumerate(self._numbers)},
        )
        first = np.cumsum([0, *(problem.networks[number].topology.arc_count for number in self._numbers)])
        tails = self._networks.key[:-1] // (self._networks.item_count + 1)
        member = np.searchsorted(
            np.cumsum([problem.networks[n].topology.vertex_count for n in self._numbers]), tails, "right"
        )
        self._first, self._arc = first, np.full(first[-1], -1)
        self._arc[first[member] + self._own_arc] = np.arange(len(tails))
        self._units = np.where(problem.greatest_coefficients > 0, problem.greatest_coefficients, 1.0)
        self._heat = LOCAL_SEARCH.heat

    def run(
        self,
        start: Amounts,
        own: Floats,
        work: float,
        statistics: Statistics,
        watch: Watch,
        note: Callable[[Amounts], None],
    ) -> tuple[Amounts | None, Amounts]:
        """Returns the best paths if they are better than the start, and the last. `note` gets some on the way.

        The user's variables stay at their values in `own`, but for those that only fill up one row.
        """
        plan, fixed = self._plan_of(start)
        best, tallies = Plan(*(array.copy() for array in plan)), np.zeros(1, TALLY)
        size, spare = LOCAL_SEARCH.labels * plan.arcs.shape[1], np.empty_like(self._algebra.elements.spare)
        newest = np.full(len(self._networks.first_out), -1)
        store = Labels(np.zeros(size, LABEL), np.empty((size, spare.shape[1])), newest, spare, np.zeros(1, np.int64))
        activity, tally = self.problem.activity(start)[0], tallies[0]
        hardness = 2 * float(np.abs(plan.paths["cost"]).max()) or 1.0
        rows = self._rows(activity, own)
        _price(rows, self._units, hardness, plan, tally)
        tally["best"] = first = INF if tally["broken"] else tally["value"]
        began, moves, stages = statistics.work, DRAWS, LOCAL_SEARCH.stages
        while (done := (statistics.work - began) / work) < 1 and not watch.status:
            # The temperature is a share of what a worse move typically costs.
            typical = float(np.exp(tally["rise"] / tally["worse"])) if tally["worse"] else 0.0
            temperature = typical * self._heat * LOCAL_SEARCH.cooling**done
            store.tried[0], draws = 0, self._draw.random((moves, DRAWS))
            self._algebra.run(anneal, self._networks, store, plan, best, rows, draws, temperature, tallies)
            spent = WORK.move * moves + (WORK.extension + WORK.component * spare.shape[1]) * int(store.tried[0])
            statistics.count(work=spent + WORK.call)
            moves = int(np.clip(work / stages * moves / spent, 1, _BATCH))
            # The search is kept at the edge of what the rows allow, where it can pass from one solution to another.
            hardness *= LOCAL_SEARCH.hardening if tally["broken"] else 1 / LOCAL_SEARCH.hardening
            hardness = max(hardness, temperature)
            _price(rows, self._units, hardness, plan, tally)
            if done > 0.5 and self._draw.random() < LOCAL_SEARCH.rare:
                note(self._amounts(plan))
        if tally["best"] == first:
            # A solution that is good already may need a colder run. After the coldest comes the hottest again.
            self._heat = (
                self._heat * LOCAL_SEARCH.cooling**0.5
                if self._heat > LOCAL_SEARCH.heat * LOCAL_SEARCH.cooling * 2
                else LOCAL_SEARCH.heat
            )
        return self._amounts(best) + fixed if tally["best"] < first else None, self._amounts(plan) + fixed

    def _rows(self, activity: Floats, own: Floats) -> Rows:
        problem, master = self.problem, self.problem.master
        held = master.matrix.T @ np.where(problem.slack_variables, 0.0, own)
        lhs, rhs = master.domain.lhs - held, master.domain.rhs - held
        lack, excess = (np.nan_to_num(problem.cheapest_slack(sign), posinf=0.0) for sign in (1, -1))
        hard = lhs - leeway(lhs) / 2 - problem.slack_reach(1), rhs + leeway(rhs) / 2 + problem.slack_reach(-1)
        return Rows(activity, lhs, rhs, lack, excess, *hard, np.zeros(len(lhs)))

    def _plan_of(self, start: Amounts) -> tuple[Plan, Counter[Route]]:
        """Also returns the paths that no move can change."""
        networks, fixed, moving = self._networks, Counter(start), []
        for (route, amount), cost in zip(start.items(), self.problem.columns(start).costs.tolist()):
            if (place := self._place.get(route.network)) is not None:
                arcs = self._arc[self._first[place] + np.array(route.arcs, np.int64)]
                if np.all(arcs >= 0) and len(items := networks.item[arcs][networks.item[arcs] != NO_ITEM]):
                    moving += [(place, arcs, items, cost)] * round(amount)
                    del fixed[route]
        longest = max((len(arcs) for _, arcs, _, _ in moving), default=networks.item_count)
        slots = 2 * (len(moving) + 2) if moving else networks.item_count + 2
        arrays = np.zeros((2, slots, 2 * longest + LOCAL_SEARCH.labels), np.int64)
        plan = Plan(np.zeros(slots, PATH), *arrays, *np.zeros((2, networks.item_count), np.int64))
        for slot, (place, arcs, items, cost) in enumerate(moving, 2):
            plan.paths[slot] = cost, place, len(arcs), len(items), 0, 0
            plan.arcs[slot, : len(arcs)], plan.items[slot, : len(items)] = arcs, items
            plan.slot_of[items], plan.place_of[items] = slot, np.arange(len(items))
        return plan, fixed

    def _amounts(self, plan: Plan) -> Counter[Route]:
        used = 2 + np.flatnonzero(plan.paths["items"][2:])
        return Counter(
            Route(self._numbers[path["network"]], tuple(self._own_arc[arcs[: path["arcs"]]].tolist()))
            for path, arcs in zip(plan.paths[used], plan.arcs[used])
        )


def _price(rows: Rows, units: Floats, hardness: float, plan: Plan, tally: np.void) -> None:
    """Set the price for a unit beyond each hard side, and bring the tally in step with it."""
    rows.hard_price[:] = hardness / units
    lack, excess = np.maximum(rows.lhs - rows.activity, 0), np.maximum(rows.activity - rows.rhs, 0)
    beyond = np.maximum(rows.hard_lhs - rows.activity, rows.activity - rows.hard_rhs).clip(0)
    tally["penalty"] = rows.lack_price @ lack + rows.excess_price @ excess + rows.hard_price @ beyond
    tally["broken"] = np.count_nonzero(beyond)
    tally["value"] = plan.paths["cost"][2:].sum() + tally["penalty"]
