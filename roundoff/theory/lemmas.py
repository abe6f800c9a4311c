"""Lemmas 1 to 12 of Carson, Lund, Ma and Oktay, and corrected forms of Lemmas 9 and 11.

G stands for the projected block: the paper's V after one projection, and its W after two.
"""

from functools import partial

from roundoff.theory.claim import ClaimVariant
from roundoff.theory.lemma import Inequality, Lemma
from roundoff.theory.paper import SOURCE

_lemma = partial(Lemma, source=SOURCE)

_ONCE, _TWICE = "BCGS-A", "BCGSI+A-3S"
_REORTHOGONALIZED = [ClaimVariant("BCGSI+A"), ClaimVariant("BCGSI+A", {"io": "CholQR"})]

_PERTURBATION = "((1 + rho_qr)*psi/sigma_G + rho_qr*kappa_G)"
_FULL_RANK = Inequality("rho*kappa_k", "1")
_SMALL_EPS_KAPPA = Inequality("eps*kappa_k", "1/2")
_LEMMA_6 = Inequality("eps*kappa_k**alpha_1 + 2*(omega + eps)*(1 + omega)**2*kappa_k + rho*kappa_k", "1/2")
_U_LOSS = "eps*kappa_k**alpha_1"
_LEMMA_1 = f"2*(1 + omega)*(1 + omega_qr)*{_PERTURBATION}/(1 - {_PERTURBATION})"
_CUBIC = "2*(1 + omega)**2*omega**3"


def _size_of_projection(growth: str) -> list[Inequality]:
    return [
        Inequality("G", f"({growth})*X"),
        Inequality("sigma_X", "sigma_G + rho*X_prev"),
        Inequality("kappa_G", f"({growth})*kappa_k/(1 - rho*kappa_k)"),
    ]


def _lemma_9(name: str, title: str, order: str, misprint: bool = False) -> Lemma:
    inequalities = [Inequality("psi", order=order), Inequality("overlap", "(1 + omega)*omega**2*X*R_inv")]
    return _lemma(name, title, _TWICE, inequalities, misprint=misprint)


def _lemma_11(name: str, title: str, power: int, misprint: bool = False) -> Lemma:
    loss = Inequality("omega_qr", f"{_CUBIC}*kappa_k**{power}", f"eps*kappa_k**{power}")
    assumption = Inequality(f"({_CUBIC} + 2*eps)*kappa_k**2 + (eps*(1 + omega) + rho)*kappa_k", "1/2")
    inequalities = [Inequality("dG", order="eps*G_bar"), loss]
    return _lemma(
        name,
        title,
        "BCGSI+A-2S",
        inequalities,
        [assumption],
        hypothesis="eps*kappa**2 <= 1/4",
        misprint=misprint,
    )


LEMMAS = (
    _lemma(
        "lem_epsqk_relation",
        "Lemma 1 (one step of the framework)",
        [_ONCE, _TWICE],
        [
            Inequality("R_inv", "(1 + omega_qr)/(sigma_G - (1 + rho_qr)*psi - rho_qr*G)"),
            Inequality("omega_k", f"omega + 2*overlap + omega_qr + {_LEMMA_1}"),
        ],
        [Inequality("omega_qr", "1"), Inequality(_PERTURBATION, "1")],
    ),
    _lemma(
        "lem_norm_r",
        "Lemma 2 (the inverse of R)",
        _ONCE,
        [Inequality("R_inv", "Q_new/(sigma_G_bar - dG)")],
        [Inequality("dG", "sigma_G_bar")],  # tacit in the paper: without it the right side is negative
    ),
    _lemma(
        "lem_norm_wk0",
        "Lemma 3 (size after one projection)",
        _ONCE,
        _size_of_projection("1 + omega"),
        [_FULL_RANK],
    ),
    _lemma(
        "lem_quantities_one_projection",
        "Lemma 4 (error of one projection)",
        _ONCE,
        [Inequality("psi", order="eps*X"), Inequality("overlap", "(1 + omega)*omega*X*R_inv")],
    ),
    _lemma(
        "lem_bcgs_kinnerloop",
        "Lemma 5 (one step of BCGS-A)",
        _ONCE,
        [
            Inequality(
                "omega_k",
                "omega + omega_qr + 2*omega*(1 + omega)*(1 + omega_qr)*kappa_k/(1 - eps*kappa_k)",
                "eps*kappa_k",
            )
        ],
        [_SMALL_EPS_KAPPA, _FULL_RANK],
    ),
    _lemma(
        "lem_bcgsiro_property",
        "Lemma 6 (quantities of BCGSI+A)",
        _REORTHOGONALIZED,
        [
            Inequality("dS", order="eps*X"),
            Inequality("dV", order="eps*X"),
            Inequality("omega_U", order=_U_LOSS),
            Inequality("U_excess", order=_U_LOSS),
            Inequality("X*S_inv", "2*kappa_k"),
            Inequality("dT", order=f"eps*(1 + {_U_LOSS})"),
            Inequality("dH", order=f"eps*(1 + {_U_LOSS})"),
            Inequality("omega_qr", order="eps"),
            Inequality("Q_excess", order="eps"),
            Inequality("dR_above", order="eps*X"),
            Inequality("dR_kk", order="eps*X"),
        ],
        [_LEMMA_6],
    ),
    _lemma(
        "lem_bcgsiroa_stepk",
        "Lemma 7 (one step of BCGSI+A)",
        _REORTHOGONALIZED,
        [
            Inequality(
                "omega_k", "omega + 2*omega**2*(1 + omega)*kappa_k", "eps + 2*eps*omega*(1 + omega)*kappa_k"
            )
        ],
        [_LEMMA_6],
    ),
    _lemma(
        "lem_norm_wk1",
        "Lemma 8 (size after two projections)",
        _TWICE,
        _size_of_projection("1 + omega + (1 + omega)**2*omega"),
        [_FULL_RANK],
    ),
    _lemma_9(
        "lem_quantities_two_projection",
        "Lemma 9 (error of two projections)",
        "eps*G + eps**2*X + eps*omega*X",
        misprint=True,
    ),
    _lemma_9("lem_quantities_two_projection_corrected", "Lemma 9, corrected", "eps*X"),
    _lemma(
        "lem_bcgsiroa3s_kinnerloop",
        "Lemma 10 (one step of 3S)",
        [ClaimVariant(_TWICE), ClaimVariant(_TWICE, {"io": "CholQR"})],
        [
            Inequality(
                "omega_k", "omega + omega_qr + 4*(1 + omega)*omega**2*(1 + omega_qr)*kappa_k", "eps*kappa_k"
            )
        ],
        [_SMALL_EPS_KAPPA],
    ),
    _lemma_11("lem_bcgspipiro", "Lemma 11 (normalization in 2S)", 1, misprint=True),
    _lemma_11("lem_bcgspipiro_corrected", "Lemma 11, corrected", 2),
    _lemma(
        "lem_bcgsiroa1s",
        "Lemma 12 (projection in 1S)",
        "BCGSI+A-1S",
        [Inequality("psi", order="eps*kappa_prev*X")],
        [Inequality(f"{_CUBIC}*kappa_k**2 + 2*eps*kappa_k**3 + (eps*(1 + omega) + rho)*kappa_k", "1/2")],
        hypothesis="eps*kappa**3 <= 1/4",
    ),
)
