"""Options that describe a simulated link, shared by `simulate` and `harq`."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design
    from esrl.model.decoding.settings import DecoderSettings
    from esrl.model.link.link import Link

MAX_POINTS = 1000


def _decoder(text: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel="Decoder")


def _channel(text: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel="Channel")


Algorithm = Annotated[
    str, _decoder("fixed (the hardware's min-sum), nms (floating point) or sp (sum-product).")
]
CheckRule = Annotated[
    str | None, _decoder("A rule such as offset-min-sum:2; min-sum, or the design's.")
]
Iterations = Annotated[int | None, _decoder("Most iterations, per window; 5, or the design's.")]
Window = Annotated[int | None, _decoder("Check positions in a window; all by default.")]
Step = Annotated[int | None, _decoder("Positions that the window slides by.")]
Stop = Annotated[
    str | None,
    _decoder(
        "Early stop: quiet, syndrome, core-syndrome, checked, core-checked or never; quiet, or an "
        "unrolled design's own."
    ),
]
Schedule = Annotated[str, _decoder("layered, as every core is, or flooding.")]
Scale = Annotated[float | None, _decoder("One min-sum scale in place of the code's own.")]
NaturalOrder = Annotated[bool, _decoder("Take rows first to last.", "--natural-order")]
ReversedOrder = Annotated[bool, _decoder("Take rows last to first.", "--reversed-order")]
ChannelBits = Annotated[int | None, _decoder("Bits of a fixed-point channel value.")]
MessageBits = Annotated[int | None, _decoder("Bits of a fixed-point message.")]
PosteriorBits = Annotated[int | None, _decoder("Bits of a fixed-point posterior.")]
SymbolLevel = Annotated[float | None, _decoder("Channel value of a noiseless symbol.")]
Modulation = Annotated[str, _channel("bpsk, qpsk, 16qam, 64qam, 256qam or 1024qam.")]
Channel = Annotated[str, _channel("awgn, rayleigh, or the binary symmetric bsc or erasure bec.")]
Interleaver = Annotated[
    str | None, _channel("none, nr (TS 38.212) or mapped; mapped if the code has a mapping.")
]
FastNoise = Annotated[
    bool,
    _channel("BPSK's fast noise for QAM and fading too; frames then differ.", "--fast-noise"),
]
Length = Annotated[
    int | None, typer.Option(help="Coupling length L; for a block code, blocks in a frame.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Out = Annotated[
    list[Path] | None, typer.Option(help="Write the results to a .json or .csv file; repeatable.")
]


def decoder_settings(
    design: "Design | None",
    algorithm: str,
    iterations: int | None,
    window: int | None,
    step: int | None,
    stop: str | None,
    scale: float | None,
    natural_order: bool,
    check_rule: str | None,
    reversed_order: bool = False,
    schedule: str = "layered",
    **words: float | None,
) -> "DecoderSettings":
    """The settings of the design, or the usual ones, with each option that is not None over them.

    ``words`` are fields of `FixedPoint`.
    """
    from esrl.model.decoding.settings import DecoderSettings, FixedPoint

    algorithm, schedule = algorithm.lower(), schedule.lower()
    own = design.settings(early_stop=True) if design else DecoderSettings()
    given: dict = {name: value for name, value in words.items() if value is not None}
    if given and algorithm != "fixed":
        raise EsrlError(f"--{next(iter(given)).replace('_', '-')} needs --decoder fixed")
    if scale is not None and algorithm == "sp":
        raise EsrlError("--scale is for min-sum; sum-product has none")
    if window is None:
        window, step = own.window, own.step if step is None else step
    if check_rule is None:
        check_rule = "min-sum" if algorithm == "sp" else own.check_rule
    return DecoderSettings(
        algorithm=algorithm,
        iterations=own.iterations if iterations is None else iterations,
        window=window,
        step=step,
        stop=own.stop if stop is None else stop.lower(),
        scale=scale,
        natural_order=natural_order,
        fixed_point=replace(own.fixed_point, **given) if algorithm == "fixed" else FixedPoint(),
        check_rule=check_rule,
        reversed_order=reversed_order,
        schedule=schedule,
        # Any other decoder is a yardstick for the core, and need not share its order of checks.
        lanes=own.lanes if (algorithm, schedule) == ("fixed", "layered") else None,
    )


def plain_name(text: str) -> str:
    """``256-QAM`` as ``256qam``."""
    return text.lower().replace("-", "")


def parse_points(
    link: "Link", ebn0: str | None, esn0: str | None, probability: str | None
) -> list[float]:
    """The Eb/N0 of each point that one of the three options names; none if none is given."""
    from esrl.model.curves.simulation import operating_points
    from esrl.model.link.channels.modulation import esn0_db_at

    def checked(value: float) -> float:
        esn0_db_at(value, link.channel_name)
        return value

    if sum(text is not None for text in (ebn0, esn0, probability)) > 1:
        raise EsrlError("give only one of --ebn0, --esn0 and --probability")
    return operating_points(
        link,
        () if ebn0 is None else parse_decibels(ebn0, "--ebn0", "Eb/N0"),
        () if esn0 is None else parse_decibels(esn0, "--esn0", "Es/N0"),
        () if probability is None else _parse_values(probability, "--probability", "", checked),
    )


def parse_decibels(text: str, option: str, name: str) -> list[float]:
    """The values of ``X``, of ``A:B:STEP`` with both ends, or of a comma-separated list of them."""
    from esrl.model.link.points import check_db

    return _parse_values(text, option, ", in dB", lambda value: check_db(value, name))


def _parse_values(
    text: str, option: str, unit: str, checked: Callable[[float], float]
) -> list[float]:
    values: list[float] = []
    for item in text.replace("−", "-").split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3):
            raise EsrlError(f"{option} {text!r} is not X or A:B:STEP{unit}")
        first, last, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1)
        first, last = checked(first), checked(last)
        if not 0 < step < math.inf or last < first:
            raise EsrlError(f"{option} {text!r} must run upwards, with a step above 0")
        steps = (last - first) / step + 1e-6
        if first < last and steps < 1:
            note = f"{option} {item} is the one point {first:g}; the order is A:B:STEP"
            common.print_note(note)
        if len(values) + steps >= MAX_POINTS:
            raise EsrlError(f"{option} {text!r} has more than the limit of {MAX_POINTS} points")
        values += [checked(min(first + index * step, last)) for index in range(int(steps) + 1)]
    return list(dict.fromkeys(values))
