"""The one way in which any top is tried."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from esrl.model.codes.code import Code
from esrl.model.link.results import FailingFrames
from esrl.tb.checking.cosim import Outcome
from esrl.tb.checking.script import Script

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Choices:
    """What a user can choose of a trial; `verify` explains each."""

    seed: int = 0
    rows: int | None = None
    frames: int | None = None
    length: int | None = None
    code: Code | None = None
    replay: FailingFrames | None = None


@dataclass(frozen=True)
class Trial(Generic[_Result]):
    """A script for one top, and what to make of its outcome."""

    script: Script[Any, Any]
    conclude: Callable[[Outcome], _Result]
