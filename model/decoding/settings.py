"""What defines a decoder's result. Every decoder and the hardware read these."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.compound import check_foldable
from esrl.model.codes.plan import SCALE_UNIT, LayerPlan
from esrl.model.decoding.check_rules import CheckRule, MinSum, SumProduct, check_rule
from esrl.model.support.arguments import Derived, make_typed
from esrl.model.support.errors import EsrlError, EsrlWarning

ALGORITHMS = ("fixed", "nms", "sp")
# Each of the last two is the rule of the same name, over the rows of the highest rate alone.
STOP_RULES = ("never", "quiet", "syndrome", "checked", "core-syndrome", "core-checked")
SCHEDULES = ("layered", "flooding")
MAX_ITERATIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class FixedPoint:
    """Word lengths, sign included. Values are two's complement, positive for bit 0.

    Args:
        channel_bits: Bits of an input value, 3 to 7.
        message_bits: Bits of a check's message, 3 to 7.
        posterior_bits: Bits of a posterior: more than either of those, and up to 8.
        symbol_level: The channel value of a noiseless BPSK symbol. None leaves it to `level`,
            which follows the code rate.
    """

    channel_bits: int = 6
    message_bits: int = 6
    posterior_bits: int = 8
    symbol_level: float | None = None

    def __post_init__(self) -> None:
        make_typed(self)
        for name in ("channel_bits", "message_bits"):
            if not 3 <= getattr(self, name) <= 7:
                raise EsrlError(f"{name} = {getattr(self, name)} is out of range; use 3 to 7")
        # One bit above the messages is the least that leaves room below the freeze limit.
        widest = max(("message_bits", "channel_bits"), key=lambda name: getattr(self, name))
        least = getattr(self, widest) + 1
        if not least <= self.posterior_bits <= 8:
            raise EsrlError(
                f"posterior_bits = {self.posterior_bits} cannot work with "
                f"{widest} = {getattr(self, widest)}; use {least} to 8"
            )
        if self.symbol_level is not None and not 1 <= self.symbol_level <= self.channel_max:
            raise EsrlError(
                f"symbol_level = {self.symbol_level} does not fit channel_bits = "
                f"{self.channel_bits}; use 1 to {self.channel_max}"
            )

    @property
    def channel_max(self) -> int:
        return (1 << self.channel_bits - 1) - 1

    @property
    def message_max(self) -> int:
        return (1 << self.message_bits - 1) - 1

    @property
    def freeze_limit(self) -> int:
        """Values outside [-limit, limit) are saturated and stay put; inside, no sum overflows."""
        return (1 << self.posterior_bits - 1) - (1 << self.message_bits - 1)

    def level(self, rate: float) -> float:
        """The channel value of a noiseless symbol at a code rate.

        High rates work in little noise and need fine steps; low rates need headroom, or clipped
        messages cause a floor. The line is fitted by simulation: see docs/fixed-point.md.
        """
        if self.symbol_level is not None:
            return float(self.symbol_level)
        return self._narrowed(4.5 + 13 * rate)

    def for_code(self, code: Code) -> "FixedPoint":
        """With the level of the code's plan, if that has one and none is set here."""
        if self.symbol_level is not None or code.plan.level is None:
            return self
        return replace(self, symbol_level=max(self._narrowed(code.plan.level), 1))

    def _narrowed(self, level: float) -> float:
        narrowing = 0.6 ** (6 - min(self.channel_bits, self.message_bits))
        return min(level * narrowing, float(self.channel_max))

    def quantise(self, symbols: NDArray[Any], rate: float = 0.5) -> NDArray[np.int8]:
        """Channel values for LLRs that are scaled so that a noiseless symbol is ±1."""
        levels = np.rint(symbols * self.level(rate))
        return np.clip(levels, -self.channel_max, self.channel_max).astype(np.int8)


