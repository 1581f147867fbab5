"""Every setting of a solve, in frozen groups. Counts of work steer the choices, not the clock, so runs repeat."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class BoundPolicy:
    """When a search buys stronger bounds. Work is counted in extensions of labels for each arc of the network."""

    easy_search: float = 1  # so much costs no more than a sweep, and no bound could save it
    hard_search: float = 45  # beyond it a search costs more than a sweep over finer bounds would
    worth_relaxing: float = 2  # the Lagrangian component costs a few dozen plain shortest paths
    worth_blowing_up: float = 150  # about what one blow-up costs
    worth_refining: float = 150  # the same, for a second and finer one
    worth_reclustering: float = 2.5  # for each state of a vertex: the searches have cost a few blow-ups
    # Single bounds mislead a narrow search. A network so small that it stays below this many extensions in all
    # is not worth the compiling of stronger ones.
    blind_work: int = 400
    fine_kappa: int = 512  # more states make the sweeps dearer than the searches that they shorten,
    free_states: int = 400_000  # unless the arcs have so few in all that a sweep takes less than Python's part


@dataclass(frozen=True)
class Elementary:
    """Searches on cycles. Widths are those of `Pricing`."""

    remembers_all: int = 2  # so narrow a search loses nothing by remembering every visit
    exact_from: int = 250  # from both ends, a search of this width would cost as much as an exact one
    arcs_each: dict[int, int] = field(default_factory=lambda: {2: 12, 4: 16, 8: 20, 48: 35})
    slices: tuple[int, int] = (24, 128)  # of the clock: one for each shortest step, within these limits


@dataclass(frozen=True)
class Pricing:
    """A narrow search extends only so many labels at each vertex. That number is its width."""

    narrow: tuple[int, ...] = (2, 8, 48)  # each costs about four times the one before
    wide: int = 250  # the last width before an exact search
    uses_of_a_row: int = 6  # by the columns of one round; the best paths are near copies of each other
    dense_from: int = 30  # arcs for each vertex; a search then costs so much that more of its paths are kept
    best_of_each_network: int = 2  # are taken whatever rows they share, or most networks would get no column
    smoothing: float = 0.6  # the weight of earlier duals against a simplex vertex's, which jump
    # So many networks each get few searches. If blowing them all up is so much work, narrow searches go without.
    many_networks: int = 16
    dear_bounds: float = 3.0
    small_network: int = 500  # arcs; networks of one kind with no more are searched as one,
    bundled_from: int = 4  # if they are so many,
    arcs_of_a_bundle: int = 20_000  # in bundles that the threads can share out.
    labels_in_a_bundle: int = 100  # for each arc; beside a search of more, Python's part does not count
    idle_labels: tuple[float, float] = (8e8, 7e7)  # bytes that all networks may keep between searches, and each
    threaded_from: int = 2000  # arcs; for fewer, handing work to a thread takes longer than doing it


@dataclass(frozen=True)
class Core:
    dense_from: int = 60  # arcs for each vertex; a thinner network is not much more than its core,
    arcs_each: int = 25  # which has at most so many
    passes: tuple[int, int] = (6, 3)  # over the core take as long as one over all arcs: at the root, and in a dive
    renewed_at: float = 0.15  # the share of the wanted arcs that it lacks,
    fewest_rounds: int = 4  # and its age by then, as new bounds cost some rounds' work


@dataclass(frozen=True)
class WarmStart:
    wanted: bool | None = None  # None: where the master has enough rows
    fewest_rows: int = 200  # below this the simplex is the faster way, unless it needs more than
    simplex_work: float = 0.12  # work at the root; then the warm start takes over
    simplex_rounds: tuple[int, int] = (3, 80)  # at another node: while it keeps failing, and in a full trial
    precision: float = 3000  # such a node's LP is first solved to the gap divided by this
    few_paths: int = 8  # a master with room for no more paths is quick for the simplex, however many rows it has
    large_from: int = 600  # rows; with fewer, the dive ends before a first bound or a greedy solution would be missed
    most_rounds: int = 400  # of one attempt; a master that needs more is better off with SCIP
    most_attempts: int = 4  # to bring the bound close to the LP's value
    great_loss: float = 5e-3  # of the LP's value, in a proof: then narrow searches have missed much, and the next
    widest_rounds: int = 15  # attempt has so many rounds of the widest ones
    slight_shrinkage: float = 0.02  # of a proof; after a greater one, better duals would not give a better bound
    # Shares of the gap that is wanted. A bound so near the LP's value needs no better proof, or none before the dive.
    close_enough: tuple[float, float] = (0.25, 0.55)
    share_of_time: float = 0.4  # of a time limit, after which the dive begins whatever the state of the LP
    columns_kept: int = 8  # for each row; dearer ones are let go, and pricing finds them again if need be
    long_column: int = 20  # entries; the work on a column grows with their square, so half as many such are kept
    columns_handed_over: int = 2  # for each row: enough to hold an optimal basis, few enough for the simplex
    slight_gain: float = 3e-5  # of the LP's value; a round that promises less says little about the boxes
    box_after_cuts: float = 0.1  # of what a row typically costs
    rounds_averaged: int = 8  # for duals that have settled
    flops_for_a_pass: int = 350  # for each arc: the dearer a factorisation is beside that, the more passes pay


@dataclass(frozen=True)
class FirstOrder:
    """An epoch moves each active variable once. After each block of epochs the active variables are chosen again."""

    fewest_rows: int = 700  # With fewer rows, a factorisation takes no longer than a block.
    finest: float = 2e-5  # The method comes no closer than this share of the LP's value in good time.
    stiffness: float = 0.2  # The penalty, as a share of a row's typical cost. More meets the rows sooner.
    dual_step: float = 0.7  # Full steps can make the duals swing.
    epochs: int = 30  # A block has so many.
    near: float = 0.03  # An unused variable is active if its reduced cost is below this share of a row's cost.
    run: int = 8192  # So many variables of a random order are sorted by their length, for the branch predictor.
    fewest_blocks: int = 3  # The estimate of the error is unreliable before so many blocks.
    most_blocks: int = 30  # After so many blocks, new columns gain more than further epochs.
    factorisations: float = 8  # A solve by the barrier takes so many, which lets the two be compared.


@dataclass(frozen=True)
class LargeScale:
    """In a large master one round's columns touch few rows, so duals look much better than they are."""

    fewest_rows: int = 2500
    prize: float = 0.05  # of what a row typically costs: the first centre's height above plain duals, and the first box
    way_back: float = 0.5  # to the duals of a flow, for a centre that has become worth less than they
    calm: float = 1e-3  # of the LP's size; a round that promises more has understated what its duals lose,
    most_doubt: float = 4  # up to so many times
    growth: float = 1.25  # of all boxes, after a step that went as foreseen
    more_columns: int = 6  # times as many in a round, as epochs cost little beside pricing;
    more_kept: float = 2.5  # and times as many are kept,
    most_columns: int = 650_000  # up to so many, since each takes about 1.5 kB
    crowd: float = 3  # paths found for each that is varied enough to keep; with more, a round gets
    more_passes: int = 5  # so many times the passes, of the narrowest search
    box_in_dives: float = 0.15  # of what a row typically costs
    tolerance: float = 2e-4  # of a dive. A finer one gains less than neighbourhoods, and a looser one loses much.
    steady_rounds: int = 4  # in which the value must have stood still at the end
    stragglers: float = 0.02  # of the rows; so few that are far from met may run ahead of the others


