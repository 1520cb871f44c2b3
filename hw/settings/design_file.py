"""Design files: flat TOML with the settings of a `Design`."""

import difflib
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from esrl.hw.settings.design import Design, usual_iterations
from esrl.hw.settings.limits import MAX_CODES
from esrl.hw.settings.parts import contract_of
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code
from esrl.model.decoding.settings import FixedPoint
from esrl.model.formats.common.options import OPTION_NAMES
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_version, read_text

VERSION = 1

_INTEGER, _FLAG, _TEXT = ("a whole number", int), ("true or false", bool), ("quoted text", str)
# TOML wants these in lower case, and Python's users write True.
_FLAG_VALUE = re.compile(r"^[\w \t-]+=[ \t]*(true|false)\b", re.IGNORECASE | re.MULTILINE)

# Key: (what it takes, its type, whether a list of such is allowed, its meaning).
KEYS: dict[str, tuple[str, type, bool, str]] = {
    "format_version": (*_INTEGER, False, "Version of this file format; 1 if absent."),
    "name": (*_TEXT, False, "Name in reports; the file's name by default."),
    "description": (*_TEXT, False, "One line for `esrl list`."),
    "code": (*_TEXT, True, "A shipped code or a file; a list for a programmable core."),
    "variable": (*_TEXT, True, "The variable, sheet or entry to read; a list gives several codes."),
    "lifting_size": (*_INTEGER, True, "Z, where the file has none; a list gives several codes."),
    "lifting_rule": (*_TEXT, False, "`modulo`, `floor:Z0` or `from-one`, as on the command line."),
    "puncture": (*_TEXT, True, "`A:B`: code bits A to B − 1 are not sent."),
    "shorten": (*_INTEGER, False, "The last message bits are zeros, and are not sent."),
    "length": (*_INTEGER, False, "Batches a frame, L; for a block code, blocks side by side."),
    "architecture": (*_TEXT, False, "`engines`, the default, or [`unrolled`](unrolled.md)."),
    "layer_stages": (
        *_INTEGER,
        False,
        "Register stages in an unrolled layer, 1 to 5; 3 by default.",
    ),
    "rows": (*_INTEGER, True, "Row counts to support; all by default."),
    "iterations": (*_INTEGER, False, "Iterations for benches and reports; frames pick their own."),
    "channel_bits": (*_INTEGER, False, "Word length of the input values."),
    "message_bits": (*_INTEGER, False, "Word length of the check messages."),
    "posterior_bits": (*_INTEGER, False, "Word length of the posteriors."),
    "symbol_level": (
        "a number",
        float,
        False,
        "Input value of a noiseless symbol; by rate if absent.",
    ),
    "plan_level": (
        *_INTEGER,
        True,
        "For each code, the [level](fixed-point.md#channel-values) in place of its plan's.",
    ),
    "check_rule": (
        *_TEXT,
        False,
        "`min-sum`, the default, or another [rule](fixed-point.md#check-rules).",
    ),
    "message_memory": (
        *_TEXT,
        False,
        "`records`, or the smaller [`edges`](hardware.md#message-memory).",
    ),
    "pipeline_depth": (*_INTEGER, False, "Cycles from a column's read to its next, 4 to 10."),
    "layers_in_flight": (*_INTEGER, False, "Finished layers that can await writing: 1, 2 or 4."),
    "first_registers": (
        *_TEXT,
        True,
        "The [registers](hardware.md#the-pipeline) that `pipeline_depth` adds first.",
    ),
    "single_port": (*_FLAG, False, "Build the decoder of [single-port RAMs](single-port.md)."),
    "two_port_memories": (*_TEXT, True, "With `single_port`, the RAMs that keep two ports."),
    "window": (*_INTEGER, False, "Engines of a windowed decoder, W."),
    "step": (*_INTEGER, False, "Positions that the window slides by, S."),
    "max_length": (
        *_INTEGER,
        False,
        "The largest L that a frame of a windowed or unrolled core may have.",
    ),
    "lanes": (
        *_INTEGER,
        False,
        "Checks an engine works on at once: Z, or a [divisor](folding.md).",
    ),
    "stream_lanes": (*_INTEGER, False, "Values a beat, up to Z; by default about `lanes`."),
    "double_buffer": (*_FLAG, False, "Input and output run under decoding; on by default."),
    "soft_output": (*_FLAG, False, "Send all posteriors, not the information bits."),
    "harq_processes": (*_INTEGER, False, "Frames kept for soft combining; none by default."),
    "programmable": (*_FLAG, False, "Each frame picks its code and its Z."),
    "tables": (
        *_TEXT,
        False,
        "A programmable core's: `ram`, [`rom` or `preloaded`](folding.md#several-codes).",
    ),
    "clock_gating": (*_FLAG, False, "Idle registers and memories get no clock; on by default."),
    "design_for_test": (*_FLAG, False, "Adds [ports for test](memories.md#design-for-test)."),
    "dma_bytes": (*_INTEGER, False, "Adds a [DMA top](dma.md) of 4, 8, … or 128 bytes a beat."),
    "encoder": (*_FLAG, False, "Generate and verify an [encoder](hardware.md#the-encoder) too."),
    "nr_link": (*_FLAG, False, "Add a [5G NR receiver and sender](nr.md#in-hardware)."),
    "prefix": (*_TEXT, False, "Start of every module name; `esrl` by default."),
}


