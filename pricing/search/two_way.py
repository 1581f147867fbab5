"""The search from both ends, for networks whose prices make cycles pay. Bounds on the whole graph say little there.

Each side labels its share of a clock, and the paths are joined where they cross from one share to the other.
Where suffixes cannot tell which paths are legal, one side labels all, and the other bounds each bucket for it.
"""

from dataclasses import replace
from functools import cached_property, partial

import networkx as nx
import numpy as np

from blownup.algebra import Algebra, Clock, Elements
from blownup.bounds.bounds import Bounds
from blownup.bounds.state_graph import NO_STATE_GRAPH, StateGraph
from blownup.bounds.table import Table
from blownup.distances import shortest_tree
from blownup.heap import ENTRY
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import DONE, NO_ROOM, Pace, Stopped, Watch
from blownup.topology import Topology
from pricing.parameters import ELEMENTARY, PRICING, WORK
from pricing.search import buckets
from pricing.search.buckets import BY_CLOCK, BY_MARKS, BY_VALUE, EXACT, Course, Ends, Joins, Plan, Side
from pricing.search.marks import Marks
from pricing.search.query import UNLIMITED, Found, Options, Query, in_turn, nothing_found
from pricing.search.restrictions import NO_FOLLOW_ONS, NO_PREFIXES
from pricing.search.summaries import NO_SCALES, scales_of
from pricing.statistics import Statistics

_NO_ARCS = np.zeros(0)
_MOST_BUCKETS = 2_000_000


def suits_two_ways(topology: Topology, algebra: Algebra, options: Options) -> bool:
    by_default = options.algorithm == "correcting" and options.bounds == "auto" and options.kappa is None
    adds_up = algebra.summed or (algebra.stepwise and len(algebra.priced) == 1)
    return by_default and adds_up and not topology.acyclic and _clock(topology, algebra) is not None


def _clock(topology: Topology, algebra: Algebra) -> Clock | None:
    """The first that moves on every cycle."""
    graph = topology.adjacency

    def moves(clock: Clock) -> bool:
        still = clock.least.arcs == 0
        return nx.is_directed_acyclic_graph(nx.DiGraph(zip(graph.tail[still], graph.head[still])))

    return next(filter(moves, algebra.bounded_clocks()), None)


