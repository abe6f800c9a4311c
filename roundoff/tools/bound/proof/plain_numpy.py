"""Whether a proof about `ro.run` holds for the same function in plain NumPy.

It does if each call rounds there as the trace presumes. That is known of the functions in the tables below,
and a test compares each of them with NumPy. Any other call that computes leaves a doubt.
"""

import math
import operator
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from roundoff.adapter.calls.arguments import all_given, holds_data
from roundoff.adapter.kinds import Float, as_python_has_it, is_data, is_python_number
from roundoff.adapter.lines import Step
from roundoff.adapter.operators.table import COMPARISONS, OPERATORS, Operator
from roundoff.adapter.relay import SUMS
from roundoff.arithmetic.array import Array, Scalar, ShapedArray
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.formats import FORMATS
from roundoff.arithmetic.native import NativeContext
from roundoff.arithmetic.table import rule_for
from roundoff.arithmetic.values import has_floats, leaves, mapped
from roundoff.library.numpy.registry import ArrayRule
from roundoff.library.sparse import is_sparse
from roundoff.tape.rounding_model import options_of
from roundoff.text.arguments import Function
from roundoff.tools.bound.proof.tracing import NEVER_ROUND, Tracer

SAME_BITS: set[Function] = {
    *(np.add, np.subtract, np.multiply, np.divide, np.sqrt, np.square, np.reciprocal, np.ldexp),
    *(np.floor, np.ceil, np.trunc, np.rint, np.cumsum, np.cumprod, np.diff, np.outer, np.cross, np.polyval),
    *(math.sqrt, math.ldexp, math.fsum),
}
"""NumPy and Python do the same correctly rounded operations in these as a run does."""
ANY_ORDER: set[Function] = {
    *(np.sum, np.mean, np.var, np.std, np.trace),
    *(np.matmul, np.dot, np.vdot, np.inner, np.tensordot),
}
"""These differ from a run only in the order of sums. In plain fp32 and fp64 a proof covers every order."""
WITHIN_ONE_ULP: set[Function] = {
    *(np.exp, np.exp2, np.expm1, np.log, np.log2, np.log1p, np.power, np.hypot),
    *(np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.arctan2),
    *(math.exp, math.exp2, math.expm1, math.log, math.log2, math.log1p, math.pow),
    *(math.sin, math.cos, math.tan, math.asin, math.acos, math.atan, math.atan2),
}
"""The elementary functions that err by at most one ulp in doubles, and by four in narrower types."""
WITHIN_FOUR_ULPS: set[Function] = {
    *(np.log10, np.cbrt, np.sinh, np.cosh, np.tanh, np.arcsinh, np.arccosh, np.arctanh),
    *(np.radians, np.deg2rad, np.degrees, np.rad2deg),
    *(math.log10, math.cbrt, math.sinh, math.cosh, math.tanh, math.asinh, math.acosh, math.atanh),
    *(math.radians, math.degrees, math.erf),
}
_OWN_WAY: set[Function] = {np.round, np.around, np.argsort, np.partition, np.argpartition}
"""These seem to compute nothing in a trace, and yet NumPy may round otherwise, or choose another order."""

_DTYPES = {FORMATS[name]: np.dtype(kind) for name, kind in (("fp16", "f2"), ("fp32", "f4"), ("fp64", "f8"))}
_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**", "matmul": "@", "mod": "%"}
_EXACT = {*NEVER_ROUND, "signbit", "convert"}
"""A conversion only lets a constant in, which NumPy rounds in the same way."""


def numpy_type_of(ctx: Context) -> np.dtype[np.generic] | None:
    """The type of NumPy's that rounds like this context, if there is one."""
    options = options_of(ctx)
    if options.rounding != "nearest" or options.saturate or not options.subnormals:
        return None
    return _DTYPES.get(options.format)


class Doubt(NamedTuple):
    """A reason why a bound may not hold in plain NumPy."""

    step: Step | None
    words: str
    """The rest of a sentence that begins with the name of that line."""
    ulps: int = 0
    """The value of the option `ulps` that would remove the doubt; 0 if none would."""


class LibraryCall(NamedTuple):
    """A call of a library's function or method, or an operator on numbers."""

    name: str
    function: Function
    """The function under which the tables above know it."""
    plain: Function
    """A function that does the same on plain arguments."""
    arguments: Sequence[object]
    options: Mapping[str, object]

    @classmethod
    def of_operator(cls, name: str, op: Operator, a: object, b: Any) -> "LibraryCall":
        function: Function = op.ufunc
        if op.name == "pow" and isinstance(a, ShapedArray) and a.ndim and type(b) in (int, float):
            # NumPy has these two shortcuts for arrays alone. Single numbers go to the C library's pow.
            function = {(int, 2): np.square, (float, 0.5): np.sqrt}.get((type(b), b), np.power)
        return cls(name or _SYMBOLS.get(op.name, op.name), function, OPERATORS[op.name].function, (a, b), {})

    @property
    def given(self) -> list[object]:
        return all_given(self.arguments, self.options)

    @property
    def has_data(self) -> bool:
        return holds_data(self.given)

    @property
    def is_power(self) -> bool:
        return self.function is np.power or self.function is math.pow

    @property
    def is_operator(self) -> bool:
        return getattr(operator, getattr(self.plain, "__name__", ""), None) is self.plain


