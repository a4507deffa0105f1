"""The general inclusion, and the models that are built on it."""

from collections.abc import Callable, Sequence
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _convert, _native
from ._convert import Array, MatrixLike, Values, array, count, flag, real, values
from ._maps import LinearMap, MapLike, native_map
from ._operators import Blocks, Forward, Placed, native_blocks, native_forward, placed, size_of
from ._options import Options, native_options
from ._results import Equilibrium, Nearest, Solution, result


def solve(
    a: Blocks,
    b: Forward | Callable[[Array], ArrayLike],
    *,
    start: ArrayLike = 0.0,
    previous: ArrayLike | None = None,
    anchor: ArrayLike = 0.0,
    nearest: bool = False,
    lipschitz: float | None = None,
    assume_gradient: bool = False,
    **options: Unpack[Options],
) -> Solution:
    """Find x with 0 ∈ A(x) + B(x). Stopping short is no error: see the result's `status`.

    Parameters
    ----------
    a : Block, callable or list
        A callable `a(v, step)` returns (I + step·A)⁻¹(v). A list of `(block, size)` or
        `(block, size, count)` gives blocks, or callables, that take the coordinates in order.
    b : Forward or callable
        A callable `b(x)` returns B(x). The number of unknowns then comes from `start`, or from `a`.
    start, previous : array or number
        The points x₁ and x₀. Only a named method uses x₀, which defaults to x₁.
    anchor : array or number
        The point that `nearest` measures from. "dipcm" and "dey" also tend to the solution nearest
        it.
    nearest : bool
        Whether to find the solution nearest the anchor. The status is then "solved" only if that is
        checked too. It needs the method "auto", and starts from the anchor.
    lipschitz : float
        An upper bound on B's Lipschitz constant, which spares estimating one.
    assume_gradient : bool
        Declares that a callable B is the gradient of a convex function, which allows faster
        methods.
    method : str, default "auto"
        Or "ipcmas1", "ipcmas2", "dipcm", "dey", "sicip", "pcm", "tseng", "forward-backward" or
        "fista".
    method_params : dict
        Parameters of the method, such as `{"gamma": 1.5}`.
    device : "auto", "cpu", "gpu" or an index from `devices()`, default "auto"
    precision : "auto", "f32" or "f64", default "auto"
        Of the iteration. The final check is always in f64.
    tol : float, default 1e-6
        Bounds an element of A(x) + B(x): in each row relative to that row's own terms, and in norm
        relative to its value at the point of A's domain nearest the origin. 0 runs to a limit.
    max_iter : int, default 100,000
    time_limit : float
        In seconds.
    threads : int
        The default is `OMP_NUM_THREADS`, or else one for each core.
    """
    blocks, first = placed("a", a), values("start", start)
    points = (
        first,
        None if previous is None else values("previous", previous),
        _anchor(anchor, nearest),
    )
    bound = None if lipschitz is None else real("lipschitz", lipschitz)
    known = bound, flag("assume_gradient", assume_gradient)
    forward = native_forward(b, _unknowns(first, blocks))
    return result(
        Solution,
        *_native.solve(native_blocks(blocks), forward, known, points, native_options(options)),
    )


def lcp(
    matrix: MatrixLike,
    offset: ArrayLike,
    *,
    start: ArrayLike = 0.0,
    anchor: ArrayLike = 0.0,
    nearest: bool = False,
    **options: Unpack[Options],
) -> Solution:
    """Find x ≥ 0 with M·x + q ≥ 0 and ⟨x, M·x + q⟩ = 0, for a monotone M.

    M is `matrix`, and q is `offset`. With `nearest`, x is the solution that is nearest `anchor`.

    The options and the test are those of `solve`. So `tol` also bounds ‖min(s·x, M·x + q)‖/‖q‖,
    where s is the largest magnitude in M.
    """
    problem = _convert.matrix("matrix", matrix), values("offset", offset), values("start", start)
    return result(
        Solution, *_native.lcp(*problem, _anchor(anchor, nearest), native_options(options))
    )


