"""The names of the measures and the variables in tables and figures."""

from roundoff.output.table import Math

MEASURE_TITLES = {
    "loo": "Loss of orthogonality",
    "residual": "Relative residual",
    "cholesky_residual": "Relative Cholesky residual",
}

_MEASURES: dict[str, Math | str] = {
    "loo": Math("‖I − QᵀQ‖", r"\|I - Q^T Q\|"),
    "residual": Math("‖X − QR‖/‖X‖", r"\|X - QR\| / \|X\|"),
    "cholesky_residual": Math("‖XᵀX − RᵀR‖/‖X‖²", r"\|X^T X - R^T R\| / \|X\|^2"),
    "backward_error": "the backward error",
    "forward": "the forward error",
    "absolute": "the absolute error",
    "ulps": "the error in ulps",
}
_LOO_IN_SPACE = {
    "B": Math("‖I − QᵀBQ‖", r"\|I - Q^T B Q\|"),
    "sketch": Math("‖I − (SQ)ᵀSQ‖", r"\|I - (SQ)^T SQ\|"),
}


def measure_label(measure: str, space: str | None = None) -> Math | str:
    if space and measure == "loo":
        return _LOO_IN_SPACE[space]
    return _MEASURES.get(measure, measure)


def measure_name(measure: str, space: str | None = None) -> str:
    if isinstance(label := measure_label(measure, space), Math):
        return label.text
    return label


def variable_name(variable: str) -> str:
    return "κ" if variable == "kappa" else variable


def variable_latex(variable: str) -> str:
    return {"kappa": r"\kappa", "input": r"\mathrm{input\ number}"}.get(variable, variable)
