"""esrl analyze: cycles, trapping sets and thresholds of a code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.shared.common import (
    CodeArgument,
    JsonOption,
    RateOption,
    RowsOption,
    WorkersOption,
    open_code,
    print_json,
    print_table,
    progress_bar,
    pruned,
    stdout,
)


def analyze(
    code: CodeArgument,
    rows: RowsOption = None,
    rate: RateOption = None,
    matrix_plot: Annotated[
        Path | None, typer.Option(help="Draw the protomatrix to this .png, .svg or .pdf file.")
    ] = None,
    threshold_plot: Annotated[
        Path | None, typer.Option(help="Draw thresholds against rate, beside 5G NR.")
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Count a code's cycles and trapping sets, and find its threshold at every rate."""
    from esrl.model.analysis.summary import summarise
    from esrl.model.codes.rules import rule_violations

    family = open_code(code)
    chosen = pruned(family, code, rows, rate)
    with progress_bar() as progress:
        if matrix_plot or threshold_plot:
            from esrl.report.code_plots import protomatrix_figure, threshold_figure
            from esrl.report.curve_plots import save_figure

            progress("drawing", None)
            if matrix_plot:
                save_figure(protomatrix_figure(chosen), matrix_plot)
            if threshold_plot:
                save_figure(threshold_figure(chosen, workers), threshold_plot)
        result = summarise(chosen, workers, progress)
    result["rule_violations"] = rule_violations(family) if family.coupling_width else None
    if as_json:
        print_json(result)
    else:
        _print_facts(result)
        _print_tables(result)


def _decibels(value: float | None) -> str:
    return "none" if value is None else f"{value:.3f}"


def _print_facts(result: Mapping[str, Any]) -> None:
    lines = [
        "{name}: K = {k}, N = {n}, rate {rate:.4f}".format_map(result),
        "Protomatrix {rows} × {columns} with {edges} edges; Z = {lifting_size}, "
        "ω = {coupling_width}, L = {coupling_length}".format_map(result),
        f"Girth: {result['girth'] or 'no cycle found'}",
    ]
    if result["rates"]:
        lines.append(
            f"Threshold: {_decibels(result['threshold_db'])} dB, "
            f"{_decibels(result['gap_db'])} dB from capacity"
            if result["threshold_db"] is not None
            else "Threshold: none; decoding succeeds at no Eb/N0"
        )
        if result["strict_threshold_db"] != result["threshold_db"]:
            lines.append(
                f"Threshold of the weakest bit: {_decibels(result['strict_threshold_db'])} dB"
            )
    if punctured := result["punctured_columns"]:
        recoverable = punctured - len(result["unrecoverable_columns"])
        lines.append(f"One-step recoverable: {recoverable} of {punctured} punctured columns")
    if unified := result["unified_cycles"]:
        counts = ", ".join(f"{count:,} of length {length}" for length, count in unified.items())
        lines.append(f"Cycles per position before lifting: {counts}")
    order = result["layer_order"]
    lines.append(f"Layer order: {' '.join(map(str, order[:64]))}{' …' * (len(order) > 64)}")
    if (violations := result["rule_violations"]) is not None:
        lines += [f"Breaks a rule: {text}" for text in violations] or ["Meets every ESRL rule"]
    lines += [f"Skipped {reason}" for reason in result["skipped"]]
    stdout.print("\n".join(lines) + "\n", soft_wrap=True)


def _print_tables(result: Mapping[str, Any]) -> None:
    if spectra := result["ace_spectrum"]:
        print_table(
            ("length", "cycles", "lowest ACE values (cycles)"),
            (
                (
                    length,
                    f"{result['cycles'][length]:,}",
                    "  ".join(f"{ace} ({count:,})" for ace, count in list(values.items())[:4]),
                )
                for length, values in spectra.items()
            ),
            "Cycles after lifting",
        )
    if sets := result["trapping_sets"]:
        print_table(
            ("bits", "odd checks", "sets, at least"),
            ((s["bits"], s["odd_checks"], f"{s['count']:,}") for s in sets),
            "Elementary trapping sets",
        )
    if rates := result["rates"]:
        keys = "threshold_db", "capacity_db", "gap_db", "nr_threshold_db"
        print_table(
            ("rows", "rate", "threshold", "capacity", "gap", "5G NR"),
            ((r["rows"], f"{r['rate']:.4f}", *(_decibels(r[key]) for key in keys)) for r in rates),
            "Eb/N0 in dB, by RCA",
        )