class TwoWay:
    def __init__(self, topology: Topology, algebra: Algebra, options: Options) -> None:
        self._topology, self._algebra, self._memory_limit = topology, algebra, options.memory_limit
        self._clock = _clock(topology, algebra) or algebra.clocks[0]
        least, (fewest, most) = self._clock.least, ELEMENTARY.slices
        steps = (least.limit - least.constant) / least.arcs[least.arcs > 0].min(initial=INF)
        self._slices = int(max(min(np.clip(steps + 1, fewest, most), _MOST_BUCKETS / topology.vertex_count), 2))
        self._middle = 0.5 * self._slices  # the forward side covers the slices before it
        self._joins_exactly = not algebra.forward_steps
        self._sides: list[Side | None] = [None, None]
        # Limited sums that seldom bind are left out of exact searches, and the paths are checked afterwards.
        sums = range(algebra.slots["PREFIX_WIDTH"], len(algebra.elements.start))
        self._sums = [clock for clock in algebra.clocks if clock.prefix in sums]
        self._optional = [len(algebra.elements.start) - one.prefix for one in self._sums if one is not self._clock]
        self._binding_for, self._penance = 0, 1  # searches
        # A guide may take as much work as the last exact search did. If it is of no use, it rests for some searches.
        self._guide_work, self._unguided_for, self._rest = 100 * WORK.search, 0, 1
        self._scales, self._states = NO_SCALES, NO_STATE_GRAPH.states
        self._prices: Floats | None = None
        self._costed, self.has_paid, self._looked = True, False, False

    def set_prices(self, prices: Floats | None, costed: bool) -> None:
        self._prices, self._costed, self._looked = prices, costed, False

    @property
    def pays(self) -> bool:
        """Since prices have first made a cycle negative, or the engine has said so."""
        if not (self.has_paid or self._looked):
            lengths, self._looked = self._lengths()[0], True
            self.has_paid = bool(np.any(lengths < 0)) and shortest_tree(self._topology, lengths) is None
        return self.has_paid

    def answers(self, query: Query) -> bool:
        has_one_side = self._algebra.forward_steps and query.through is None
        plain = (query.follow_ons is NO_FOLLOW_ONS or bool(has_one_side)) and query.prefixes is NO_PREFIXES
        return plain and not query.in_order and (self._algebra.summed or query.through is None) and self.pays

    def search(
        self, query: Query, marks: Marks, watch: Watch, statistics: Statistics, bounds: StateGraph = NO_STATE_GRAPH
    ) -> Found:
        """Under costs that are no plain sum, the `bounds` take the place of a guide from the far end."""
        if bounds:
            bounds.sweep(np.zeros(self._topology.arc_count) if self._prices is None else self._prices, self._costed)
            statistics.count(work=WORK.state * len(bounds.transitions))
        self._states = bounds.states
        statistics.count(work=2 * WORK.search)
        try:
            if query.through is not None:
                self._mark_useful_arcs(query, marks, watch, statistics)
                return nothing_found(None)
            while True:
                relaxed = query.width >= PRICING.wide and bool(self._optional) and self._binding_for <= 0
                found = self._join(query, marks, relaxed, watch, statistics)
                legal = self._algebra.costs(found.first, found.arcs) < INF
                self._binding_for -= query.width >= PRICING.wide
                if legal[:1].all() or not found.exact or (query.any_will_do and legal.any()):
                    return found.take(np.flatnonzero(legal))
                if relaxed:
                    self._binding_for = self._penance = min(2 * self._penance, 32)
                elif self._joins_exactly:
                    self._joins_exactly = False  # the rules' suffixes only bound what follows
                else:
                    raise ValueError("the rules call a path legal with the empty suffix, and then illegal")
        except Stopped as stop:
            return nothing_found(stop.status)
        except KeyboardInterrupt:
            return nothing_found("interrupted")
        except MemoryError:
            return nothing_found("memory_limit")

    def _by_clock(self, relaxed: bool) -> bool:
        """Whether a resource has nothing beside the cost, the clock, and sums that are left out."""
        elements = self._algebra.elements
        return len(elements.start) == len(elements.end) == 2 + relaxed * len(self._optional)

    def _lengths(self) -> tuple[Floats, float]:
        """What each arc adds to a path's value, and what a path has to begin with."""
        elements = self._algebra.elements
        costs, constant = elements.arcs[elements.arc_offset[:-1]] * self._costed, elements.start[0] * self._costed
        return costs + (0.0 if self._prices is None else self._prices), float(constant)

    @cached_property
    def _single(self) -> Table:
        bounds = Bounds(self._topology, replace(self._algebra, elements=self._elements[0]), False, self._memory_limit)
        bounds.reprice(None, False, Watch())
        return bounds.single

    @cached_property
    def _elements(self) -> tuple[Elements, Elements]:
        """Without the cost, which labels keep apart; and without the optional sums too."""
        whole = self._algebra.elements._replace(start=np.append(0.0, self._algebra.elements.start[1:]))
        arcs = whole.arcs.reshape(self._topology.arc_count, -1).copy()
        arcs[:, 0] = 0.0
        fewer = arcs.copy()
        fewer[:, [-place for place in self._optional]] = 0.0
        return whole._replace(arcs=arcs.ravel()), whole._replace(arcs=fewer.ravel())

    def _course(self, marks: Marks, relaxed: bool) -> Course:
        graph, clock, elements = self._topology.adjacency, self._clock, self._algebra.elements
        earlier = np.zeros(self._topology.vertex_count, np.int64)
        if len(marks.kind):
            earlier[graph.head] = marks.kind
            earlier[[graph.origin, *graph.head[earlier[graph.head] != marks.kind]]] = 0
        caps = np.full(len(elements.limits), INF)
        for one in self._sums:
            caps[one.prefix - len(elements.start)] = one.limit - one.least.constant + 1e-9 * abs(one.limit)
        compared = [place for place in self._optional if place > len(elements.limits) - elements.compared]
        start, rate = float(clock.least.constant), self._slices / (clock.least.limit - clock.least.constant)
        timing = clock.prefix, clock.suffix, start, float(clock.limit), float(rate), self._slices
        steps = NO_FOLLOW_ONS, self._scales, self._states, bool(self._costed and not self._algebra.summed)
        load = compared[0] if compared and not relaxed else 0
        fields = graph, self._lengths()[0], marks, earlier, self._single, caps, *steps, *timing, load
        return Course(*fields)

    def _join(self, query: Query, marks: Marks, relaxed: bool, watch: Watch, statistics: Statistics) -> Found:
        course, constant, slices = self._course(marks, relaxed), self._lengths()[1], self._slices
        course = course._replace(follow_ons=query.follow_ons)
        middle = int(np.clip(round(self._middle), 1, slices - 1)) if self._joins_exactly else slices
        exact = query.width >= PRICING.wide
        rigour, each = (EXACT, UNLIMITED) if exact else (BY_MARKS, max(query.width // 4, 1))
        # Under a forward step, the cheapest labels and arcs are often those that cannot be completed.
        if not (exact or self._algebra.forward_steps):
            rigour = BY_MARKS if query.width > 2 else BY_VALUE
            arcs = int(ELEMENTARY.arcs_each * np.cbrt(query.width))
            course = course._replace(lengths=self._thinned(course.lengths, arcs))
        by_clock = (rigour != EXACT and not self._algebra.forward_steps) or self._by_clock(relaxed)
        plan = Plan(middle, slices, float(query.ceiling - constant), rigour, each, by_clock)
        guided, before = exact and self._algebra.summed and not self._joins_exactly, statistics.work
        guide = self._guide(course, relaxed, plan, watch, statistics) if guided else None
        plans = plan._replace(guided_from=0 if guide else slices), plan._replace(slices=slices - middle)
        pieces = [partial(self._label, way, course, relaxed, plans[way], guide, _NO_ARCS, watch) for way in (0, 1)]
        try:
            (in_turn if rigour == BY_VALUE or guided else query.side_by_side)(pieces)
        finally:
            efforts = [self._collect_statistics(way, statistics) for way in (0, 1)]
            if guided:
                self._judge_guide(guide is not None, statistics.work - before)
        if exact:
            self._middle += ELEMENTARY.balancing * slices * np.clip(np.log(efforts[1] / efforts[0]), -2, 2)
            self._middle = float(np.clip(self._middle, 1, slices - 1))
        forward, ends = self._side(0), self._ends(1)
        if self._algebra.order:
            resources = forward.resources[: forward.progress[0]["labels"] * forward.width]
            self._scales = scales_of(resources.reshape(-1, forward.width), self._algebra.order)
        keep = min(query.keep, 100_000)
        joins = Joins(np.empty(keep + 1, ENTRY), np.empty((keep + 1, 3), np.int64), np.zeros(2, np.int64))
        count = int(forward.progress[0]["labels"])
        for begin in range(0, count, 5000):
            watch.check()
            arguments = course, self._elements[relaxed], forward, plan, ends, joins, begin, min(begin + 5000, count)
            self._algebra.run(buckets.join_sides, *arguments)
        found = self._paths(joins, constant, query.ceiling)
        return replace(found, exact=exact, lower_bound=found.values.min(initial=query.ceiling) if exact else -INF)

    def _guide(self, course: Course, relaxed: bool, plan: Plan, watch: Watch, statistics: Statistics) -> Ends | None:
        """Labels from the far end that obey the clock and the marks alone. None if they rest or take too long."""
        if self._unguided_for > 0 or plan.ceiling == INF:
            return None
        course, plan = (
            course._replace(caps=np.full_like(course.caps, INF)),
            plan._replace(rigour=BY_CLOCK, by_clock=True),
        )
        try:
            self._label(1, course, relaxed, plan, None, _NO_ARCS, watch.with_work_limit(2 * self._guide_work))
        except Stopped as stop:
            if stop.status not in ("work_limit", "label_limit", "memory_limit"):
                raise
            return None
        finally:
            self._collect_statistics(1, statistics)
        return self._ends(1)._replace(relaxed=True)

    def _judge_guide(self, was_guided: bool, work: float) -> None:
        self._guide_work = max(work, self._guide_work / 2 + WORK.search)
        done = self._sides[0].progress[0] if self._sides[0] else None
        if was_guided and done is not None and done["cut"] >= done["labels"]:
            self._rest = 1
        elif self._unguided_for > 0:
            self._unguided_for -= 1
        else:
            self._unguided_for, self._rest = self._rest - 1, min(2 * self._rest, 32)

    def _thinned(self, lengths: Floats, each: int) -> Floats:
        """Only the shortest arcs out of each vertex stay open, and those at the two ends."""
        graph = self._topology.adjacency
        if len(lengths) < 1.5 * each * self._topology.vertex_count:
            return lengths
        rank = np.empty(len(lengths), np.int64)
        rank[np.argsort(lengths)] = np.arange(len(lengths))
        order = np.argsort(graph.tail * len(lengths) + rank)
        rank[order] = np.arange(len(lengths)) - graph.first_out[graph.tail]
        kept = (rank < each) | (graph.tail == graph.origin) | (graph.head == graph.destination)
        return np.where(kept, lengths, INF)

    def _paths(self, joins: Joins, constant: float, ceiling: float) -> Found:
        kept, (forward, backward) = joins.kept[: joins.size[0]], (self._side(way).labels for way in (0, 1))
        kept = kept[np.argsort(-kept["priority"], kind="stable")]
        parts, values = joins.parts[kept["item"]], constant - kept["priority"]
        first = np.append(0, np.cumsum(forward["depth"][parts[:, 0]] + 1 + backward["depth"][parts[:, 2]], dtype=int))
        arcs = np.empty(first[-1], np.int64)
        buckets.trace_joins(forward, backward, parts, first, arcs)
        graph = self._topology.adjacency
        if (
            graph.origin == graph.destination
            and (cost := self._algebra.cost([])) < INF
            and cost * self._costed < ceiling
        ):
            place = int(np.searchsorted(values, cost * self._costed, "right"))
            values, first = np.insert(values, place, cost * self._costed), np.insert(first, place, first[place])
        return Found(None, -INF, False, values, first, arcs).take(np.arange(min(len(values), len(joins.kept) - 1)))

    def _mark_useful_arcs(self, query: Query, marks: Marks, watch: Watch, statistics: Statistics) -> None:
        """Each pass gives the next its bounds, so only the first half of the first two is labelled in full."""
        assert query.through is not None
        relaxed, slices = self._binding_for <= 0, self._slices
        course, middle = self._course(marks, relaxed), int(np.clip(round(self._middle), 1, slices - 1))
        plan = Plan(
            slices, slices, float(query.ceiling - self._lengths()[1]), EXACT, UNLIMITED, self._by_clock(relaxed)
        )
        query.through.fill(INF)
        passes = (1, slices - middle, slices), (0, slices, middle), (1, slices, 0)
        for number, (way, covered, guided_from) in enumerate(passes):
            guide, own = self._ends(1 - way) if number else None, plan._replace(slices=covered, guided_from=guided_from)
            try:
                self._label(way, course, relaxed, own, guide, query.through if number == 2 else _NO_ARCS, watch)
            finally:
                self._collect_statistics(way, statistics)

    def _label(
        self, way: int, course: Course, relaxed: bool, plan: Plan, guide: Ends | None, through: Floats, watch: Watch
    ) -> None:
        elements, pace = self._elements[relaxed], Pace(1 << 18)
        elements, side = elements._replace(spare=np.empty_like(elements.spare)), self._restart(way, course)
        guide = guide or Ends(side, np.zeros(0, np.int64), side.listed, _NO_ARCS)
        while True:
            watch.check()
            reason = self._algebra.run(buckets.label_side, course, elements, side, plan, guide, through, pace.next())
            if side.progress[0]["labels"] > watch.label_limit:
                raise Stopped("label_limit")
            if reason == DONE:
                return
            if plan.each_bucket == UNLIMITED and 2 * _work_of(side) > watch.work_limit:
                raise Stopped("work_limit")
            if reason == NO_ROOM:
                side = self._restart(way, course, grow=True)

    def _restart(self, way: int, course: Course, grow: bool = False) -> Side:
        """Pages that stay untouched cost nothing, so the arrays grow in long steps."""
        side, elements, vertices = self._sides[way], self._elements[0], self._topology.vertex_count
        root, words = elements.end if way else elements.start, course.marks.words
        if side is None or grow or len(side.bits) < words * len(side.labels):
            each = buckets.LABEL.itemsize + 3 * buckets.LISTED.itemsize + 8 * (len(root) + words) + 9 * ENTRY.itemsize
            before = len(side.labels) if side else 0
            size = int(min(max(before * (8 if grow else 1), 16_384), self._memory_limit / 2 / each))
            if size < (1.2 * before if grow else 64):
                raise Stopped("memory_limit")
            side = self._sides[way] = Side(
                bool(way),
                len(root),
                np.empty(size, buckets.LABEL),
                np.empty(size * len(root)),
                np.empty(size * words, np.int64),
                np.empty(size, np.int64),
                np.zeros(vertices, buckets.LIST),
                np.empty(3 * size, buckets.LISTED),
                np.zeros(vertices * self._slices, buckets.BUCKET),
                np.zeros(self._topology.arc_count, np.int16),
                np.empty(8 * size, ENTRY),
                np.empty(size, ENTRY),
                np.zeros(1, buckets.PROGRESS),
            )
        for array in side.lists, side.buckets, side.progress:
            array.view(np.int64).fill(0)
        side.buckets["least"], side.resources[: len(root)], side.bits[:words] = INF, root, 0
        side.tasks[0] = -1
        side.lists["enough"] = side.lists["enough_soon"] = INF
        side.useless_from[:] = np.where(course.lengths < INF, self._slices, 0)
        return side

    def _side(self, way: int) -> Side:
        side = self._sides[way]
        assert side is not None
        return side

    def _ends(self, way: int) -> Ends:
        side = self._side(way)
        count = side.progress[0]["labels"]
        first: Ints = np.append(0, np.cumsum(np.bincount(side.labels["bucket"][:count], minlength=len(side.buckets))))
        ends = Ends(side, first, np.empty(count, buckets.LISTED), np.empty(len(side.buckets)))
        buckets.sort_ends(ends, self._slices, first.copy())
        return ends

    def _collect_statistics(self, way: int, statistics: Statistics) -> float:
        """Count a side's work, and return it."""
        if (side := self._sides[way]) is None:
            return WORK.search
        done, work = {name: int(side.progress[0][name]) for name in ("labels", "extended", "dominated")}, _work_of(side)
        statistics.count(labels=done["labels"], extended=done["extended"], cut_dominance=done["dominated"], work=work)
        statistics.count(cut_sets=int(side.progress[0]["cut"]))
        return work + WORK.call


def _work_of(side: Side) -> float:
    done = side.progress[0]
    steps = WORK.bucket_extension * done["extended"] + WORK.bucket_comparison * done["compared"]
    return float(steps * (1 + WORK.component / WORK.extension * max(side.width - 3, 0)))
