"""Check rules: what a check answers to the values that its bits send it.

A rule of the min-sum family is written once, in the three operations of `Numbers`. The reference
decoder, the kernel in both number formats, the Verilog and its proof each run it on numbers of
their own. docs/extending.md shows how to add one.
"""

import re
from dataclasses import Field, astuple, dataclass, fields
from typing import Any, ClassVar, Protocol

import numpy as np

from esrl.model.codes.plan import SCALE_UNIT
from esrl.model.support.errors import EsrlError

# Sixteenths added to a scaled magnitude before its fraction is dropped.
ROUNDING = 7
# The LLR that one step of a fixed-point message stands for, where a rule runs in floating point.
STEP_LLR = 0.25
MAX_PARAMETER = 16

RULES: dict[str, type["CheckRule"]] = {}


class Numbers(Protocol):
    """Operations on magnitudes. None makes one larger, so none can overflow."""

    def steps(self, count: float) -> Any:
        """A constant: ``count`` steps of a fixed-point message, or that many quarters of an LLR."""

    def scaled(self, size: Any, sixteenths: Any) -> Any:
        """``size × sixteenths / 16``. Fixed point rounds to nearest, with halves down."""

    def less(self, size: Any, amount: Any) -> Any:
        """``size − amount``, or 0 if that is negative."""


class Integers:
    """The fixed-point `Numbers`, on NumPy arrays."""

    def steps(self, count: float) -> Any:
        return int(count)

    def scaled(self, size: Any, sixteenths: Any) -> Any:
        return (size * int(sixteenths) + ROUNDING) // SCALE_UNIT

    def less(self, size: Any, amount: Any) -> Any:
        return np.maximum(size - amount, 0)


def _plain(name: str) -> str:
    return name.lower().replace("_", "-")


def _is_overridden(rule: type, item: Field[Any]) -> bool:
    """Whether a class has a value for a field that its constructor knows nothing of."""
    value = getattr(rule, item.name, None)
    return isinstance(value, int | float) and value != item.default


