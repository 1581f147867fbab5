"""Every setting of a solve, in frozen groups. Counts of work steer the choices, not the clock, so runs repeat."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BoundPolicy:
    """When a search buys stronger bounds. Work is counted in extensions of labels for each arc of the network."""

    easy_search: float = 1  # so much costs no more than a sweep, and no bound could save it
    hard_search: float = 45  # beyond it a search costs more than a sweep over finer bounds would
    worth_relaxing: float = 2  # the Lagrangian component costs a few dozen plain shortest paths
    worth_blowing_up: float = 150  # about what one blow-up costs
    worth_refining: float = 150  # the same, for a second and finer one
    worth_reclustering: float = 2.5  # for each state of a vertex: the searches have cost a few blow-ups
    fine_kappa: int = 512  # more states make the sweeps dearer than the searches that they shorten


@dataclass(frozen=True)
class Pricing:
    """A narrow search extends only so many labels at each vertex. That number is its width."""

    narrow: tuple[int, ...] = (2, 8, 48)  # each costs about four times the one before
    wide: int = 250  # the last width before an exact search
    uses_of_a_row: int = 6  # by the columns of one round; the best paths are near copies of each other
    best_of_each_network: int = 2  # are taken whatever rows they share, or most networks would get no column
    smoothing: float = 0.6  # the weight of earlier duals against a simplex vertex's, which jump
    threaded_from: int = 2000  # arcs; for fewer, handing work to a thread takes longer than doing it


@dataclass(frozen=True)
class WarmStart:
    wanted: bool | None = None  # None: where the master has enough rows
    fewest_rows: int = 200  # below this the simplex is the faster way
    fewest_rows_if_infeasible: int = 400  # Farkas pricing fills the pool too
    most_rounds: int = 400  # of one attempt; a master that needs more is better off with SCIP
    most_attempts: int = 4  # to bring the bound close to the LP's value
    share_of_time: float = 0.4  # of a time limit, after which the dive begins whatever the state of the LP
    columns_kept: int = 8  # for each row; dearer ones are let go, and pricing finds them again if need be
    columns_handed_over: int = 2  # for each row: enough to hold an optimal basis, few enough for the simplex
    rounds_averaged: int = 8  # for duals that have settled
    flops_for_a_pass: int = 350  # for each arc: the dearer a factorisation is beside that, the more passes pay


@dataclass(frozen=True)
class Diving:
    sure: float = 0.85  # a column above this is fixed at once, at little loss
    share: float = 0.04  # of the open rows, which each step closes at least
    last_rows: int = 60  # so few are left to a MIP over the known columns, which is quick and chooses better
    rounds: int = 3  # of column generation after each step; more gain little
    share_of_rounds: float = 0.25  # that dives may take in SCIP's tree


@dataclass(frozen=True)
class Neighbourhoods:
    gap: float = 2e-4  # to which a part is solved: a small share of the gaps that users ask for
    nodes: int = 20  # for a part; most gains come from its first dive
    simplex_rows: int = 400  # a part with more rows gets the warm start and its dive alone


@dataclass(frozen=True)
class Tolerances:
    """They are absolute, for a problem that `problem/scaling.py` has brought near to 1."""

    reduced_cost: float = 5e-7  # above SCIP's dual tolerance, or columns in the LP could look improving
    ray: float = 1e-10  # on a Farkas ray whose greatest term is 1. A looser one could call a master infeasible.
    fraction: float = 1e-4  # for sums of columns, whose errors add up
    lp_gap: float = 1e-7  # relative: an LP that comes so close to a proven bound is solved


@dataclass(frozen=True)
class Parameters:
    threads: int = 1
    gap: float = 0.0
    node_limit: int | None = None  # 0 stops after the warm start
    pricing: Pricing = Pricing()
    warm_start: WarmStart = WarmStart()
    diving: Diving = Diving()
    neighbourhoods: Neighbourhoods = Neighbourhoods()


BOUND_POLICY = BoundPolicy()
TOLERANCES = Tolerances()
