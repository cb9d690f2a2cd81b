"""Compares numbers to within rounding, as computed ones differ between processors."""

import base64
import zlib
from typing import Any

import numpy as np
from jaxtyping import Float, UInt8, UInt64

DOUBLE = 1e-12
SINGLE = 1e-6
"""The relative change that is still rounding, for numbers computed in each precision."""

_FLOOR = 0.1  # A column's values count as no smaller than this share of its largest.


def precision_of(values: Float[np.ndarray, "..."]) -> float:
    """`SINGLE` if the numbers fill the digits of a float32 and no more, and otherwise `DOUBLE`."""
    mantissas = np.frexp(values)[0]
    fits = np.all(mantissas * 2**24 % 1 == 0)
    counts = (values % 1 == 0) & (np.abs(values) <= 2**24)
    fills = np.any((mantissas * 2**14 % 1 != 0) & ~counts)
    return SINGLE if fits and fills else DOUBLE


def close(saved: Any, given: Any) -> bool:
    """Whether two plain values are the same: numbers and arrays of them to within rounding."""
    if saved == given:
        return True
    try:
        first = np.asarray(saved)
        second = np.asarray(given)
    except ValueError:  # Ragged lists.
        first = second = np.asarray(None)
    if first.dtype == second.dtype == float and first.shape == second.shape:
        return _close_arrays(first, second)
    if isinstance(saved, list) and isinstance(given, list) and len(saved) == len(given):
        return all(map(close, saved, given))
    return False


def sketch(column: Float[np.ndarray, " n"]) -> dict[str, Any]:
    """Two bits for each value, from which `same_column` tells rounding from any real change.

    Each value is counted in steps of its own rounding error. The counts modulo 4 show which have
    moved by one step, and a linear checksum shows whether that is all that has happened.
    """
    missing = np.isnan(column)
    values = np.where(missing, 0.0, column)
    largest = float(np.abs(values).max(initial=0))
    precision = precision_of(values)
    levelled = np.arcsinh(values / (largest or 1) / _FLOOR)
    counts = np.where(missing, 2**62, np.rint(levelled / precision)).astype(np.int64)
    residues = zlib.compress((counts % 4).astype(np.uint8).tobytes())
    return {
        "rows": len(column),
        "largest": largest,
        "precision": precision,
        "checksum": f"{_checksum(counts):x}",
        "residues": base64.b64encode(residues).decode(),
    }


def same_column(saved: dict[str, Any], given: dict[str, Any]) -> bool:
    """Whether two sketches are of the same values, to within rounding."""
    if saved["rows"] != given["rows"] or saved["precision"] != given["precision"]:
        return False
    if abs(saved["largest"] - given["largest"]) > saved["precision"] * saved["largest"]:
        return False
    moves = (_residues(given).astype(np.int64) - _residues(saved) + 1) % 4 - 1
    change = int(given["checksum"], 16) - int(saved["checksum"], 16)
    return bool(np.all(moves < 2)) and change % 2**64 == _checksum(moves)


def _close_arrays(first: Float[np.ndarray, "..."], second: Float[np.ndarray, "..."]) -> bool:
    both = np.stack([first, second])
    gaps = np.abs(first - second)
    apart = gaps > precision_of(both) * np.abs(first)
    # What is left of a cancellation is as uncertain as the largest entry. A typed number is not.
    if np.any(gaps[apart] > 8 * np.finfo(float).eps * np.abs(first).max()):
        return False
    return not any(value and float(f"{value:.6g}") == value for value in both[:, apart].flat)


def _residues(sketched: dict[str, Any]) -> UInt8[np.ndarray, " n"]:
    return np.frombuffer(zlib.decompress(base64.b64decode(sketched["residues"])), np.uint8)


def _checksum(counts: np.ndarray) -> int:
    """A weighted sum modulo 2⁶⁴."""
    return int(np.sum(counts.view(np.uint64) * _weights(len(counts)), dtype=np.uint64))


def _weights(count: int) -> UInt64[np.ndarray, " n"]:
    random = np.random.RandomState(0)  # Unlike the newer generators, its stream is frozen.
    return random.randint(2**64, size=count, dtype=np.uint64) | np.uint64(1)
