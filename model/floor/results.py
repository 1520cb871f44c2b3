"""What the runs of `floor` come to: rates with intervals, their causes, and doubts about them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from esrl.model.curves.curve import ErrorCurve, link_label
from esrl.model.curves.limits import Limits
from esrl.model.floor.ladder import Failure, Rung
from esrl.model.link import results
from esrl.model.link.link import Link
from esrl.model.link.points import CurvePoint
from esrl.model.support.files import write_json

KIND, VERSION = "esrl-floor", 1

_LISTED = 6  # classes of sets, and block columns
_RULING_SHARE = 0.5  # of the sum, in one run
_WIDE = 3  # An interval past this factor either way says little.
_LARGE_FAILURE = 24  # bits


@dataclass(frozen=True)
class FailingSets:
    """The ``share`` of failures that end with ``bits`` wrong bits and ``odd_checks`` unsatisfied
    checks, and the codeword positions of one ``example``, up to 64."""

    bits: int
    odd_checks: int
    share: float
    example: list[int]


@dataclass(frozen=True, kw_only=True)
class FloorPoint:
    """The estimate at one Eb/N0.

    Attributes:
        ebn0_db: Eb/N0.
        fer: The frame error rate.
        fer_low: The lower end of its 95% interval, from the scatter of the runs.
        fer_high: The upper end.
        ber: The error rate of the information bits.
        slow_share: The share of failures that more iterations would clear.
        undetected_share: The share that the decoder takes for codewords.
        sets: The commonest classes of wrong bits.
        columns: The block columns that are wrong most often, each with its share of failures.
        doubts: Each reason not to trust the estimate.
    """

    ebn0_db: float
    fer: float
    fer_low: float
    fer_high: float
    ber: float
    slow_share: float
    undetected_share: float
    sets: list[FailingSets]
    columns: list[tuple[int, float]]
    doubts: list[str]


@dataclass(frozen=True)
class Floor:
    """The result of `floor`. Every rate in it is an estimate.

    Attributes:
        link: What was estimated.
        points: The rates and their causes at each Eb/N0.
        unreached_db: Each Eb/N0 at which no run found a failure, as below a rate of 1e-20.
        runs: The independent runs behind them.
        decoded_frames: The frames that those decoded.
        target_fer: The frame error rate that was searched for, if any.
    """

    link: Link
    points: list[FloorPoint]
    unreached_db: list[float]
    runs: int
    decoded_frames: int
    target_fer: float | None = None

    @property
    def target_db(self) -> float | None:
        """The Eb/N0 of ``target_fer``, if two points lie around it."""
        for one, two in pairwise(self.points):
            if self.target_fer and one.fer > self.target_fer >= two.fer:
                part = math.log(one.fer / self.target_fer) / math.log(one.fer / two.fer)
                return round(one.ebn0_db + part * (two.ebn0_db - one.ebn0_db), 3)
        return None

    def curve(self) -> ErrorCurve:
        """The points for `plot`, which draws them apart from counted ones."""
        points = list(map(self._curve_point, self.points))
        return ErrorCurve(link_label(self.link), points, Limits.of(self.link))

    def _curve_point(self, point: FloorPoint) -> CurvePoint:
        rates = {name: getattr(point, name) for name in ("fer", "fer_low", "fer_high", "ber")}
        channel: Any = results.channel_summary(self.link, point.ebn0_db)
        return CurvePoint(ebn0_db=point.ebn0_db, **rates, **channel, estimated=True)

    def to_json(self) -> dict[str, Any]:
        """What ``esrl floor --json`` prints."""
        body = results.link_summary(self.link)
        body |= {"runs": self.runs, "decoded_frames": self.decoded_frames}
        body["unreached_db"] = self.unreached_db
        if self.target_fer is not None:
            body["target"] = {"fer": self.target_fer, "ebn0_db": self.target_db}
        points = [
            asdict(point) | self._curve_point(point).to_json() | {"trusted": not point.doubts}
            for point in self.points
        ]
        return body | {"points": points}

    def save(self, path: Path | str) -> None:
        """Write a ``.csv`` table or a ``.json`` file."""
        if results.is_table(Path(path)):
            results.write_csv(Path(path), self.to_json()["points"])
        else:
            write_json(Path(path), KIND, VERSION, self.to_json())


def relative_error(rates: NDArray[np.float64]) -> float:
    """The standard error of the runs' mean, as a share of it."""
    return float(rates.std(ddof=1) / rates.mean() / math.sqrt(len(rates)))


def floor_point(link: Link, rungs: Sequence[Rung]) -> FloorPoint:
    """The mean of the runs at one Eb/N0."""
    rates, ebn0_db = np.array([rung.fer for rung in rungs]), rungs[0].ebn0_db
    shared = [
        (failure, rung.fer / float(rates.sum()) / len(rung.failures))
        for rung in rungs
        for failure in rung.failures
    ]
    # The runs scatter by factors, so the interval does too.
    factor = math.exp(stdtrit(len(rates) - 1, 0.975) * relative_error(rates))
    mean = float(rates.mean())
    fer, low, high = (
        -math.expm1(link.blocks * math.log1p(-rate)) if rate < 1 else 1.0
        for rate in (mean, mean / factor, mean * factor)
    )
    return FloorPoint(
        ebn0_db=ebn0_db,
        fer=fer,
        fer_low=low,
        fer_high=high,
        ber=mean * sum(one.info_bits * share for one, share in shared) / link.code.info_bits,
        slow_share=round(sum(share for one, share in shared if one.slow), 3),
        undetected_share=round(sum(share for one, share in shared if one.undetected), 3),
        sets=_sets(shared),
        columns=_columns(shared, link.code.lifting_size),
        doubts=list(_doubts(rates, factor, shared)),
    )


def _sets(shared: list[tuple[Failure, float]]) -> list[FailingSets]:
    shares: Any = Counter()
    examples = {(one.wrong_bits, one.odd_checks): one.bits for one, _ in shared}
    for one, share in shared:
        shares[one.wrong_bits, one.odd_checks] += share
    return [
        FailingSets(bits, odd, round(share, 3), examples[bits, odd])
        for (bits, odd), share in shares.most_common(_LISTED)
    ]


def _columns(shared: list[tuple[Failure, float]], size: int) -> list[tuple[int, float]]:
    shares: Any = Counter()
    for one, share in shared:
        for column in sorted({bit // size for bit in one.bits}):
            shares[column] += share
    return [(column, round(share, 3)) for column, share in shares.most_common(_LISTED)]


def _doubts(
    rates: NDArray[np.float64], factor: float, shared: list[tuple[Failure, float]]
) -> Iterator[str]:
    if rates.max() > _RULING_SHARE * rates.sum():
        yield (
            "one run outweighs all others, so most miss a cause and the estimate is likely too "
            "low; raise --chains"
        )
    elif factor > _WIDE:
        yield f"the interval is a factor of {factor:.1f} either way; raise --frames"
    if not rates.all():
        yield f"{np.count_nonzero(rates == 0)} runs lost all their failures; raise --chains"
    large = sum(share for one, share in shared if one.wrong_bits > _LARGE_FAILURE)
    if rates.mean() < 1e-7 and large > _RULING_SHARE:
        yield (
            "most failures still have many wrong bits, so a floor from sets that the search did "
            "not find could lie above this"
        )