def read_settings(path: Path) -> dict[str, Any]:
    """The keys of a design file, each checked for its type."""
    text = _FLAG_VALUE.sub(lambda match: match[0].lower(), read_text(path).replace("\xa0", " "))
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise EsrlError(f"{path} is not valid TOML: {error}") from None
    settings = {key.lower().replace("-", "_"): value for key, value in table.items()}
    if len(settings) < len(table):
        raise EsrlError(f"{path} gives a key twice, in two spellings")
    check_version(settings.get("format_version", VERSION), VERSION, path)
    for key, value in settings.items():
        if key not in KEYS:
            near = difflib.get_close_matches(key, KEYS, 1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(KEYS)}"
            raise EsrlError(f"unknown key {key!r} in {path}; {hint}")
        wanted, kind, many, _ = KEYS[key]
        values = value if many and isinstance(value, list) else [value]
        if not all(type(v) is kind or (kind is float and type(v) is int) for v in values):
            raise EsrlError(f"{key} = {value!r} in {path}; use {wanted}")
        if many:
            settings[key] = tuple(values)
    if not 1 <= len(settings.get("code", ())) <= MAX_CODES:
        raise EsrlError(f'{path} must name 1 to {MAX_CODES} codes, as in code = "esrl-z39"')
    return settings


def _read_codes(settings: Mapping[str, Any], load: Callable[..., Code], folder: Path) -> list[Code]:
    """A list of sources, variables or sizes has one entry for each code."""
    options = {key: settings[key] for key in (*OPTION_NAMES, "length") if key in settings}
    lists = {"source": settings["code"]}
    for key in ("variable", "lifting_size"):
        if isinstance(options.get(key), tuple):
            lists[key] = options.pop(key)
    count = max(map(len, lists.values()))
    if count > MAX_CODES or any(len(values) not in (1, count) for values in lists.values()):
        raise EsrlError(
            "code, variable and lifting_size must each have one entry, or one for each of up to "
            f"{MAX_CODES} codes"
        )
    return [
        load(folder=folder, **options, **{key: v[index % len(v)] for key, v in lists.items()})
        for index in range(count)
    ]


def _with_levels(codes: list[Code], settings: Mapping[str, Any]) -> list[Code]:
    """An offset is a number of steps, so each code's level sets the LLR that it stands for."""
    levels = settings["plan_level"]
    if "symbol_level" in settings:
        raise EsrlError("symbol_level would take the place of plan_level; give one of them")
    if len(levels) != len(codes):
        raise EsrlError(
            f"plan_level has {len(levels)} entries; give one for each of {len(codes)} codes"
        )
    return [
        replace(code, plans={n: replace(code.pruned(n).plan, level=level) for n in code.row_counts})
        for code, level in zip((code.circulant_form for code in codes), levels, strict=True)
    ]


def read_design(
    path: Path, load_code: Callable[..., Code], overrides: Mapping[str, Any] | None = None
) -> Design:
    """The design in a file. ``load_code`` resolves a code's name against the file's folder."""
    settings = read_settings(path) | dict(overrides or {})

    def pick(owner: type) -> dict[str, Any]:
        return {f.name: settings[f.name] for f in fields(owner) if f.name in settings}

    try:
        # A design cannot tell their default values from their absence.
        contract = contract_of(settings.get("architecture", Design.architecture))
        contract.refuse(sorted(settings.keys() & {"pipeline_depth", "layers_in_flight"}))
        codes = _read_codes(settings, load_code, path.parent)
        if "plan_level" in settings:
            codes = _with_levels(codes, settings)
        settings.setdefault("name", path.stem)
        settings.setdefault("iterations", usual_iterations(codes))
        settings["depth"] = settings.get("pipeline_depth", Pipeline().depth)
        return Design(
            codes=tuple(codes),
            fixed_point=FixedPoint(**pick(FixedPoint)),
            pipeline=Pipeline(**pick(Pipeline)),
            **pick(Design),
        )
    except EsrlError as error:
        message = str(error)
        for key in settings.keys() & set(OPTION_NAMES) - set(overrides or ()):
            message = message.replace(f"--{key.replace('_', '-')}", key)
        raise EsrlError(f"{path}: {message}") from None
