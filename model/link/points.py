"""The counts at one Eb/N0, and when counting stops."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from scipy.special import betaincinv

from esrl.model.support.arguments import make_whole
from esrl.model.support.errors import EsrlError

MIN_DB, MAX_DB = -20.0, 60.0
MAX_FRAMES = 10**12
KEPT_FAILURES = 100


def check_db(value: float, name: str = "Eb/N0") -> float:
    """The value rounded to 1e-6 dB, so that a point has one spelling and so one noise stream."""
    if not MIN_DB <= value <= MAX_DB:
        raise EsrlError(f"{name} is {value:g} dB; use {MIN_DB:g} to {MAX_DB:g}")
    return round(value, 6) + 0.0


def confidence_interval(errors: int, frames: int, level: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval of an error rate."""
    tail = (1 - level) / 2
    low = betaincinv(errors, frames - errors + 1, tail) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - tail) if errors < frames else 1.0
    return float(low), float(high)


@dataclass(frozen=True)
class StopRule:
    """When a point is complete: at whichever limit comes first.

    Args:
        errors: Stop at the frame that brings this many frame errors.
        frames: Stop after this many frames.
    """

    errors: int = MAX_FRAMES
    frames: int = MAX_FRAMES

    def __post_init__(self) -> None:
        make_whole(self, "errors", "frames")
        for name in ("errors", "frames"):
            if not 1 <= getattr(self, name) <= MAX_FRAMES:
                raise EsrlError(f"{name} = {getattr(self, name)}; use 1 to {MAX_FRAMES:,}")


@dataclass(frozen=True)
class Point:
    """Totals over frames 0 to ``frames`` - 1.

    A frame error is a wrong information bit. It is undetected if the decoder reports that every
    check holds. ``failures`` holds the indices of the first `KEPT_FAILURES` frames in error.
    """

    ebn0_db: float
    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    undetected_errors: int = 0
    iterations: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    failures: tuple[int, ...] = ()

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval of the frame error rate."""
        return confidence_interval(self.frame_errors, self.frames, level)

    def meets(self, stop: StopRule) -> bool:
        return self.frame_errors >= stop.errors or self.frames >= stop.frames


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    """The error rates at one SNR. What is not known is None.

    Args:
        ebn0_db: Eb/N0.
        frames: Frames that were counted.
        frame_errors: Those with a wrong information bit.
        fer: The frame error rate.
        fer_low: The lower end of its 95% interval.
        fer_high: The upper end.
        ber: The error rate of the information bits.
        mean_iterations: Those of a codeword.
        counts: All that a campaign counted here.
        esn0_db: The SNR of a symbol.
        probability: That of a flip or an erasure, on a binary channel.
        system_rate: With HARQ, K over the mean number of bits that were sent.
        throughput: With HARQ, the information bits that a symbol delivers.
        estimated: The rates are estimates, and were not counted.
        fer_by_iteration: The frame error rate after iteration 1, 2 and on.
        ber_by_iteration: The bit error rate likewise.
    """

    ebn0_db: float | None = None
    frames: int | None = None
    frame_errors: int | None = None
    fer: float | None = None
    fer_low: float | None = None
    fer_high: float | None = None
    ber: float | None = None
    mean_iterations: float | None = None
    counts: Point | None = None
    esn0_db: float | None = None
    probability: float | None = None
    system_rate: float | None = None
    throughput: float | None = None
    estimated: bool = False
    fer_by_iteration: tuple[float, ...] | None = None
    ber_by_iteration: tuple[float, ...] | None = None

    def to_json(self) -> dict[str, Any]:
        """What is known, in one flat object."""
        body: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Point):
                body |= asdict(value)
            elif value is not None and value is not False:
                body[field.name] = value
        return body
