"""Checks on the arrays of frames that users hand to the encoder and the decoder."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError

# LLRs nearly always show a negative value among the first few of the first few frames.
_GLANCE = 16
_EXAMINED = 1 << 20


def checked_bits(given: ArrayLike, code: Code, first_frame: int = 0) -> NDArray[np.uint8]:
    """(frames, K) zeros and ones. Messages count frames from ``first_frame``."""
    bits = _frames(given, "bits", "biuf", code.info_bits, f"{code.name} carries")
    wrong = (bits != 0) & (bits != 1)
    if wrong.any():
        frame, bit = np.unravel_index(wrong.argmax(), wrong.shape)
        value = bits[frame, bit]
        raise EsrlError(f"bit {bit} of frame {first_frame + frame} is {value}; use 0 or 1")
    return bits.astype(np.uint8, copy=False)


def checked_llrs(
    given: ArrayLike, code: Code, first_frame: int = 0, *, punctured: bool = True
) -> NDArray[Any]:
    """(frames, sent_bits) real numbers, or (frames, code_bits) if not ``punctured``."""
    llrs = shaped_llrs(given, code, punctured=punctured)
    if llrs.dtype.kind == "f" and np.isnan(llrs.min(initial=0)):
        frame, bit = np.unravel_index(np.isnan(llrs).argmax(), llrs.shape)
        raise EsrlError(f"LLR {bit} of frame {first_frame + frame} is NaN")
    return llrs


def shaped_llrs(given: ArrayLike, code: Code, *, punctured: bool = True) -> NDArray[Any]:
    """`checked_llrs`, but for the search for NaNs."""
    length, verb = (code.sent_bits, "sends") if punctured else (code.code_bits, "has")
    llrs = _frames(given, "LLRs", "biuf", length, f"{code.name} at {code.rows} rows {verb}")
    if llrs.dtype.kind in "bu":
        raise EsrlError(
            f"values of type {llrs.dtype} have no sign, so they look like bits or unsigned soft "
            "values, not LLRs; for hard bits give 1 - 2.0 * bits"
        )
    return llrs


def check_signed(values: NDArray[Any], option: str = "") -> None:
    """Refuse values that are never negative and look like something other than LLRs.

    The LLRs of the all-zero word, in little noise, are never negative either. They pass, and
    ``option`` names the way to insist on those that do not.
    """
    if not values.size or values[:_GLANCE][..., :_GLANCE].min() < 0 or not values.min() >= 0:
        return
    if likeness := _likeness(values.ravel()[:_EXAMINED].astype(float)):
        insist = f"; if they are LLRs, state their {option}" if option else ""
        raise EsrlError(
            f"no value is negative, and they look like {likeness[0]}, not LLRs; "
            f"give {likeness[1]}{insist}"
        )


def _likeness(values: NDArray[np.float64]) -> tuple[str, str] | None:
    """What values of one sign look like, and how to make LLRs of them."""
    distinct = np.unique(values)
    if len(distinct) == 1:
        return None
    if distinct.tolist() == [0, 1]:
        return "bits", "1 - 2.0 * bits"
    low, high = np.quantile(values, [0.25, 0.75], method="nearest").tolist()
    if distinct[-1] <= 1 and distinct[0] < 0.5 < distinct[-1]:
        return "probabilities", "log((1 - p) / p), where p is the probability of a 1"
    if 0 < low < 1 < high and high > 8 * low and 1 / 30 < low * high < 30:
        return "likelihood ratios", "their logarithms"
    whole = (distinct == np.rint(distinct)).all() and distinct[-1] < np.inf
    if whole and (len(distinct) > 2 or distinct[-1] == 255) and low <= 0.6 * high:
        return "unsigned soft values", "signed ones, with 0 for no evidence"
    return None


def _frames(given: ArrayLike, noun: str, kinds: str, length: int, owner: str) -> NDArray[Any]:
    values = np.asarray(given)
    if values.dtype.kind not in kinds:
        raise EsrlError(f"the {noun} must be real numbers, not {values.dtype}")
    if values.ndim != 2:
        raise EsrlError(f"the {noun} have shape {values.shape}; give (frames, {length})")
    if values.shape[1] != length:
        raise EsrlError(f"a frame has {values.shape[1]} {noun}, but {owner} {length} bits")
    return values
