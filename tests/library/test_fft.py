import mpmath
import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st

import roundoff as ro

NAMES = [
    f"{name}{axes}" for name in ("fft", "ifft", "rfft", "irfft", "hfft", "ihfft") for axes in ("", "2", "n")
]


def signal(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(n) + 1j * rng.standard_normal(n)


@pytest.mark.parametrize("n", [1, 2, 8, 15, 31, 37, 74])
def test_it_is_the_sum_of_the_definition_in_any_precision(n):
    x = ro.context("mp200").array(signal(n))
    with mpmath.workprec(300):
        roots, entries = mpmath.unitroots(n), list(x.to_mpmath())
        true = mpmath.matrix([mpmath.fdot(entries, [roots[-j * k % n] for j in range(n)]) for k in range(n)])
        assert mpmath.norm(np.fft.fft(x).to_mpmath() - true) <= 8 * 2.0**-200 * mpmath.norm(true)


def test_a_power_of_two_takes_the_textbooks_radix_2_steps():
    def radix_2(x):
        if len(x) == 1:
            return x
        even, odd = radix_2(x[::2]), radix_2(x[1::2])
        turns = [complex(mpmath.expjpi(-2 * k / len(x))) for k in range(len(odd))]
        return np.concatenate([even + odd * turns, even - odd * turns])

    x = ro.context("fp16").array(signal(64))
    assert (np.fft.fft(x) == radix_2(x)).all()


@pytest.mark.parametrize("n", [4096, 3 * 5 * 7 * 11, 1009])
@pytest.mark.parametrize("name", ["fp16", "bf16", "fp32"])
def test_the_error_is_of_order_u_log_n(name, n):
    x = ro.context(name).array(signal(n))
    true = np.fft.fft(x.to_numpy())
    assert np.linalg.norm(np.fft.fft(x).to_numpy() - true) <= x.ctx.unit_roundoff * np.log2(
        n
    ) * np.linalg.norm(true)


@pytest.mark.parametrize("n", [2048, 2049])
def test_an_inverse_that_fits_does_not_overflow_in_its_sums(n):
    x = np.fft.ifft(ro.context("fp16").array(np.full(n, 1000.0)))
    assert abs(x[0] - 1000) < 5 and abs(x[1:]).max() < 5


@pytest.mark.parametrize("name", NAMES)
@given(
    st.sampled_from([None, "backward", "ortho", "forward"]), st.none() | st.integers(1, 7), st.integers(-2, 0)
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_options_mean_what_they_do_in_scipy(name, norm, n, axis):
    x = signal(20).reshape(4, 5)
    x = x.real if name.startswith(("rfft", "ihfft")) else x
    options = {"n": n, "axis": axis} if name.endswith("t") else {"s": n and (3, n), "axes": (axis + 1, axis)}
    expected = getattr(scipy.fft, name)(x, norm=norm, **options)
    found = ro.run(getattr(np.fft, name, getattr(scipy.fft, name)), x, ctx="fp64", norm=norm, **options)
    assert found.is_complex == np.iscomplexobj(expected)
    np.testing.assert_allclose(found.to_numpy(), expected, atol=1e-13)


def test_bad_input_is_named():
    x = ro.context("fp32").array(signal(4))
    for call, message in [
        (lambda: np.fft.fft(x, 0), "number of data points"),
        (lambda: np.fft.fft(x, norm="unit"), "norm"),
        (lambda: np.fft.rfft(x), "takes real numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
