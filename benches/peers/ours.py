"""Runs the program on a workload, with its defaults but for the tolerance."""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from real import RealWorkload
from workloads import L1_RATIO, TV_WEIGHT, Array, Workload

PROBLEMS = {
    "tv": f'kind = "tv"\ndata = "noisy.npy"\nweight = {TV_WEIGHT}\n',
    "game": 'kind = "game"\npayoff = "payoff.npy"\n',
    "lcp": 'kind = "lcp"\nmatrix = "M.npy"\noffset = "q.npy"\n',
}
LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def arguments(workload: Workload) -> list[object]:
    if workload.name in PROBLEMS:
        problem = workload.folder / "problem.toml"
        problem.write_text(PROBLEMS[workload.name])
        return ["solve", problem]
    fit: list[object] = ["fit", workload.path("X"), "--y", workload.path("y")]
    if isinstance(workload, RealWorkload):
        of_kind: dict[str, list[object]] = {
            "logistic": ["--family", "binomial"],
            "groups": ["--groups", workload.path("groups")],
        }
        path: list[object] = ["--l1-ratio", 1, "--path", "--alpha-min-ratio", workload.min_ratio]
        return [*fit, *path, *of_kind.get(workload.kind, [])]
    fit += ["--l1-ratio", L1_RATIO]
    if workload.name == "cv":
        return [*fit, "--fold-ids", workload.path("folds"), "--alpha-min-ratio", 0.01]
    return [
        *fit,
        *(
            ["--path", "--alpha-min-ratio", 0.01]
            if workload.name == "path"
            else ["--alpha", workload["alphas"][0]]
        ),
    ]


def run(program: Path, workload: Workload, tol: float) -> tuple[Array, dict[str, Any]]:
    """The answer, and the report with the peak memory in `bytes`."""
    command = [
        str(part)
        for part in (program, *arguments(workload), "--tol", tol, "--device", "cpu", "--json")
    ]
    # A small launcher measures the peak: one forked from this process would count this one's arrays
    # too.
    ran = subprocess.run(
        [sys.executable, "-S", "-c", LAUNCHER, *command], capture_output=True, check=True, text=True
    )
    report = json.loads(ran.stdout) | {
        "bytes": int(ran.stderr.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
    }
    if workload.name == "cv":
        return np.array(report["cv"]["mse"]), report
    return np.array(
        report["path"]["coefs"] if "path" in report else report.get("x") or [report["coef"]]
    ), report