@dataclass(frozen=True)
class Proving:
    most_passes: int = 120
    patience: int = 50  # passes, after which all duals are lowered, and not only those of the columns found
    labels: int = 1_000_000  # in one search, or
    labels_an_arc: int = 100  # so many; more would mean that countless paths price within a hair of zero
    first_loss: float = 3e-4  # of the bound, for a search that did not end; it triples each time
    longest_step: float = 0.12  # of the way to plain duals; the labels fall tenfold in about such a step
    greatest_shrinkage: float = 0.6  # if that has not helped, all duals are lowered alike
    far: float = 20  # times the median dual; a penalty has set such a dual


@dataclass(frozen=True)
class Diving:
    sure: float = 0.85  # a column above this is fixed at once, at little loss
    share: float = 0.04  # of the open rows, which each step closes at least
    links: int = 4  # pairs of tasks that a step joins beside the sure ones,
    long_paths: int = 6  # where a solution has at least so many tasks for each path
    last_rows: int = 60  # so few are left to a MIP over the known columns, which is quick and chooses better
    rounds: int = 3  # of column generation after each step; more gain little
    bearable_rise: float = 1e-3  # of the LP's value in one step; after a greater one, other columns are tried
    backtracks: int = 6  # how often a dive may back up and try other columns


@dataclass(frozen=True)
class Neighbourhoods:
    gap: float = 1e-3  # to which a user's part is solved; its last hundredths would take longer than other parts
    nodes: int = 40  # for a part; most gains come from its first nodes
    simplex_rows: int = 400  # a part with more rows gets the warm start and its dive alone
    fewest_paths: int = 5  # in a solution; with fewer, a part has all paths and few arcs,
    fewest_tasks: int = 40  # if there are so many tasks
    at_once: int = 2  # parts, whatever the number of threads, so that results do not depend on it
    first_work: float = 0.5  # that a part should take at first,
    growth_of_work: float = 0.015  # and the share of all parts so far by which that grows, as small ones run dry


