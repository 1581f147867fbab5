"""Thousands of tiny networks: the time to add them, and to prove a gap of 1%."""

import sys
import time

from benchmarks.common import ROOT, row, table


def main(*sizes: str) -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from strangers import shifts

    table("Seconds", "networks", "adding", "solving to 1%")
    for number, count in enumerate([50, *map(int, sizes or (1000, 10_000))]):  # The first loads the kernels.
        (pricer, add), began = shifts(0, count), time.perf_counter()
        add()
        added = time.perf_counter()
        assert pricer.solve(gap=0.01).gap <= 0.01
        if number:
            row(count, added - began, time.perf_counter() - added)
