"""The counts at one Eb/N0, and when counting stops."""

from dataclasses import dataclass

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
