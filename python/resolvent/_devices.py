"""This machine's GPUs."""

import os
import sys
from dataclasses import dataclass

from . import _native

# Mesa's device-select layer complains where there is no desktop session. It only reorders adapters,
# so there it is turned off, unless the user has asked it for an order. This is done at import,
# since changing the environment is not safe once the solver has threads.
_SELECTORS = ("XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME")
if sys.platform == "linux" and not any(map(os.environ.get, _SELECTORS)):
    os.environ.setdefault("NODEVICE_SELECT", "1")


@dataclass(frozen=True, kw_only=True)
class Adapter:
    """A GPU adapter.

    Attributes
    ----------
    index : int
        What to pass as `device`.
    name, driver : str
    api : str
        "vulkan", "metal", "dx12" or "gl".
    kind : str
        "discrete", "integrated", "virtual", "other" or "software".
    has_f64 : bool
        Whether it can iterate in f64.
    """

    index: int
    name: str
    api: str
    kind: str
    driver: str
    has_f64: bool


def devices() -> list[Adapter]:
    """The GPU adapters on this machine, best first. With no GPU or no driver the list is empty."""
    return [Adapter(**fields) for fields in _native.devices()]
