"""How far the numbers of a table were rounded, read from their text.

A table printed to a fixed three or more decimals is rounded at the last. Otherwise a number of three or more
significant digits is rounded at its last, and shorter ones are exact. So are fractions such as 2/3.
"""

from typing import NamedTuple

import numpy as np

from markovoptics._typing import Array

_FEWEST = 3  # digits or decimals that show rounding
_FULL = 15  # digits, from which a number is as good as a double
_LETTERS = 24
_CHUNK = 2**17
# Spreadsheets and pandas drop the final zeros of a fixed table, which leaves nine numbers in ten at full length.
_MOSTLY, _ENOUGH_TO_TELL = 0.7, 6


class Spelling(NamedTuple):
    digits: Array  # significant ones; of a zero, its decimals
    plain: Array  # written with a decimal mark, and no exponent
    padded: Array  # ends in a zero after the decimal mark


def half_units(cells: Array, values: Array, *, probabilities: bool) -> Array | None:
    """Half of the last digit of each cell, whose number is in `values`, or 0 if it is exact. None if all are."""
    text, size = cells.ravel(), np.abs(values.ravel())
    if not np.isfinite(size).all() or not size.any() or is_full_precision(text[size > 0]):
        return None
    parts = [_spell(text[start : start + _CHUNK]) for start in range(0, len(text), _CHUNK)]
    digits, plain, padded = map(np.concatenate, zip(*parts, strict=True))
    zero = size == 0
    # The place of the last digit follows from the value, whatever the decimal mark, exponent or percent sign.
    decimals = digits - 1 - np.floor(np.log10(np.where(zero, 1, size)) + 1e-14).astype(int)
    half = np.where(~zero & (digits >= _FEWEST), 0.5 * 10.0 ** -decimals.astype(float), 0)
    percent = probabilities and size.max() > 1.5
    telling = ~zero & (digits > 0) & (plain | (not probabilities) | (size != (100 if percent else 1)))
    last = int(decimals[telling].max(initial=0))
    if last + 2 * percent >= _FEWEST:
        full = decimals[telling] == last
        if (
            not (padded & ~zero).any()
            and full.sum() >= _ENOUGH_TO_TELL
            and _lost_zeros(full, digits[telling])
        ):
            half = np.maximum(half, 0.5 * 10.0**-last * (telling | (zero & (text != ""))))
        elif full.all() and plain[telling].all():
            half = 0.5 * 10.0**-last * (telling | (zero & plain & (digits >= last)))
    return half.reshape(values.shape) if half.any() else None


def is_full_precision(cells: Array) -> bool:
    """Whether a large table was evidently written with all digits, so that its text need not be searched."""
    return len(cells) > 10**4 and bool(np.mean(_spell(cells[:: len(cells) // 1000]).digits >= _FULL) > 0.9)


def _lost_zeros(full: Array, digits: Array) -> bool:
    return bool(full.mean() >= _MOSTLY and np.mean(digits >= _FEWEST) >= 0.5)


def _spell(cells: Array) -> Spelling:
    letters = cells.astype(f"U{_LETTERS}").view(np.uint32).reshape(len(cells), _LETTERS)
    letters = np.ascontiguousarray(letters[:, : max(1, np.count_nonzero(letters.any(axis=0)))].T)

    def among(characters: str) -> Array:
        return np.asarray(np.logical_or.reduce([letters == ord(each) for each in characters]))

    exponent = np.logical_or.accumulate(among("eEdD"))
    digit = (letters >= ord("0")) & (letters <= ord("9")) & ~exponent
    nonzero, marked = digit & (letters != ord("0")), np.logical_or.accumulate(among(".,"))
    leading = ~np.logical_or.accumulate(nonzero)
    trailing = digit & ~np.logical_or.accumulate(nonzero[::-1])[::-1]
    # The zeros that end a whole number only hold places.
    digits = (digit & ~leading & (marked[-1] | ~trailing)).sum(axis=0)
    digits = np.where(leading[-1], (digit & marked).sum(axis=0) + 2 * among("%").any(axis=0), digits)
    return Spelling(
        digits * ~among("/").any(axis=0),
        marked[-1] & ~exponent[-1],
        np.asarray((trailing & marked).any(axis=0)),
    )
