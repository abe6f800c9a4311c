"""`scipy.spatial.distance`, by SciPy's formulas: differences first, and no scaling against overflow."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from roundoff.arithmetic.array import Array, concatenate
from roundoff.library.numpy.registry import RealArray, UnknownOption, enter, implements
from roundoff.text.arguments import Function

Metric = Function
"""A function that gives the distances from one point to each row of a matrix."""


def _sum(terms: Array, w: ArrayLike | None) -> Any:
    return (terms if w is None else terms * w).sum(1)


def _minkowski(x: Array, Y: Array, p: float = 2, w: ArrayLike | None = None) -> Any:
    if not p > 0:
        raise ValueError("p must be greater than 0")
    if p == math.inf:
        return _chebyshev(x, Y, w)
    if p == 1:
        return _sum(abs(Y - x), w)
    return _sum(abs(Y - x) ** p, w) ** (1 / enter(x, p))


def _chebyshev(x: Array, Y: Array, w: ArrayLike | None = None) -> Any:
    return abs(Y - x).max(1, initial=0, where=True if w is None else enter(x, w) > 0)


def _cosine(x: Array, Y: Array) -> Any:
    return 1 - np.clip((Y @ x) / ((x @ x).sqrt() * (Y * Y).sum(1).sqrt()), -1, 1)


def _canberra(x: Array, Y: Array, w: ArrayLike | None = None) -> Any:
    sizes = abs(Y) + abs(x)
    return _sum(abs(Y - x) / np.where(sizes == 0, 1, sizes), w)


_METRICS: dict[str, Metric] = {
    "euclidean": lambda x, Y, w=None: _sum((Y - x) ** 2, w).sqrt(),
    "sqeuclidean": lambda x, Y, w=None: _sum((Y - x) ** 2, w),
    "cityblock": lambda x, Y, w=None: _sum(abs(Y - x), w),
    "chebyshev": _chebyshev,
    "minkowski": _minkowski,
    "canberra": _canberra,
    "braycurtis": lambda x, Y, w=None: _sum(abs(Y - x), w) / _sum(abs(Y + x), w),
    "cosine": _cosine,
    "correlation": lambda x, Y: _cosine(x - x.mean(), Y - Y.mean(1, keepdims=True)),
    "seuclidean": lambda x, Y, V: ((Y - x) ** 2 / V).sum(1).sqrt(),
    "mahalanobis": lambda x, Y, VI: (((Y - x) @ VI) * (Y - x)).sum(1).sqrt(),
}


def _metric(name: object, options: Mapping[str, object], points: Array) -> Metric:
    """Return the metric of this name. A function is refused, which sends the run on to SciPy's own loop."""
    metric = _METRICS.get(name.lower()) if isinstance(name, str) else None
    if metric is None or options.keys() - metric.__code__.co_varnames[2 : metric.__code__.co_argcount]:
        given = f" with {', '.join(options)}" if options else ""
        raise UnknownOption(f"the metric {name!r}{given} is not available in {points.ctx.name}")
    if options.get("w") is not None:
        weights = enter(points, options["w"])
        if weights.shape != points.shape[1:] or np.any(weights < 0):
            raise ValueError("w must have a weight for each coordinate, and none may be negative")
    if metric is _METRICS["seuclidean"] and options.get("V") is None:
        options = {"V": points.var(0, ddof=1)}
    if metric is _METRICS["mahalanobis"] and options.get("VI") is None:
        if len(points) <= points.shape[1]:
            raise ValueError("there are too few points for their covariance matrix to have an inverse")
        centred = points - points.mean(0)
        options = {"VI": np.linalg.inv(centred.T @ centred / (len(points) - 1))}
    return lambda x, Y: metric(x, Y, **options)


@implements("scipy.spatial.distance:cdist")
def cdist(XA: RealArray, XB: RealArray, metric: object = "euclidean", **options: object) -> Array:
    if XA.ndim != 2 or XB.shape[1:] != XA.shape[1:]:
        raise ValueError(
            f"XA and XB must be matrices of equal width, not of shapes {XA.shape} and {XB.shape}"
        )
    distances, result = _metric(metric, options, concatenate([XA, XB], 0)), XA.ctx.zeros((len(XB), len(XA))).T
    for i, x in enumerate(XA):
        result[i] = distances(x, XB)
    return result


@implements("scipy.spatial.distance:pdist")
def pdist(X: RealArray, metric: object = "euclidean", **options: object) -> Array:
    if X.ndim != 2:
        raise ValueError(f"X must be a matrix, not of shape {X.shape}")
    distances = _metric(metric, options, X)
    return concatenate([X.ctx.zeros(0), *(distances(X[i], X[i + 1 :]) for i in range(len(X) - 1))], 0)


@implements("scipy.spatial.distance:squareform")
def squareform(X: ArrayLike, force: str = "no", checks: bool = True, *, like: Array) -> object:
    """Ask SciPy where each entry goes, since nothing is computed. Integers stay integers."""
    from scipy.spatial import distance

    if not isinstance(X, Array) and np.asarray(X).dtype.kind in "biu":
        return distance.squareform(X, force, checks)
    X = enter(like, X)
    if checks and X.ndim == 2 and X.shape == X.T.shape and ((X != X.T).any() or X.diagonal().any()):
        raise ValueError("a distance matrix must be symmetric, with zeros on its diagonal")
    places = distance.squareform(np.arange(1, X.size + 1).reshape(X.shape), force, checks=False)
    return concatenate([X.ctx.zeros(1), X.ravel()], 0)[places]
