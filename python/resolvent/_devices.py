"""This machine's GPUs."""

from dataclasses import dataclass

from . import _native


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
