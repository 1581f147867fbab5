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

from blownup.algebra import Clock
from blownup.native.intrinsics import INF, Floats, Ints, room, view
from blownup.native.snapshot import Inlined, digest_of, fingerprint, snapshot

WIDEST_FIXED = 96  # wider elements would not gain from being laid out side by side
MOST_SUMS = 1024  # limited sums for which a buffer has room
ARC, PREFIX, SUFFIX = range(3)
_FORM_OF = {"a": ARC, "x": PREFIX, "y": PREFIX, "b": SUFFIX, "c": SUFFIX}
# The operations in Python, the slots of generic kernels, and the digest of those.
Compiled = tuple[dict[str, Callable[..., Any]], dict[str, Any], str]
_compiled: dict[Any, Compiled] = {}


_WORTH_SCREENING = 16  # So few components are compared sooner all at once than one after the other.


def leq_by_component(x: Floats, y: Floats) -> bool:
    above = False
    for j in range(len(x)):  # no early exit, so that many labels are compared at once
        above |= x[j] > y[j]
    return not above


def meet_by_component(x: Floats, y: Floats, out: Floats) -> None:
    for j in range(len(x)):
        out[j] = min(x[j], y[j])


@dataclass(frozen=True)
class Factor:
    """One monoid with its arc resources."""

    # extend, prepend, join, leq, meet, cost, infeasible and length; prefix_leq and prefix_meet if prefixes differ
    functions: dict[str, Callable[..., Any]]
    widths: tuple[int, int, int]  # of an arc, a prefix and a suffix, unless they vary
    capacity: int
    arcs: Floats
    arc_lengths: Ints
    start: Floats
    end: Floats
    parameters: Floats
    priced: tuple[int, ...]
    scales: Floats
    names: tuple[list[str], ...]  # of the components of each form
    same: tuple[int, ...] = ()  # components of a prefix that must be equal for dominance
    compared: bool = True  # False if it only serves the bounds, and takes no part in dominance
    sized_late: bool = False  # the number of its parameters is not compiled in
    sums: bool = False  # the limited sums: nor is its width, and `exceeds` stands for `join` and `infeasible`
    clocks: tuple[Clock, ...] = ()  # by the numbers of its own components
    # If its `prefix_leq` is not `leq_by_component` but compares components: the place and the sign of each.
    order: tuple[tuple[int, int], ...] | None = None
    forward: bool = False  # It is a forward step, so its suffixes say nothing.
    collected: int | None = None  # The place where `extend` leaves an amount for the summed cost.
    summed_cost: bool = False  # Its first component is the summed cost.

    @property
    def varying(self) -> bool:
        return "length" in self.functions

    @property
    def extends_meets(self) -> bool:
        """A forward step has a meet of its own, which it never hands to the user's function."""
        return "prefix_meet" in self.functions or not is_users_own(self.functions["extend"])

    @property
    def by_component(self) -> bool:
        return not self.varying and not is_users_own(self.functions["meet"]) and len(self.end) <= WIDEST_FIXED


def _screened(factors: list[Factor], priced: tuple[int, ...]) -> tuple[int, ...]:
    """The components of a wide prefix that dominance compares one by one. Rivals seldom fail on the priced ones."""
    places, first = list[int](), 0
    for factor in factors:
        if factor.compared and factor.functions.get("prefix_leq", factor.functions["leq"]) is leq_by_component:
            places += range(first, first + factor.widths[PREFIX])
        first += factor.widths[PREFIX]
    return tuple(sorted(places, key=priced.__contains__)) if len(places) >= _WORTH_SCREENING else ()


@functools.lru_cache(maxsize=512)
def _code(text: str) -> CodeType:
    return compile(text, "<product of monoids>", "exec")


