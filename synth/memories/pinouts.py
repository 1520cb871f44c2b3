"""What the pins of a family of macros mean, which Liberty does not say: a few lines of TOML."""

import re
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from esrl.hw.memories.macro import Control, MacroPort
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_text

BUILT_IN = [Path(__file__).with_name(f"{name}.toml") for name in ("ihp", "openram")]
_CONTROLS = "enable", "write", "read", "mask"
_KEYS = {
    "format_version": int,
    "cells": str,
    "read_data_holds": bool,
    "words": int,
    "tied": dict,
    "test_pins": dict,
    "port": list,
}
_KINDS = {
    int: "a whole number",
    str: "text in quotes",
    bool: "true or false",
    dict: "a table, as in { PIN = 0 }",
    list: "tables headed [[port]]",
}


@dataclass(frozen=True)
class Pinout:
    """``cells``, and the keys of ``tied`` and ``test_pins``, are patterns with ``*`` and ``?``."""

    place: Path
    ports: tuple[MacroPort, ...]
    read_data_holds: bool = False
    cells: str = "*"
    words: int | None = None
    tied: dict[str, int] = field(default_factory=dict)
    test_pins: dict[str, int] = field(default_factory=dict)


def read_pinout(path: Path) -> Pinout:
    try:
        table = _lower_keys(tomllib.loads(read_text(path)), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise EsrlError(f"{path} is not TOML: {error}") from None
    if isinstance(table.get("port"), dict):
        table["port"] = [table["port"]]
    for key, value in table.items():
        if key not in _KEYS:
            raise EsrlError(f"{path} has the key {key}; use {', '.join(_KEYS)}")
        if type(value) is not _KEYS[key]:
            raise EsrlError(f"{key} = {value!r} in {path}; use {_KINDS[_KEYS[key]]}")
    if table.pop("format_version", 1) != 1:
        raise EsrlError(f"{path} has a format_version that this release cannot read; it reads 1")
    if table.get("words", 1) < 1:
        raise EsrlError(f"words = {table['words']} in {path}; use 1 or more")
    for key in ("tied", "test_pins"):
        for pin, value in table.get(key, {}).items():
            if type(value) is not int or value < 0:
                raise EsrlError(f"{key} gives {pin} = {value!r} in {path}; use a number from 0")
    if not table.get("port"):
        raise EsrlError(f"{path} has no [[port]]")
    ports = tuple(_port(port, path) for port in table.pop("port"))
    return Pinout(path, ports, **table)


def _lower_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise EsrlError(f"{path} gives a key twice, in different letter case")
    return lowered


def _port(table: object, path: Path) -> MacroPort:
    if not isinstance(table, dict):
        raise EsrlError(f"port holds {table!r} in {path}; use {_KINDS[list]}")
    roles, pins = [role.name for role in fields(MacroPort)], dict[str, Any]()
    for role, text in _lower_keys(table, path).items():
        if role not in roles:
            raise EsrlError(
                f"a [[port]] of {path} has the key {role}; use {', '.join(roles)}, and put other "
                "keys above the first [[port]]"
            )
        match = re.fullmatch(r" *([!~]?) *(\w+) *", text, re.A) if isinstance(text, str) else None
        if not match or (match[1] and role not in _CONTROLS):
            raise EsrlError(
                f"{role} = {text!r} in {path}; use a pin's name in quotes, with ! before one of "
                f"{', '.join(_CONTROLS)} that acts when low"
            )
        pins[role] = Control(match[2], 0 if match[1] else 1) if role in _CONTROLS else match[2]
    for role in ("clock", "address"):
        if role not in pins:
            raise EsrlError(f"a [[port]] of {path} has no {role}")
    return MacroPort(**pins)
