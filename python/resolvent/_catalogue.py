"""Class methods for the members of the solver's catalogues that have none written by hand."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from ._convert import Values, real, values

Description: TypeAlias = tuple[str, str, list[tuple[str, float | None, bool]]]
Build: TypeAlias = Callable[[str, list[Any], tuple[Values, ...]], Any]


class Catalogued(type):
    """Tells a type checker that a class has methods which it cannot see."""

    if TYPE_CHECKING:

        def __getattr__(cls, name: str) -> Callable[..., Any]: ...


def add_members(cls: type, members: list[Description], leading: list[str], build: Build) -> None:
    """Each method takes the `leading` arguments, then the member's, and hands both to `build`."""
    for member in members:
        name = member[0].replace("-", "_")
        if not hasattr(cls, name):
            method = _method(member, leading, build)
            method.__name__, method.__qualname__ = name, f"{cls.__name__}.{name}"
            setattr(cls, name, staticmethod(method))


def _method(member: Description, leading: list[str], build: Build) -> Callable[..., Any]:
    name, summary, parameters = member
    kind, required = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
    defaults = [(key, None) for key in leading] + [(key, default) for key, default, _ in parameters]
    signature = inspect.Signature(
        [
            inspect.Parameter(key, kind, default=required if default is None else default)
            for key, default in defaults
        ]
    )

    def method(*positional: object, **named: object) -> Any:
        bound = signature.bind(*positional, **named)
        bound.apply_defaults()
        given = bound.arguments
        own = [(values if is_array else real)(key, given[key]) for key, _, is_array in parameters]
        return build(name, [given[key] for key in leading], tuple(own))

    method.__doc__ = summary
    method.__dict__["__signature__"] = signature
    return method
