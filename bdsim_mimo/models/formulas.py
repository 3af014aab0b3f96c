"""Numbers, polynomials and transfer functions as text and as LaTeX."""

from __future__ import annotations

from ..common.arrays import Array


def number(value: float, latex: bool = False) -> str:
    text = f"{value + 0.0:.5g}"
    if latex and "e" in text:
        mantissa, exponent = text.split("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}"
    return text


def polynomial(coefficients: Array, latex: bool = False) -> str:
    terms = []
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients):
        if value == 0:
            continue
        variable = {0: "", 1: "s"}.get(power, f"s^{{{power}}}" if latex else f"s^{power}")
        size = "" if abs(value) == 1 and power else number(abs(value), latex)
        terms.append(("- " if value < 0 else "+ ") + f"{size} {variable}".strip())
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]