@dataclass(frozen=True, kw_only=True)
class DecoderSettings:
    """A decoder.

    Args:
        algorithm: ``fixed`` runs the check rule in fixed point, as the hardware does, and ``nms``
            in floating point. ``sp`` is sum-product, in floating point.
        iterations: The most iterations that a window gets, I_max.
        window: The check positions that are decoded together, W; None takes the whole chain.
        step: The positions that the window slides by, S; half the window by default, also
            after `dataclasses.replace` has changed the window.
        stop: When a window ends early. ``quiet``, the hardware's rule: after an iteration in
            which every check held as it was read and no sign changed. ``syndrome``: as soon as
            every check holds after an iteration. ``never``; or ``checked``, which is never, but
            sets the parity flag by the syndrome after the last iteration. ``core-syndrome`` and
            ``core-checked`` look only at the rows of the code's highest rate.
        scale: One scale, up to 1, in place of those of the code's layer plan.
        natural_order: Take the rows first to last, in place of the plan's order.
        fixed_point: The word lengths, for ``fixed`` alone.
        check_rule: A `CheckRule` by its name and parameters, such as ``offset-min-sum:2``.
        reversed_order: Take the rows last to first, in place of the plan's order.
        schedule: ``layered``: each row reads what the row before has written. ``flooding``: all
            rows of an iteration read the same posteriors; a plan's passes are then not used.
        lanes: Decode a compound code as a core of so many lanes does, and not check by check.
            Any other code gives the same results at any number of lanes.
    """

    algorithm: str = "fixed"
    iterations: int = 5
    window: int | None = None
    step: int | None = None
    stop: str = "quiet"
    scale: float | None = None
    natural_order: bool = False
    fixed_point: FixedPoint = field(default_factory=FixedPoint)
    check_rule: str = MinSum.name
    reversed_order: bool = False
    schedule: str = "layered"
    lanes: int | None = None

    def __post_init__(self) -> None:
        make_typed(self, "check_rule")
        for name, choices in (
            ("algorithm", ALGORITHMS),
            ("stop", STOP_RULES),
            ("schedule", SCHEDULES),
        ):
            if getattr(self, name) not in choices:
                raise EsrlError(f"{name} is {getattr(self, name)!r}; use {', '.join(choices)}")
        if self.natural_order and self.reversed_order:
            raise EsrlError("the rows cannot be in natural and in reversed order; choose one")
        if not 1 <= self.iterations <= MAX_ITERATIONS:
            raise EsrlError(f"iterations = {self.iterations}; use 1 to {MAX_ITERATIONS}")
        if self.lanes is not None and self.lanes < 1:
            raise EsrlError(f"lanes = {self.lanes}; use 1 or more")
        if self.lanes and self.schedule != "layered":
            raise EsrlError(f"lanes = {self.lanes} stands for a core, and no core has flooding")
        self._check_arithmetic()
        self._check_window()
        self._check_scale()

    def _check_arithmetic(self) -> None:
        rule = check_rule(self.check_rule)
        object.__setattr__(self, "check_rule", str(rule))
        if self.algorithm == "sp" and rule not in (MinSum(), SumProduct()):
            raise EsrlError(f"sum-product cannot have the check rule {rule}; use fixed or nms")
        if self.fixed:
            rule.check_fixed_point()
        elif self.fixed_point != FixedPoint():
            warnings.warn(
                f"{self.algorithm} runs in floating point, so {self.fixed_point} has no effect",
                EsrlWarning,
                stacklevel=4,
            )

    def _check_window(self) -> None:
        if self.window is not None and self.window < 1:
            raise EsrlError(f"window = {self.window}; use 1 or more")
        if self.step is None or isinstance(self.step, Derived):
            half = None if self.window is None else Derived((self.window + 1) // 2)
            object.__setattr__(self, "step", half)
        elif self.window is None:
            raise EsrlError(f"step = {self.step} needs a window")
        elif not 1 <= self.step <= self.window:
            raise EsrlError(f"step = {self.step}; use 1 to the window, {self.window}")

    def _check_scale(self) -> None:
        if self.scale is None:
            return
        if not 0 < self.scale <= 1:
            raise EsrlError(f"scale = {self.scale}; use a value above 0 and up to 1")
        if self.algorithm == "sp":
            # Released programs may give one, so this is no error.
            note = f"sum-product has no scale, so scale = {self.scale} has no effect"
            warnings.warn(note, EsrlWarning, stacklevel=4)
            object.__setattr__(self, "scale", None)
        elif not self.rule.uses_scales:
            raise EsrlError(f"scale = {self.scale} is given, and {self.rule.name} has no scale")
        if self.fixed and self.scale * SCALE_UNIT % 1:
            raise EsrlError(f"scale = {self.scale}; fixed point needs a multiple of 1/16")

    @property
    def fixed(self) -> FixedPoint | None:
        """The number format; None for floating point."""
        return self.fixed_point if self.algorithm == "fixed" else None

    @property
    def rule(self) -> CheckRule:
        return SumProduct() if self.algorithm == "sp" else check_rule(self.check_rule)

    def form(self, code: Code) -> Code:
        """The matrix whose rows are the layers: compound for a core's lanes, and else plain."""
        if not self.lanes or not code.circulant_form.compound:
            return code.flattened
        form = code.circulant_form
        if form.code_bits != code.code_bits:
            raise EsrlError(
                f"a core decodes {code.name} with its shortened bits in place, so with lanes = "
                f"{self.lanes} use code.circulant_form, or a design's own code"
            )
        if self.window:
            raise EsrlError(f"no core has a window for {code.name}; leave out window or lanes")
        check_foldable(form)
        return form

    def plan(self, code: Code) -> LayerPlan:
        """The code's plan after the overrides. A floating-point decoder takes ``scale`` exactly."""
        plan = code.plan
        if self.schedule == "flooding":
            plan = replace(plan, passes=())
        if self.natural_order or self.reversed_order:
            order = sorted(plan.order, reverse=self.reversed_order)
            plan = replace(plan, order=tuple(order), passes=())
        if self.scale is None:
            return plan
        return LayerPlan(plan.order, (round(self.scale * SCALE_UNIT),) * code.rows)

    def checked_rows(self, code: Code) -> int:
        """The rows that the stop rule's syndrome has."""
        return code.min_rows if self.stop.startswith("core-") else code.rows

    def windows(self, code: Code) -> list[range]:
        """The check positions of each window in turn."""
        if self.window is None or self.step is None:
            return [range(code.positions)]
        starts = range(0, max(code.positions - self.window, 0) + self.step, self.step)
        return [range(start, min(start + self.window, code.positions)) for start in starts]


@dataclass(frozen=True)
class Decoded:
    """Per frame: (code_bits) posteriors, iterations summed over windows, and the parity flag.

    ``satisfied`` is never set for a word that is no codeword. Under the two ``core`` stop rules,
    that is said of the word's part which the highest rate has.
    """

    posteriors: NDArray[Any]
    iterations: NDArray[np.int32]
    satisfied: NDArray[np.bool_]

    def part(self, frames: slice) -> "Decoded":
        """A view of some frames."""
        return Decoded(self.posteriors[frames], self.iterations[frames], self.satisfied[frames])

    @property
    def bits(self) -> NDArray[np.uint8]:
        """Hard decisions; a posterior of zero is bit 0."""
        return (self.posteriors < 0).view(np.uint8)
