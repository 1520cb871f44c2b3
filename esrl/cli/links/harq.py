"""`esrl harq`: system rate and throughput with incremental redundancy."""

from typing import Annotated

import typer

from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError


def harq(
    source: common.CodeArgument,
    esn0: Annotated[str, typer.Option(metavar="X|A:B:STEP", help="Symbol SNR Es/N0 in dB.")],
    rounds: Annotated[
        str | None,
        typer.Option(metavar="M,M,…", help="Rows after each round; every count by default."),
    ] = None,
    length: options.Length = None,
    frames: Annotated[int, typer.Option(help="Frames a point.")] = 200,
    decoder: options.Algorithm = "fixed",
    check_rule: options.CheckRule = None,
    iterations: options.Iterations = None,
    window: options.Window = None,
    step: options.Step = None,
    scale: options.Scale = None,
    natural_order: options.NaturalOrder = False,
    reversed_order: options.ReversedOrder = False,
    modulation: options.Modulation = "bpsk",
    channel: options.Channel = "awgn",
    fast_noise: options.FastNoise = False,
    seed: common.SeedOption = 0,
    workers: common.WorkersOption = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    json: common.JsonOption = False,
) -> None:
    """Simulate IR-HARQ: start at the highest rate, and add parity until the frame decodes."""
    from esrl.model.curves.harq import simulate_harq
    from esrl.model.link.link import Link
    from esrl.model.support.workers import open_workers

    grid = options.parse_decibels(esn0, "--esn0", "Es/N0")
    choices = iterations, window, step, "quiet", scale, natural_order, check_rule, reversed_order
    settings = options.decoder_settings(None, decoder, *choices)
    code = common.open_code(source, length=length)
    common.check_window(code, window)
    try:
        counts = list(code.row_counts if rounds is None else map(int, rounds.split(",")))
    except ValueError:
        raise EsrlError(f"--rounds {rounds!r} is not a list of row counts like 4,6,9") from None
    code = common.pruned(code, source, max(counts), None)
    modulation, channel = options.plain_name(modulation), channel.lower()
    link = Link(
        code, settings, modulation, channel, seed, interleaver="none", fast_noise=fast_noise
    )
    with open_workers(workers, scheduler) as pool, common.progress_bar() as progress:
        found = simulate_harq(
            link, grid, rounds=counts, frames=frames, out=out or (), workers=pool, progress=progress
        )
    if json:
        common.print_json(found.to_json())
        return
    common.print_table(
        ("Es/N0", "Eb/N0", "frames", "lost", "mean rounds", "system rate", "bits a symbol"),
        (
            (
                f"{point.esn0_db:g}",
                f"{point.ebn0_db:.2f}",
                point.frames,
                point.frame_errors,
                f"{point.mean_rounds:.2f}",
                f"{point.system_rate:.4f}",
                f"{point.throughput:.4f}",
            )
            for point in found.points
        ),
        title=f"{code.name}, {len(counts)} rounds at most",
    )
