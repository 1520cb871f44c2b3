"""The command `bench`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.model.codes.code import Code

_TIMINGS = {
    "fixed": "fixed-point kernel",
    "nms": "floating-point min-sum",
    "sp": "sum-product",
    "simulation": "whole simulation, fixed point",
    "reference": "NumPy reference",
    "sionna": "Sionna, flooding min-sum",
}
_RATIOS = {
    "fixed_to_reference": ("kernel : NumPy reference", ""),
    "fixed_to_sionna": ("kernel : Sionna", ""),
    "simulation_to_fixed": ("whole simulation : kernel", "0.6"),
    "quiet_to_never": ("early stop watched : not watched", ""),
    "tenth_lifting_to_full": ("a tenth of Z : Z", "0.5"),
    "length_100_to_10": ("L = 100 : L = 10", "1"),
    "two_workers_to_one": ("two workers : one", "1.8"),
}
_TIME_RATIOS = {
    "fast_qpsk_to_bpsk": ("QPSK : BPSK, fast noise", "1.2"),
    "fast_256qam_to_bpsk": ("256-QAM : BPSK, fast noise", "2.5"),
    "fast_rayleigh_to_bpsk": ("Rayleigh : AWGN, fast noise", "2.5"),
    "qpsk_to_bpsk": ("QPSK : BPSK, default noise", ""),
    "256qam_to_bpsk": ("256-QAM : BPSK, default noise", ""),
    "rayleigh_to_bpsk": ("Rayleigh : AWGN, default noise", ""),
    "decode_llrs_to_decode": ("decode_llrs on float32 : decode", "1.5"),
}


class Part(StrEnum):
    MODEL = "model"
    VERILOG = "verilog"


def bench(
    name: common.CodeArgument = "esrl-z390",
    rows: common.RowsOption = None,
    rate: common.RateOption = None,
    rounds: Annotated[int, typer.Option(min=1, max=1000, help="Timings; the best counts.")] = 7,
    design: Annotated[
        list[str] | None,
        typer.Option(help="Time the co-simulation of this design, not `tiny`; may be repeated."),
    ] = None,
    beside: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Also time co-simulation by the install with this esrl or python."
        ),
    ] = None,
    only: Annotated[Part | None, typer.Option(help="Time the model or the Verilog alone.")] = None,
    json: common.JsonOption = False,
) -> None:
    """Time the decoders, the error-rate simulation and the co-simulation of the Verilog."""
    code = common.open_code(name, rows, rate)
    if only is Part.MODEL and (design or beside):
        raise EsrlError("--design and --beside are for the Verilog, which --only model leaves out")
    report: dict[str, Any] = {}
    if only is not Part.MODEL and (design or beside or only or _has_simulator()):
        report["cosimulation"] = _time_verilog(design or ["tiny"], beside)
    if only is not Part.VERILOG:
        report = _time_model(code, rounds) | report
    if json:
        common.print_json(report)
        return
    if "speeds" in report:
        _print_model(report)
    if "cosimulation" in report:
        _print_verilog(report["cosimulation"])


def _has_simulator() -> bool:
    """The model can be timed on a machine that cannot simulate Verilog."""
    from esrl.tb.simulation.toolchain import identity

    try:
        identity()
    except EsrlError as error:
        common.stderr.print(f"esrl: the Verilog is not timed: {error}", soft_wrap=True)
        return False
    return True


def _time_verilog(sources: list[str], beside: Path | None) -> dict[str, Any]:
    from esrl.tb.speed import python_of, time_verify

    python, report = beside and python_of(beside), {}
    designs = {source: common.open_design(source) for source in sources}
    with common.progress_bar() as progress:
        for source, design in designs.items():
            progress(f"Co-simulating {design.name}", None)
            ours = time_verify(source, design)
            speed = ours.frames_per_cpu_second
            report[source] = {**vars(ours), "frames_per_cpu_second": speed}
            if python:
                progress(f"Co-simulating {design.name} in the other install", None)
                theirs = time_verify(source, design, python).frames_per_cpu_second
                report[source] |= {"beside_frames_per_cpu_second": theirs, "ratio": speed / theirs}
    return report


def _print_verilog(report: dict[str, Any]) -> None:
    titles = {
        "frames_per_cpu_second": "frames a CPU second",
        "beside_frames_per_cpu_second": "in the other install",
        "ratio": "ratio",
    }
    keys = [key for key in titles if key in next(iter(report.values()))]
    common.print_table(
        ("co-simulation", "rows", "frames", *(titles[key] for key in keys)),
        (
            (name, row["rows"], row["frames"], *(f"{row[key]:,.2f}" for key in keys))
            for name, row in report.items()
        ),
    )


def _time_model(code: "Code", rounds: int) -> dict[str, Any]:
    from esrl.model.link.benchmark import run_benchmark

    with common.progress_bar() as progress:
        result = run_benchmark(code, rounds, progress)
    speeds = {
        key: {
            "edge_updates_per_second": timing.speed,
            "info_bits_per_second": timing.info_bits / timing.cpu_seconds,
        }
        for key, timing in result.timings.items()
    }
    setting = {"code": code.name, "rows": code.rows, "ebn0_db": result.ebn0_db}
    return {**setting, "speeds": speeds, "ratios": result.ratios, "time_ratios": result.time_ratios}


def _print_model(report: dict[str, Any]) -> None:
    common.print_table(
        ("one core", "M edge updates/s", "information Mb/s"),
        (
            (_TIMINGS[key], *(f"{value / 1e6:,.1f}" for value in speed.values()))
            for key, speed in report["speeds"].items()
        ),
        "{code}, {rows} rows, five iterations, Eb/N0 = {ebn0_db:g} dB".format(**report),
    )
    for header, names, ratios in (
        (("speed per edge", "ratio", "aim"), _RATIOS, report["ratios"]),
        (("time per information bit", "ratio", "at most"), _TIME_RATIOS, report["time_ratios"]),
    ):
        rows = ((names[key][0], f"{ratio:.2f}", names[key][1]) for key, ratio in ratios.items())
        common.print_table(header, rows)
