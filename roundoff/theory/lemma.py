"""A lemma: inequalities between the quantities of one block step."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from roundoff.theory.claim import Choice, Claim, ClaimVariant

if TYPE_CHECKING:
    from roundoff.theory.formulas import Expression

QUANTITIES = {
    "omega": "ω", "omega_k": "ω_k", "omega_qr": "ω_qr", "omega_U": "ω_U", "rho": "ρ", "rho_qr": "ρ_qr",
    "kappa_k": "κ_k", "kappa_prev": "κ_prev", "sigma_X": "σ_k", "X": "‖X‖", "X_prev": "‖Xprev‖",
    "G": "‖G̃‖", "sigma_G": "σ(G̃)", "kappa_G": "κ(G̃)", "psi": "‖Ḡ−G̃‖", "overlap": "‖QᵀG̃R⁻¹‖",
    "G_bar": "‖Ḡ‖", "sigma_G_bar": "σ(Ḡ)", "dG": "‖ΔG‖", "R_inv": "‖R⁻¹‖", "S_inv": "‖S⁻¹‖",
    "Q_new": "‖Qnew‖", "Q_excess": "(‖Qnew‖−1)", "U_excess": "(‖U‖−1)",
    "dS": "‖ΔS‖", "dV": "‖ΔV‖", "dT": "‖ΔT‖", "dH": "‖ΔH‖", "dR_above": "‖ΔRabove‖", "dR_kk": "‖ΔRdiag‖",
}  # fmt: skip
"""The printed names. docs/lemmas.md defines the quantities, and tools/check computes them."""


class Inequality(NamedTuple):
    """The inequality left ≤ right + O(order). Without an order, it has no hidden constant."""

    left: str
    right: str = "0"
    order: str | None = None


@cache
def block_formula(text: str) -> "Expression":
    """Return a formula in the quantities as a SymPy expression, whose symbols have their printed names."""
    import sympy

    from roundoff.theory.formulas import parse

    return parse(text, symbols={name: sympy.Symbol(shown) for name, shown in QUANTITIES.items()})


class Lemma(Claim):
    """The `inequalities` hold at each block k ≥ 2 that meets the `assumptions`.

    `hypothesis` only sets the range of κ to sweep. `misprint` marks a lemma known to fail as printed.
    """

    def __init__(
        self,
        name: str,
        title: str,
        algorithm: Choice | Sequence[Choice | ClaimVariant],
        inequalities: Sequence[Inequality],
        assumptions: Sequence[Inequality] = (),
        *,
        misprint: bool = False,
        **options: Any,
    ) -> None:
        shape, families = {"m": 24, "p": 4, "s": 3}, ("piled", "nested")
        super().__init__(name, algorithm, bound="eps", title=title, shape=shape, family=families, **options)
        self.inequalities = {
            f"({chr(ord('a') + i)})": inequality for i, inequality in enumerate(inequalities)
        }
        self.assumptions = (Inequality("omega", "1"), *assumptions)
        self.misprint = misprint
