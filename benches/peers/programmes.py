"""Times resolvent beside other solvers on a folder of linear and quadratic programmes.

    python programmes.py FOLDER --program target/release/resolvent --plot profiles.svg

The folder holds MPS and QPS files, and `optima.csv` with the columns `file` and `objective`.
A solver has solved a programme if it says so and its objective is within 1e-4 of that one.
Each runs on one thread, in a process of its own, and reading is not timed.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import programme_solvers

ACCURACY = 1e-4
# An objective nearer to 0 than this is compared as if it had this size.
LEAST_OBJECTIVE = 1e-3
# Times are shifted by this in the geometric mean, so that the tiniest programmes do not rule it.
SHIFT = 0.1
# What a process may take beyond the limit, to start and to read.
GRACE_SECONDS = 20

OURS = {"resolvent": [], "resolvent, direct=0": ["--set", "direct=0"]}
SETS = {
    "Linear": [*OURS, "HiGHS", "HiGHS PDLP", "PIQP", "Clarabel"],
    "Quadratic": ["resolvent", "PIQP", "Clarabel"],
}


class Run(NamedTuple):
    is_claimed: bool
    objective: float
    seconds: float


def run(solver: str, file: Path, arrays: Path, options: argparse.Namespace) -> Run:
    limits = [str(options.tol), str(options.time_limit)]
    if solver in OURS:
        command = [options.program, "solve", str(file), "--json", "--device", "cpu", *OURS[solver]]
        command += ["--threads", "1", "--tol", limits[0], "--time-limit", limits[1]]
    else:
        command = [sys.executable, programme_solvers.__file__, solver, str(arrays), *limits]
    alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    try:
        timeout = options.time_limit + GRACE_SECONDS
        output = subprocess.run(command, capture_output=True, env=alone, timeout=timeout).stdout
        report = json.loads(output.splitlines()[-1])
    except (subprocess.TimeoutExpired, IndexError, ValueError):
        return Run(False, math.nan, math.inf)
    return Run(report["status"] == "solved", report["objective"], report["seconds"]["solve"])


def table(times: dict[str, list[float]], wrong: dict[str, int], limit: float) -> str:
    lines = ["| Solver | Solved | Claimed, and off | Shifted geometric mean |", "|---|---|---|---|"]
    for solver, seconds in times.items():
        logarithms = [math.log(min(time, limit) + SHIFT) for time in seconds]
        mean = math.exp(sum(logarithms) / len(seconds)) - SHIFT
        solved = sum(map(math.isfinite, seconds))
        lines.append(f"| {solver} | {solved} of {len(seconds)} | {wrong[solver]} | {mean:.3f} s |")
    return "\n".join(lines)


def plot(sets: dict[str, dict[str, list[float]]], path: Path) -> None:
    """Dolan and Moré's profiles: the share solved within a factor of the fastest solver's time."""
    import matplotlib.pyplot as plt

    plt.rcParams["svg.fonttype"] = "none"
    figure, panels = plt.subplots(1, len(sets), figsize=(10, 3.8), squeeze=False, layout="tight")
    for panel, (title, times) in zip(panels[0], sets.items(), strict=True):
        fastest = [min(each) for each in zip(*times.values(), strict=True)]
        for solver, seconds in times.items():
            ratios = sorted(a / b for a, b in zip(seconds, fastest, strict=True) if a < math.inf)
            shares = [k / len(seconds) for k in range(len(ratios) + 1)]
            colour = f"C{SETS['Linear'].index(solver)}"
            panel.step([1, *ratios, 1e6], [*shares, shares[-1]], colour, where="post", label=solver)
        panel.set(title=title, xscale="log", xlim=(1, 1e3), ylim=(0, 1.02))
        panel.set(xlabel="time over the fastest solver's", ylabel="share solved")
        panel.legend(loc="lower right")
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--program", default="resolvent")
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--solvers", nargs="+", default=SETS["Linear"], choices=SETS["Linear"])
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    times: dict[str, dict[str, list[float]]] = {}
    wrong: dict[str, dict[str, int]] = {kind: dict.fromkeys(SETS[kind], 0) for kind in SETS}
    with (options.folder / "optima.csv").open() as optima, tempfile.TemporaryDirectory() as scratch:
        arrays = Path(scratch) / "programme.npz"
        for row in csv.DictReader(optima):
            file, optimum = options.folder / row["file"], float(row["objective"])
            kind = "Quadratic" if programme_solvers.convert(file, arrays) else "Linear"
            for solver in (solver for solver in SETS[kind] if solver in options.solvers):
                found = run(solver, file, arrays, options)
                print(row["file"], solver, *found, sep="\t", file=sys.stderr, flush=True)
                scale = max(abs(optimum), LEAST_OBJECTIVE)
                is_right = abs(found.objective - optimum) <= ACCURACY * scale
                is_solved = found.is_claimed and is_right and found.seconds <= options.time_limit
                wrong[kind][solver] += found.is_claimed and not is_right
                seconds = found.seconds if is_solved else math.inf
                times.setdefault(kind, {}).setdefault(solver, []).append(seconds)
    for kind, own in times.items():
        print(f"{kind}\n\n{table(own, wrong[kind], options.time_limit)}\n")
    if options.plot:
        plot(times, options.plot)


if __name__ == "__main__":
    main()
