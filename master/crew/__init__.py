"""Airline crew pairing: from a timetable to legal pairings and a proven lower bound."""

from master.crew.delays import Delays
from master.crew.errors import InputError
from master.crew.generator import generate_timetable
from master.crew.pairing import Pairing, Step
from master.crew.pairings_file import read_pairings
from master.crew.plan import Plan
from master.crew.planning import solve
from master.crew.reading.history import read_delays
from master.crew.reading.timetables import read_timetable
from master.crew.rules import Rules
from master.crew.rules_file import read_rules
from master.crew.timetable import Leg, Timetable
from master.crew.writing.folder import write_plan

__all__ = [
    "Delays",
    "InputError",
    "Leg",
    "Pairing",
    "Plan",
    "Rules",
    "Step",
    "Timetable",
    "generate_timetable",
    "read_delays",
    "read_pairings",
    "read_rules",
    "read_timetable",
    "solve",
    "write_plan",
]
