"""Every number that steers a solve, in frozen groups. Counts of work steer it and not the clock, so runs repeat.

Elsewhere the code only doubles and halves. The last groups are no choices: they hold limits, costs and tolerances.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class BoundPolicy:
    """When a search buys stronger bounds. Work is counted in extensions of labels for each arc of the network."""

    hard_search: float = 45  # A longer search costs more than a sweep over finer bounds would.
    worth_relaxing: float = 20  # Lagrangian multipliers for one set of prices cost about so much.
    worth_blowing_up: float = 150  # A blow-up costs about so much.
    overhead: int = 400  # Python's part makes a network behave as if it had so many more arcs.
    fine_kappa: int = 512  # More states make the sweeps dearer than the searches that they shorten.
    free_states: int = 400_000  # A sweep over so many states of all arcs takes less time than Python's part.


@dataclass(frozen=True)
class Elementary:
    """Searches on cycles."""

    arcs_each: float = 10  # A narrow search keeps so many arcs out of a vertex, times the cube root of its width.
    slices: tuple[int, int] = (24, 128)  # The clock has a slice for each shortest step, within these limits.
    balancing: float = 0.04  # The two sides' meeting point moves by about this share of the clock after a search.


@dataclass(frozen=True)
class Pricing:
    """A narrow search extends only so many labels at each vertex. That number is its width."""

    narrow: tuple[int, ...] = (2, 8, 48)  # Each of these widths costs about four times as much as the one before.
    wide: int = 250  # This is the last width before an exact search.
    paths_kept: int = 8  # A search keeps so many paths for each row, since the best are near copies of each other.
    uses_of_a_row: int = 6  # The columns of one round enter no row more often, which makes them varied.
    plenty: int = 5  # A round takes so many times the columns where its searches cost far more than its LP.
    busy_row: float = 20  # A row that so many times the usual number of arcs enter says nothing about variety.
    dense_from: int = 30  # A network with so many arcs for each vertex is dense, and its searches are dear.
    smoothing: float = 0.6  # At first earlier duals have this weight against those of a simplex vertex, which jump.
    smoothing_step: float = 0.1  # That weight adapts itself in such steps.
    many_networks: int = 16  # More networks than this each get too few searches to pay for dear bounds.
    dear_bounds: float = 3.0  # Bounds are dear if blowing all networks up takes this much work.
    small_network: int = 500  # Networks of one kind that have no more arcs are searched as one bundle.
    arcs_of_a_bundle: int = 20_000  # Larger bundles could not be shared out among the threads.
    labels_an_arc: int = 100  # A search that needs more labels for each arc is hard.
    patience: float = 2.0  # A search may take so much more work than the solve so far, before others get a turn.
    threaded_from: int = 2000  # With fewer arcs, handing work to a thread takes longer than doing it.


@dataclass(frozen=True)
class WarmStart:
    wanted: bool | None = None  # None leaves it to the next two.
    fewest_rows: int = 200  # A smaller master begins with the simplex.
    simplex_work: float = 0.12  # If the simplex needs more at the root, interior points take over.
    simplex_rounds: int = 80  # If it needs more at another node, they take over there.
    large_from: int = 600  # With so many rows a factorisation is dear, and the dive ends late.
    most_attempts: int = 4  # So often the loop tries to bring the bound close to the LP's value.
    allowed_loss: float = 0.25  # A bound within this share of the gap below the LP needs no better proof.
    precision: float = 30  # An LP is solved so many times more exactly than the gap that matters.
    share_of_time: float = 0.4  # After this share of a time limit the dive begins, whatever the state of the LP.
    columns_kept: int = 8  # The LP keeps so many for each row. Pricing finds dearer ones again if need be.
    spare_rows: int = 25  # A small LP keeps columns as if it had so many more rows.
    long_column: int = 20  # The work on a column grows with the square of its entries, so half as many such are kept.
    rounds_averaged: int = 8  # Duals that have settled are averaged over so many rounds.
    enough: float = 0.05  # A round needs no wider search once it has columns for this share of the rows.
    flops_for_a_pass: int = 350  # A round gets another pass of pricing if a factorisation takes so many for each arc.
    most_passes: int = 8  # Later passes of a round find little.
    lp_error: float = 0.1  # A round's LP may err by this share of what its new columns promise.
    roughest: float = 0.02  # It never errs by more than this share of its value.
    overstatement: float = 3  # Columns promise about so many times what they gain.
    disturbance: float = 0.3  # Rounding a column up costs about this share of what a row typically costs.


@dataclass(frozen=True)
class TrustRegion:
    """The boxes around the duals. Their sizes are shares of what a row typically costs."""

    near: float = 0.1  # Duals that are nearly right begin in such a box.
    narrowest: float = 0.02  # Narrower boxes would trouble the barrier.
    of_counts: float = 30  # The dual of a row that counts paths follows from the others, so its box is so much wider.
    edge: float = 0.8  # A dual presses on its box if it has gone this share of the way to the edge.
    foreseen: float = 0.9  # If a step gains this share of what the LP foresaw, only the boxes hold the duals back.
    slight_gain: float = 3e-5  # A round that promises less than this share of the LP's value says little of them.
    shrinkage: float = 0.75  # Boxes shrink by this factor after a step that gains nothing.


@dataclass(frozen=True)
class Barrier:
    step: float = 0.95  # A step goes this share of the way to the boundary.
    centring: float = 0.3  # A warm point is pushed back from the boundary by this share of its misfit.
    residuals: float = 0.2  # A step aims at no smaller products than this share of the residuals, or x runs away.
    dense_row: float = 15  # A row with so many times the usual entries is left out of the band.


@dataclass(frozen=True)
class FirstOrder:
    """An epoch moves each active variable once. After each block of epochs the active variables are chosen again."""

    finest: float = 2e-5  # The method comes no closer than this share of the LP's value in good time.
    stiffness: float = 0.2  # The penalty is this share of a row's typical cost. More meets the rows sooner.
    dual_step: float = 0.7  # Full steps can make the duals swing.
    epochs: int = 30  # A block has so many epochs, and a solve at most so many blocks.
    near: float = 0.03  # An unused variable is active if its reduced cost is below this share of a row's cost.


@dataclass(frozen=True)
class LargeScale:
    """In a large master one round's columns touch few rows, so duals look much better than they are."""

    fewest_rows: int = 2500  # From so many rows on, that slows the trust region down.
    calm: float = 1e-3  # A round that promises more than this share of the LP's size understates what its duals lose.
    most_doubt: float = 4  # It does so by at most this factor.
    growth: float = 1.25  # All boxes grow by this factor after a step that went as foreseen.
    crowd: float = 3  # If a search finds so many paths for each that is varied enough, narrower passes do better.
    stragglers: float = 0.02  # This share of the rows may run ahead of the others, if they are far from met.