@dataclass(frozen=True)
class AdmmRun:
    """One run of the ADMM heuristic. In each iteration every path answers the others once."""

    width: int = 4  # Many rough searches beat a few exact ones.
    iterations: int = 40  # A run has at least so many.
    stiffness: tuple[float, float] = (
        0.4,
        0.1,
    )  # The first and last penalty. A stiff one shakes a roster up.
    step: float = 0.15  # The dual step, as a share of the penalty. Longer steps make the duals swing.
    haste: float = 0.3  # A step grows by this share for each iteration in which its row has erred the same way.


@dataclass(frozen=True)
class Admm:
    fewest_paths: int = 10  # Fewer paths cannot give way to each other.
    most_paths: int = 2000  # More paths would make an iteration too long.
    whole: AdmmRun = AdmmRun()
    long_path: int = 100  # A narrow search loses much on so many arcs, so some runs change only stretches.
    stretches: int = 2  # With two stretches, one can save of a limited sum what the other spends.
    stretch: tuple[int, int] = (12, 36)  # A stretch has between so many arcs.
    in_stretches: AdmmRun = AdmmRun(8, 100, (4.0, 2.0), 0.02, 0.1)  # Paths change little, so the duals must wait.
    share_of_a_run: float = 0.35  # A run may take this share of the work so far.
    most_iterations: int = 400  # A longer run ends no lower.
    iterations_kept: int = 12  # The last so many iterations give their columns to the LP.
    factorisations: int = 3000  # It may take the work of so many factorisations before the warm start.
    fewest_rows: int = 120  # A smaller LP ends sooner than a run.
    least_work: float = 0.5  # A solve that takes no more would only be delayed.
    patience: int = 6  # So many runs in a row may fail before the LP gets its turn.
    share_of_work: float = 0.5  # It may take this share of the LP's work, before the dive.


@dataclass(frozen=True)
class Scheduling:
    share: float = 0.15  # A technique that gains nothing still gets this share of the tree's work.
    reward: float = 0.5  # Halving the gap earns this share of the work so far. With more, small gains hold up the cuts.
    while_the_tree_gains: float = 0.3  # The share shrinks by this factor while the tree lives on its rewards.
    least_turn: float = 0.15  # A shorter turn would be all set-up.
    weight_of_flows: float = 30.0  # A MIP over arcs does the tree's job, and as a rule does it better.


@dataclass(frozen=True)
class Improving:
    columns_kept: int = 30  # for each row; a MIP over more would not end
    narrow_among: float = 0.8  # a gap is narrow once no more than this share of the good columns lies within it
    narrowing: float = 0.7  # arcs are fixed again once the gap has shrunk to this share
    labels: int = 40_000  # for each unit of work so far, in searches that list paths or fix arcs
    first_size: int = 8  # arcs for each row in the first MIP within the gap; they grow from there
    greatest_size: int = 120_000  # beyond it SCIP's root alone takes minutes


