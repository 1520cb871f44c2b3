"""Lets compiled code run a `CheckRule` on vectors, in fixed and in floating point."""

import hashlib
import inspect
import marshal
import re
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    overload,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from esrl.model.codes.plan import SCALE_UNIT
from esrl.model.decoding.check_rules import ROUNDING, STEP_LLR, CheckRule
from esrl.model.decoding.vectors import OPTIONS, full, minimum, times_small
from esrl.model.support.errors import EsrlError

# Min-sum messages grow without bound once a frame has converged; this keeps sums finite.
FLOAT_LIMIT = 1e30

_INLINE: Any = {"jit_options": OPTIONS | {"forceinline": True}, "strict": False}
_classes: dict[str, type[CheckRule]] = {}


class FixedLanes(NamedTuple):
    """The `Numbers` of a `FixedPoint` format. Magnitudes are vectors of uint8."""

    freeze_limit: int
    message_max: int


class FloatLanes(NamedTuple):
    """The `Numbers` of floating point."""

    message_max: float = FLOAT_LIMIT


def _scaled_bytes(numbers: Any, size: Any, sixteenths: Any) -> Any:
    # On the two halves of a byte, so that no product leaves it.
    low = times_small(size & 15, int(sixteenths)) + ROUNDING >> 4
    return times_small(size >> 4, int(sixteenths)) + low


@overload_method(types.BaseNamedTuple, "steps", **_INLINE)
def _steps(numbers: Any, count: Any) -> Any:
    if numbers.instance_class is FixedLanes:
        return lambda numbers, count: full(np.uint8, int(count))
    return lambda numbers, count: full(np.float32, count * STEP_LLR)


@overload_method(types.BaseNamedTuple, "scaled", **_INLINE)
def _scaled(numbers: Any, size: Any, sixteenths: Any) -> Any:
    if numbers.instance_class is FixedLanes:
        return _scaled_bytes
    return lambda numbers, size, sixteenths: size * (sixteenths / SCALE_UNIT)


@overload_method(types.BaseNamedTuple, "less", **_INLINE)
def _less(numbers: Any, size: Any, amount: Any) -> Any:
    return lambda numbers, size, amount: size - minimum(size, amount)


def by_format(fixed: Callable[..., Any], floating: Callable[..., Any]) -> Any:
    """A function for compiled code that the `Numbers` in its first argument select."""
    return selected(lambda numbers: fixed if numbers.instance_class is FixedLanes else floating)


def by_rule(choose: Callable[[type[CheckRule]], Callable[..., Any]]) -> Any:
    """A function for compiled code that the class of the rule in its first argument selects."""
    return selected(lambda rule: choose(_classes[rule.name]))


def selected(choose: Callable[[Any], Callable[..., Any]]) -> Any:
    """A function for compiled code that the type of its first argument selects."""

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError

    overload(chosen, **_INLINE)(lambda *arguments: choose(arguments[0]))
    return chosen


class _RuleType(types.Type):
    """A rule's class, with its parameters as run-time values.

    Numba's cache stores this type, so it holds no reference to a class that a later process may
    lack. Its name changes with the rule's code, so that an edited rule is compiled anew.
    """

    def __init__(self, name: str, parameters: tuple[str, ...]) -> None:
        self.parameters = parameters
        super().__init__(name)


def _compiled_parts(method: Any) -> tuple[Any, ...]:
    """A method's code, and the numbers around it that Numba takes for constants."""
    code, around = method.__code__, inspect.getclosurevars(method)
    named = {**around.globals, **around.nonlocals}
    numbers = sorted((name, repr(v)) for name, v in named.items() if isinstance(v, Number))
    return code.co_code, code.co_consts, code.co_names, numbers


def compile_error(rule: CheckRule, error: Exception) -> EsrlError:
    """In place of Numba's pages, the line of the rule that it stopped at."""
    lines = []
    for method in (type(rule).shrink, type(rule).correct):
        code = method.__code__
        own = {line for _, _, line in code.co_lines()}
        name = re.escape(Path(code.co_filename).name)
        found = re.findall(rf'{name}(?:", line | \()(\d+)', str(error))
        lines += [f"{code.co_name}, line {n} of {code.co_filename}" for n in found if int(n) in own]
    place = f" ({lines[0]})" if lines else ""
    return EsrlError(
        f"the check rule {rule.name} cannot be compiled{place}. Its methods work on whole vectors: "
        "they may use only numbers.steps, numbers.scaled and numbers.less, on their arguments and "
        "the rule's fields. shrink returns one magnitude, and correct two. For any other "
        "arithmetic, give Link a decoder of your own."
    )


@cache
def _type_of(rule: Any) -> _RuleType:
    parameters = tuple(item.name for item in fields(rule))
    codes = [_compiled_parts(method) for method in (rule.shrink, rule.correct)]
    digest = hashlib.sha256(marshal.dumps((parameters, rule.minima, codes), 2)).hexdigest()[:16]
    _classes[name := f"{rule.name}.{digest}"] = rule
    return _RuleType(name, parameters)


@typeof_impl.register(CheckRule)
def _typeof(rule: CheckRule, context: Any) -> _RuleType:
    kind: Any = type(rule)
    return _type_of(kind)


@register_model(_RuleType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _RuleType) -> None:
        super().__init__(manager, kind, [(name, types.float64) for name in kind.parameters])


@unbox(_RuleType)
def _unbox(kind: _RuleType, rule: Any, c: Any) -> NativeValue:
    value = c.context.get_value_type(kind)(None)
    for place, name in enumerate(kind.parameters):
        number = c.pyapi.object_getattr_string(rule, name)
        value = c.builder.insert_value(value, c.pyapi.float_as_double(number), place)
        c.pyapi.decref(number)
    return NativeValue(value)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _RuleType

    def generic_resolve(self, kind: _RuleType, name: str) -> Any:  # type: ignore[override]
        return types.float64 if name in kind.parameters else None


@lower_getattr_generic(_RuleType)
def _parameter(context: Any, builder: Any, kind: _RuleType, value: Any, name: str) -> Any:
    return builder.extract_value(value, kind.parameters.index(name))
