"""The conjugate gradient method in four forms, which differ only by rounding and in their sync points.

They follow Chen and Carson, SIAM J. Sci. Comput. 42, 2020. A name that ends in _ is M times that vector, and
is that very vector if there is no preconditioner. Each form yields its state before a step, whose length is
α = ν/μ. Its caller adds α·p to x, and stops before a division by zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.syncs import record_sync
from roundoff.solvers.maps import Map, unchanged


class State(NamedTuple):
    r: Array
    """The residual, as the recurrence has it."""
    p: Array
    nu: Array
    mu: Array


def _products(*pairs: tuple[Array, Array]) -> list[Array]:
    """Form inner products in one sync point. For a Hermitian A they are all real, but for rounding."""
    record_sync()
    return [(x.H @ y).real for x, y in pairs]


def standard(A: Map, M: Map, r: Array) -> Iterator[State]:
    """The form of Hestenes and Stiefel has two sync points in a step."""
    p = r_ = M(r)
    [nu] = _products((r_, r))
    while True:
        s = A(p)
        [mu] = _products((p, s))
        yield State(r, p, nu, mu)
        alpha = nu / mu
        r = r - alpha * s
        r_ = M(r)
        nu_before, [nu] = nu, _products((r_, r))
        beta = nu / nu_before
        p = r_ + beta * p


def chronopoulos_gear(A: Map, M: Map, r: Array) -> Iterator[State]:
    """This form has one sync point in a step, since s = Ap and μ = pᵀs come from recurrences."""
    p = r_ = M(r)
    s = A(p)
    nu, mu = _products((r_, r), (p, s))
    while True:
        yield State(r, p, nu, mu)
        alpha = nu / mu
        r = r - alpha * s
        r_ = M(r)
        w = A(r_)
        nu_before, [nu, eta] = nu, _products((r_, r), (r_, w))
        beta = nu / nu_before
        p = r_ + beta * p
        s = w + beta * s
        mu = eta - beta / alpha * nu


def pipelined(A: Map, M: Map, r: Array) -> Iterator[State]:
    """Ghysels and Vanroose get w = Ar from a recurrence too, so a product with A can hide the sync point."""
    p = r_ = M(r)
    w = s = A(p)
    s_ = M(s)
    z = A(s_)
    nu, mu = _products((r_, r), (p, s))
    while True:
        yield State(r, p, nu, mu)
        alpha = nu / mu
        r = r - alpha * s
        r_ = r if M is unchanged else r_ - alpha * s_
        w = w - alpha * z
        nu_before, [nu, eta] = nu, _products((r_, r), (r_, w))
        w_ = M(w)
        beta = nu / nu_before
        p = r_ + beta * p
        s = w + beta * s
        s_ = s if M is unchanged else w_ + beta * s_
        z = A(w_) + beta * z
        mu = eta - beta / alpha * nu


def predict_recompute(A: Map, M: Map, r: Array) -> Iterator[State]:
    """Chen and Carson's pipelined form predicts ν and w for one use, and then computes them anew."""
    p = r_ = M(r)
    w = s = A(p)
    w_ = s_ = M(s)
    while True:
        nu, mu, delta, gamma = _products((r_, r), (p, s), (r, s_), (s_, s))
        z = A(s_)
        yield State(r, p, nu, mu)
        alpha = nu / mu
        r = r - alpha * s
        r_ = r if M is unchanged else r_ - alpha * s_
        beta = (nu - 2 * alpha * delta + alpha * alpha * gamma) / nu
        p = r_ + beta * p
        s = (w - alpha * z) + beta * s
        s_ = s if M is unchanged else (w_ - alpha * M(z)) + beta * s_
        w = A(r_)
        w_ = M(w)


VARIANTS = {
    variant.__name__: variant for variant in (standard, chronopoulos_gear, pipelined, predict_recompute)
}
