"""Numbers as whole counts of their last digit.

Counts are short in JSON, and leave the script nothing to round, so it shows the same digits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats

_DIGITS_OF_LARGEST = 5
_DIGITS_OF_TOTAL = 5
_DIGITS_OF_TYPICAL = 3
_MOST_DIGITS = 10
_WRITTEN_IN_FULL = range(-5, 13)
"""The powers of ten of a largest amount that needs no exponent."""


class Numerals(NamedTuple):
    last_digit: int
    """The power of ten that one count stands for."""
    has_exponent: bool = False
    suffix: str = ""

    def counts(self, values: Floats) -> Floats:
        # One factor could overflow, though the product does not.
        half = self.last_digit // 2
        return np.rint(values * 10.0**-half * 10.0 ** (half - self.last_digit))

    def written(self, count: float) -> str:
        """`written` in grid.js does the same."""
        if not math.isfinite(count):
            return "n/a"
        sign, digits = "-" * bool(count < 0), str(abs(int(count)))
        if self.has_exponent and count:
            mantissa = f"{digits[0]}.{digits[1:]}".rstrip(".")
            return f"{sign}{mantissa}e{self.last_digit + len(digits) - 1:+d}"
        decimals = 0 if self.has_exponent else -self.last_digit
        whole, fraction = divmod(int(digits), 10**decimals)
        return f"{sign}{whole:,}" + (f".{fraction:0{decimals}d}" if decimals else "") + self.suffix

    def text(self, value: float) -> str:
        return self.written(float(self.counts(np.array(value))))


def amount_numerals(amounts: Floats, contributions: Floats, total: float) -> Numerals:
    """One last digit for all, fine enough for the total and for a typical contribution."""
    largest = float(np.abs(amounts[np.isfinite(amounts)]).max(initial=abs(total)))
    if largest == 0:
        return Numerals(0)
    top = _power(largest)
    finest = top + 1 - _MOST_DIGITS
    last_digit = top + 1 - _DIGITS_OF_LARGEST
    # What is zero but for rounding must not ask for digits.
    sizes = np.abs(contributions)
    sizes = sizes[sizes > largest * 10.0**-_MOST_DIGITS]
    if len(sizes):
        last_digit = min(last_digit, _power(float(np.median(sizes))) + 1 - _DIGITS_OF_TYPICAL)
    if abs(total) > largest * 10.0**-_MOST_DIGITS:
        last_digit = min(last_digit, _power(abs(total)) + 1 - _DIGITS_OF_TOTAL)
    last_digit = max(last_digit, finest)
    if top in _WRITTEN_IN_FULL:
        return Numerals(min(last_digit, 0))
    return Numerals(last_digit, has_exponent=True)


def _power(size: float) -> int:
    return math.floor(math.log10(size))
