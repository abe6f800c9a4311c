"""The one hook through which block methods show their intermediate quantities."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from roundoff.arithmetic.ambient import setting
from roundoff.arithmetic.array import Array

Observer = Callable[[int, Mapping[str, Array]], None]

current_observer: ContextVar[Observer | None] = ContextVar("observer", default=None)


@contextmanager
def tracing(observer: Observer | None) -> Iterator[None]:
    """Call `observer(k, quantities)` as the outer method finishes each block k = 1, 2, ….

    The quantities carry the paper's letters: always X_k, Q_prev (the earlier blocks of Q), Q_k, R_kk and
    R_above, and whichever of S, V, Y, W, U, T, H, S_kk, T_kk and Omega the method forms. They are the
    computed arrays themselves, so treat them as read-only. A method that is another run twice, such as
    BCGS-PIP+, goes through k = 1, 2, … twice.

    Examples:
        >>> import roundoff as ro
        >>> blocks = {}
        >>> with ro.tracing(blocks.__setitem__):
        ...     _ = ro.qr(ro.make_matrix("piled"), "BCGSI+A-2S")
        >>> list(blocks), blocks[2]["Omega"].shape
        ([1, 2, 3, 4, 5], (4, 4))
    """
    with setting(current_observer, observer):
        yield
