"""Linear maps: matrices, matrix-free maps, users' operators, and what is built from them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from . import _convert, _native
from ._catalogue import Catalogued, add_members
from ._convert import Array, Matrix, MatrixLike, Values, adapted, array, count, real
from ._options import native_options


@runtime_checkable
class Operator(Protocol):
    """A `LinearOperator` of SciPy or PyLops, or anything like one."""

    @property
    def shape(self) -> tuple[int, int]: ...
    def matvec(self, x: Array, /) -> ArrayLike: ...
    def rmatvec(self, x: Array, /) -> ArrayLike: ...


class NativeMap(NamedTuple):
    """One node of a map: a matrix, or what `kind` makes of its parts and its arguments."""

    kind: str
    matrix: Matrix | None = None
    parts: Sequence["NativeMap"] = ()
    arguments: tuple[Any, ...] = ()


class LinearMap(metaclass=Catalogued):
    """A linear map, for wherever `Forward`, `feasibility` or `tv` takes a `matrix`.

    Wrap a matrix or a `LinearOperator`, or take a matrix-free map: `identity`, `gradient`,
    `convolution` or `radon`. Then `a @ b` composes, `2 * a` scales, `a.T` transposes and
    `LinearMap.stack` stacks, all without a copy. A map with a `LinearOperator` in it runs only on
    the CPU, and a solve first tests its adjoint.
    """

    __slots__ = ("_node", "_shape")
    # NumPy then leaves `array @ map` and `number * map` to this class.
    __array_ufunc__ = None
    _node: NativeMap
    _shape: tuple[int, int]

    def __init__(self, matrix: "MapLike") -> None:
        if isinstance(matrix, LinearMap):
            self._node, self._shape = matrix._node, matrix._shape
        elif isinstance(matrix, Operator):
            rows, cols = (count("matrix, shape", side) for side in matrix.shape)
            self._shape = rows, cols
            self._node = NativeMap("operator", arguments=(matrix, self._shape))
        else:
            held = (
                matrix
                if isinstance(matrix, _convert.Compressed)
                else _convert.matrix("matrix", matrix)
            )
            self._node, self._shape = NativeMap("matrix", held), (held.shape[0], held.shape[1])

    @classmethod
    def _of(cls, node: NativeMap, shape: tuple[int, int]) -> Self:
        made = cls.__new__(cls)
        made._node, made._shape = node, shape
        return made

    def __repr__(self) -> str:
        return f"<LinearMap of shape {self.shape}>"

    @property
    def shape(self) -> tuple[int, int]:
        """The sizes of its output and of its input."""
        return self._shape

    @property
    def T(self) -> Self:
        """The adjoint map."""
        return self._of(NativeMap("transposed", parts=[self._node]), self.shape[::-1])

    def __matmul__(self, inner: "MapLike") -> Self:
        inner = LinearMap(inner)
        if inner.shape[0] != self.shape[1]:
            raise ValueError(f"maps of shapes {self.shape} and {inner.shape} do not compose")
        node = NativeMap("composed", parts=[self._node, inner._node])
        return self._of(node, (self.shape[0], inner.shape[1]))

    def __rmatmul__(self, outer: "MapLike") -> "LinearMap":
        return LinearMap(outer) @ self

    def __mul__(self, factor: float) -> Self:
        node = NativeMap("scaled", parts=[self._node], arguments=(real("factor", factor),))
        return self._of(node, self.shape)

    __rmul__ = __mul__

    def __neg__(self) -> Self:
        return self * -1.0

    def apply(self, x: ArrayLike) -> Array:
        """M·x, flat, computed on the CPU. The entries of `x` are taken row by row."""
        flat = array("x", x, 1, 2, 3, 4).ravel()
        return _native.apply_map(native_map(self), flat, native_options({}))

    @staticmethod
    def convolution(shape: int | Sequence[int], kernel: ArrayLike) -> "LinearMap":
        """`scipy.signal.convolve(x, kernel, mode="same")` for an x of one to three axes."""
        return _catalogued("convolution", [shape], (array("kernel", kernel, 1, 2, 3).copy(),))

    @staticmethod
    def radon(shape: Sequence[int], angles: ArrayLike, detectors: int | None = None) -> "LinearMap":
        """Parallel-beam projections of a picture: one row of detectors for each angle.

        `angles` is a count over 180°, or an array in degrees. With x to the right and y upward from
        the centre, detector k of n integrates along x·cos θ + y·sin θ = k − (n − 1)/2, in pixels.
        By default the detectors span the diagonal.
        """
        bins = None if detectors is None else count("detectors", detectors)
        return _catalogued("radon", [shape], (array("angles", angles, 0, 1).copy(), bins))

    @classmethod
    def stack(cls, maps: Iterable["MapLike"]) -> Self:
        """The maps one above the other: x ↦ (M₁·x, M₂·x, …)."""
        parts = [LinearMap(part) for part in maps]
        shapes = [part.shape for part in parts]
        if len({cols for _, cols in shapes}) != 1:
            raise ValueError(f"maps: need the same number of columns, not the shapes {shapes}")
        node = NativeMap("stacked", parts=[part._node for part in parts])
        return cls._of(node, (sum(rows for rows, _ in shapes), shapes[0][1]))


MapLike: TypeAlias = MatrixLike | Operator | LinearMap


def native_map(given: MapLike) -> NativeMap:
    """Operators are bound to the caller's context here, as a solve begins."""

    def bound(node: NativeMap) -> NativeMap:
        if node.kind != "operator":
            return node._replace(parts=[bound(part) for part in node.parts])
        operator, shape = node.arguments
        products = adapted("matvec", operator.matvec), adapted("rmatvec", operator.rmatvec)
        return node._replace(arguments=(*products, shape))

    return bound(LinearMap(given)._node)


def _catalogued(name: str, leading: list[Any], arguments: tuple[Values | None, ...]) -> LinearMap:
    given = leading[0] if isinstance(leading[0], Sequence) else leading
    arrays = [None if one is None else np.asarray(one, np.float64) for one in arguments]
    node = NativeMap("catalogued", arguments=(name, [count("shape", n) for n in given], arrays))
    return LinearMap._of(node, _native.map_shape(node))


add_members(LinearMap, _native.catalogue_of_maps(), ["shape"], _catalogued)
