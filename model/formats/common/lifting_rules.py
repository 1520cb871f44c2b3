"""Shifts that were written for another lifting size, or that count from 1."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import MAX_LIFTING_SIZE, Code
from esrl.model.codes.rank import redundant_checks
from esrl.model.formats.common.encodable import check_encodable
from esrl.model.formats.common.options import CodeOptions
from esrl.model.support.errors import EsrlError


def ruled(shifts: NDArray[Any], rule: str | None, size: int, place: object) -> NDArray[Any]:
    """The shifts for Z = ``size``. Negative ones, which mark empty blocks, stay."""
    if not 1 <= size <= MAX_LIFTING_SIZE:
        raise EsrlError(f"{place}: Z is {size}; the limit is 1 to {MAX_LIFTING_SIZE}")
    if rule is None:
        return shifts
    if rule == "from-one":
        return np.where(shifts < 0, shifts, shifts - 1)
    if rule == "modulo":
        return np.where(shifts < 0, shifts, shifts % size)
    given_for = int(rule.removeprefix("floor:"))
    if (largest := shifts.max(initial=0)) >= given_for:
        raise EsrlError(
            f"{place} has a shift of {largest}, so its shifts were not given for "
            f"Z0 = {given_for}, as --lifting-rule {rule} says"
        )
    return np.where(shifts < 0, shifts, shifts.astype(np.int64) * size // given_for)


def chosen_size(own: int, options: CodeOptions, place: object) -> int:
    """The Z to use for something that states its own."""
    size, rule = options.lifting_size or own, options.lifting_rule
    if size != own and rule in (None, "from-one"):
        raise EsrlError(
            f"{place} has Z = {own}; for --lifting-size {size}, say how its shifts change with "
            f"--lifting-rule modulo or --lifting-rule floor:{own}"
        )
    return size


def relifted(code: Code, options: CodeOptions) -> Code:
    """A finished code under ``--lifting-size`` and ``--lifting-rule``."""
    size, rule = chosen_size(code.lifting_size, options, code.name), options.lifting_rule
    if rule is None:
        return code
    if rule == "from-one":
        raise EsrlError(
            f"--lifting-rule from-one is for a table of shifts, and {code.name} is none"
        )
    if code.compound:
        raise EsrlError(f"{code.name} is a compound code, so --lifting-rule cannot change its size")
    if code.lifting_size == 1 or code.has_bit_ranges:
        reason = "no shifts" if code.lifting_size == 1 else "single bits that are not sent"
        raise EsrlError(f"{code.name} has {reason}, so --lifting-rule cannot change its size")
    if options.lifting_size is None:
        raise EsrlError(
            f"--lifting-rule needs --lifting-size, since the shifts of {code.name} fit its "
            f"Z = {code.lifting_size}"
        )
    edges, tail = code.edges.copy(), code.tail_edges.copy()
    for part in (edges, tail):
        part["shift"] = ruled(part["shift"], rule, size, code.name)
    name = code.name.removesuffix(f"-z{code.lifting_size}") + f"-z{size}-{rule.split(':')[0]}"
    code = replace(code, name=name, lifting_size=size, edges=edges, tail_edges=tail)
    if not code.coupling_width:
        redundant = redundant_checks(code.with_length(1)) * code.coupling_length
        code = replace(code, redundant_checks=redundant)
    check_encodable(code)
    return code
