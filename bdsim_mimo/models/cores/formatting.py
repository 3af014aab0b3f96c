"""Numbers, polynomials and transfer functions as text and as LaTeX."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array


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


def formula(num: Array, den: Array, delay: float, latex: bool = False) -> str:
    top, bottom = polynomial(num, latex), polynomial(den, latex)
    if np.count_nonzero(num) > 1 and (delay or (bottom != "1" and not latex)):
        top = f"({top})"
    if delay:
        exponent = polynomial(np.array([-delay, 0]), latex)
        top = {"1": "", "-1": "-"}.get(top, top + " ")
        top += f"e^{{{exponent}}}" if latex else f"exp({exponent})"
    if bottom == "1":
        return top
    if latex:
        return rf"\dfrac{{{top}}}{{{bottom}}}"
    return f"{top} / ({bottom})" if " " in bottom else f"{top} / {bottom}"
