"""The `mrcsp` command."""

import json
import math
import sys
from pathlib import Path
from typing import Any

import click

from blownup import CycleError, __version__
from blownup.native.kernel import loading_seconds
from pricing.mrcsp.instance import MOST_RESOURCES, FormatError, read_instance
from pricing.paths import PathSolver
from pricing.search.query import MEMORY_LIMIT


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (FormatError, CycleError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands)
@click.version_option(__version__)
def main() -> None:
    """Resource constrained shortest paths in OR-Library's format."""


def _not_nan(_context: Any, _option: Any, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("it is not a number")
    return value


@main.command()
@click.argument("file", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--time-limit", type=click.FloatRange(0), callback=_not_nan, metavar="SECONDS")
@click.option("--memory-limit", type=click.IntRange(1), default=MEMORY_LIMIT // 10**6, show_default=True, metavar="MB")
@click.option(
    "--algorithm", type=click.Choice(["astar", "correcting", "dominance"]), default="correcting", show_default=True
)
@click.option(
    "--bounds", type=click.Choice(["auto", "single", "clustered", "conditional"]), default="auto", show_default=True
)
@click.option("--kappa", type=click.IntRange(1, 4096), metavar="K", help="States a vertex in the blown-up graph.")
def solve(file: Path, as_json: bool, time_limit: float | None, memory_limit: int, **options: Any) -> None:
    """Find the cheapest path from the first vertex of FILE to the last, within its limits."""
    instance = read_instance(file)
    solver = PathSolver(
        instance.graph(), 1, instance.last, instance.rules(), memory_limit=memory_limit * 1e6, **options
    )
    loaded = loading_seconds()
    result = solver.solve(time_limit=time_limit)
    if as_json:
        bound = result.lower_bound if math.isfinite(result.lower_bound) else None
        # Under a time limit the kernels are loaded before the clock starts.
        seconds = max(result.statistics.seconds.total - (loading_seconds() - loaded) * (time_limit is None), 0.0)
        click.echo(
            json.dumps(
                {
                    "status": result.status,
                    "cost": result.cost,
                    "lower_bound": bound,
                    "path": result.nodes,
                    "seconds": seconds,
                }
            )
        )
    else:
        click.echo(f"{result}\npath     {' '.join(map(str, result.nodes or ['none']))}")
    if result.status == "interrupted":
        sys.exit(130)


@main.command()
@click.argument("family", type=click.Choice(["square", "long", "wide", "acyclic", "random", "road"]))
@click.argument("size")
@click.option(
    "--limits", type=click.IntRange(1, MOST_RESOURCES), default=1, show_default=True, help="How many resources."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def generate(family: str, size: str, limits: int, seed: int) -> None:
    """Print an instance of one of the paper's families. For `road`, SIZE is a DIMACS .gr file."""
    from pricing.mrcsp import families  # it loads SciPy, which `solve` does without

    if family != "road" and not size.isdecimal():
        raise click.BadParameter(f"{size!r} is not a whole number", param_hint="SIZE")
    instance = (
        families.road(Path(size), limits, seed)
        if family == "road"
        else families.generate(family, int(size), limits, seed)
    )
    click.echo(instance.text(), nl=False)
