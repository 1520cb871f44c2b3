"""The paper's claims, each set against what the stored results show."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from esrl.designs.catalog import load_code
from esrl.model.analysis.capacity import capacity_limit_db
from esrl.study import curves as study
from esrl.study.baselines import STANDARD
from esrl.study.curves import DEPTHS, OURS, RELIABLE, SIDES, Series
from esrl.study.results import StudyResults, depth_name

MISSING = "not measured"
SIDE_NAMES = {"authors": "authors'", "best": "best-scheduled"}
PAPER_DEPTH = 1e-5
# The paper names three rates, and gives "more than 0.8 dB at most rates" for the others.
PAPER_GAINS_DB = {6: 1.15, 20: 0.95, 40: 0.65}
USUAL_GAIN_DB = 0.8
# Its gain in system rate at an Eb/N0, and the dB that puncturing brings a threshold.
PAPER_RATE_GAIN, RATE_GAIN_DB = 0.31, 3.0
PAPER_PUNCTURING_DB = 0.12

Finding = tuple[str, str]
"""Our figure, and whether the claim holds."""


@dataclass(frozen=True)
class Claim:
    """``ours`` and ``holds`` have an entry for each 5G NR baseline, or one if none takes part."""

    claim: str
    paper: str
    ours: tuple[str, ...]
    holds: tuple[str, ...]

    def cells(self) -> tuple[str, ...]:
        """The claim, the paper's figure, ours against each baseline, and whether it holds."""
        holds = self.holds[0]
        if len(set(self.holds)) > 1:
            pairs = zip(SIDES, self.holds, strict=True)
            holds = "; ".join(f"{SIDE_NAMES[side]}: {text}" for side, text in pairs)
        authors, best = self.ours if len(self.ours) > 1 else (self.ours[0], "")
        return self.claim, self.paper, authors, best, holds


@dataclass(frozen=True)
class Gap:
    """How much more Eb/N0 one curve needs than another; ``bound`` makes that "at least"."""

    db: float
    uncertainty_db: float
    depth: float
    bound: bool = False

    def __str__(self) -> str:
        figure = f"≥ {self.db:.2f}" if self.bound else f"{self.db:.2f} ± {self.uncertainty_db:.2f}"
        return f"{figure} dB at {depth_name(self.depth)}"


def rate_name(rows: int) -> str:
    return study.RATE_NAMES[rows]


def gap(results: StudyResults, worse: Series, better: Series) -> Gap | None:
    """The gap at the lowest error rate to which both curves were measured."""
    for depth in reversed(DEPTHS):
        high, low = results.crossing(worse, depth), results.crossing(better, depth)
        if high and low:
            doubt = math.hypot(high.uncertainty_db, low.uncertainty_db)
            return Gap(high.ebn0_db - low.ebn0_db, doubt, depth)
    return None


def least_gap(results: StudyResults, worse: Series, better: Series) -> Gap | None:
    """A bound at a depth that only ``better`` reached: ``worse`` is still above it at a point."""
    for depth in reversed(DEPTHS):
        if low := results.crossing(better, depth):
            above = results.last_above(worse, depth)
            if results.crossing(worse, depth) or not above:
                return None
            return Gap(above.ebn0_db - low.ebn0_db - low.uncertainty_db, 0, depth, bound=True)
    return None


def claims(results: StudyResults) -> list[Claim]:
    """Every claim, in the order of the paper's comparisons."""
    parts = (_gains, _variants, _sizes_and_windows, _iterations, _harq, _thresholds)
    return [claim for part in parts for claim in part(results)]


def _claim(claim: str, paper: str, *findings: Finding) -> Claim:
    return Claim(claim, paper, *zip(*findings, strict=True))


def _per_side(claim: str, paper: str, find: Callable[[str], Finding]) -> Claim:
    return _claim(claim, paper, *map(find, SIDES))


def _at_least(found: Gap | None, paper_db: float) -> Finding:
    if found is None:
        return MISSING, "open"
    if found.db - found.uncertainty_db >= paper_db:
        holds = "yes"
    elif found.db + found.uncertainty_db >= paper_db:
        holds = "within the error"
    else:
        holds = "smaller" if paper_db and found.db > found.uncertainty_db else "no"
    return str(found), holds + _depth_note(found.depth)


def _at_most(found: Gap | None, paper_db: float) -> Finding:
    if found is None:
        return MISSING, "open"
    return str(found), _at_least(replace(found, db=paper_db - found.db), 0)[1]


def _reaches(gain: float, paper: float) -> str:
    if gain >= paper:
        return "yes"
    return "smaller" if gain > 0 else "no"


def _depth_note(depth: float) -> str:
    return "" if depth <= PAPER_DEPTH else f" at {depth_name(depth)}"


