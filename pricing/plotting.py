"""The picture of a solve. Matplotlib is optional."""

import math
from collections.abc import Sequence
from typing import Any


def plot_history(history: Sequence[tuple[float, float | None, float]], axes: Any) -> Any:
    if axes is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plotting needs Matplotlib: pip install 'blownup[plot]'") from error
        axes = pyplot.subplots(layout="constrained")[1]
    for label, place in ("best solution", 1), ("bound", 2):
        points = [(moment[0], moment[place]) for moment in history if math.isfinite(moment[place] or 0.0)]
        points = [point for point in points if point[1] is not None]
        axes.step([at for at, _ in points], [value for _, value in points], ".-", where="post", label=label)
    axes.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    axes.legend()
    return axes