@dataclass(frozen=True)
class CheckRule:
    """The base of all rules. Defining a subclass makes its name known.

    A subclass is a frozen dataclass whose fields are its parameters, numbers from 0 to 16. Its
    methods are compiled, so they may use nothing but their arguments and those fields.

    Attributes:
        name: How settings and design files name the rule, in any case and with - or _. Without
            one, a class ``MyRule`` is ``my-rule``.
        minima: How many of a check's least inputs `correct` uses: 2 or 3.
        uses_scales: Whether `shrink` uses the scales of the layer plan.
    """

    name: ClassVar[str]
    minima: ClassVar[int] = 2
    uses_scales: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub("(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        if not isinstance(cls.name, str) or not re.fullmatch(r"[^:\s]([^:\r\n]*[^:\s])?", cls.name):
            raise EsrlError(f"{cls.__name__} has name = {cls.name!r}; use text without a colon")
        # A user's own rule may be defined again, as in a notebook.
        known = RULES.get(_plain(cls.name))
        if known and known.__module__ == __name__:
            raise EsrlError(
                f"{cls.__name__} would take the place of the rule {known.name}; "
                "give it a name of its own"
            )
        if cls.minima not in (2, 3):
            raise EsrlError(f"{cls.__name__} has minima = {cls.minima}; use 2 or 3")
        RULES[_plain(cls.name)] = cls

    def __post_init__(self) -> None:
        for item in fields(self):
            if _is_overridden(type(self), item):
                raise EsrlError(
                    f"{self.name} sets {item.name} in vain; write `{item.name}: float = …` in a "
                    "class under @dataclass(frozen=True)"
                )
        for item, value in zip(fields(self), astuple(self), strict=True):
            if not 0 <= value <= MAX_PARAMETER:
                raise EsrlError(f"{self.name} has {item.name} = {value}; use 0 to {MAX_PARAMETER}")

    def __str__(self) -> str:
        values = (repr(float(value)).removesuffix(".0") for value in astuple(self))
        return ":".join([self.name, *values])

    def shrink(self, numbers: Numbers, size: Any, scale: Any) -> Any:
        """What an input of magnitude ``size`` counts as. It must not fall as ``size`` rises.

        ``scale`` is the layer's, in sixteenths. The result is clipped to the largest message.
        """
        return numbers.scaled(size, scale)

    def correct(self, numbers: Numbers, least: Any, second: Any, third: Any) -> tuple[Any, Any]:
        """From the least shrunk inputs: the magnitude for every other edge, and that for the edge
        with the least input. Where two inputs tie for least, all edges get the former."""
        return least, second

    @classmethod
    def corrects(cls) -> bool:
        return cls.correct is not CheckRule.correct

    def shrunk(self, size: Any, scale: int, largest: int) -> Any:
        """`shrink` on an array of integers, clipped to ``largest``."""
        return np.minimum(self.shrink(Integers(), size, scale), largest)

    def check_fixed_point(self) -> None:
        """Refuse a rule that integers cannot run."""
        if isinstance(self, SumProduct):
            raise EsrlError("sum-product runs in floating point only")
        if any(value % 1 for value in astuple(self)):
            raise EsrlError(f"the check rule is {self}; fixed point needs whole numbers")


@dataclass(frozen=True)
class MinSum(CheckRule):
    """Normalised min-sum: an edge hears the least other magnitude, times the layer's scale."""

    name = "min-sum"


@dataclass(frozen=True)
class OffsetMinSum(CheckRule):
    """Offset min-sum: an edge hears the least other magnitude, less ``offset`` steps."""

    name = "offset-min-sum"
    uses_scales = False
    offset: float = 2

    def shrink(self, numbers: Numbers, size: Any, scale: Any) -> Any:
        return numbers.less(size, numbers.steps(self.offset))


@dataclass(frozen=True)
class CorrectedMinSum(CheckRule):
    """Min-sum that lowers the least input where the second least is near it, as sum-product does.

    Inputs count ``scale`` sixteenths. The least then loses ``most`` steps at a tie, and ``slope``
    sixteenths of a step less for each step up to the second, which keeps ``second`` sixteenths.
    """

    name = "corrected-min-sum"
    uses_scales = False
    most: float = 2
    slope: float = 5
    second: float = 13
    scale: float = 15

    def shrink(self, numbers: Numbers, size: Any, scale: Any) -> Any:
        return numbers.scaled(size, self.scale)

    def correct(self, numbers: Numbers, least: Any, second: Any, third: Any) -> tuple[Any, Any]:
        gap = numbers.scaled(numbers.less(second, least), self.slope)
        loss = numbers.less(numbers.steps(self.most), gap)
        return numbers.less(least, loss), numbers.scaled(second, self.second)


@dataclass(frozen=True)
class SumProduct(CheckRule):
    """The exact rule. It is no member of the min-sum family, and has a kernel of its own."""

    name = "sum-product"
    uses_scales = False


def check_rule(text: "str | CheckRule") -> CheckRule:
    """The rule for ``name`` or ``name:value:…``, with a value for each of its first parameters."""
    if isinstance(text, type) and issubclass(text, CheckRule):
        text = text()
    if isinstance(text, CheckRule):
        # Settings keep a rule by its name.
        if RULES.get(_plain(text.name)) is not type(text):
            raise EsrlError(f"a later class has taken the name {text.name}; give each its own")
        return text
    name, *values = (part.strip() for part in _plain(str(text)).split(":"))
    if name not in RULES:
        raise EsrlError(f"the check rule is {text!r}; use {', '.join(RULES)}")
    try:
        return RULES[name](*map(float, values))
    except EsrlError:
        raise
    except (TypeError, ValueError):
        form = ":".join([name, *(item.name.upper() for item in fields(RULES[name]))])
        raise EsrlError(f"the check rule is {text!r}; write it as {form}") from None
