"""Airline crew pairing: from a timetable to legal pairings and rosters, with a proven lower bound."""

from master.crew.delays import Delays
from master.crew.errors import InputError
from master.crew.generator import generate_timetable
from master.crew.pairing import Pairing, Step
from master.crew.pairings_file import read_pairings
from master.crew.plan import Plan
from master.crew.planning import solve
from master.crew.reading.history import read_delays
from master.crew.reading.timetables import read_timetable
from master.crew.rostering.people import Member, Request
from master.crew.rostering.reading import read_crew, read_requests
from master.crew.rostering.solving import Rosters, roster
from master.crew.rostering.writing import write_rosters
from master.crew.rules import Rules
from master.crew.rules_file import read_rules
from master.crew.timetable import Leg, Timetable
from master.crew.writing.folder import write_plan

__all__ = [
    "Delays",
    "InputError",
    "Leg",
    "Member",
    "Pairing",
    "Plan",
    "Request",
    "Rosters",
    "Rules",
    "Step",
    "Timetable",
    "generate_timetable",
    "read_crew",
    "read_delays",
    "read_pairings",
    "read_requests",
    "read_rules",
    "read_timetable",
    "roster",
    "solve",
    "write_plan",
    "write_rosters",
]
