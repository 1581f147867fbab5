"""Only settings that have been tested against enumeration are trusted. Others are set aside for the solve."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model

from blownup.errors import warn

log = logging.getLogger("pricing")

TOP_PRIORITY, LAST_PRIORITY = 10_000_000, -500_000_000

# Each of these draws conclusions from the columns that exist, and a pricer adds more.
_SAFE = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "conflict/enable": False,
    "estimation/restarts/restartpolicy": "n",
    # It reads implications from rows that paths have not entered yet.
    "constraints/SOS1/implprop": False,
    # Its propagation acts on events from other nodes, also without a pricer.
    "constraints/cardinality/propfreq": -1,
    # Presolving takes a row that is parallel to the objective so far for a bound on the whole objective.
    "constraints/linear/detectcutoffbound": False,
    "constraints/linear/detectlowerbound": False,
    "constraints/linear/detectpartialobjective": False,
    "misc/catchctrlc": False,  # or a running callback would never hear of Ctrl-C
}
# Idle columns leave the LP, and the simplex gets faster.
_FAST = {"lp/cleanupcolsroot": True}
# They only round or repair a point. Others record a failure as a conflict, or dive without pricing.
_HEURISTICS = (
    *("trivial", "simplerounding", "rounding", "zirounding", "shifting", "oneopt"),
    *("indicator", "trysol", "completesol", "subnlp"),
)
_OURS = {"pricers/paths/priority": LAST_PRIORITY}
# They change how long a solve takes or what it prints, but not what it concludes.
_HARMLESS = (
    *("limits/", "display/", "table/", "visual/", "write/", "reading/", "timing/", "memory/", "randomization/"),
    *("nodeselection/", "heuristics/", "parallel/", "concurrent/", "iis/", "benders/", "constraints/benders"),
    *("lp/initalgorithm", "lp/resolvealgorithm", "lp/pricing", "lp/threads", "numerics/infinity"),
    *("misc/printreason", "misc/catchctrlc", "misc/usevartable", "misc/useconstable", "misc/referencevalue"),
    "misc/usesymmetry",  # SCIP looks for none beside a pricer
    *("presolving/maxrounds", "propagating/maxrounds", "separating/maxrounds"),
)
_HARMLESS_IF_SMALLER = ("numerics/feastol", "numerics/dualfeastol")
# SCIP has acted on them before any plugin is called.
_REFUSED = {"reoptimization/enable": False, "exact/enable": False}
_MAY_REJECT_SOLUTIONS = ("constraints", "propagating", "presolving", "relaxing", "benders")


@cache
def _settings() -> tuple[dict[str, Any], dict[str, Any]]:
    """The tested values that are not SCIP's defaults, and all tested values."""
    model = Model()
    model.hideOutput()
    defaults = model.getParams()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    tested = model.getParams() | _SAFE | _FAST
    for name in tested:
        kind, plugin, *rest = name.split("/")
        if rest == ["freq"] and (kind == "propagating" or (kind == "heuristics" and plugin not in _HEURISTICS)):
            tested[name] = -1
    tested["heuristics/subnlp/freq"] = 0
    return {name: value for name, value in tested.items() if value != defaults[name]}, tested | _OURS


def configure(model: Any) -> None:
    model.setParams(_settings()[0])


def _is_trusted(name: str, value: Any, tested: Any) -> bool:
    if name == "limits/autorestartnodes" or (name.startswith("heuristics/") and name.endswith("/freq")):
        return tested != -1
    # Those that run could meet a value that SCIP has never tried; heuristics/rounding/successfactor = 0 kills it.
    if name.startswith(tuple(f"heuristics/{plugin}/" for plugin in _HEURISTICS)):
        return name.endswith(("/priority", "/freqofs", "/maxdepth"))
    return name.startswith(_HARMLESS) or (name in _HARMLESS_IF_SMALLER and value < tested)


@dataclass(frozen=True)
class Guests:
    """The plugins that the user has included."""

    pricer: bool
    may_reject_solutions: bool


def _inspect(parameters: dict[str, Any], included: set[tuple[str, str]]) -> Guests:
    """Refuses what cannot be made safe."""
    for name, safe in _REFUSED.items():
        if parameters.get(name, safe) != safe:
            raise ValueError(f"the SCIP parameter {name} does not work with a pricer; set it to {safe} and solve again")
    kinds = {kind for kind, _ in included}
    return Guests("pricers" in kinds, not kinds.isdisjoint(_MAY_REJECT_SOLUTIONS))


def _included(parameters: dict[str, Any]) -> set[tuple[str, str]]:
    """The kind and name of each plugin that is not SCIP's own. Its parameters give it away."""
    names = (name.split("/") for name in parameters.keys() - _settings()[1].keys())
    return {(parts[0], parts[1]) for parts in names if len(parts) > 2 and parts[1] not in ("paths", "sync")}


class Audit:
    def __init__(self, model: Any) -> None:
        self._model = model
        self._set_aside: dict[str, tuple[Any, Any]] = {}  # the user's value, and ours
        self._guests: Guests | None = None

    def secure(self, again: bool = False) -> Guests:
        """Put tested values in place of untested ones, until `restore`. Until then, another call only answers."""
        if self._guests and not again:
            return self._guests
        parameters, tested = self._model.getParams(), _settings()[1]
        included = _included(parameters)
        self._guests = guests = _inspect(parameters, included)
        changed = {name: value for name, value in tested.items() if parameters.get(name, value) != value}
        untested = {name: value for name, value in changed.items() if not _is_trusted(name, parameters[name], value)}
        if untested:
            log.info("For this solve, SCIP parameters go back to tested values: %s", _some(list(untested)))
        for name, value in untested.items():
            self.override(name, value)
        for name in sorted(name for kind, name in included if kind == "branching"):
            ours = parameters["branching/paths/priority"]
            if parameters.get(f"branching/{name}/priority", ours + 1) <= ours:
                warn(f"the branching rule {name!r} will never be called: give it a priority above {ours:,}")
        return guests

    def override(self, name: str, value: Any) -> None:
        if (current := self._model.getParam(name)) != value:
            self._set_aside[name] = current, value
            self._model.setParam(name, value)

    def put_back(self, name: str) -> None:
        """Unless the user has changed it meanwhile."""
        if name in self._set_aside:
            theirs, ours = self._set_aside.pop(name)
            if self._model.getParam(name) == ours:
                self._model.setParam(name, theirs)

    def restore(self) -> None:
        self._guests = None
        for name in list(self._set_aside):
            self.put_back(name)


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
