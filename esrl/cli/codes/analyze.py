"""esrl analyze: cycles, trapping sets and thresholds of a code."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esrl.cli.codes import protographs
from esrl.cli.shared.code_options import options_of
from esrl.cli.shared.common import (
    CodeOrDesign,
    JsonOption,
    RateOption,
    RowsOption,
    WorkersOption,
    open_code,
    open_code_or_design,
    print_json,
    print_note,
    print_table,
    progress_bar,
    stdout,
)
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.model.analysis.summary import Analysis
    from esrl.model.analysis.thresholds import Threshold
    from esrl.model.analysis.trapping_sets import TrappingSets
    from esrl.model.protographs.thresholds import ProtographThresholds

_MOST_LISTED = 64


def analyze(
    code: CodeOrDesign,
    rows: RowsOption = None,
    rate: RateOption = None,
    matrix_plot: Annotated[
        Path | None, typer.Option(help="Draw the protomatrix to this .png, .svg or .pdf file.")
    ] = None,
    threshold_plot: Annotated[
        Path | None, typer.Option(help="Draw thresholds against rate, beside 5G NR.")
    ] = None,
    iterations: Annotated[
        int, typer.Option(help="The most flooding iterations that a threshold may take.")
    ] = 1000,
    length: Annotated[int | None, typer.Option(help="Coupling length L.")] = None,
    trapping_bits: Annotated[
        int | None,
        typer.Option(metavar="A", help="Search thoroughly for sets of up to A bits."),
    ] = None,
    protograph: Annotated[
        bool,
        typer.Option(
            "--protograph", help="CODE is a table of edge counts; --puncture then names columns."
        ),
    ] = False,
    coupling_width: protographs.CouplingWidth = 0,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a code's cycles, trapping sets and light codewords, and its threshold at every rate.

    CODE may be a DESIGN, whose code is then used.
    """
    import esrl

    if protograph:
        others: dict[str, object] = {"rows": rows, "rate": rate, "trapping_bits": trapping_bits}
        others |= {"matrix_plot": matrix_plot, "threshold_plot": threshold_plot}
        for name, value in (others | options_of(code).given()).items():
            if value is not None and name != "puncture":
                raise EsrlError(f"--{name.replace('_', '-')} is for a code, not for --protograph")
        table = Path(code), options_of(code).puncture, coupling_width, length
        found = esrl.analyze_protograph(protographs.open_protograph(*table), iterations)
        _print_protograph(found, as_json)
        return
    if coupling_width:
        raise EsrlError("--coupling-width needs --protograph; a code has its own")
    design, chosen = open_code_or_design(code, rows, rate, length)
    family = design.codes[0] if design else open_code(code, length=length)
    family = family.with_length(chosen.coupling_length)
    with progress_bar() as progress:
        if matrix_plot or threshold_plot:
            from esrl.report.code_plots import protomatrix_figure, threshold_figure
            from esrl.report.curve_plots import save_figure

            progress("drawing", None)
            if matrix_plot:
                save_figure(protomatrix_figure(chosen), matrix_plot)
            if threshold_plot:
                save_figure(threshold_figure(chosen, workers), threshold_plot)
        result = esrl.analyze(
            family,
            chosen.rows,
            iterations=iterations,
            trapping_bits=trapping_bits,
            workers=workers,
            progress=progress,
        )
    for note in result.notes:
        print_note(note)
    if as_json:
        print_json(result.to_json())
    else:
        stdout.print("\n".join(_facts(result)) + "\n", soft_wrap=True)
        _print_tables(result)


def _print_protograph(found: "ProtographThresholds", as_json: bool) -> None:
    for note in found.notes:
        print_note(note)
    if as_json:
        print_json(found.to_json())
        return
    lines = [
        "{name}: {rows} × {columns} with {edges} edges, rate {rate:.4f}",
        "Thresholds within {iterations:,} iterations:",
        "AWGN: none"
        if found.threshold_db is None
        else "AWGN: {threshold_db:.3f} dB (σ = {sigma:.4f}), {gap_db:.3f} dB from capacity",
        "Erasures: none"
        if found.erasure_threshold is None
        else "Erasures: {erasure_threshold:.4f}, where capacity is {erasure_capacity:.4f}",
    ]
    stdout.print("\n".join(lines).format_map(found.to_json()), soft_wrap=True)


