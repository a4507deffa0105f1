"""The catalogues of operators A and B, and callables in their place."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import _native
from ._catalogue import Catalogued, add_members
from ._convert import Array, MatrixLike, adapted, array, count, real, values
from ._maps import LinearMap, MapLike, NativeMap, native_map


class Block(metaclass=Catalogued):
    """A maximal monotone operator on some of the coordinates, known through its resolvent.

    Make one with a class method. A set stands for its normal cone. An array parameter may also be
    one number for all coordinates. Ranges and sizes are checked when solving.

    Any block can then be `translated`, `scaled`, `dilated` and turned into its `conjugate`.
    """

    __slots__ = ("_arguments", "_changes", "_kind")
    _kind: str
    _arguments: tuple[Any, ...]
    _changes: tuple[tuple[str, Any], ...]

    def __init__(self) -> None:
        raise TypeError("make a Block with one of its class methods, such as Block.l1(weight)")

    @classmethod
    def _of(cls, kind: str, *arguments: object) -> Self:
        block = cls.__new__(cls)
        block._kind, block._arguments, block._changes = kind, arguments, ()
        return block

    def __repr__(self) -> str:
        changes = "".join(f".{name}" for name, _ in self._changes)
        return f"<Block.{self._kind}{changes}>"

    def _then(self, name: str, argument: object) -> Self:
        block = self._of(self._kind, *self._arguments)
        block._changes = (*self._changes, (name, argument))
        return block

    def translated(self, shift: ArrayLike) -> Self:
        """The penalty f(x − shift), or the set moved by `shift`."""
        return self._then("translated", values("shift", shift))

    def scaled(self, factor: float) -> Self:
        """The penalty factor·f(x), for a positive factor. A set stays as it is."""
        return self._then("scaled", real("factor", factor))

    def dilated(self, factor: float) -> Self:
        """The penalty f(x/factor), or the set times `factor`, which may be negative."""
        return self._then("dilated", real("factor", factor))

    def conjugate(self) -> Self:
        """The convex conjugate, whose operator is the inverse of this one."""
        return self._then("conjugate", None)

    @classmethod
    def custom(cls, resolvent: Callable[[Array, float], ArrayLike]) -> Self:
        """Your own operator: `resolvent(v, step)` returns (I + step·A)⁻¹(v)."""
        if not callable(resolvent):
            raise TypeError(f"resolvent: must be a callable, not {type(resolvent).__name__}")
        return cls._of("callable", resolvent)

    @classmethod
    def affine_set(cls, matrix: MatrixLike, target: ArrayLike = 0.0) -> Self:
        """The set matrix·x = target. It runs on the CPU, with dense factors."""
        return cls._of("affine_set", _dense(matrix), values("target", target))

    @classmethod
    def monotone_matrix(cls, matrix: MatrixLike) -> Self:
        """The operator matrix·x, with ⟨x, matrix·x⟩ ≥ 0. It runs on the CPU, with dense factors."""
        return cls._of("monotone_matrix", _dense(matrix))

    @classmethod
    def free(cls) -> Self:
        """No constraint and no penalty."""
        return cls._of("free")

    @classmethod
    def l1(cls, weight: ArrayLike) -> Self:
        """The penalty Σ weightᵢ·|xᵢ|."""
        return cls._of("l1", values("weight", weight))

    @classmethod
    def elastic_net(cls, l1: ArrayLike, l2: ArrayLike) -> Self:
        """The penalty Σ l1ᵢ·|xᵢ| + ½ Σ l2ᵢ·xᵢ²."""
        return cls._of("elastic_net", values("l1", l1), values("l2", l2))

    @classmethod
    def group_l2(cls, weight: float) -> Self:
        """The penalty weight·‖x‖₂."""
        return cls._of("group_l2", real("weight", weight))

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike) -> Self:
        """The set lower ≤ x ≤ upper. Bounds may be infinite."""
        return cls._of("box", values("lower", lower), values("upper", upper))

    @classmethod
    def nonnegative(cls) -> Self:
        """The set x ≥ 0."""
        return cls._of("nonnegative")

    @classmethod
    def ball(cls, radius: float, *, center: ArrayLike = 0.0) -> Self:
        """The set ‖x − center‖₂ ≤ radius."""
        return cls._of("ball", real("radius", radius), values("center", center))

    @classmethod
    def l1_ball(cls, radius: float) -> Self:
        """The set ‖x‖₁ ≤ radius."""
        return cls._of("l1_ball", real("radius", radius))

    @classmethod
    def simplex(cls, total: float = 1.0) -> Self:
        """The set x ≥ 0, Σ xᵢ = total."""
        return cls._of("simplex", real("total", total))

    @classmethod
    def hyperplane(cls, normal: ArrayLike, offset: float) -> Self:
        """The set ⟨normal, x⟩ = offset."""
        return cls._of("hyperplane", values("normal", normal), real("offset", offset))

    @classmethod
    def halfspace(cls, normal: ArrayLike, offset: float) -> Self:
        """The set ⟨normal, x⟩ ≤ offset."""
        return cls._of("halfspace", values("normal", normal), real("offset", offset))

    @classmethod
    def second_order_cone(cls) -> Self:
        """The set of (t, z) with ‖z‖₂ ≤ t; t is the first coordinate."""
        return cls._of("second_order_cone")

    @classmethod
    def upper_triangular_ones(cls) -> Self:
        """The linear operator (Ax)ᵢ = xᵢ + xᵢ₊₁ + … + xₙ."""
        return cls._of("upper_triangular_ones")


def _dense(matrix: Any) -> Array:
    return array("matrix", matrix.toarray() if sparse.issparse(matrix) else matrix, 2)


BlockLike: TypeAlias = Block | Callable[[Array, float], ArrayLike]
Blocks: TypeAlias = BlockLike | Sequence[tuple[BlockLike, int] | tuple[BlockLike, int, int]]
NativeForward: TypeAlias = tuple[str, NativeMap | None, tuple[Any, ...]]


class Forward:
    """A monotone and Lipschitz operator B, on a matrix, `LinearOperator` or `LinearMap` M.

    Make one with a class method. Each adds the constant `offset` to B. M is shared, not copied,
    where its layout allows. Sizes and entries are checked when solving.
    """

    __slots__ = ("_arguments", "_kind", "_matrix")
    _kind: str
    _matrix: LinearMap
    _arguments: tuple[Any, ...]

    def __init__(self) -> None:
        raise TypeError(
            "make a Forward with one of its class methods, such as Forward.affine(matrix, offset)"
        )

    @classmethod
    def _of(cls, kind: str, matrix: MapLike, *arguments: object) -> Self:
        forward = cls.__new__(cls)
        forward._kind, forward._arguments = kind, arguments
        forward._matrix = LinearMap(matrix)
        return forward

    def __repr__(self) -> str:
        return f"<Forward.{self._kind} with a matrix of shape {self._matrix.shape}>"

    @classmethod
    def affine(cls, matrix: MapLike, offset: ArrayLike = 0.0) -> Self:
        """B(x) = M·x + offset. M need not be symmetric."""
        return cls._of("affine", matrix, values("offset", offset))

    @classmethod
    def least_squares(cls, matrix: MapLike, target: ArrayLike, *, offset: ArrayLike = 0.0) -> Self:
        """The gradient of ½‖M·x − target‖²."""
        return cls._of("least_squares", matrix, values("target", target), values("offset", offset))

    @classmethod
    def logistic(cls, matrix: MapLike, target: ArrayLike, *, offset: ArrayLike = 0.0) -> Self:
        """The gradient of the logistic loss of M·x, summed over the rows.

        Targets are ±1, or from 0 to 1.
        """
        return cls._of("logistic", matrix, values("target", target), values("offset", offset))

    @classmethod
    def distance(cls, matrix: MapLike, q: Blocks, *, offset: ArrayLike = 0.0) -> Self:
        """The gradient of ½ dist(M·x, Q)². The set `q` is written as the `a` of `solve` is."""
        return cls._of("distance", matrix, placed("q", q), values("offset", offset))

    @classmethod
    def saddle(cls, matrix: MapLike, *, offset: ArrayLike = 0.0) -> Self:
        """B(p, q) = (Mᵀq, −Mp), the coupling of min over p, max over q of ⟨Mp, q⟩.

        x holds p, then q.
        """
        return cls._of("saddle", matrix, values("offset", offset))


class Placed(NamedTuple):
    """A block with its place. It has no size if it takes all the coordinates."""

    kind: str
    arguments: tuple[Any, ...]
    size: int | None
    copies: int
    changes: tuple[tuple[str, Any], ...] = ()


def placed(name: str, blocks: Blocks) -> list[Placed]:
    def place(block: object, size: int | None, copies: int = 1) -> Placed:
        if isinstance(block, Block):
            return Placed(block._kind, block._arguments, size, copies, block._changes)
        if callable(block):
            return Placed("callable", (block,), size, copies)
        raise TypeError(
            f"{name}: a block must be a Block or a callable, not {type(block).__name__}"
        )

    if not isinstance(blocks, Sequence):
        return [place(blocks, None)]
    if not all(isinstance(entry, tuple | list) and len(entry) in (2, 3) for entry in blocks):
        raise TypeError(f"{name}: each entry must be (block, size) or (block, size, count)")
    return [
        place(block, *(count(f"{name}, size or count", n) for n in sizes))
        for block, *sizes in blocks
    ]


def size_of(blocks: list[Placed]) -> int | None:
    """The number of coordinates, if the blocks tell it."""
    if len(blocks) == 1 and blocks[0].size is None:
        given = [*blocks[0].arguments, *(argument for _, argument in blocks[0].changes)]
        return next((one.shape[-1] for one in given if isinstance(one, np.ndarray)), None)
    return count("the total size", sum((block.size or 0) * block.copies for block in blocks))


def native_blocks(blocks: list[Placed]) -> list[Placed]:
    def native(block: Placed) -> Placed:
        return block._replace(arguments=(adapted("a block", block.arguments[0]),))

    return [native(block) if block.kind == "callable" else block for block in blocks]


def native_forward(b: Forward | Callable[[Array], ArrayLike], size: int | None) -> NativeForward:
    if isinstance(b, Forward):
        first, *rest = b._arguments
        return (
            b._kind,
            native_map(b._matrix),
            (native_blocks(first) if b._kind == "distance" else first, *rest),
        )
    if not callable(b):
        raise TypeError(f"b: must be a Forward or a callable, not {type(b).__name__}")
    if size is None:
        raise ValueError(
            "start: must be an array when b is a callable, to give the number of unknowns"
        )
    return "callable", None, (adapted("b", b), size)


add_members(
    Block,
    _native.catalogue_of_blocks(),
    [],
    lambda name, _, arguments: Block._of(name.replace("-", "_"), *arguments),
)
