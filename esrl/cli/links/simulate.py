"""`esrl simulate`: error rates against Eb/N0."""

from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError

DEFAULT_ERRORS = 100
DEFAULT_FRAMES = 100_000
FRAMES_FOR_ERRORS = 10_000_000
SEARCH_START_DB = 2.0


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
    decoder: options.Algorithm = "fixed",
    check_rule: options.CheckRule = None,
    iterations: options.Iterations = None,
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
    from esrl.model.decoding.advice import settings_advice
    from esrl.model.link import results
    from esrl.model.link.campaign import Campaign, Curve
    from esrl.model.link.link import Link
    from esrl.model.link.points import MAX_FRAMES, StopRule
    from esrl.model.support.locks import claimed
    from esrl.model.support.workers import open_workers

    if target_fer is not None:
        limits = DEFAULT_ERRORS, MAX_FRAMES
    elif errors is None and frames is None:
        limits = DEFAULT_ERRORS, DEFAULT_FRAMES
    else:
        limits = MAX_FRAMES, FRAMES_FOR_ERRORS
    rule = StopRule(
        limits[0] if errors is None else errors, limits[1] if frames is None else frames
    )
    json_files, csv_files = options.split_outputs(out)
    design, code = common.open_code_or_design(source, rows, rate, length)
    settings = options.decoder_settings(
        *(design, decoder, iterations, window, step, stop, scale, natural_order, check_rule),
        reversed_order=reversed_order,
        channel_bits=channel_bits,
        message_bits=message_bits,
        posterior_bits=posterior_bits,
        symbol_level=symbol_level,
    )
    common.check_window(code, window)
    modulation, interleaver = options.plain_name(modulation), interleaver and interleaver.lower()
    link = Link(
        code,
        settings,
        modulation,
        channel.lower(),
        seed,
        interleaver=interleaver,
        fast_noise=fast_noise,
    )
    grid = options.parse_points(link, ebn0, esn0, probability)
    if not grid and target_fer is None:
        raise EsrlError("give --ebn0 X, --ebn0 A:B:STEP, --esn0, --probability or --target-fer F")
    if target_fer is not None and len(grid) > 1:
        raise EsrlError("--target-fer chooses its own points; give it one value to start at")
    if checkpoint and checkpoint.resolve() in [path.resolve() for path in csv_files]:
        raise EsrlError(f"{checkpoint} cannot be both the checkpoint and the CSV output")
    with claimed(checkpoint):
        curve = results.resume(checkpoint, link) if checkpoint else Curve()

        def save() -> None:
            if curve.points:
                for path in filter(None, [checkpoint, *json_files]):
                    results.write_results(path, link, curve)
                for path in csv_files:
                    table = [results.point_summary(link, point) for point in curve.sorted_points()]
                    results.write_csv(path, table)

        report = results.link_summary(link)
        for advice in settings_advice(code, settings):
            common.print_note(advice)
        with open_workers(workers, scheduler) as pool, common.progress_bar() as progress:
            campaign = Campaign(link, pool, curve, save, progress)
            if target_fer is None:
                points = campaign.sweep(grid, rule)
            else:
                crossing = campaign.search(target_fer, rule, grid[0] if grid else SEARCH_START_DB)
                points = curve.sorted_points()
                report["target"] = {
                    "fer": target_fer,
                    "ebn0_db": crossing and crossing.ebn0_db,
                    "uncertainty_db": crossing and crossing.uncertainty_db,
                    **results.channel_summary(link, crossing.ebn0_db if crossing else None),
                }
        save()
    report["points"] = [results.point_summary(link, point) for point in points]
    if json:
        common.print_json(report)
    else:
        _print_report(report, "ebn0_db" if esn0 is None else "esn0_db")


def _print_report(report: Any, axis: str) -> None:
    decoder, binary = report["decoder"], "probability" in report["points"][0]
    name = "Eb/N0" if axis == "ebn0_db" else "Es/N0"
    interleaver = f", {report['interleaver']} interleaver" * (report["interleaver"] != "none")
    common.stdout.print(
        f"{report['code']}: K = {report['k']}, N = {report['n']}, rate {report['rate']:.3f}; "
        f"{decoder['algorithm']}, {decoder['iterations']} iterations; "
        f"{report['modulation']} over {report['channel']}{interleaver}",
        soft_wrap=True,
    )
    common.print_table(
        (
            name,
            *["probability"] * binary,
            "frames",
            "errors",
            "FER",
            "95% interval",
            "BER",
            "iter.",
        ),
        (
            (
                f"{point[axis]:g}",
                *[f"{point.get('probability', 0):.4g}"] * binary,
                point["frames"],
                f"{point['frame_errors']}"
                + (f" ({count} undetected)" if (count := point["undetected_errors"]) else ""),
                f"{point['fer']:.2e}",
                f"{point['fer_low']:.1e} {point['fer_high']:.1e}",
                f"{point['ber']:.1e}",
                f"{point['mean_iterations']:.2f}",
            )
            for point in report["points"]
        ),
    )
    if target := report.get("target"):
        common.stdout.print(
            f"FER {target['fer']:g} was not reached within --frames a point"
            if target["ebn0_db"] is None
            else f"FER {target['fer']:g} at {name} = {target[axis]:.2f} "
            f"± {target['uncertainty_db']:.2f} dB"
            + (f", a probability of {target['probability']:.3g}" if binary else "")
        )
