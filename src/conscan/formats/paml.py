"""Amino-acid rate files in PAML's format, such as its ``wag.dat``."""

import re

import numpy as np

from conscan.atomic import StrPath
from conscan.errors import ConscanError
from conscan.formats.text import read_lines

_STATES = 20
_PAIRS = _STATES * (_STATES - 1) // 2
_LAYOUT = f"The file must start with the {_PAIRS} exchangeabilities below the diagonal and {_STATES} frequencies."


def read_amino_acid_rates(path: StrPath) -> tuple[np.ndarray, np.ndarray]:
    """(20, 20) symmetric exchangeabilities and (20,) frequencies, in the order ARNDCQEGHILKMFPSTWYV.

    Whatever follows the numbers is commentary.
    """
    words = ((line, word[0]) for line, text in read_lines(path) for word in re.finditer(r"[^\s,]+", text))
    numbers: list[float] = []
    for line, word in words:
        try:
            numbers.append(float(word))
        except ValueError:
            raise ConscanError(f"{path}, line {line}: '{word[:30]}' is not a number. {_LAYOUT}") from None
        if not 0 <= numbers[-1] < 1e15:
            raise ConscanError(f"{path}, line {line}: {word[:30]} is negative or too large. Correct it.")
        if len(numbers) == _PAIRS + _STATES:
            break
    else:
        raise ConscanError(f"{path}: only {len(numbers)} numbers. {_LAYOUT}")
    frequencies = np.array(numbers[_PAIRS:])
    if abs(frequencies.sum() - 1) > 0.02:
        raise ConscanError(f"{path}, line {line}: the frequencies sum to {frequencies.sum():.4g}, not to 1. {_LAYOUT}")
    lower = np.zeros((_STATES, _STATES))
    lower[np.tril_indices(_STATES, -1)] = numbers[:_PAIRS]
    return lower + lower.T, frequencies / frequencies.sum()
