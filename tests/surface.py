"""Lists what a program may rely on. `python tests/surface.py > tests/surface.json` records it for a release."""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner

import blownup
import master.crew
import pricing
from master.crew.command import main as crew_pairing
from pricing.mrcsp.command import main as mrcsp


def _arguments(function):
    """Each one's place if it may be passed by place, and its default if it has one."""
    described = []
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name.startswith("_"):
            continue
        where = f" at {place}" if argument.kind == argument.POSITIONAL_OR_KEYWORD else ""
        plain = isinstance(argument.default, int | float | str | None) or argument.default == ()
        optional = argument.default is not argument.empty or argument.kind >= argument.VAR_KEYWORD
        optional |= argument.kind == argument.VAR_POSITIONAL
        default = f" = {argument.default!r}" if plain else " is optional" if optional else " is required"
        described.append(f"{argument.name}{where}{default}")
    return described


def _names():
    for module in blownup, pricing, master.crew:
        for name in sorted(set(module.__all__) - {"__version__"}):
            yield f"{module.__name__}.{name}", getattr(module, name)
    yield "pricing.Statistics.seconds", type(pricing.Statistics().seconds)


def _members(path, kind):
    reference = (Path(__file__).parents[1] / "docs/api.md").read_text()
    members = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members += [name for name in dir(kind) if f"`{name}" in reference or f".{name}(" in reference]
    for name in members:
        yield f"{path}.{name}"
        if inspect.isfunction(getattr(kind, name, None)):
            yield from (f"{path}.{name}({argument})" for argument in _arguments(getattr(kind, name)))


def _flags(path, command):
    for option in command.params:
        for spelling in option.opts + option.secondary_opts:
            yield f"{path} {spelling}{' is required' * option.required}"
            yield from (f"{path} {spelling} {choice}" for choice in getattr(option.type, "choices", ()))
    for name, inner in command.commands.items() if isinstance(command, click.Group) else ():
        yield from _flags(f"{path} {name}", inner)


def _keys(path, data):
    for key, value in data.items() if isinstance(data, dict) else ():
        yield from (f"{path}.{key}", *_keys(f"{path}.{key}", value))


def _outputs():
    with tempfile.TemporaryDirectory() as name:
        folder, run = Path(name), CliRunner().invoke
        (folder / "legs.csv").write_text(
            "Name,Date,From,To,STD,STA\nA,2024-05-01,JFK,BOS,8:00,9:00\nB,2024-05-01,BOS,JFK,10:00,11:00\n"
        )
        legs, out = [f"{name}/legs.csv", "--base", "JFK"], folder / "out"
        run(crew_pairing, ["solve", *legs, "--out", str(out)], catch_exceptions=False)
        yield from _keys("summary.json", json.loads((out / "summary.json").read_text()))
        for file in out.iterdir():
            yield file.name
            if file.suffix == ".csv":
                header = file.read_text("utf-8-sig").splitlines()[0].split(",")
                yield from (f"{file.name} {column} at {place}" for place, column in enumerate(header))
        checked = run(crew_pairing, ["check", *legs, str(out / "pairings.txt"), "--json"]).stdout
        yield from _keys("check --json", json.loads(checked))
        (folder / "grid").write_text(run(mrcsp, ["generate", "square", "3"]).stdout)
        yield from _keys("mrcsp --json", json.loads(run(mrcsp, ["solve", f"{name}/grid", "--json"]).stdout))


def surface():
    facts = [*_flags("crew-pairing", crew_pairing), *_flags("mrcsp", mrcsp), *_outputs()]
    for path, thing in _names():
        facts.append(path)
        if isinstance(thing, type) and issubclass(thing, Exception):
            facts += [f"{path} is a {base.__name__}" for base in thing.__mro__]
            continue
        facts += [f"{path}({argument})" for argument in _arguments(thing)]
        facts += _members(path, thing) if isinstance(thing, type) else ()
    return sorted(set(facts))


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