@dataclass(frozen=True)
class Proving:
    patience: int = 50  # After so many passes all duals are lowered, and not only those of the columns found.
    overshoot: float = 0.05  # Each pass lowers by this share more, or near copies of a column would come one by one.
    labels: int = 1_000_000  # A hard search that needs more shows that countless paths price within a hair of zero.
    first_loss: float = 3e-4  # The bound gives up this share for a search that did not end.
    growth_of_loss: float = 3  # For each further one it gives up so many times as much.
    longest_step: float = 0.12  # The labels fall tenfold in about such a share of the way to plain duals.
    far: float = 20  # A penalty has set a dual that is so many times the median one.


@dataclass(frozen=True)
class Diving:
    sure: float = 0.85  # A column above this is fixed at once, at little loss.
    visible: float = 0.02  # A smaller value in an interior point is no sign of a good column.
    share: float = 0.04  # Each step closes at least this share of the open rows.
    rounds: int = 3  # More rounds of column generation after a step gain little.
    tolerance: float = 1e-4  # A finer LP gains less than neighbourhoods do, and a rougher one loses much.
    bearable_rise: float = 1e-3  # If a step raises the LP by more than this share, other columns are tried.
    backtracks: int = 6  # A dive may back up so often.


@dataclass(frozen=True)
class Greedy:
    slight_prize: float = 0.02  # This share of what a row costs breaks the ties of good duals, and hardly bends them.
    raises: int = 12  # The prize may double so often in vain.
    slow_pass: float = 0.015  # The prize doubles too if a pass takes fewer paths than this share of the rows.


