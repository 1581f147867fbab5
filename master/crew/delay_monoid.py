"""The crew monoid with scenarios of delay.

A prefix knows, for each scenario, what a leg would inherit if it left now. An exact suffix would be a function of
that. Its bound instead assumes that no delay travels further than one leg, for which it only needs the time until
its first leg. The cost of delay goes into the crew's priced branches, where it keeps its link with the duals.
"""

import math

import numpy as np

from blownup import Monoid
from master.crew import monoid as crew
from master.crew.delays import Delays
from master.crew.monoid import ARC_WIDTH, BY_GUARANTEE, BY_SPAN, BY_WORK, SPAN, WIDTH, Vector
from master.crew.network import Kind, Network
from master.crew.rules import Rules

LATE = WIDTH  # a prefix goes on with one number a scenario, then perhaps with one flag a scenario
# An arc goes on with these. READY is a leg's own delay plus the turn.
MINUTES, FLIES, OPERATED, READY = range(ARC_WIDTH, ARC_WIDTH + 4)
MINUS_WAIT = WIDTH  # a suffix: minus the time until its first leg, or minus infinity if that costs nothing
RATE, BROKEN_ABOVE, MOST_BROKEN = range(WIDTH, WIDTH + 3)  # the parameters go on with these
LONGEST_WAIT = 240.0  # after this the bound expects nothing to be inherited


def delay_monoid(network: Network, rules: Rules, delays: Delays, pilots: int = 2) -> Monoid:
    # Rounding up lets one compiled kernel serve several numbers of scenarios. The spare ones are never late.
    slots = -(-delays.scenarios // 8) * 8
    flags = slots if delays.max_broken < 1 else 0
    broken = LATE + slots

    arcs = np.zeros((len(network.kind), READY + slots))
    arcs[:, :MINUTES], arcs[:, MINUTES] = crew.resources(network, rules, pilots), network.arcs["minutes"]
    arcs[:, FLIES], arcs[:, OPERATED] = network.flies, network.kind == Kind.OPERATE
    own = np.array([delays.of(leg.name) for leg in network.legs]).reshape(-1, delays.scenarios)
    arcs[network.flies, READY : READY + delays.scenarios] = own[network.leg_at_head[network.flies]] + rules.turn

    def extend(x: Vector, arc: Vector, out: Vector, p: Vector) -> None:
        crew.extend(x, arc, out, p)
        flies, inherited = arc[FLIES] > 0, 0.0
        for s in range(slots):
            inherited += x[LATE + s]
            out[LATE + s] = x[LATE + s] + arc[READY + s] if flies else max(x[LATE + s] - arc[MINUTES], 0.0)
        for s in range(flags):
            out[broken + s] = 1.0 if flies & (x[LATE + s] > p[BROKEN_ABOVE]) else x[broken + s]
        _charge(out, p[RATE] * arc[OPERATED] * inherited)

    def prepend(arc: Vector, b: Vector, out: Vector, p: Vector) -> None:
        crew.prepend(arc, b, out, p)
        if arc[FLIES] > 0:
            inherited = 0.0
            for s in range(slots if b[MINUS_WAIT] > -math.inf else 0):
                inherited += max(arc[READY + s] + b[MINUS_WAIT], 0.0)
            _charge(out, p[RATE] * inherited)
            out[MINUS_WAIT] = 0.0 if arc[OPERATED] else -math.inf
        else:
            minus_wait = b[MINUS_WAIT] - arc[MINUTES]
            out[MINUS_WAIT] = minus_wait if minus_wait >= -LONGEST_WAIT else -math.inf

    def join(x: Vector, b: Vector, out: Vector, p: Vector) -> None:
        """Past the crew's components it writes only the number of scenarios with a broken connection."""
        crew.join(x, b, out)
        inherited = count = 0.0
        for s in range(slots):
            inherited += max(x[LATE + s] + b[MINUS_WAIT], 0.0)
        for s in range(flags):
            count += 1.0 if x[LATE + s] + b[MINUS_WAIT] > p[BROKEN_ABOVE] else x[broken + s]
        _charge(out, p[RATE] * inherited)
        out[LATE] = count

    most_broken = delays.max_broken * delays.scenarios + 1e-9
    return Monoid(
        resource=arcs,
        neutral=[0.0] * (WIDTH + slots + flags),
        empty_suffix=[0.0] * WIDTH + [-math.inf],
        extend=extend,
        prepend=prepend,
        join=join,
        cost=crew.cost,
        infeasible=_infeasible,
        parameters=[*crew.parameters(rules), delays.cost / delays.scenarios, rules.broken_above, most_broken],
        priced=(BY_SPAN, BY_GUARANTEE, BY_WORK),
        weight=SPAN,
        weight_limit=crew.parameters(rules)[SPAN],
        scales=(*crew.scales(rules), 60.0),
    )


def _charge(x: Vector, amount: float) -> None:
    x[BY_SPAN] += amount
    x[BY_GUARANTEE] += amount
    x[BY_WORK] += amount


def _infeasible(joined: Vector, p: Vector) -> bool:
    return crew.infeasible(joined, p) | (joined[LATE] > p[MOST_BROKEN])