class Source:
    def __init__(self, factors: dict[int, Factor], constants: list[float], functions: list[Callable[..., Any]]) -> None:
        self.factors = factors
        self.called = {f"function{index}": function for index, function in enumerate(functions)}
        self.parameters, self.sum_count = {}, ""
        self.p = list(constants)
        late = len(constants) + sum(3 if one.sized_late else len(one.parameters) for one in factors.values())
        for index, factor in factors.items():
            self.called |= {f"{name}_{index}": function for name, function in factor.functions.items()}
            at = len(self.p)
            if factor.sized_late:
                self.parameters[index] = f"view(p, int(p[{at}]), int(p[{at + 1}]))"
                self.sum_count = f"int(p[{at + 2}])" if factor.sums else self.sum_count
                self.p += [late, len(factor.parameters), len(factor.start)]
                late += len(factor.parameters)
            else:
                self.parameters[index] = f"view(p, {at}, {len(factor.parameters)})"
                self.p += list(factor.parameters)
        self.p += [value for factor in factors.values() if factor.sized_late for value in factor.parameters.tolist()]

    def compile(self, cost: str, violations: list[str], priced: tuple[int, ...]) -> Compiled:
        """Our own functions without captured values never change, so thousands of networks can share one result."""
        if any(is_users_own(one) or getattr(one, "__closure__", None) for one in set(self.called.values())):
            return self._compile(cost, violations, priced)
        shapes = ((one.widths, one.same, one.compared, one.sums, len(one.start)) for one in self.factors.values())
        key = cost, *violations, priced, *shapes, *self.parameters.items(), *self.called.items()
        if key not in _compiled:
            _compiled[key] = self._compile(cost, violations, priced)
        return _compiled[key]

    def _compile(self, cost: str, violations: list[str], priced: tuple[int, ...]) -> Compiled:
        rest = {index: factor for index, factor in self.factors.items() if not factor.sums}
        texts = {
            "extend": self._combining("extend", "x", "a", PREFIX),
            "prepend": self._combining("prepend", "a", "b", SUFFIX),
            "prepend_priced": self._combining("prepend", "a", "b", SUFFIX, leader_only=True),
            "prefix_meet": self._combining("prefix_meet", "x", "y", PREFIX),
            "suffix_meet": self._combining("meet", "b", "c", SUFFIX),
            "prefix_leq": self._comparing("prefix_leq", "x", "y", self.factors),
            "rest_leq": self._comparing("prefix_leq", "x", "y", rest),
            "suffix_leq": self._comparing("leq", "b", "c", self.factors),
            "evaluate": self._evaluating(cost, violations, self.factors),
            "rest_evaluate": self._evaluating(cost, violations, rest),
            "group": self._hashing(),
        }
        # Pasting a function twice into one caller upsets Numba, and `length` is called for each argument.
        inlined = {
            name: f if name.startswith(("length", "function")) else Inlined(f) for name, f in self.called.items()
        }
        operations = {name: _define(text, self.called) for name, text in texts.items()}
        slots: dict[str, Any] = {name: snapshot(_define(text, inlined)) for name, text in texts.items()}

        factors, sums = list(rest.values()), sum(len(one.start) for one in self.factors.values() if one.sums)
        widths = [sum(factor.widths[form] for factor in factors) for form in (ARC, PREFIX, SUFFIX)]
        fixed = not any(factor.varying for factor in factors) and max(widths) <= WIDEST_FIXED and sums <= MOST_SUMS
        rooms = [width + MOST_SUMS * bool(self.sum_count) for width in widths[1:]]
        names = "ARC_WIDTH", "PREFIX_WIDTH", "SUFFIX_WIDTH", "PREFIX_ROOM", "SUFFIX_ROOM"
        slots |= {name: width * fixed for name, width in zip(names, widths + rooms)}
        plain = [factor.widths[SUFFIX] for factor in factors if not factor.varying]
        slots |= {"PRICED": priced or (0,), "PRICED_COUNT": len(priced) or 1}
        screened = _screened(factors, priced) if fixed else ()
        slots |= {"SCREENED": screened or (0,), "SCREENED_COUNT": len(screened)}
        slots |= {"FIXED": fixed, "PLAIN_WIDTH": 0 if factors[0].varying else sum(plain)}
        slots |= {"SUMS": bool(self.sum_count), "GROUPED": any(one.same and one.compared for one in factors)}
        slots["STEPWISE"] = fixed and any(one.forward for one in factors)
        slots["USERS_OWN"] = any(map(is_users_own, set(self.called.values())))
        return operations, slots, digest_of({name: fingerprint(value) for name, value in slots.items()})

    def _call(self, name: str, index: int, *arguments: str) -> str:
        """The parameters go only to a function that takes them."""
        name = name if name in self.factors[index].functions else name.removeprefix("prefix_")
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
            length = self._width(factor, _FORM_OF[element])
        return [f"{part} = view({element}, {element}_at, {length})", f"{element}_at += len({part})"]

    def _width(self, factor: Factor, form: int) -> str:
        return self.sum_count if factor.sums else str(factor.widths[form])

    def _combining(self, name: str, left: str, right: str, form: int, leader_only: bool = False) -> list[str]:
        lines = [f"{left}, {right}, out, p", f"{left}_at = {right}_at = used = 0"]
        for index, factor in list(self.factors.items())[: 1 if leader_only else None]:
            part = f"out{index}"
            lines += self._split(left, index) + self._split(right, index)
            width = "len(out) - used" if factor.varying else self._width(factor, form)
            lines.append(f"{part} = view(out, used, {width})")
            lines.append(self._call(name, index, f"{left}{index}", f"{right}{index}", part))
            lines.append(f"used += int({self._call('length', index, part) if factor.varying else f'len({part})'})")
        for index, factor in self.factors.items() if name == "extend" else ():
            if factor.collected is not None:
                total = next(index for index, other in self.factors.items() if other.summed_cost)
                lines += [f"out{total}[0] += out{index}[{factor.collected}]", f"out{index}[{factor.collected}] = 0.0"]
        return [*lines, "return used"]

    def _comparing(self, name: str, left: str, right: str, factors: dict[int, Factor]) -> list[str]:
        lines = [f"{left}, {right}, p", f"{left}_at = {right}_at = 0", "holds = True"]
        for index, factor in factors.items():
            if factor.varying:
                lines.append("if not holds: return False")
            lines += self._split(left, index) + self._split(right, index)
            if factor.compared or name == "leq":
                lines.append(f"holds &= bool({self._call(name, index, f'{left}{index}', f'{right}{index}')})")
        return [*lines, "return holds"]

    def _hashing(self) -> list[str]:
        """The fraction of a sum with irrational weights looks random, which keeps a search tree flat."""
        lines = ["x, p", "x_at = 0", "total = 0.0"]
        for index, factor in self.factors.items():
            lines += self._split("x", index)
            for j in factor.same if factor.compared else ():
                lines.append(f"total += max(min(x{index}[{j}], 1e9), -1e9) * {len(lines) ** 0.37 * 0.618034!r}")
        return [*lines, "return total % 1.0 if total == total else 0.0"]

    def _evaluating(self, cost: str, violations: list[str], factors: dict[int, Factor]) -> list[str]:
        lines = ["x, b, spare, p", "x_at = b_at = 0", "violated = False"]
        for index, factor in factors.items():
            if factor.sums:
                lines += self._split("x", index) + self._split("b", index)
                lines.append(f"violated |= {self._call('exceeds', index, f'x{index}', f'b{index}')}")
                continue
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


def is_users_own(function: Any) -> bool:
    cells = getattr(function, "__closure__", None) or ()
    ours = str(function.__module__).startswith(("blownup.", "builtins"))
    return not ours or (
        bool(cells) and any(is_users_own(one.cell_contents) for one in cells if callable(one.cell_contents))
    )


def _define(lines: list[str], called: dict[str, Any]) -> Callable[..., Any]:
    scope: dict[str, Any] = called | {"view": view, "room": room, "INF": INF}
    exec(_code("\n    ".join([f"def operation({lines[0]}):", *lines[1:]])), scope)
    return scope["operation"]