@dataclass(frozen=True)
class LocalSearch:
    first_turn: float = 5e-4  # The first run takes so much work for each item, and each later one twice the last.
    most_weight: float = 4  # Its income grows after a success and else halves, within this factor of the usual one.
    stages: int = 200  # The temperature and the price of a broken row change so often in a run.
    heat: float = 0.1  # The first temperature is this share of what a worse move typically costs.
    cooling: float = 0.03  # The last temperature is this share of the first.
    hardening: float = 1.1  # That price rises by this factor while a row is broken, and else falls by it.
    rare: float = 0.06  # So many moves begin a path, as many leave items out, and twice as many exchange tails.
    turned: float = 0.25  # This share of the moves reverses its stretches.
    labels: int = 8  # The search for one path takes at most so many labels for each arc that it may have.


@dataclass(frozen=True)
class Neighbourhoods:
    gap: float = 1e-3  # A part is solved to this gap, since its last hundredths would take longer than other parts.
    nodes: int = 40  # Most gains in a part come from its first nodes.
    first_paths: float = 5  # The first part frees so many paths, and a solution with fewer has no parts.
    first_work: float = 0.5  # The first part should take so much work.
    overrun: float = 4  # A part is stopped after so many times the work that it should take.
    growth_of_work: float = 0.015  # Small parts run dry, so that grows by this share of the work of all parts so far.
    resizing: float = 0.25  # A part's size follows this power of the work that it may take over the work it took.
    stretch: float = 0.3  # A stretch of time is about this share of the whole.
    evenness: float = 0.2  # A path without any excess is still chosen with this share of the usual odds.


@dataclass(frozen=True)
class AdmmRun:
    """One run of the ADMM heuristic. In each iteration every path answers the others once."""

    width: int = 4  # Many rough searches beat a few exact ones.
    iterations: int = 40  # A run has at least so many.
    stiffness: tuple[float, float] = (0.4, 0.1)  # The penalty falls from the first, which shakes a roster up.
    step: float = 0.15  # The dual step is this share of the penalty. Longer steps make the duals swing.
    haste: float = 0.3  # A step grows by this share for each iteration in which its row has erred the same way.


@dataclass(frozen=True)
class Admm:
    fewest_paths: int = 10  # Fewer paths cannot give way to each other.
    whole: AdmmRun = AdmmRun()
    in_stretches: AdmmRun = AdmmRun(8, 100, (4.0, 2.0), 0.02, 0.1)  # Paths change little, so the duals must wait.
    long_path: int = 100  # A narrow search loses much on so many arcs, so some runs change only stretches.
    stretch: int = 24  # A stretch has about so many arcs.
    share_of_a_run: float = 0.35  # A run may take this share of the work so far.
    most_iterations: int = 400  # A longer run ends no lower.
    factorisations: int = 3000  # Before the warm start it may take the work of so many factorisations.
    patience: int = 6  # So many runs in a row may fail before the LP gets its turn.


@dataclass(frozen=True)
class Scheduling:
    share: float = 0.15  # A technique that gains nothing still gets this share of the tree's work.
    reward: float = 0.5  # Halving the gap earns this share of the work so far. With more, small gains hold up the cuts.
    while_the_tree_gains: float = 0.3  # The share shrinks by this factor while the tree lives on its rewards.
    least_turn: float = 0.15  # A shorter turn would be all set-up.
    weight_of_flows: float = 30.0  # A MIP over arcs does the tree's job, and as a rule does it better.


@dataclass(frozen=True)
class Improving:
    columns_kept: int = 30  # The pool has so many for each row, since a MIP over more would not end.
    narrow_among: float = 0.8  # A gap is narrow once no more than this share of the good columns lies within it.
    narrowing: float = 0.7  # Arcs are fixed again once the gap has shrunk to this share.
    labels: int = 40_000  # Searches that list paths or fix arcs get so many for each unit of work so far.
    first_size: int = 8  # The first MIP has about so many variables for each row.
    growth_of_lists: int = 3  # Each list of paths is so many times as long as the last.
    greatest_size: int = 120_000  # With more variables, the root of a MIP alone takes minutes.


@dataclass(frozen=True)
class Branching:
    probes: int = 8  # Strong branching tries so many candidates at a node.


