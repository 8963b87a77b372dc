"""The beta distribution function in decimal arithmetic, by its hypergeometric series."""

import decimal
import functools
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

_CONTEXT = decimal.Context(prec=40, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_NEGLIGIBLE = Decimal("1e-30")


def beta_cdf(a: Fraction, b: Fraction) -> Callable[[Fraction], Fraction]:
    """The distribution function of Beta(a, b), to 25 digits or better."""
    turn = (a + 1) / (a + b + 2)  # each series converges fast on its own side of it

    with decimal.localcontext(_CONTEXT):
        whole = _integral(a, b, turn) + _integral(b, a, 1 - turn)

    def cdf(x: Fraction) -> Fraction:
        if x <= 0 or x >= 1:
            return Fraction(x >= 1)
        with decimal.localcontext(_CONTEXT):
            tail = (_integral(a, b, x) if x <= turn else _integral(b, a, 1 - x)) / whole
        mass = Fraction(tail) if tail > _NEGLIGIBLE else Fraction(0)
        return mass if x <= turn else 1 - mass

    return cdf


@functools.lru_cache(maxsize=2**14)  # slices of one length share their masses
def _integral(first: Fraction, second: Fraction, end: Fraction) -> Decimal:
    """Of ``t**(first - 1) * (1 - t)**(second - 1)``, from 0 to `end`."""
    a, b, x, rest = (Decimal(q.numerator) / q.denominator for q in (first, second, end, 1 - end))
    total = term = Decimal(1)
    k = 0
    while term > total * _NEGLIGIBLE:
        term *= (a + b + k) / (a + 1 + k) * x
        total += term
        k += 1
    return (a * x.ln() + b * rest.ln()).exp() * total / a
