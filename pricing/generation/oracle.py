"""One pass of pricing over all networks: duals and a node in, columns and a certificate out."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from operator import call

import numpy as np
from scipy import sparse

from blownup.bounds.bounds import USUAL_KAPPA
from blownup.native.intrinsics import INF, Floats, Ints
from blownup.stopping import Stopped, Watch
from pricing.generation.bundle import Bundle, groups_of
from pricing.generation.certificate import Certificate
from pricing.generation.delegate import Delegate
from pricing.generation.job import BundleJob, Job, TooHard
from pricing.generation.known_solution import KnownSolution
from pricing.generation.remote import Remote
from pricing.generation.searcher import Prices, Searcher
from pricing.generation.variety import shared_rows, varied
from pricing.generation.workers import Workers
from pricing.ledger import Ledger
from pricing.parameters import LIMITS, TOLERANCES, WORK, Parameters
from pricing.problem.columns import Assignment, Columns, Lines, Route
from pricing.problem.cuts import Charges, coefficients, marks_of
from pricing.problem.network import Network
from pricing.problem.node import ROOT, Node, Pair
from pricing.problem.problem import Problem
from pricing.problem.restrictions import Restriction, restrictions
from pricing.search.query import UNLIMITED, in_turn
from pricing.search.restrictions import NO_FOLLOW_ONS
from pricing.statistics import Statistics


@dataclass(frozen=True)
class Priced:
    columns: Columns  # new, improving and varied; the best first
    reduced_costs: Floats
    certificate: Certificate
    paths_found: int  # with those that were left out for variety's sake


@dataclass(frozen=True)
class Request:
    node: Node = ROOT
    known: Container[Route] = ()
    costed: bool = True
    widths: tuple[int, ...] = (UNLIMITED,)  # tried in turn, until the searches yield `enough` columns
    enough: int = 1
    thrifty: bool = False  # as in a `Query`
    charges: Charges = field(default_factory=dict)
    proves: bool = True  # Otherwise it may do without a search that is too hard.
    plenty: int = 1  # so many times the usual number of columns are wanted
    point: Callable[[], Assignment] | None = None  # It reads the LP's solution, for the user's own pricing.


class Oracle:
    def __init__(
        self,
        problem: Problem,
        parameters: Parameters,
        workers: Workers,
        ledger: Ledger,
        searchers: Mapping[int, Searcher] | None = None,
        remote: Remote | None = None,
    ) -> None:
        """It takes over those of the `searchers` that fit, with the bounds that they have built."""
        self.parameters, self.settings, self.workers = parameters, parameters.pricing, workers
        self.ledger = ledger
        self.known: KnownSolution | None = None
        self.own_pricing: Callable[..., list[Route]] | None = None  # It takes an LP's point, its duals and the prices.
        self.searchers = dict(searchers or {})
        self._stated, self._remote = problem, remote
        self._labels: dict[int, int] = {}  # of each network in the last pass
        self._too_wide = UNLIMITED  # the least width that has filled the memory
        self.has_given_up = False  # A search has met its limit on work.
        self.most_labels = 0  # in one such pass, since whoever watches it has set it back
        self._bundles: list[Bundle] = []
        self._bundling = ledger.uses("bundling")  # until a bundle has proved too hard
        self.adopt(problem)

    def adopt(self, problem: Problem) -> None:
        """Go on with a problem that has more rows or fewer arcs."""
        self.problem, earlier = problem, self.searchers
        if self.known:
            self.known.check_problem(problem)
        self.searchers = {
            number: earlier[number] if number in earlier and earlier[number].serves(network) else Searcher(network)
            for number, network in enumerate(problem.networks)
            if network.usable
        }
        self._coefficients = {}
        for number, searcher in self.searchers.items():
            whole = problem.networks[number].coefficients
            self._coefficients[number] = whole if searcher.arcs is None else whole[searcher.arcs]
        self.shared_rows = shared_rows(problem)
        self.arc_count = sum(searcher.engine.topology.arc_count for searcher in self.searchers.values())
        self.needs_no_labels = all(searcher.needs_no_labels for searcher in self.searchers.values())
        shapes = (searcher.engine.topology for searcher in self.searchers.values())
        self.has_dense_network = any(one.arc_count > self.settings.dense_from * one.vertex_count for one in shapes)
        engines = [searcher.engine for searcher in self.searchers.values()]
        numbers = sum(engine.topology.arc_count * len(engine.algebra.elements.end) for engine in engines)
        many = len(engines) > self.settings.many_networks
        self.bounds_are_dear = many and WORK.blow_up * USUAL_KAPPA * numbers > self.settings.dear_bounds
        self._set_widths()
        for searcher in self.searchers.values():
            searcher.idle_bytes = min(LIMITS.idle_labels[0] / len(engines), LIMITS.idle_labels[1])
        self._restrictions: tuple[Node, dict[int, Restriction]] = ROOT, {}
        self._bundled: Problem | None = None

    @contextmanager
    def assuming(self, problem: Problem) -> Iterator[None]:
        """Price this problem for a while, with the networks' open arcs and memories as they are now."""
        before, known, self.known = self.problem, self.known, None
        try:
            if problem is not before:
                self.adopt(problem.narrowed_like(before))
            yield
        finally:
            if self.problem is not before:
                self.adopt(before)
            self.known = known

    def _bundles_for(self, problem: Problem) -> list[Bundle]:
        """They are made when first asked for, and keep their bounds while their members stay the same."""
        if self._bundled is not problem:
            apart = self.bounds_are_dear or self.has_dense_network
            earlier, self._bundles, self._bundled = self._bundles, [], problem
            for members in [] if apart else groups_of(problem, self.searchers, self.settings):
                if same := next((bundle for bundle in earlier if bundle.has(members)), None):
                    same.adopt(problem)
                self._bundles.append(same or Bundle(problem, members))
        return self._bundles

    def _set_widths(self) -> None:
        self.narrow = self.settings.narrow[: 2 if self.bounds_are_dear else None]
        self.exact = (*self.settings.narrow, self.settings.wide, UNLIMITED)
        self.wide = self.narrow if self.bounds_are_dear else tuple(one for one in self.exact if one < self._too_wide)

    @property
    def statistics(self) -> Statistics:
        return self.ledger.statistics

    @property
    def remote(self) -> Remote | None:
        return None if self._remote is None or self._remote.lost else self._remote

    @property
    def is_as_stated(self) -> bool:
        """Whether the solve has added no row and no memory, and has closed no arc."""
        return self._stated.narrowed_like(self.problem) is self._stated and not self.problem.added_rows

    def impatient(self, watch: Watch, is_warm: bool = True) -> Watch:
        """Under it no wide search takes much longer than the whole solve so far."""
        patience = self.settings.patience if is_warm else self.parameters.warm_start.simplex_work
        return watch.with_work_limit(self.statistics.work + patience)

    def restrictions(self, node: Node) -> dict[int, Restriction]:
        if self._restrictions[0] is not node:
            self._restrictions = node, restrictions(self.problem, node)
        return self._restrictions[1]

    def price(self, duals: Floats, watch: Watch, request: Request) -> Priced:
        """Raises Stopped when a limit cuts a search short."""
        tolerance = TOLERANCES.reduced_cost if request.costed else TOLERANCES.ray
        with self.statistics.timing("pricing"), ExitStack() as stack:
            jobs = self.jobs(duals, request, tolerance, self._bundling)
            if jobs and isinstance(jobs[0], BundleJob):
                stack.enter_context(self.ledger.turn("bundling"))
            try:
                columns, reduced_costs = self._widen(jobs, request, watch)
            except TooHard:
                self.collect_statistics(0, {job.number: job.searcher for job in jobs})
                self._bundling, self._bundles, jobs = False, [], self.jobs(duals, request, tolerance)
                columns, reduced_costs = self._widen(jobs, request, watch)
            finally:
                self.collect_statistics(1, {job.number: job.searcher for job in jobs})
                self.most_labels = max([self.most_labels, *self._labels.values()])
        self.statistics.count(columns=len(columns))
        least = np.full(len(self.problem.networks), INF)
        for job in jobs:
            least[job.numbers] = job.least
        exhausted = not len(columns) and all(job.exact for job in jobs)
        known = {route: value for job in jobs for route, value in job.known_improving.items()}
        certificate = Certificate(
            self.problem.version, duals, request.costed, tolerance, least, exhausted, known, request.charges
        )
        if self.known:
            self.known.check_pricing(self.problem, certificate, self.restrictions(request.node))
        return Priced(columns, reduced_costs, certificate, sum(len(job.values) for job in jobs))

    def reduced_costs(self, columns: Columns, duals: Floats, charges: Charges) -> Floats:
        counts = coefficients(self._stated.visits, list(charges), columns.routes) if charges else None
        return columns.reduced_costs(duals) + (0.0 if counts is None else counts @ np.array([*charges.values()]))

    def collect_statistics(self, rounds: int = 0, searchers: Mapping[int, Searcher] | None = None) -> None:
        """Count what these searchers have done, or those of all networks."""
        self.statistics.count(rounds=rounds, work=WORK.search + WORK.arc * self.arc_count * self.needs_no_labels)
        self._labels = {}
        for number, searcher in (searchers or self.searchers).items():
            done = searcher.engine.take_statistics()
            self._labels[number] = done.labels
            self.statistics.add(done)

    def jobs(self, duals: Floats, request: Request, tolerance: float, bundling: bool = False) -> list[Job]:
        """Set each network's prices. A network whose arcs are all closed needs no job."""
        problem, restricted, jobs = self.problem, self.restrictions(request.node), list[Job]()
        # With the dearest cuts first, a test of dominance fails early.
        charged = request.charges or problem.charges(duals)
        cuts = sorted(charged, key=charged.__getitem__, reverse=True)
        penalties = np.array([charged[cut] for cut in cuts])
        job: Job
        for bundle in self._bundles_for(problem) if bundling and not cuts else ():
            (costed, unit), restriction = _unit(bundle.network, request), bundle.restriction(restricted)
            jobs.append(job := BundleJob(bundle, request.known, unit, tolerance, self.settings.labels_an_arc))
            prices = _arc_prices(job, bundle.network.coefficients, duals, costed, request.node, restriction)
            bundle.searcher.set_prices(prices, costed, restriction.follow_ons)
        bundled = {number for job in jobs for number in np.ravel(job.numbers).tolist()}
        for number, searcher in (item for item in self.searchers.items() if item[0] not in bundled):
            network, restriction = problem.networks[number], restricted.get(number, Restriction())
            if restriction.closed is not None and not network.may_stay and restriction.closed.all():
                continue
            costed, unit = _unit(network, request)
            constant = float(network.constants.values @ duals[network.constants.rows]) / -unit
            jobs.append(job := Job(network, number, searcher, request.known, constant, unit, tolerance))
            prices = _arc_prices(job, self._coefficients[number], duals, costed, request.node, restriction)
            prefixes = {
                f.prefix: -duals[row] / unit for f, row in problem.prefix_rows if f.network == number and duals[row]
            }
            charges = marks_of(self._stated.visits[number] if cuts else None, cuts, penalties / unit)
            given = Prices(prices, costed, restriction.follow_ons, prefixes, network.memory, charges)
            searcher.set_prices(*given)
            remote = None if searcher.needs_no_labels else self.remote
            if remote and network.topology.arc_count >= remote.settings.fewest_arcs:
                job.delegate = Delegate(remote, number, network, searcher, given)
        return jobs

    def _widen(self, jobs: list[Job], request: Request, watch: Watch) -> tuple[Columns, Floats]:
        pending = sorted(jobs, key=lambda job: -self._labels.get(job.number, 0))
        for width in request.widths:
            try:
                self._search(pending, width, request.thrifty, watch)
            except Stopped as stop:
                self.has_given_up |= stop.status == "work_limit"
                if (
                    stop.status not in ("memory_limit", "work_limit")
                    or width == request.widths[0]
                    or (request.proves and UNLIMITED in request.widths)
                ):
                    raise
                self._too_wide = min(self._too_wide, width)
                self._set_widths()
                break  # No proof was asked for, so the narrower searches will do.
            pending = [job for job in pending if not job.exact]
            if not pending or width == request.widths[-1]:
                break
            # The dearer the next search, the fewer columns will do.
            needed = request.enough * min(self.narrow[1] / width, 1) if width < self.settings.wide else 1
            found = sum(len(job.values) for job in jobs)
            if request.plenty > 1 and found >= self.parameters.large_scale.crowd * needed:
                break  # if these crowd on few rows, so would more
            if found >= needed and len((chosen := self._choose(jobs, request))[0]) >= needed:
                return chosen
        return self._choose(jobs, request)

    def _search(self, jobs: list[Job], width: int, thrifty: bool, watch: Watch) -> None:
        """The hardest job comes first. The others' sweeps are pieces of their own, which share out better."""
        thrifty |= self.bounds_are_dear and width <= self.narrow[1]
        alone = partial(self.workers.each, work=call) if len(jobs) == 1 else in_turn
        searches = [partial(job.search, width, thrifty, watch, alone) for job in jobs]
        if (remote := self.remote) and any(job.delegate for job in jobs):
            here = partial(self.workers.each, [one for one, job in zip(searches, jobs) if not job.delegate], call)
            remote.waiters.each([here, *(one for one, job in zip(searches, jobs) if job.delegate)], call)
            return
        pieces = [*searches[:1], *(partial(job.sweep, thrifty, watch) for job in jobs[1:]), *searches[1:]]
        arcs = sum(job.searcher.engine.topology.arc_count for job in jobs)
        self.workers.each(
            pieces,
            call,
            small=arcs < self.settings.threaded_from * (WORK.extension / WORK.state if self.needs_no_labels else 1),
        )

    def _choose(self, jobs: list[Job], request: Request) -> tuple[Columns, Floats]:
        jobs, problem = [job for job in jobs if len(job.values)], self.problem
        if not jobs:
            return Columns.none(problem.rows), np.zeros(0)
        values = np.concatenate([job.values for job in jobs])
        begins = np.cumsum([0, *(len(job.values) for job in jobs[:-1])])
        lines, order = Lines.joined([job.lines for job in jobs]), np.argsort(values, kind="stable")
        dense = self.has_dense_network and not self.needs_no_labels
        uses = self.settings.uses_of_a_row * (self.settings.plenty if dense else request.plenty)
        kept = varied(lines, order, self.shared_rows, uses)[: 2 * (problem.rows + self.settings.uses_of_a_row)]
        # The best two of each network are taken whatever rows they share, or most networks would get no column.
        leaders = (begin + job.leaders(2) for begin, job in zip(begins, jobs))
        kept = np.unique(np.concatenate([kept, *leaders]))
        routes: list[Route] = []
        costs = []
        for job, begin, own in zip(jobs, begins, np.split(kept, np.searchsorted(kept, begins[1:]))):
            paths = job.paths.take(own - begin)
            routes += job.routes(paths)
            costs.append(job.network.costs_of(paths))
        new = np.flatnonzero([route not in jobs[0].known for route in routes])
        new = new[np.argsort(values[kept[new]], kind="stable")]
        columns = problem.assembled(
            [routes[i] for i in new.tolist()], np.concatenate(costs)[new], lines.take(kept[new])
        )
        return columns, values[kept[new]]