@dataclass(frozen=True)
class Cutting:
    neighbours: int = 8  # An arc remembers so many tasks from the start. Cycles through others are rare.
    most_remembered: int = 24  # Each further task can double the labels.
    each_round: int = 60  # A round adds so many subset rows, more in a large master, and half as many capacity cuts.
    uses_of_a_task: int = 4  # The cuts of a round name no task more often, since the most violated are near copies.
    least_violation: float = 0.05  # A cut that is violated by less gains nothing, and one with more slack is let go.
    least_gain: float = 0.02  # A round that closes less than this share of the gap is a stall.
    stalls: int = 3  # So many end the rounds at the root. At another node one does.
    most_rounds: int = 200  # They end after so many even if they gain.
    visible: float = 3e-3  # Paths with less in an interior point would only swell the memories.
    usual_gap: float = 0.01  # Gains are judged beside this share of the LP's value, if no solution is nearer.
    worth: float = 0.1  # The cuts are kept if they close this share of the root's gap.
    labels: int = 300_000  # The newest cuts are taken back if a search takes more labels than this and the next allow.
    growth_of_labels: float = 8.0  # A search may take so many times the labels that it took without cuts.


@dataclass(frozen=True)
class Limits:
    """They keep memory, numbers and waiting within bounds, and an ordinary solve meets none of them."""

    idle_labels: tuple[float, float] = (8e8, 7e7)  # All networks, and each, may keep so many bytes between searches.
    columns: int = 650_000  # An interior LP keeps no more than this beyond its usual number, as each takes 1.5 kB.
    arcs_of_a_flow: int = 4_000_000  # The LP of a larger flow would not fit into memory.
    pivots_a_row: int = 3  # An LP that needs more is far from a plain flow.
    labels_to_list: int = 4_000_000  # No search that lists paths or fixes arcs takes more.
    dual: float = 50  # A dual of so many times the dearest cost is a sign of an infeasible master.
    free_variable: float = 1e6  # An interior LP moves a variable without bounds no further.
    nodes_of_a_short_mip: int = 50  # A MIP that completes or changes a solution gets no more.
    rounds_for_the_lp: int = 40  # A root whose solution is proven optimal goes on so long, to give `lp_optimum`.
    barrier_steps: int = 60  # An interior point method that needs more has stalled.
    rounds_of_an_attempt: int = 400  # A master that needs more on interior points is better off with SCIP.
    paths_in_admm: int = 2000  # With more, one iteration would take seconds.
    repairs_a_round: int = 10  # A dive gets so many rounds of Farkas pricing in place of an ordinary one.
    solutions: int = 10  # A result lists so many of the best that the solve has met.
    branchings_on_a_ray: int = 20  # SCIP seeks a solution along a ray, where it may never find one.


@dataclass(frozen=True)
class Sending:
    """Work for the user's executor."""

    fewest_arcs: int = 10_000  # A smaller network is searched sooner than it is sent.
    most_at_once: int = 256  # So many tasks may wait for their answers.
    patience: float = 120  # A task gets so many seconds, or ten times the longest so far. A first one may compile.
    grace: float = 0.4  # An answer may come so many seconds past the time limit.
    failures: int = 3  # After so many tasks in a row have failed twice, the workers count as lost.


