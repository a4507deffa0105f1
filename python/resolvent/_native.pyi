from typing import Any, TypeAlias

from ._catalogue import Description
from ._convert import Array, Matrix, Rows, Values
from ._maps import NativeMap
from ._operators import NativeForward, Placed
from ._programmes import Programme
from ._regression import Grid, Regression

_Fields: TypeAlias = dict[str, Any]
_Anchor: TypeAlias = tuple[Values, bool]
_Answer: TypeAlias = tuple[_Fields, _Fields]

VERSION: str

def devices() -> list[_Fields]: ...
def catalogue_of_blocks() -> list[Description]: ...
def catalogue_of_maps() -> list[Description]: ...
def map_shape(map: NativeMap) -> tuple[int, int]: ...
def apply_map(map: NativeMap, x: Array, options: _Fields) -> Array: ...
def solve(
    a: list[Placed],
    b: NativeForward,
    known: tuple[float | None, bool],
    points: tuple[Values, Values | None, _Anchor],
    options: _Fields,
) -> _Answer: ...
def lcp(
    matrix: Matrix, offset: Values, start: Values, anchor: _Anchor, options: _Fields
) -> _Answer: ...
def qp(given: Programme, options: _Fields) -> _Answer: ...
def solve_mps(path: str, options: _Fields) -> _Answer: ...
def game(payoff: Matrix, start: Values | None, options: _Fields) -> _Answer: ...
def feasibility(
    c: list[Placed],
    map: NativeMap,
    q: list[Placed],
    start: Values,
    anchor: _Anchor,
    options: _Fields,
) -> _Answer: ...
def tv(
    data: Array,
    weight: float,
    matrix: NativeMap | None,
    form: tuple[list[int] | None, bool, str],
    like_x: tuple[Array | None, Array | None, Array | None],
    options: _Fields,
) -> _Answer: ...
def path(
    problem: Regression, grid: Grid, l1_ratio: float, start: Values, options: _Fields
) -> _Answer: ...
def cross_validate(
    problem: Regression,
    grid: Grid,
    l1_ratios: list[float],
    splits: list[tuple[Rows, Rows]],
    one_se: bool,
    options: _Fields,
) -> _Answer: ...
