"""`esrl simulate`: error rates against Eb/N0."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design
    from esrl.model.curves.simulation import Simulation
    from esrl.model.link.link import Link


def simulate(
    source: common.CodeOrDesign,
    ebn0: Annotated[
        str | None,
        typer.Option(metavar="X|A:B:STEP", help="Eb/N0 in dB; where a search starts."),
    ] = None,
    esn0: Annotated[
        str | None, typer.Option(metavar="X|A:B:STEP", help="Symbol SNR Es/N0 in dB, instead.")
    ] = None,
    probability: Annotated[
        str | None,
        typer.Option(metavar="X|A:B:STEP", help="That of a flip on bsc or an erasure on bec."),
    ] = None,
    target_fer: Annotated[
        float | None, typer.Option(help="Search for the Eb/N0 of this frame error rate.")
    ] = None,
    rows: common.RowsOption = None,
    rate: common.RateOption = None,
    length: options.Length = None,
    errors: Annotated[int | None, typer.Option(help="End a point at this many errors.")] = None,
    frames: Annotated[int | None, typer.Option(help="End a point at this many frames.")] = None,
    each_iteration: Annotated[
        bool,
        typer.Option("--each-iteration", help="Also give the error rates after each iteration."),
    ] = False,
    decoder: options.Algorithm = "fixed",
    check_rule: options.CheckRule = None,
    iterations: options.Iterations = None,
    schedule: options.Schedule = "layered",
    window: options.Window = None,
    step: options.Step = None,
    stop: options.Stop = None,
    scale: options.Scale = None,
    natural_order: options.NaturalOrder = False,
    reversed_order: options.ReversedOrder = False,
    channel_bits: options.ChannelBits = None,
    message_bits: options.MessageBits = None,
    posterior_bits: options.PosteriorBits = None,
    symbol_level: options.SymbolLevel = None,
    modulation: options.Modulation = "bpsk",
    channel: options.Channel = "awgn",
    interleaver: options.Interleaver = None,
    fast_noise: options.FastNoise = False,
    seed: common.SeedOption = 0,
    workers: common.WorkersOption = None,
    scheduler: options.Scheduler = None,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Keep the counts in this file, and go on from it.")
    ] = None,
    out: options.Out = None,
    json: common.JsonOption = False,
) -> None:
    """Measure error rates over Eb/N0, or find the Eb/N0 of a target error rate.

    CODE may be a DESIGN, whose code, arithmetic and iterations are then used.
    With neither --errors nor --frames, a point ends at 100 frame errors or 100,000 frames.
    """
    design, link, grid = open_link(locals())

    from esrl.model.curves import simulation
    from esrl.model.support.workers import open_workers

    with open_workers(workers, scheduler) as pool, common.progress_bar() as progress:
        found = simulation.simulate(
            link,
            grid,
            target_fer=target_fer,
            errors=errors,
            frames=frames,
            checkpoint=checkpoint,
            out=out or (),
            each_iteration=each_iteration,
            # A design's iterations and scales are those of its core, and no oversight.
            diagnose=design is None or iterations is not None or scale is not None,
            workers=pool,
            progress=progress,
        )
    for note in found.notes:
        common.print_note(note)
    if json:
        common.print_json(found.to_json())
    else:
        _print(found, "ebn0_db" if esn0 is None else "esn0_db")


def open_link(given: Mapping[str, Any]) -> tuple["Design | None", "Link", list[float]]:
    """The design if one is named, the link, and the points that the options of `simulate` give."""
    from esrl.model.decoding.advice import settings_advice
    from esrl.model.link.link import Link

    def pick(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names}

    design, code = common.open_code_or_design(given["source"], **pick("rows", "rate", "length"))
    settings = options.decoder_settings(
        design,
        given["decoder"],
        **pick("iterations", "window", "step", "stop", "scale", "check_rule", "schedule"),
        **pick("natural_order", "reversed_order"),
        **pick("channel_bits", "message_bits", "posterior_bits", "symbol_level"),
    )
    common.check_window(code, given["window"])
    link = Link(
        code,
        settings,
        options.plain_name(given["modulation"]),
        given["channel"].lower(),
        interleaver=given["interleaver"] and given["interleaver"].lower(),
        **pick("seed", "fast_noise"),
    )
    grid = options.parse_points(link, **pick("ebn0", "esn0", "probability"))
    if not grid and given["target_fer"] is None:
        raise EsrlError("give --ebn0 X, --ebn0 A:B:STEP, --esn0, --probability or --target-fer F")
    for advice in settings_advice(code, settings):
        common.print_note(advice)
    return design, link, grid


def link_line(link: "Link") -> str:
    line = (
        f"{link.code.name}: K = {link.info_bits}, N = {link.sent_bits}, rate {link.rate:.3f}; "
        f"{link.settings.algorithm}, {link.settings.iterations} iterations; "
        f"{link.modulation} over {link.channel}"
    )
    if link.settings.schedule != "layered":
        line += f", {link.settings.schedule}"
    if link.interleaving != "none":
        line += f", {link.interleaving} interleaver"
    return line


def _print(found: "Simulation", axis: str) -> None:
    link, points = found.link, found.curve().points
    name, binary = "Eb/N0" if axis == "ebn0_db" else "Es/N0", points[0].probability is not None
    common.stdout.print(link_line(link), soft_wrap=True)
    columns = {name: [f"{getattr(point, axis):g}" for point in points]}
    if binary:
        columns["probability"] = [f"{point.probability:.4g}" for point in points]
    columns |= {
        "frames": [str(point.frames) for point in points],
        "errors": [
            f"{p.frame_errors} ({p.undetected_errors} undetected)"
            if p.undetected_errors
            else str(p.frame_errors)
            for p in found.points
        ],
        "FER": [f"{point.fer:.2e}" for point in points],
        "95% interval": [f"{point.fer_low:.1e} {point.fer_high:.1e}" for point in points],
        "BER": [f"{point.ber:.1e}" for point in points],
        "iter.": [f"{point.mean_iterations:.2f}" for point in points],
    }
    common.print_table(list(columns), zip(*columns.values(), strict=True))
    if found.by_iteration:
        common.stdout.print(f"FER after each iteration, by {name}:")
        rates = zip(*(point.fer_by_iteration or () for point in points), strict=True)
        rows = ([str(at), *(f"{rate:.2e}" for rate in row)] for at, row in enumerate(rates, 1))
        common.print_table(["iteration", *columns[name]], rows)
    if found.crossing:
        target = found.to_json()["target"]
        line = f"at {name} = {target[axis]:.2f} ± {found.crossing.uncertainty_db:.2f} dB"
        if binary:
            line += f", a probability of {target['probability']:.3g}"
        common.stdout.print(f"FER {found.target_fer:g} {line}")
    elif found.target_fer:
        common.stdout.print(f"FER {found.target_fer:g} was not reached within --frames a point")
