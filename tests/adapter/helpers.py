"""Comparing a run with plain Python, which is the reference for what code means."""

import copy
import linecache
import re
import textwrap
import types
import warnings

import numpy as np
import pytest
import scipy.sparse

import roundoff as ro
from roundoff.library.sparse import Sparse


def without_source(function):
    """As if it had been typed at the prompt."""

    def renamed(code):
        constants = [renamed(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
        return code.replace(co_filename="<stdin>", co_consts=tuple(constants))

    scope, defaults, closure = function.__globals__, function.__defaults__, function.__closure__
    return types.FunctionType(renamed(function.__code__), scope, function.__name__, defaults, closure)


def outcome(call, *arguments, **options):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", ro.ContextWarning)
            return call(*copy.deepcopy(arguments), **options)
    except Exception as error:
        return error


def assert_same(ours, plain, tolerance=0.0):
    """Floats must be ours, and all else must be as in plain Python."""
    if isinstance(ours, Exception) and not isinstance(plain, Exception):
        raise ours
    if isinstance(plain, Exception):
        assert isinstance(ours, type(plain)), (ours, plain)
    elif isinstance(plain, list | tuple | dict) and not scipy.sparse.issparse(plain):
        assert type(ours) is type(plain) or hasattr(plain, "_fields")
        assert len(ours) == len(plain)
        for key in plain if isinstance(plain, dict) else range(len(plain)):
            assert_same(ours[key], plain[key], tolerance)
    elif scipy.sparse.issparse(plain):
        assert isinstance(ours, Sparse) == (plain.dtype.kind in "fc")
        assert type(getattr(ours, "pattern", ours)) is type(plain)
        assert_same(ours.toarray(), plain.toarray(), tolerance)
    elif (
        isinstance(plain, float | complex | np.ndarray | np.inexact) and np.asarray(plain).dtype.kind in "fc"
    ):
        assert isinstance(ours, ro.Array) and ours.is_complex == np.iscomplexobj(plain), (ours, plain)
        assert (ours.shape, hasattr(ours, "getH")) == (np.shape(plain), isinstance(plain, np.matrix))
        np.testing.assert_allclose(ours.to_numpy(), plain, rtol=tolerance, atol=tolerance)
    else:
        assert not isinstance(ours, ro.Array), (ours, plain)
        np.testing.assert_array_equal(ours, plain)
        assert np.asarray(ours).dtype.kind == np.asarray(plain).dtype.kind


def assert_as_in_python(function, *arguments, ctx="fp64", tolerance=0.0):
    assert_same(outcome(ro.run, function, *arguments, ctx=ctx), outcome(function, *arguments), tolerance)


def function_of(source, names, scope):
    """The function of an expression or of a block of statements, with a source that can be found."""
    body = source if "\n" in source else f"return {source}"
    text = f"def written({names}):\n{textwrap.indent(body, '    ')}\n"
    file, made = f"<written {hash(text)}>", dict(scope)
    linecache.cache[file] = (len(text), None, text.splitlines(True), file)
    exec(compile(text, file, "exec"), made)
    return made["written"]


def each_of(text):
    return pytest.mark.parametrize("expression", re.split(r";\s+|\n", text.strip()))
