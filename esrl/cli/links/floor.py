"""`esrl floor`: error rates that are too low to count."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.links.simulate import link_line, open_link, simulate
from esrl.cli.shared import common

if TYPE_CHECKING:
    from esrl.model.floor.results import Floor, FloorPoint

_SHOWN_BITS = 12


def floor(**given: Any) -> None:
    """Estimate error rates far below the reach of counting, and find their causes.

    CODE may be a DESIGN, whose code, arithmetic and iterations are then used.
    """
    from esrl.model.floor import estimate
    from esrl.model.support.workers import open_workers

    _, link, grid = open_link(given)
    limits = {name: given[name] for name in ("target_fer", "errors", "frames", "chains")}
    with open_workers(given["workers"], given["scheduler"]) as pool, common.progress_bar() as bar:
        files = {"checkpoint": given["checkpoint"], "out": given["out"] or ()}
        found = estimate.floor(link, grid, **limits, **files, workers=pool, progress=bar)
    for point in found.points:
        for doubt in point.doubts:
            common.print_note(f"do not trust {point.ebn0_db:g} dB: {doubt}")
    for ebn0_db in found.unreached_db:
        common.print_note(f"no run found a failure at {ebn0_db:g} dB, so it has no estimate")
    if given["json"]:
        common.print_json(found.to_json())
    else:
        _print(found)


def _options() -> list[inspect.Parameter]:
    """Those of `simulate`, some of which say something else here, and one more."""
    own = {
        "ebn0": (str | None, typer.Option(metavar="X|A:B:STEP", help="Eb/N0 in dB.")),
        "target_fer": (float | None, typer.Option(help="Choose points down to this error rate.")),
        "errors": (int | None, typer.Option(help="End at the precision of so many errors; 25.")),
        "frames": (int | None, typer.Option(help="End after decoding so many frames in all.")),
        "checkpoint": (Path | None, typer.Option(help="Keep the runs in this file, and go on.")),
        "chains": (int, typer.Option(help="The failing frames that one run carries along.")),
    }
    chains = inspect.Parameter("chains", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=64)
    return [
        option.replace(annotation=Annotated[own[option.name]]) if option.name in own else option
        for option in (*inspect.signature(simulate).parameters.values(), chains)
        if option.name != "each_iteration"
    ]


floor.__signature__ = inspect.Signature(_options())  # type: ignore[attr-defined]
floor.__annotations__ = {option.name: option.annotation for option in _options()}


def _print(found: "Floor") -> None:
    common.stdout.print(link_line(found.link), soft_wrap=True)
    title = f"Estimates, not counts: {found.runs} runs decoded {found.decoded_frames:,} frames"
    header: tuple[str, ...] = "Eb/N0", "FER", "95% interval", "BER", "slow", "undetected", "trusted"
    common.print_table(header, map(_row, found.points), title)
    last = found.points[-1]
    classes = ((s.bits, s.odd_checks, f"{s.share:.0%}", _listed(s.example)) for s in last.sets)
    header = "wrong bits", "odd checks", "share", "for example"
    common.print_table(header, classes, f"Failures at {last.ebn0_db:g} dB")
    columns = ", ".join(f"{column} ({share:.0%})" for column, share in last.columns)
    common.stdout.print(f"Block columns that are wrong most often: {columns}", soft_wrap=True)
    if found.target_db is not None:
        common.stdout.print(f"FER {found.target_fer:g} at about {found.target_db:.2f} dB")
    elif found.target_fer:
        common.stdout.print(f"FER {found.target_fer:g} lies outside these points")


def _listed(bits: list[int]) -> str:
    return " ".join([*map(str, bits[:_SHOWN_BITS]), *(["…"] if bits[_SHOWN_BITS:] else [])])


def _row(point: "FloorPoint") -> list[str]:
    rates = f"{point.fer:.1e}", f"{point.fer_low:.1e} {point.fer_high:.1e}", f"{point.ber:.1e}"
    shares = f"{point.slow_share:.0%}", f"{point.undetected_share:.0%}"
    return [f"{point.ebn0_db:g}", *rates, *shares, "no" if point.doubts else "yes"]
