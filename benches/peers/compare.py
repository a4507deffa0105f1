"""Runs resolvent and its peers on the same files and cores, and checks every answer."""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import ours
import real
from measure import Run, peer_names, sweep, tolerances
from workloads import NAMES, Array, Workload

Runs = dict[str, list[Run]]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"some of {', '.join(real.NAMES + NAMES)}")
    parser.add_argument("--data", type=Path, help="the folder of the public data")
    parser.add_argument("--without", action="append", default=[], help="a peer to leave out")
    parser.add_argument("--program", type=Path, required=True)
    parser.add_argument("--adelie-python", required=True)
    parser.add_argument(
        "--folder", type=Path, required=True, help="where the workloads' files are kept"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the entries")
    parser.add_argument(
        "--alone", action="store_true", help="run only resolvent, and report its memory"
    )
    parser.add_argument(
        "--patience", type=float, default=20, help="seconds after which a peer's run is given up"
    )
    parser.add_argument("--plot", type=Path, help="an SVG of time against accuracy")
    options = parser.parse_args()
    options.workloads = options.workloads or (real.NAMES if options.data else NAMES)
    if not options.data and set(options.workloads) & set(real.NAMES):
        parser.error("the workloads on public data need --data")
    return options


def run_peer(options: argparse.Namespace, workload: Workload, peer: str) -> list[Run]:
    python = options.adelie_python if peer.startswith("adelie") else sys.executable
    command = [
        python,
        str(Path(__file__).with_name("measure.py")),
        workload.name,
        str(workload.folder),
        peer,
    ]
    runs: list[Run] = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout is not None
        while True:
            # The first run may include compiling.
            timer = threading.Timer(options.patience * (1 if runs else 3), child.kill)
            timer.start()
            line = child.stdout.readline()
            timer.cancel()
            if not line:
                break
            if line.startswith("{"):
                runs.append(json.loads(line))
    if child.returncode > 0:
        raise RuntimeError(f"{peer} failed on {workload.name}")
    return runs


def run_ours(options: argparse.Namespace, workload: Workload) -> list[Run]:
    peaks = []

    def timed(tol: float) -> tuple[Array, float]:
        answer, report = ours.run(options.program, workload, tol)
        peaks.append(report["bytes"])
        return answer, report["seconds"]["solve"]

    # It starts at the accuracy asked for, even where a looser tolerance would happen to pass.
    first = min(workload.accuracy, 1e-6) if workload.name == "cv" else workload.accuracy
    looser = [tol for tol in tolerances() if tol > first * 2] if options.plot else []
    runs = [next(sweep(workload, [tol], timed)) | {"counts": False} for tol in looser]
    runs += sweep(workload, [tol for tol in tolerances() if tol < first * 2], timed)
    return [run | {"bytes": peak} for run, peak in zip(runs, peaks, strict=True)]


def best(workload: Workload, runs: list[Run]) -> Run | None:
    accurate = [
        run for run in runs if run["error"] <= workload.accuracy and run.get("counts", True)
    ]
    return min(accurate, key=lambda run: run["seconds"], default=None)


def row(workload: Workload, all_runs: Runs, alone: bool) -> str:
    found = {solver: best(workload, runs) for solver, runs in all_runs.items()}
    own = found.pop("resolvent")
    if own is None:
        raise RuntimeError(f"resolvent failed the independent check on {workload.name}")
    cells = [workload.name, f"{own['error']:.0e}", f"{own['seconds']:.3f} s"]
    if alone:
        files = sum(path.stat().st_size for path in workload.folder.glob("*.np[yz]"))
        cells += [f"{own['bytes'] / 1e6:.0f} MB", f"{files / 1e6:.0f} MB"]
    else:
        times = sorted((run["seconds"], peer) for peer, run in found.items() if run)
        listed = [f"{peer} {seconds:.3g} s" for seconds, peer in times]
        listed += [f"{peer} gave up" for peer, run in found.items() if not run]
        cells += [
            listed[0] if times else "None",
            f"{times[0][0] / own['seconds']:.1f}×" if times else "",
            "; ".join(listed[1:] if times else listed),
        ]
    return f"| {' | '.join(cells)} |"


def plot(path: Path, results: list[tuple[Workload, Runs]]) -> None:
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    matplotlib.rcParams.update(
        {"svg.fonttype": "none", "svg.hashsalt": "resolvent", "font.size": 9}
    )
    figure = Figure(figsize=(12, 3.6 * ((len(results) + 2) // 3)), layout="constrained")
    for place, (workload, all_runs) in enumerate(results, 1):
        axes = figure.add_subplot((len(results) + 2) // 3, 3, place)
        for solver, runs in all_runs.items():
            # The fastest run at each setting.
            fastest = {run["setting"]: run for run in sorted(runs, key=lambda run: -run["seconds"])}
            points = [
                (max(run["error"], 1e-12), run["seconds"]) for _, run in sorted(fastest.items())
            ]
            if points:
                axes.loglog(
                    *zip(*points, strict=True),
                    ".-",
                    label=solver,
                    lw=2.5 if solver == "resolvent" else 1,
                )
        axes.axvline(workload.accuracy, color="grey", linestyle=":")
        axes.set(title=workload.name, xlabel="error, by the independent check", ylabel="seconds")
        axes.invert_xaxis()
        axes.minorticks_off()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.legend(
            fontsize=7, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.25), frameon=False
        )
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    options = parse()
    more = ["Peak memory", "Files"] if options.alone else ["Fastest peer", "Ratio", "Other peers"]
    header = ["Workload", "Error", "resolvent", *more]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    results = []
    for name in options.workloads:
        folder = options.folder / f"{name}-{options.seed}-{options.scale:g}"
        workload = real.workload_of(name, folder)
        if not (workload.folder / "complete").exists():
            if isinstance(workload, real.RealWorkload):
                workload.write_from(options.data)
            else:
                workload.write(options.seed, options.scale)
            if name in ("tv", "cv"):
                workload.reference()
            (workload.folder / "complete").touch()
        all_runs = {"resolvent": run_ours(options, workload)}
        all_runs |= {
            peer: run_peer(options, workload, peer)
            for peer in ([] if options.alone else peer_names(workload))
            if peer not in options.without
        }
        print(row(workload, all_runs, options.alone), flush=True)
        workload.arrays.clear()
        results.append((workload, all_runs))
        if options.scale > 1:
            shutil.rmtree(workload.folder)
    if options.plot:
        plot(options.plot, results)


if __name__ == "__main__":
    main()
