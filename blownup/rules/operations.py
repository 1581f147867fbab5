"""Writes the operations of a product: each hands every factor its own stretch of the elements.

They are generated as source because Numba can neither loop over functions nor inline through a closure
with constant widths. A single monoid is a product of one factor.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import CodeType
from typing import Any

from blownup.native.intrinsics import INF, Floats, Ints, room, view
from blownup.native.snapshot import Inlined, digest_of, fingerprint, snapshot

WIDEST_FIXED = 96  # wider elements would not gain from being laid out side by side
ARC, PREFIX, SUFFIX = range(3)
_FORM_OF = {"a": ARC, "x": PREFIX, "y": PREFIX, "b": SUFFIX, "c": SUFFIX}


@dataclass(frozen=True)
class Factor:
    """One monoid with its arc resources."""

    functions: dict[str, Callable[..., Any]]  # extend, prepend, join, leq, meet, cost, infeasible, length
    widths: tuple[int, int, int]  # of an arc, a prefix and a suffix, unless they vary
    capacity: int
    arcs: Floats
    arc_lengths: Ints
    start: Floats
    end: Floats
    parameters: Floats
    priced: tuple[int, ...]
    scales: Floats

    @property
    def varying(self) -> bool:
        return "length" in self.functions


@functools.lru_cache(maxsize=512)
def _code(text: str) -> CodeType:
    return compile(text, "<product of monoids>", "exec")


class Source:
    def __init__(self, factors: dict[int, Factor], constants: int, functions: list[Callable[..., Any]]) -> None:
        self.factors = factors
        self.called = {f"function{index}": function for index, function in enumerate(functions)}
        self.parameters = {}
        for index, factor in factors.items():
            self.called |= {f"{name}_{index}": function for name, function in factor.functions.items()}
            self.parameters[index] = f"view(p, {constants}, {len(factor.parameters)})"
            constants += len(factor.parameters)

    def compile(
        self, cost: str, violations: list[str], priced: tuple[int, ...]
    ) -> tuple[dict[str, Callable[..., Any]], dict[str, Any], str]:
        """The operations in Python, the slots of generic kernels, and the digest of those."""
        texts = {
            "extend": self._combining("extend", "x", "a", PREFIX),
            "prepend": self._combining("prepend", "a", "b", SUFFIX),
            "prepend_priced": self._combining("prepend", "a", "b", SUFFIX, leader_only=True),
            "prefix_meet": self._combining("meet", "x", "y", PREFIX),
            "suffix_meet": self._combining("meet", "b", "c", SUFFIX),
            "prefix_leq": self._comparing("x", "y"),
            "suffix_leq": self._comparing("b", "c"),
            "evaluate": self._evaluating(cost, violations),
        }
        # Pasting a function twice into one caller upsets Numba, and `length` is called for each argument.
        inlined = {
            name: f if name.startswith(("length", "function")) else Inlined(f) for name, f in self.called.items()
        }
        operations = {name: _define(text, self.called) for name, text in texts.items()}
        slots: dict[str, Any] = {name: snapshot(_define(text, inlined)) for name, text in texts.items()}

        factors = list(self.factors.values())
        widths = [sum(factor.widths[form] for factor in factors) for form in (ARC, PREFIX, SUFFIX)]
        fixed = not any(factor.varying for factor in factors) and max(widths) <= WIDEST_FIXED
        slots |= dict(zip(("ARC_WIDTH", "PREFIX_WIDTH", "SUFFIX_WIDTH"), widths if fixed else (0, 0, 0)))
        plain = [factor.widths[SUFFIX] for factor in factors if not factor.varying]
        slots |= {"PRICED": priced or (0,), "PRICED_COUNT": len(priced) or 1}
        slots |= {"FIXED": fixed, "PLAIN_WIDTH": 0 if factors[0].varying else sum(plain)}
        slots["USERS_OWN"] = any(not str(f.__module__).startswith("blownup.") for f in self.called.values())
        return operations, slots, digest_of({name: fingerprint(value) for name, value in slots.items()})

    def _call(self, name: str, index: int, *arguments: str) -> str:
        """The parameters go only to a function that takes them."""
        function = self.factors[index].functions[name]
        code = getattr(function, "py_func", function).__code__
        if code.co_argcount == len(arguments) + 1:
            arguments += (self.parameters[index],)
        elif code.co_argcount != len(arguments):
            wanted = f"{len(arguments)} arguments, and the parameters if it wants them"
            raise TypeError(f"{name} must take {wanted}, but it is {function.__name__}{inspect.signature(function)}")
        return f"{name}_{index}({', '.join(arguments)})"

    def _split(self, element: str, index: int) -> list[str]:
        """Name the factor's part of an element, and step past it."""
        factor, part = self.factors[index], f"{element}{index}"
        if factor.varying:
            length = (
                f"int({self._call('length', index, f'view({element}, {element}_at, len({element}) - {element}_at)')})"
            )
        else:
            length = str(factor.widths[_FORM_OF[element]])
        return [f"{part} = view({element}, {element}_at, {length})", f"{element}_at += len({part})"]

    def _combining(self, name: str, left: str, right: str, form: int, leader_only: bool = False) -> list[str]:
        lines = [f"{left}, {right}, out, p", f"{left}_at = {right}_at = used = 0"]
        for index, factor in list(self.factors.items())[: 1 if leader_only else None]:
            part = f"out{index}"
            lines += self._split(left, index) + self._split(right, index)
            lines.append(f"{part} = view(out, used, {'len(out) - used' if factor.varying else factor.widths[form]})")
            lines.append(self._call(name, index, f"{left}{index}", f"{right}{index}", part))
            lines.append(f"used += int({self._call('length', index, part) if factor.varying else f'len({part})'})")
        return [*lines, "return used"]

    def _comparing(self, left: str, right: str) -> list[str]:
        lines = [f"{left}, {right}, p", f"{left}_at = {right}_at = 0", "holds = True"]
        for index, factor in self.factors.items():
            if factor.varying:
                lines.append("if not holds: return False")
            lines += self._split(left, index) + self._split(right, index)
            lines.append(f"holds &= bool({self._call('leq', index, f'{left}{index}', f'{right}{index}')})")
        return [*lines, "return holds"]

    def _evaluating(self, cost: str, violations: list[str]) -> list[str]:
        lines = ["x, b, spare, p", "x_at = b_at = 0", "violated = False"]
        for index, factor in self.factors.items():
            joined, width = f"joined{index}", factor.widths[PREFIX]
            if factor.varying:
                lines += ["if violated: return INF", f"{joined} = room(0, spare, 0)"]
            elif width > WIDEST_FIXED:
                lines.append(f"{joined} = view(room(0, spare, 0), 0, {width})")
            else:
                lines.append(f"{joined} = room({width}, spare, 0)")
            lines += self._split("x", index) + self._split("b", index)
            lines.append(self._call("join", index, f"x{index}", f"b{index}", joined))
            if factor.varying and factor.functions["join"] is factor.functions["extend"]:
                lines.append(f"{joined} = view({joined}, 0, int({self._call('length', index, joined)}))")
            if "infeasible" in factor.functions:
                lines.append(f"violated |= bool({self._call('infeasible', index, joined)})")
            has_cost = "cost" in factor.functions
            lines.append(f"cost{index} = {self._call('cost', index, joined) if has_cost else '0.0'}")
        lines += [f"violated |= {violation}" for violation in violations]
        return [*lines, f"total = {cost} + 0.0", "return INF if violated else total"]


def _define(lines: list[str], called: dict[str, Any]) -> Callable[..., Any]:
    scope: dict[str, Any] = called | {"view": view, "room": room, "INF": INF}
    exec(_code("\n    ".join([f"def operation({lines[0]}):", *lines[1:]])), scope)
    return scope["operation"]
