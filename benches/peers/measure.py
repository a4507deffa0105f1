"""Times one solver on one workload, from loose settings to the first that is accurate enough.

    python measure.py WORKLOAD FOLDER PEER

Prints a JSON line for each run. A peer has a process of its own, so that it can be given up on.
"""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import real_solvers
from real import RealWorkload, workload_of
from solvers import peers_of
from workloads import Array, Workload

REPEATS = 3
# A run longer than this is steady enough not to be repeated.
LONG_SECONDS = 2.0

Run = dict[str, float]


def tolerances() -> list[float]:
    return [10.0**-power for power in range(2, 13)]


def sweep(
    workload: Workload, settings: list[float], timed: Callable[[float], tuple[Array, float]]
) -> Iterator[Run]:
    for setting in settings:
        answer, seconds = timed(setting)
        error = workload.error(answer)
        yield {"setting": setting, "seconds": seconds, "error": error}
        if error <= workload.accuracy:
            # The first run of all may include compiling, so it is always repeated.
            repeats = REPEATS - 1 if seconds < LONG_SECONDS else int(setting == settings[0])
            yield from (
                {"setting": setting, "seconds": timed(setting)[1], "error": error}
                for _ in range(repeats)
            )
            return


def peer_names(workload: Workload) -> list[str]:
    if isinstance(workload, RealWorkload):
        return list(real_solvers.PEERS[workload.kind])
    return list(peers_of(workload.name))


def main(name: str, folder: str, peer: str) -> None:
    workload = workload_of(name, Path(folder))
    if isinstance(workload, RealWorkload):
        solve = real_solvers.PEERS[workload.kind][peer](workload)
        settings = real_solvers.settings_of(peer)
    else:
        solve = peers_of(name)[peer](workload)
        counts = [float(round(50 * 1.25**step)) for step in range(20)]
        settings = counts if name == "tv" else tolerances()

    def timed(setting: float) -> tuple[Array, float]:
        start = time.perf_counter()
        return solve(setting), time.perf_counter() - start

    warnings.simplefilter("ignore")
    for run in sweep(workload, settings, timed):
        print(json.dumps(run), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
