"""Python's `max` and `min` as one operation each, which spares a proof their branches.

The real ones return one of their arguments. Where the code could tell the difference, the function has to
be traced again with branches.
"""

from collections.abc import Callable, Sequence

from roundoff.adapter.kinds import Float, is_python_number
from roundoff.adapter.numbers import Numbers
from roundoff.arithmetic.array import Array, Scalar
from roundoff.library.numpy.elementary import rounded_once
from roundoff.tools.bound.proof.graph import Node
from roundoff.tools.bound.proof.tracing import Tracer

_ON_INTEGERS: dict[str, Callable[[list[int]], int]] = {
    **dict.fromkeys(("add", "subtract"), sum),
    **dict.fromkeys(("multiply", "square"), lambda sizes: sizes[0] * sizes[-1]),
    **dict.fromkeys(("negative", "absolute", "divide"), max),
    "pow": lambda sizes: sizes[0] ** min(sizes[1], 1000),  # 2^1000 is past every precision that has proofs
}
"""The operations that Python does without rounding its integers first, and how large the result can be."""


class Extremes:
    """The maxima and minima of one trace."""

    def __init__(self, tracer: Tracer, numbers: Numbers) -> None:
        self._tracer, self._numbers = tracer, numbers
        self._made: dict[int, Array] = {}
        self._integers: dict[Node, int] = {}
        """For a result that may be one of Python's integers: how large that can be."""
        self._is_identity_asked = False
        self.may_all_be_asked = False
        """Whether the code asks about the class of objects that are not shown to `identified`."""

    def can_join(self, values: Sequence[object]) -> bool:
        ours = [x for x in values if isinstance(x, Scalar) and not x.is_complex]
        plain = [x for x in values if isinstance(x, int | float)]
        if len(ours) + len(plain) < len(values) or not all(map(self._numbers.fits, plain)):
            return False
        if self._tracer.is_random and any(plain):  # the chosen constant would be rounded anew at each use
            return False
        return not all(self._tracer.node(x.value).is_known for x in ours)

    def joined(self, name: str, values: Sequence[object]) -> Array:
        extreme = rounded_once(name, *map(self._numbers.enter, values))
        if integers := [abs(x) for x in values if isinstance(x, int)]:
            self._integers[extreme.data.item().node] = max(integers)
        if any(is_python_number(x) for x in values if isinstance(x, Scalar)):
            extreme = Float.of(extreme)
        self._made[id(extreme)] = extreme
        return extreme

    def identified(self, value: object) -> object:
        """Note that the code asks which object the value is, or of which class; and return it."""
        self._is_identity_asked |= id(value) in self._made
        return value

    @property
    def need_branches(self) -> bool:
        is_asked = self._is_identity_asked or (self.may_all_be_asked and bool(self._made))
        return is_asked or self._may_count_past_the_format()

    def _may_count_past_the_format(self) -> bool:
        """If an integer wins, Python goes on in integers. That is the same while they fit the format."""
        if not self._integers:
            return False
        sizes, limit = dict(self._integers), 2**self._tracer.precision
        for node in self._tracer.graph.nodes:
            if any(x in sizes for x in node.operands):
                operands = [sizes.get(x, _whole_size(x)) for x in node.operands]
                whole = [size for size in operands if size is not None]
                if node.operation in ("max", "min"):
                    sizes[node] = max(whole)
                elif node.operation in _ON_INTEGERS and len(whole) == len(operands):
                    sizes[node] = max(_ON_INTEGERS[node.operation](whole), *whole)
            if sizes.get(node, 0) > limit:
                return True
        return False


def _whole_size(node: Node) -> int | None:
    """The absolute value of a constant, if it is a whole number."""
    if node.exact is None or node.exact.denominator != 1:
        return None
    return int(abs(node.exact))
