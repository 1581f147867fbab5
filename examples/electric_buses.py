"""Schedule electric buses that recharge between trips. The timetable is invented."""

import argparse
import math
import random
from typing import NamedTuple

import networkx as nx
from pyscipopt import Model, quicksum

from blownup import More, Resources, Steps, Sum
from pricing import PathPricer

PLACES = {"Depot": (0, 0), "Station": (2, 1), "Harbour": (11, 4), "Campus": (-5, 9), "Airport": (6, -12)}  # in km
CHARGERS = {"Station"}
KWH_A_KM = 1.6
MINUTES_A_KM = 2.5
COST_OF_A_BUS = 400


class Trip(NamedTuple):
    departs: int  # in minutes after midnight
    arrives: int
    start: str
    end: str


def km_between(one: str, other: str) -> float:
    return math.dist(PLACES[one], PLACES[other])


def invent_trips(count: int, seed: int) -> list[Trip]:
    """Each trip leaves the station or goes to it."""
    draw = random.Random(seed)
    trips = set[Trip]()
    while len(trips) < count:
        start, end = draw.sample(["Station", draw.choice(["Harbour", "Campus", "Airport"])], 2)
        departs = draw.randrange(6 * 60, 20 * 60, 5)
        trips.add(Trip(departs, departs + round(MINUTES_A_KM * km_between(start, end)), start, end))
    return sorted(trips)


def build_graph(trips: list[Trip]) -> nx.DiGraph:
    """A node is a trip. An arc is the wait after one trip, and the empty run to the next."""
    graph = nx.DiGraph()
    graph.add_node("in", trip_kwh=0)
    for trip in trips:
        graph.add_node(trip, trip_kwh=KWH_A_KM * km_between(trip.start, trip.end))
        graph.add_edge("out", trip, empty_km=km_between("Depot", trip.start), plugged=0, buses=1)
        graph.add_edge(trip, "in", empty_km=km_between(trip.end, "Depot"), plugged=0, buses=0)
        for later in trips:
            empty_km = km_between(trip.end, later.start)
            spare_minutes = later.departs - trip.arrives - MINUTES_A_KM * empty_km
            if spare_minutes >= 0:
                plugged = spare_minutes if trip.end in CHARGERS else 0
                graph.add_edge(trip, later, empty_km=empty_km, plugged=plugged, buses=0)
    return graph


def drive(state, arc, p):
    """A battery charges ever more slowly as it fills."""
    gained = (p.battery - state.charge) * (1 - math.exp(-arc.plugged / p.charging_minutes))
    state.charge += gained - KWH_A_KM * arc.empty_km - arc.trip_kwh
    state.bought += gained
    return state.charge >= p.reserve


def bus_rules(battery: float) -> Resources:
    """Buses, empty kilometres and power by day all cost money."""
    charging = Steps(
        state={"charge": More(battery), "bought": 0},
        step=drive,
        cost=lambda state, p: p.price * state.bought,
        parameters={"battery": battery, "reserve": 0.15 * battery, "charging_minutes": 60, "price": 0.3},
    )
    return Resources(COST_OF_A_BUS * Sum("buses") + 1.5 * Sum("empty_km") + charging)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=40)
    parser.add_argument("--battery", type=float, default=110, help="in kWh")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60)
    asked = parser.parse_args()
    trips = invent_trips(asked.trips, asked.seed)

    model = Model()
    model.hideOutput()
    served = {trip: model.addCons(quicksum([]) == 1) for trip in trips}
    pricer = PathPricer(model)
    pricer.add_network(build_graph(trips), "out", "in", bus_rules(asked.battery), rows=lambda u, v, data: served.get(v))
    result = pricer.solve(time_limit=asked.seconds)

    for number, day in enumerate(sorted(path.nodes[1:-1] for path in result.paths), 1):
        print(f"bus {number}:", *(f"{trip.departs // 60:02}:{trip.departs % 60:02}" for trip in day))
    print(result.status, *([f"with {len(result.paths)} buses, cost {result.objective:.2f}"] if result.paths else []))


if __name__ == "__main__":
    main()