class Doubts:
    """Collects the doubts about one trace."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer, self._dtype = tracer, numpy_type_of(tracer.inner)
        self._is_narrow = self._dtype != np.float64
        self._found: dict[Doubt, None] = {}
        if self._dtype is None:
            words = f"runs in {tracer.name}, and none of NumPy's types rounds like that"
            self._found[Doubt(None, words)] = None

    def all(self) -> list[Doubt]:
        """All doubts, once the run has ended. What is left in the log was done by no known call."""
        unknown = [operation for operation in self._tracer.log if operation.name not in _EXACT]
        words = "computes in a way that is not known for NumPy"
        return [*self._found, *(Doubt(operation.step, words) for operation in unknown[:1])]

    def _add(self, words: str, ulps: int = 0) -> None:
        self._found[Doubt(self._tracer.running_step(), words, ulps)] = None

    def judge(self, call: LibraryCall, result: object, operations: set[str]) -> None:
        """Note any doubt about a call, which has used these `operations` of the context."""
        if self._dtype is None:
            return
        if isinstance(result, Float) and result.double is not None:
            if self._is_folded_alike(result):
                return
            if self._is_narrow:
                self._add(f"uses {call.name} on constants alone, which Python works out in doubles")
                return
        if words := self._own_rounding(call, operations) or self._other_type(call, result, operations):
            self._add(f"uses {call.name}{words}")
        elif operations - _EXACT and (ulps := self._ulps_of(call.function)) > self._tracer.ulps:
            self._add(f"uses {call.name}, which NumPy and Python do not round correctly", ulps)

    def judge_python_sum(self, terms: Sequence[object]) -> None:
        floats = [x for x in terms if isinstance(x, Float | float) and not isinstance(x, np.generic)]
        if len(floats) > 2 and not (self._is_narrow and all(map(is_data, floats))):
            self._add("uses sum on Python's floats, which compensates its errors from Python 3.12 on")

    def judge_python_extreme(self, name: str, values: Sequence[object]) -> None:
        if self._dtype and self._is_narrow and not all(map(is_data, values)):
            self._add(f"uses {name}, which may return a constant with which Python goes on in doubles")

    def _ulps_of(self, function: Function) -> int:
        if function in WITHIN_ONE_ULP:
            return 4 if self._is_narrow else 1
        return 4 if function in WITHIN_FOUR_ULPS else 0

    def _own_rounding(self, call: LibraryCall, operations: set[str]) -> str:
        """Why the library may round otherwise in this call; empty if it does not."""
        function = call.function
        if function is np.finfo or not (operations - _EXACT or function in _OWN_WAY):
            return ""
        if function is np.linalg.norm:
            return ", which in NumPy does not scale and can overflow, unlike ours; write np.sqrt(x @ x)"
        if not (function in SAME_BITS or function in ANY_ORDER or self._ulps_of(function)):
            return ", which NumPy may compute by other operations"
        if any(map(is_sparse, call.given)):
            return " on a sparse matrix, which SciPy may compute by other operations"
        if holds_complex(call.given) and function not in (np.add, np.subtract):
            return " on complex numbers, which NumPy may compute by other operations"
        if not operations.isdisjoint(SUMS) and not isinstance(self._tracer.inner, NativeContext):
            return f", whose sums NumPy adds in another order or precision than {self._tracer.name} does"
        return ""

    def _is_folded_alike(self, constant: Float) -> bool:
        """Whether Python's double rounds to the trace's value, and is no further from the truth."""
        if constant.is_complex or not math.isfinite(constant.double):
            return False
        node, double = self._tracer.node(constant.value), gmpy2.mpq(constant.double)
        if not node.is_known or self._tracer.grid.candidates(double) != node.computed:
            return False
        return bool(abs(double - node.exact) <= abs(node.computed[0] - node.exact))

    # Types

    def _other_type(self, call: LibraryCall, result: object, operations: set[str]) -> str:
        """Why NumPy may do this call in another precision; empty if it does not.

        So far each of our arrays would have been of the context's type. NumPy shows what it makes of such.
        """
        given, words = call.given, f", where NumPy would not compute in {self._dtype}"
        if call.is_operator and call.plain.__name__ in COMPARISONS:
            is_constant = self._is_narrow and not call.has_data and all(map(is_python_number, given))
            return words if is_constant and call.plain(*map(as_python_has_it, given)) != result else ""
        if call.function is np.finfo:
            return "" if self._gives_own_type(call) else words
        if not any(isinstance(x, Array) for x in leaves(result)):
            return ""
        if call.is_operator and all(isinstance(x, Array) or is_python_number(x) for x in call.arguments):
            return ""
        is_pure = isinstance(rule_for(call.function), ArrayRule) or call.plain is not call.function
        if is_pure or call.function in (float, complex) or call.name.startswith("math."):
            return "" if self._gives_own_type(call) else words
        has_own_source = not rule_for(call.function) and not operations
        return words if self._is_narrow and not has_own_source else ""

    def _gives_own_type(self, call: LibraryCall) -> bool:
        arguments, options = mapped(self._stand_in, (list(call.arguments), dict(call.options)))
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                result = call.plain(*arguments, **options)
        except (ArithmeticError, ValueError):  # the stand-ins may lie outside the domain
            return not self._is_narrow
        except Exception:
            return False
        types = [x.dtype for x in leaves(result) if isinstance(x, np.finfo)]
        types += [np.asarray(x).real.dtype for x in leaves(result) if has_floats(x)]
        return all(dtype == self._dtype for dtype in types)

    def _stand_in(self, value: object) -> object:
        assert self._dtype is not None
        complex_type = np.result_type(self._dtype, 1j)
        if isinstance(value, np.dtype) and value.metadata:  # from `x.dtype`
            return complex_type if value.kind == "c" else self._dtype
        if isinstance(value, Float) and not is_data(value):
            return value.double
        if isinstance(value, Array):
            ones = np.ones(value.shape, complex_type if value.is_complex else self._dtype)
            return ones[()] if isinstance(value, Scalar) else ones
        return value.copy() if isinstance(value, np.ndarray) else value
