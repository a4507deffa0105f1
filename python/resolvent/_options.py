"""The options that every solve takes."""

import os
from collections.abc import Mapping
from typing import Any, TypedDict

from ._convert import count, real, text


class Options(TypedDict, total=False):
    method: str
    method_params: Mapping[str, float] | None
    device: str | int
    precision: str
    tol: float | None
    max_iter: int | None
    time_limit: float | None
    threads: int | None


def native_options(options: Options) -> dict[str, Any]:
    for name in options:
        if name not in Options.__annotations__:
            known = ", ".join(Options.__annotations__)
            raise TypeError(
                f"unexpected keyword argument {name!r}; the solver's options are {known}"
            )
    device, params = options.get("device", "auto"), options.get("method_params")
    tol, max_iter, threads = options.get("tol"), options.get("max_iter"), options.get("threads")
    time_limit = options.get("time_limit")
    if time_limit is not None and not real("time_limit", time_limit) >= 0:
        raise ValueError(f"time_limit: must be at least 0 seconds, not {time_limit}")
    if not isinstance(params, Mapping | None):
        raise TypeError(
            f"method_params: must map names to numbers, not be a {type(params).__name__}"
        )
    return {
        "method": text("method", options.get("method", "auto")),
        "method_params": [
            (text("method_params", k), real(k, value)) for k, value in (params or {}).items()
        ],
        "device": device if isinstance(device, str) else str(count("device", device)),
        "precision": text("precision", options.get("precision", "auto")),
        "tol": None if tol is None else real("tol", tol),
        "max_iter": None if max_iter is None else count("max_iter", max_iter),
        "time_limit": time_limit,
        "threads": _thread_limit() if threads is None else count("threads", threads),
    }


def _thread_limit() -> int | None:
    """joblib sets this variable in its workers, so that together they share the cores."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(limit), os.cpu_count() or 1) if limit.isdecimal() and int(limit) > 0 else None