def _gain(results: StudyResults, side: str, rows: int) -> Finding:
    paper_db, theirs = PAPER_GAINS_DB.get(rows, USUAL_GAIN_DB), Series(side, rows)
    fixed = Series(OURS, rows, "fixed")
    floating, deep = gap(results, theirs, Series(OURS, rows)), gap(results, theirs, fixed)
    texts, holds = [str(floating)] if floating else [], _at_least(floating, paper_db)[1]
    if deep and (not floating or deep.depth < floating.depth):
        texts.append(f"fixed: {deep}")
        holds = _at_least(deep, paper_db)[1]
    if (bound := least_gap(results, theirs, fixed)) and bound.db > 0:
        texts.append(f"fixed: {bound}")
        if bound.db >= paper_db:
            holds = _at_least(bound, paper_db)[1]
    return "; ".join(texts) or MISSING, holds


def _floor(results: StudyResults, rows: int) -> Finding:
    """A floor would make the last decade cost many more dB than the one before."""
    found = [results.crossing(Series(OURS, rows, "fixed"), depth) for depth in DEPTHS]
    reached = [(depth, at) for depth, at in zip(DEPTHS, found, strict=True) if at]
    if len(reached) < 3:
        return MISSING, "open"
    steps = [low.ebn0_db - high.ebn0_db for (_, high), (_, low) in pairwise(reached)]
    depth = reached[-1][0]
    text = ", ".join(f"{step:.2f}" for step in steps)
    text += f" dB a decade from {depth_name(reached[0][0])} to {depth_name(depth)}"
    return text, ("yes" if steps[-1] <= 2 * np.mean(steps[:-1]) else "no") + _depth_note(depth)


def _gains(results: StudyResults) -> Iterator[Claim]:
    for rows in study.SIX_RATES:
        paper = (
            f"{PAPER_GAINS_DB[rows]} dB" if rows in PAPER_GAINS_DB else "over 0.8 dB at most rates"
        )
        findings = [_gain(results, side, rows) for side in SIDES]
        yield _claim(f"Gain at five iterations, rate {rate_name(rows)}", paper, *findings)
    for rows in study.DEEP_RATES:
        claim = f"No floor at rate {rate_name(rows)} (ours in fixed point)"
        yield _claim(claim, "none to 1e-5", _floor(results, rows))


def _variants(results: StudyResults) -> Iterator[Claim]:
    def compare(
        claim: str, rows: int, worse: str, better: str | None, paper: str, db: float = 0.0
    ) -> Claim:
        """``worse`` and ``better`` are variants of 5G NR; None is our code."""
        test = _at_most if paper.startswith("only") else _at_least

        def find(side: str) -> Finding:
            other = Series(OURS, rows) if better is None else Series(side, rows, variant=better)
            return test(gap(results, Series(side, rows, variant=worse), other), db)

        return _per_side(f"{claim}, rate {rate_name(rows)}", paper, find)

    middle, single = study.VARIANT_RATE, "one-punctured"
    for rows in (4, middle):
        yield compare("5G NR gains by puncturing one column, not two", rows, "", single, "a gain")
        yield compare("ESRL beats 5G NR with one punctured column", rows, single, None, "a gain")
    yield compare("5G NR gains little from Z = 3840", middle, "", "z3840", "only 0.15 dB", 0.15)
    yield compare("ESRL beats 5G NR with Z = 3840", middle, "z3840", None, "a gain")
    yield compare("5G NR gains from coupling", middle, "", "coupled", "0.4 dB", 0.4)
    claim = "ESRL beats coupled 5G NR with one punctured column"
    yield compare(claim, middle, f"coupled-{single}", None, "0.45 dB", 0.45)


def _sizes_and_windows(results: StudyResults) -> Iterator[Claim]:
    rows = study.LIFTING_RATE
    for size, paper, db in ((39, "0.35 dB", 0.35), (78, "a gain", 0.0)):
        found = gap(results, Series(f"esrl-z{size}", rows, "fixed"), Series(OURS, rows, "fixed"))
        claim = f"Z = 390 beats Z = {size}, rate {rate_name(rows)} (fixed point)"
        yield _claim(claim, paper, _at_least(found, db))
    full = Series(OURS, study.WINDOW_RATE, "fixed")
    four, five = (replace(full, iterations=count, windowed=True) for count in (4, 5))
    where = f"the full decoder, rate {rate_name(full.rows)} (fixed point)"
    loss, gain = gap(results, four, full), gap(results, full, five)
    yield _claim(f"Window (7,4) loses little to {where}", "0.17 dB", _at_most(loss, 0.17))
    yield _claim(f"Window (7,5) beats {where}", "a gain", _at_least(gain, 0))


