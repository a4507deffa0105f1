"""Arguments as the types that the native module takes. The solver checks their sizes and ranges."""

import contextvars
import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[np.float64]
Floats: TypeAlias = NDArray[np.floating[Any]]
Rows: TypeAlias = NDArray[np.uintp]
Values: TypeAlias = float | Array


class SparseLike(Protocol):
    """A SciPy sparse matrix or array."""

    def tocsr(self) -> Any: ...


class Compressed(NamedTuple):
    by_column: bool
    shape: tuple[int, int]
    offsets: Rows
    indices: NDArray[np.uint32]
    values: Array


MatrixLike: TypeAlias = ArrayLike | SparseLike
Matrix: TypeAlias = Floats | Compressed


def real(name: str, given: object) -> float:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if not isinstance(given, Real):
        raise TypeError(f"{name}: must be a number, not {type(given).__name__}")
    try:
        return float(given)
    except OverflowError as error:
        raise ValueError(f"{name}: {error}") from None


def count(name: str, given: object) -> int:
    if not isinstance(given, Integral) or isinstance(given, bool):
        raise TypeError(f"{name}: must be an integer, not {type(given).__name__}")
    if not 0 <= int(given) <= sys.maxsize:
        raise ValueError(f"{name}: must be from 0 to {sys.maxsize}, not {given}")
    return int(given)


def flag(name: str, given: object) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise TypeError(f"{name}: must be True or False, not {given!r}")
    return bool(given)


def text(name: str, given: object) -> str:
    if not isinstance(given, str):
        raise TypeError(f"{name}: must be a string, not {type(given).__name__}")
    return given


def _numbers(name: str, given: object) -> NDArray[Any]:
    """Real numbers only: a plain cast would drop imaginary parts and masks, and parse strings."""
    if np.ma.is_masked(given):
        raise ValueError(f"{name}: has masked entries; remove or replace them")
    try:
        found = np.asarray(given)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if found.dtype.kind in "biuf":
        return found
    if found.dtype.kind == "O" and all(isinstance(entry, Real) for entry in found.flat):
        return np.reshape([real(name, entry) for entry in found.flat], found.shape)
    held = found.dtype if found.ndim else type(given).__name__
    raise TypeError(f"{name}: must hold real numbers, not {held}")


def array(name: str, given: object, *axes: int) -> Array:
    """f64 in C order, with one of these numbers of axes."""
    found = _numbers(name, given)
    if found.ndim not in axes:
        wanted = " or ".join(f"{ndim}-D" if ndim else "a number" for ndim in axes)
        raise ValueError(f"{name}: must be {wanted}, not of shape {found.shape}")
    return np.require(found, np.float64, ("C", "A"))


def values(name: str, given: object) -> Values:
    """One number for all coordinates, or one for each."""
    found = array(name, given, 0, 1)
    return found if found.ndim else float(found)


def matrix(name: str, given: Any) -> Matrix:
    """Shares the entries wherever the solver can read them in place."""
    found: Any = given if sparse.issparse(given) else _numbers(name, given)
    if found.ndim != 2:
        raise ValueError(f"{name}: must be 2-D, not of shape {found.shape}")
    if sparse.issparse(found):
        return _compressed(name, found if found.format in ("csr", "csc") else found.tocsr())
    order: Literal["C", "F"] = "F" if abs(found.strides[0]) < abs(found.strides[1]) else "C"
    dense: Floats = np.require(
        found, np.float32 if found.dtype == np.float32 else np.float64, (order, "A")
    )
    return dense


def _compressed(name: str, given: Any) -> Compressed:
    # SciPy may keep spare room after the last entry.
    indices, entries = given.indices[: given.nnz], given.data[: given.nnz]
    if indices.dtype == np.int32:
        # A negative index turns into one that is too large, which the solver refuses.
        indices = indices.view(np.uint32)
    elif indices.size and not 0 <= indices.min() <= indices.max() < 2**31:
        raise ValueError(f"{name}: a sparse index is negative or over the limit of 2³¹ − 1")
    offsets, indices = given.indptr.astype(np.uintp), np.require(indices, np.uint32, ("C", "A"))
    return Compressed(given.format == "csc", given.shape, offsets, indices, array(name, entries, 1))


def adapted(name: str, function: Callable[..., ArrayLike]) -> Callable[..., Array]:
    """A user's function, as the solver calls it."""
    # The solver's threads would not otherwise see the caller's context, such as `np.errstate`.
    context, returned = contextvars.copy_context(), f"what {name} returned"
    return lambda *arguments: array(returned, context.copy().run(function, *arguments), 1)
