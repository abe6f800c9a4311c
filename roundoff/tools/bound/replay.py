"""A path's error on thousands of inputs at once. It guides the search for a bad input, and proves nothing."""

from collections.abc import Callable, Iterable, Sequence

import gmpy2
import numpy as np

from roundoff.arithmetic.exact import Doubles, Storage
from roundoff.arithmetic.formats import FORMATS
from roundoff.arithmetic.functions import UFUNCS
from roundoff.tools.bound.proof.graph import RELATIONS, Node
from roundoff.tools.bound.proof.grids import Grid
from roundoff.tools.bound.proof.paths import BoundProblem, Path

_SPARE_BITS, _MOST_PATHS = 10, 8
_OPERATIONS: dict[str, Callable[..., Storage]] = {
    **UFUNCS,
    **{
        name: getattr(np, name)
        for name in ["add", "subtract", "multiply", "divide", "square", "sqrt", "negative", "absolute"]
    },
    "convert": np.positive,
    "degrees": np.degrees,
    "radians": np.radians,
}
_REDUCTIONS: dict[str, Callable[[Storage], Storage]] = {
    "max": lambda X: X.max(axis=0),
    "min": lambda X: X.min(axis=0),
    "sum": lambda X: X.sum(axis=0),
    "norm": lambda X: np.sqrt((X * X).sum(axis=0)),
}
_TO_INTEGER = {"up": np.ceil, "down": np.floor, "zero": np.trunc}
_DOUBLES, _IN_HARDWARE = Grid(FORMATS["fp64"]), ("add", "subtract", "multiply", "divide", "square", "sqrt")
_HARDWARE = {_DOUBLES: np.float64, Grid(FORMATS["fp32"]): np.float32}


def _wide_type(precision: int) -> type[np.floating] | None:
    """The hardware's quickest type with some bits to spare, if it has one."""
    return next(
        (kind for kind in (np.float64, np.longdouble) if np.finfo(kind).nmant >= precision + _SPARE_BITS),
        None,
    )


def replay_of(problem: BoundProblem, paths: Iterable[Path]) -> "Replay | None":
    """A replay of the first few of these paths; None if the first has an operation that NumPy lacks."""
    known = {"input", "constant", *_OPERATIONS, *_REDUCTIONS}
    first, *others = dict.fromkeys(paths)
    usable = [
        path
        for path in (first, *others)
        if path.results and all(group.first.operation in known for group in path.schedule.groups)
    ]
    if first not in usable or (wide := _wide_type(problem.ctx.precision)) is None:
        return None
    return Replay(problem, usable[:_MOST_PATHS], wide)


def _rounded(values: Storage, grid: Grid) -> Storage:
    if grid in _HARDWARE:
        return values.astype(_HARDWARE[grid])
    gap = np.maximum(grid.spacing(abs(values)), np.finfo(values.dtype).smallest_subnormal)
    return np.asarray(_TO_INTEGER.get(grid.mode, np.rint)(values / gap) * gap)


def _are_rounded(nodes: Iterable[Node]) -> bool:
    """Whether all these nodes are rounded. The product inside a fused multiply-add is not."""
    return all(node.grid or node.operation != "multiply" for node in nodes)


def _widened(x: gmpy2.mpq | None, wide: type[np.floating]) -> np.floating | float:
    if x is None or abs(x) > np.finfo(float).max:
        return np.nan
    value: np.floating = wide(float(x)) + float(x - gmpy2.mpq(float(x)))
    return value


class Replay:
    """Called on inputs, one in each row, it gives the error on each. That is zero off its paths."""

    def __init__(self, problem: BoundProblem, paths: Sequence[Path], wide: type[np.floating]) -> None:
        self._paths = [_PathReplay(problem, path, wide) for path in paths]
        self.size = max(sum(len(path.schedule.nodes) for path in paths), len(problem.box.lo), 20)
        operations = {group.first.operation for path in paths for group in path.schedule.groups}
        self.is_faithful = not problem.ctx.is_random and operations.isdisjoint({"sum", "norm"})
        """False if it would have to know how BLAS adds, how a norm is scaled, or a random rounding."""

    def __call__(self, points: Doubles) -> Doubles:
        return np.asarray(np.max([path(points) for path in self._paths], axis=0))


class _PathReplay:
    def __init__(self, problem: BoundProblem, path: Path, wide: type[np.floating]) -> None:
        self._path, self._is_relative, self._wide = path, problem.is_relative, wide
        self._constants = {
            row: [_widened(x, self._wide) for x in (node.exact, node.computed[0])]
            for row, node in enumerate(path.schedule.nodes)
            if node.operation == "constant"
        }

    def __call__(self, points: Doubles) -> Doubles:
        """The error on the input in each row. It is zero for an input that takes another path."""
        schedule = self._path.schedule
        values = np.empty((len(schedule.nodes), 2, len(points)), self._wide)  # true, and computed
        values[list(self._constants)] = np.reshape(list(self._constants.values()), (-1, 2, 1))
        for group in schedule.groups:
            operation, grid, own = group.first.operation, group.first.grid, values[group.rows]
            if operation == "input":
                own[:] = points.T[[node.parameter for node in schedule.nodes[group.rows]], None]
            elif operation != "constant":
                X = values[group.operands]
                if operation in _REDUCTIONS:
                    own[:] = _REDUCTIONS[operation](X)
                else:
                    own[:] = _OPERATIONS[operation](*X)
                if operation == "sum" and grid in _HARDWARE:
                    own[:, 1] = np.ascontiguousarray(X[:, :, 1].T, _HARDWARE[grid]).sum(axis=-1).T
                elif grid == _DOUBLES and operation in _IN_HARDWARE and _are_rounded(group.first.operands):
                    # Rounding twice is wrong once in 2000 times, and the search would breed such inputs.
                    own[:, 1] = _OPERATIONS[operation](*X[:, :, 1].astype(np.float64))
                elif grid:
                    own[:, 1] = _rounded(own[:, 1], grid)
        truth, computed = values[self._path.result_rows].swapaxes(0, 1)
        errors = abs(computed - truth) / (abs(truth) if self._is_relative else 1)
        worst = np.nan_to_num(errors.astype(float)).max(axis=0)
        for guard in self._path.guards:
            if guard.is_branch:
                relation = RELATIONS.get(guard.relation, RELATIONS["<"])
                worst *= relation(values[schedule.row[guard.node], 1], 0) == guard.holds
        return np.asarray(worst)