@dataclass(frozen=True)
class Work:
    """What steps were measured to cost. A unit of work is about a second on one core of ours."""

    search: float = 5e-4  # Python's part in the search of one network.
    call: float = 5e-5  # Its part in a call of a kernel.
    move: float = 2e-7  # Proposing one in local search.
    searcher: float = 4e-3  # Making a searcher for some thousand arcs.
    extension: float = 5e-8  # Of a label along an arc.
    component: float = 6e-9  # What each number of the label adds to that.
    bucket_extension: float = 4e-8  # An extension in a search from both ends.
    bucket_comparison: float = 2e-9  # A look at one rival there.
    comparison: float = 6e-10  # Of a label with one number of a bound.
    dominance: float = 4e-10  # The same with one number of another label.
    state: float = 1e-9  # In a sweep, for each arc and each state of its head.
    arc: float = 1e-8  # In a pass of plain shortest paths.
    blow_up: float = 1.5e-8  # For each arc, each state of its head and each number of a bound.
    iteration: float = 3e-4  # Python's part in a step of the interior point method.
    flop: float = 4e-11  # In a dense factorisation.
    banded: float = 1.5  # So many of those take as long as one in a band.
    entry_flops: float = 300  # So many take as long as the rest of a step, for each entry of the matrix.
    forming: float = 12  # So many take as long as forming one product of two entries.
    ordering: float = 1000  # So many take as long as finding a band, for each entry.
    factorisations: float = 8  # A solve by the barrier takes so many.
    first_order: float = 3e-9  # An entry, in an epoch of the method of multipliers.
    highs_pivot: float = 0.3  # A pivot in HiGHS, as a share of one in SCIP.
    highs_mip_pivot: float = 1.3e-4  # A pivot in one of its MIPs, with what cuts and heuristics take.
    highs_mip_row: float = 1.5e-8  # What each row adds to that.
    highs_interior: float = 2e-7  # An entry of the matrix, in a step of its interior point method.
    highs_flops: float = 200_000  # So many flops take as long as such a step, for each entry.
    node: float = 2e-3  # Of SCIP's tree.
    entry: float = 3e-6  # Of a matrix that is handed to SCIP.
    array_entry: float = 2e-7  # Of one that is handed over as arrays.
    model: float = 0.02  # Making one in SCIP.

    def simplex(self, iterations: int, rows: int, entries: int) -> float:
        return iterations * min(1e-5 + 8e-8 * rows + 1.5e-9 * entries, 6e-4)

    def factoring(self, rows: int) -> float:
        return self.flop * rows**3 / 3

    def priced_lp(self, iterations: int, rows: int, entries: int, has_cuts: bool) -> float:
        """Without cuts, SCIP keeps most columns out of its LP."""
        return self.simplex(iterations + 10, rows, entries // (1 if has_cuts else 4))

    def mip(self, iterations: int, rows: int, entries: int, nodes: int) -> float:
        setting_up = 15 * self.model + 10 * self.entry * entries
        return setting_up + 1.5 * self.simplex(iterations, rows, entries) + self.node * nodes


@dataclass(frozen=True)
class Tolerances:
    """They are absolute, for a problem that `problem/scaling.py` has brought near to 1."""

    reduced_cost: float = 5e-7  # It is above SCIP's dual tolerance, or columns in the LP could look improving.
    margin: float = 5e-6  # A column whose reduced cost is so high surely does not look improving.
    ray: float = 1e-10  # For a Farkas ray whose greatest term is 1. A looser one could call a master infeasible.
    fraction: float = 1e-4  # For sums of columns, whose errors add up.
    trace: float = 1e-3  # An interior point has up to so much of a variable that a vertex would leave at 0.
    whole: float = 1e-4  # A bound that is so little above a whole number is not rounded up, as in SCIP.
    lp_gap: float = 1e-7  # An LP that comes within this share of a proven bound is solved.
    roughest_lp: float = 1e-3  # No LP is left further from its optimum than this share.


@dataclass(frozen=True)
class Parameters:
    threads: int = 1
    seed: int = 0
    without: frozenset[str] = frozenset()  # The techniques that must not run.
    gap: float = 0.0
    node_limit: int | None = None  # 0 stops after the warm start.
    work_limit: float = float("inf")
    is_part: bool = False  # It is a part of a larger problem, whose own heuristics are at work.
    pricing: Pricing = Pricing()
    warm_start: WarmStart = WarmStart()
    large_scale: LargeScale = LargeScale()
    proving: Proving = Proving()
    diving: Diving = Diving()
    neighbourhoods: Neighbourhoods = Neighbourhoods()
    admm: Admm = Admm()
    scheduling: Scheduling = Scheduling()
    improving: Improving = Improving()
    branching: Branching = Branching()
    cutting: Cutting = Cutting()
    sending: Sending = Sending()

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


BOUND_POLICY = BoundPolicy()
ELEMENTARY = Elementary()
PRICING = Pricing()
TRUST_REGION = TrustRegion()
BARRIER = Barrier()
FIRST_ORDER = FirstOrder()
GREEDY = Greedy()
LOCAL_SEARCH = LocalSearch()
LIMITS = Limits()
WORK = Work()
TOLERANCES = Tolerances()