def _match(results: StudyResults, side: str, rows: int, paper: int) -> Finding:
    """The fewest iterations with which 5G NR is within sampling error of our five."""
    tried = 0
    for count in study.ITERATION_COUNTS:
        theirs, depth = Series(side, rows, iterations=count), DEPTHS[0]
        high, low = results.crossing(theirs, depth), results.crossing(Series(OURS, rows), depth)
        if not (high and low):
            return MISSING, "open"
        if high.ebn0_db - low.ebn0_db <= math.hypot(high.uncertainty_db, low.uncertainty_db):
            text = f"{count}" if tried in (0, count - 1) else f"{tried + 1} to {count}"
            break
        tried = count
    else:
        text = f"more than {tried}"
    holds = "yes" if tried + 1 >= paper else "smaller" if tried else "no"
    return f"{text} at {depth_name(depth)}", holds + _depth_note(depth)


def _iterations(results: StudyResults) -> Iterator[Claim]:
    for rows, paper, count in ((20, "7", 7), (6, "more than 7", 8)):
        claim = f"Iterations that 5G NR needs to match five, rate {rate_name(rows)}"
        yield _claim(claim, paper, *(_match(results, side, rows, count) for side in SIDES))
    twenty = Series(OURS, 6, iterations=20)
    gaps = [gap(results, twenty, replace(twenty, side=side)) for side in SIDES]
    claim = f"5G NR beats ESRL at 20 iterations, rate {rate_name(6)}"
    yield _claim(claim, "a gain", *(_at_least(found, 0) for found in gaps))
    for rows in study.SUM_PRODUCT_RATES:
        paper, db = ("0.36 dB", 0.36) if rows == 4 else ("a gain", 0.0)
        for name in (RELIABLE, OURS):
            ours = Series(name, rows, "sp", 200)
            gaps = [gap(results, replace(ours, side=side), ours) for side in SIDES]
            claim = f"Gain of `{name}` with sum-product at 200 iterations, rate {rate_name(rows)}"
            yield _claim(claim, paper, *(_at_least(found, db) for found in gaps))


def _rate_at(results: StudyResults, side: str, ebn0_db: float, depth: float) -> float | None:
    """The rate that needs this Eb/N0, on the straight line between two measured neighbours."""
    curves = [Series(side, rows, "fixed" if side == OURS else "nms") for rows in study.SIX_RATES]
    for pair in pairwise(reversed(curves)):
        low, high = (results.crossing(series, depth) for series in pair)
        if low and high and low.ebn0_db <= ebn0_db <= high.ebn0_db:
            rates = [link.rate for link in map(results.link, pair) if link]
            return float(np.interp(ebn0_db, (low.ebn0_db, high.ebn0_db), rates))
    return None


def _harq(results: StudyResults) -> Iterator[Claim]:
    def interpolated(side: str) -> Finding:
        for depth in reversed(DEPTHS):
            ours, theirs = (_rate_at(results, name, RATE_GAIN_DB, depth) for name in (OURS, side))
            if ours and theirs:
                text = (
                    f"{ours / theirs - 1:+.0%} ({ours:.2f} to {theirs:.2f}) at {depth_name(depth)}"
                )
                return text, _reaches(ours / theirs - 1, PAPER_RATE_GAIN) + _depth_note(depth)
        return MISSING, "open"

    def simulated(side: str) -> Finding:
        ours, theirs = results.harq(OURS), results.harq(side)
        if not (ours and theirs):
            return MISSING, "open"
        gains = [a.system_rate / b.system_rate - 1 for a, b in zip(ours, theirs, strict=True)]
        return f"{min(gains):+.1%} to {max(gains):+.1%}", _reaches(max(gains), PAPER_RATE_GAIN)

    claim = "System rate that meets the FER at Eb/N0 = 3 dB (interpolated; ours in fixed point)"
    yield _per_side(claim, "+31%", interpolated)
    yield _per_side("System rate in simulated IR-HARQ, at equal Es/N0", "up to +31%", simulated)


def _thresholds(results: StudyResults) -> Iterator[Claim]:
    theirs = results.thresholds(STANDARD)
    for name in (RELIABLE, OURS):
        nearer = punctured = (MISSING, "open")
        ours = results.thresholds(name)
        if ours and theirs:
            gains = [b.gap_db - a.gap_db for a, b in zip(ours, theirs, strict=True)]
            wins = sum(gain > 0 for gain in gains)
            text = f"at {wins} of {len(gains)} rates, by {min(gains):+.2f} to {max(gains):+.2f} dB"
            nearer = text, "yes" if 2 * wins > len(gains) else "no"
        if ours:
            # Sending the punctured columns lowers the rate, so gaps to capacity are compared.
            core, at = load_code(name).pruned(4), ours[0]
            gain = at.unpunctured_db - capacity_limit_db(core.info_bits / core.code_bits)
            gain -= at.gap_db
            punctured = f"{gain:.2f} dB", _reaches(gain, PAPER_PUNCTURING_DB)
        claim = f"Threshold of `{name}` is nearer capacity than 5G NR's (RCA)"
        yield _claim(claim, "over a wide range", nearer)
        claim = f"Puncturing brings `{name}` nearer capacity, rate {rate_name(4)} (RCA)"
        yield _claim(claim, "0.12 dB", punctured)