def game(
    payoff: MatrixLike,
    *,
    start: tuple[ArrayLike, ArrayLike] | None = None,
    **options: Unpack[Options],
) -> Equilibrium:
    """Solve the zero-sum game with this `payoff` to the row player, who maximises.

    `start` is a pair of strategies, `(row, column)`. The options are those of `solve`. `tol` bounds
    what the two players together would gain by deviating, over the spread of the payoffs in play.
    """
    matrix, joined = _convert.matrix("payoff", payoff), None
    if start is not None:
        if not isinstance(start, Sequence) or len(start) != 2:
            raise TypeError("start: must be a pair of strategies, (row, column)")
        strategies = [array("start", strategy, 1) for strategy in start]
        sizes = tuple(strategy.size for strategy in strategies)
        if sizes != matrix.shape:
            raise ValueError(
                f"start: has strategies of sizes {sizes}, where {matrix.shape} are needed"
            )
        joined = np.concatenate(strategies)
    return result(Equilibrium, *_native.game(matrix, joined, native_options(options)))


def feasibility(
    c: Blocks,
    q: Blocks,
    *,
    matrix: MapLike | None = None,
    start: ArrayLike = 0.0,
    anchor: ArrayLike = 0.0,
    nearest: bool = False,
    **options: Unpack[Options],
) -> Nearest:
    """Find x in the set C with M·x in the set Q, or else the x in C that comes nearest.

    Each set is written as the `a` of `solve` is, and the options are the same. `matrix` defaults to
    the identity. `tol` bounds the miss from M·x to Q, as it does the residual in `solve`. Where the
    sets are proved to miss each other, the status is "stalled" and `feasible` is False. Where that
    is undecided, it is None. With `nearest`, x is the feasible point that is nearest `anchor`.
    """
    domain, image, first = placed("c", c), placed("q", q), values("start", start)
    if matrix is None:
        size = _unknowns(first, domain, image)
        if size is None:
            raise ValueError(
                "start: must be an array when neither a matrix nor a set "
                "gives the number of unknowns"
            )
        matrix = LinearMap.identity(size)
    problem = (
        native_blocks(domain),
        native_map(matrix),
        native_blocks(image),
        first,
        _anchor(anchor, nearest),
    )
    return result(Nearest, *_native.feasibility(*problem, native_options(options)))


def tv(
    data: ArrayLike,
    weight: float,
    *,
    matrix: MapLike | None = None,
    shape: Sequence[int] | None = None,
    start: ArrayLike | None = None,
    colour: bool = False,
    loss: Literal["squared", "absolute", "poisson"] = "squared",
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Minimise loss(M·x, data) + weight·TV(x), over lower ≤ x ≤ upper.

    TV is isotropic, with differences that are 0 at the far edge. The loss is ½‖M·x − data‖²,
    ‖M·x − data‖₁, or Poisson's negative log-likelihood, under which `lower` is 0 by default. `tol`
    bounds the duality gap over the objective.

    Without `matrix` it denoises a signal, a picture or a volume. With it, x has the `shape` given,
    or that of a convolution or a Radon transform, or else is a signal. Its pixels are M's columns,
    row by row. With `colour`, the last axis holds channels, and one norm covers all their
    differences at a pixel. A map for one channel then acts on each.

    `start` and the result's `x` have x's shape, and the bounds broadcast to it. The options are
    those of `solve`.
    """
    measured, given = array("data", data, 1, 2, 3, 4), None
    if shape is not None:
        if not isinstance(shape, Sequence):
            raise TypeError(f"shape: must be lengths such as (rows, columns), not {shape!r}")
        given = [count("shape", side) for side in shape]
        if matrix is None and tuple(given) != measured.shape:
            raise ValueError(f"shape: must be {measured.shape} with no matrix, not {tuple(given)}")

    def like_x(name: str, entries: ArrayLike | None) -> Array | None:
        return None if entries is None else array(name, entries, 0, 1, 2, 3, 4)

    answer, report = _native.tv(
        measured,
        real("weight", weight),
        None if matrix is None else native_map(matrix),
        (given, flag("colour", colour), _convert.text("loss", loss)),
        (like_x("start", start), like_x("lower", lower), like_x("upper", upper)),
        native_options(options),
    )
    return result(Solution, {"x": answer["x"].reshape(answer["shape"])}, report)


def _anchor(anchor: ArrayLike, nearest: bool) -> tuple[Values, bool]:
    return values("anchor", anchor), flag("nearest", nearest)


def _unknowns(start: Values, *operators: list[Placed]) -> int | None:
    if isinstance(start, np.ndarray):
        return start.size
    return next((size for size in map(size_of, operators) if size is not None), None)