@dataclass(frozen=True)
class Branching:
    probes: int = 8  # candidates that strong branching tries at a node


@dataclass(frozen=True)
class Cutting:
    neighbours: int = 8  # tasks that an arc remembers from the start; cycles through others are rare
    most_remembered: int = 24  # each one more can double the labels
    each_round: int = 60  # subset rows, or more in a large master
    uses_of_a_task: int = 4  # by the cuts of one round, since the most violated ones are near copies
    least_violation: float = 0.05
    least_gain: float = 0.02  # of the gap; a round that gains less is a stall
    stalls: tuple[int, int] = (3, 1)  # that end the rounds at the root, and at another node
    most_rounds: int = 200
    precision: float = 100  # an interior point is solved to the gap divided by this
    visible: float = 3e-3  # paths with less in an interior point would only swell the memories
    slack: float = 0.03  # a cut with more is let go
    usual_gap: float = 0.01  # of the LP's value, if no better solution is known
    worth: float = 0.1  # the share of the root's gap that the cuts must close to be kept
    labels: int = 300_000  # in one search. Beyond this, and
    growth_of_labels: float = 8.0  # so many times what it took without them, the newest cuts are taken back.


@dataclass(frozen=True)
class Sending:
    """Work for the user's executor."""

    fewest_arcs: int = 10_000  # of a network; a smaller one is searched sooner than it is sent
    most_at_once: int = 256
    patience: float = 120  # seconds without an answer, or ten times the longest so far; a first task may compile
    grace: float = 0.4  # seconds past the time limit
    failures: int = 3  # tasks in a row that fail twice; then the workers count as lost


@dataclass(frozen=True)
class Work:
    """What steps cost. A unit of work is about a second on one core of ours, but it is counted and never timed."""

    search: float = 5e-4  # Python's part in the search of one network
    searcher: float = 4e-3  # making one for some thousand arcs
    extension: float = 5e-8
    bucket_extension: float = 4e-8  # in a search from both ends,
    bucket_comparison: float = 2e-9  # and a look at one rival there
    comparison: float = 6e-10  # of a label with one number of a bound
    state: float = 1e-9  # in a sweep, for each arc and each state of its head
    blow_up: float = 1.5e-8  # likewise, and for each number of a bound
    iteration: float = 3e-4  # Python's part in a step of the interior point method
    first_order: float = 3e-9  # for an entry, in the method of multipliers
    highs_pivot: float = 0.3  # A pivot in HiGHS, as a share of one in SCIP.
    highs_interior: float = 2e-7  # An entry of the matrix, in a step of its interior point method.
    flop: float = 4e-11
    node: float = 2e-3
    entry: float = 3e-6  # of a matrix that is handed to a solver
    model: float = 0.02  # making one in SCIP

    def simplex(self, iterations: int, rows: int, entries: int) -> float:
        return iterations * (1e-5 + 8e-8 * rows + 1.5e-9 * entries)


@dataclass(frozen=True)
class Tolerances:
    """They are absolute, for a problem that `problem/scaling.py` has brought near to 1."""

    reduced_cost: float = 5e-7  # above SCIP's dual tolerance, or columns in the LP could look improving
    ray: float = 1e-10  # on a Farkas ray whose greatest term is 1. A looser one could call a master infeasible.
    fraction: float = 1e-4  # for sums of columns, whose errors add up
    whole: float = 1e-4  # A bound that is so little above a whole number is not rounded up, as in SCIP.
    lp_gap: float = 1e-7  # relative: an LP that comes so close to a proven bound is solved


@dataclass(frozen=True)
class Parameters:
    threads: int = 1
    seed: int = 0
    without: frozenset[str] = frozenset()  # The techniques that must not run.
    gap: float = 0.0
    node_limit: int | None = None  # 0 stops after the warm start
    work_limit: float = float("inf")
    is_part: bool = False  # of a larger problem, whose own heuristics are at work
    pricing: Pricing = Pricing()
    warm_start: WarmStart = WarmStart()
    core: Core = Core()
    first_order: FirstOrder = FirstOrder()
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
WORK = Work()
TOLERANCES = Tolerances()