def _decibels(value: float | None) -> str:
    return "none" if value is None else f"{value:.3f}"


def _facts(result: "Analysis") -> Iterator[str]:
    code = result.code
    yield f"{code.name}: K = {code.info_bits}, N = {code.sent_bits}, rate {code.rate:.4f}"
    yield (
        f"Protomatrix {code.rows} × {code.columns} with {len(code.edges)} edges; "
        f"Z = {code.lifting_size}, ω = {code.coupling_width}, L = {code.coupling_length}"
    )
    yield f"Girth: {result.girth or 'no cycle found'}"
    if word := result.distance:
        sent = f", {word.sent_weight} of them sent" if word.sent_weight < word.weight else ""
        yield f"Distance: at most {word.weight}{sent}, by the codeword {_listed(word.bits)}"
    if result.rates:
        yield _threshold_line(result.rates[-1])
    if result.strict_threshold_db != result.threshold_db:
        yield f"Threshold of the weakest bit: {_decibels(result.strict_threshold_db)} dB"
    if punctured := int((~code.sent_columns).sum()):
        recoverable = punctured - len(result.unrecoverable_columns)
        yield f"One-step recoverable: {recoverable} of {punctured} punctured columns"
    if unified := result.unified_cycles:
        counts = ", ".join(f"{count:,} of length {length}" for length, count in unified.items())
        yield f"Cycles per position before lifting: {counts}"
    yield f"Layer order: {_listed(code.plan.order)}"
    if result.rule_violations == []:
        yield "Meets every ESRL rule"
    yield from (f"Breaks a rule: {text}" for text in result.rule_violations or ())
    yield from (f"Skipped {reason}" for reason in result.skipped)


def _listed(numbers: Sequence[int]) -> str:
    text = " ".join(map(str, numbers[:_MOST_LISTED]))
    return f"{text} …" if len(numbers) > _MOST_LISTED else text


def _threshold_line(found: "Threshold") -> str:
    if found.threshold_db is not None:
        line = f"Threshold: {found.threshold_db:.3f} dB, {found.gap_db:.3f} dB from capacity"
        return f"{line}, as decided by the iteration limit" if found.iteration_limited else line
    if found.note:
        return "Threshold: none; see the note"
    return "Threshold: none; decoding succeeds at no Eb/N0"


def _print_tables(result: "Analysis") -> None:
    if result.ace_spectrum:
        print_table(
            ("length", "cycles", "lowest ACE values (cycles)"),
            (
                (
                    length,
                    f"{result.cycles[length]:,}",
                    "  ".join(f"{ace} ({count:,})" for ace, count in list(values.items())[:4]),
                )
                for length, values in result.ace_spectrum.items()
            ),
            "Cycles after lifting",
        )
    _print_sets(result.trapping_sets, "Elementary trapping sets")
    if result.absorbing_sets != result.trapping_sets:
        _print_sets(result.absorbing_sets, "Absorbing sets")
    elif result.absorbing_sets:
        stdout.print("All of them are absorbing.\n")
    if result.rates:
        header = "rows", "rate", "threshold", "capacity", "gap", "5G NR"
        print_table(header, map(_rate_row, result.rates), "Eb/N0 in dB, by RCA")


def _print_sets(classes: "list[TrappingSets] | None", title: str) -> None:
    if classes:
        rows = ((c.bits, c.odd_checks, f"{c.count:,}", _listed(c.members[0])) for c in classes)
        print_table(("bits", "odd checks", "sets, at least", "for example"), rows, title)


def _rate_row(found: "Threshold") -> list[object]:
    decibels = found.threshold_db, found.capacity_db, found.gap_db, found.nr_threshold_db
    return [found.rows, f"{found.rate:.4f}", *map(_decibels, decibels)]