def _unit(network: Network, request: Request) -> tuple[bool, float]:
    """Whether the rules' cost counts, and what a unit of the search's values is in the master."""
    costed = request.costed and network.cost_rate > 0
    return costed, network.cost_rate if costed else 1.0


def _arc_prices(
    job: Job, coefficients: sparse.csr_array, duals: Floats, costed: bool, node: Node, restriction: Restriction
) -> Floats:
    searcher, (closed, follow_ons) = job.searcher, restriction
    prices = coefficients @ (duals / -job.unit)
    if costed:
        prices -= searcher.own(job.network.profits)
    if follow_ons is not NO_FOLLOW_ONS:
        prices += _levelled(duals / job.unit, node.joined)[searcher.own(follow_ons.task_of)]
    if closed is not None:
        prices[searcher.own(closed)] = INF
    return prices


def _levelled(duals: Floats, joined: Iterable[Pair]) -> Floats:
    """Price changes that give joined tasks equal duals; the last entry is for arcs without a task.

    They come together or not at all, so no path's price changes. The bounds know nothing of that, and would
    take a high dual without its low partner.
    """
    shift, following = np.zeros(len(duals) + 1), dict(joined)
    for task in following.keys() - following.values():
        chain: Ints | list[int] = [task]
        while chain[-1] in following:
            chain = [*chain, following[chain[-1]]]
        shift[chain] = duals[chain] - duals[chain].mean()
    return shift
