"""What a sheet tells one who chooses or sets up a core: warnings, area and error rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from esrl.delivery.common.markdown import bullets, section, table
from esrl.delivery.common.naming import plain_name
from esrl.hw.seam.core import Core
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.curves.simulation import Simulation
from esrl.model.decoding.advice import scale_for_heavy_columns
from esrl.synth.results import ChipSize, Synthesis

CURVES_PICTURE = "error_rates.svg"
# Codes that were not made for few iterations are usually given at least this many iterations.
_USUAL_ITERATIONS = 10


@dataclass(frozen=True)
class Findings:
    """What `esrl run` has found of a decoder."""

    synthesis: Synthesis
    curves: Sequence[Simulation]


def warnings_section(core: Core, own: Sequence[str] = ()) -> str:
    """A top's ``own`` warnings, and those that follow from its design."""
    items = [*own]
    if not core.encodes:
        items += _iteration_warnings(core.design)
        if core.architecture.registers and core.design.tables != "preloaded":
            items.append(
                "**Load the tables after every reset.** Until then each frame is refused with "
                f"`NO_CODE`. `{core.design.prefix}_decoder_tables.hex` has them."
            )
    if core.clock_gate and not core.is_for_fpga:
        items.append("**On an FPGA, define `ESRL_FPGA`.** Otherwise the clock gates are latches.")
    return section("Before you use it", bullets(items))


def _iteration_warnings(design: Design) -> Iterator[str]:
    members = [code.pruned(rows) for code in design.codes for rows in design.row_counts(code)[:1]]
    count, fixed = design.iterations, "iterations" in design.fixed_fields
    passes = max((len(plan.passes) for c in design.codes for plan in c.plans.values()), default=0)
    if fixed:
        yield (
            f"**It always runs {_iterations(count)}.** A frame that needs more fails, and that "
            "can set an error floor."
        )
    if passes:
        yield (
            f"**The plan is tuned for {_iterations(passes)}.** Fewer cut it short, and more start "
            "it again. An iteration may leave rows out, and then proves nothing to `early_stop`."
        )
    elif any(member.plan.first_scale for member in members):
        yield (
            f"**The plan's order and scales are tuned for {_iterations(Design.iterations)}.** Its "
            "last scales count back from a frame's `iterations`, so that limit changes the result."
        )
    elif not fixed and count < _USUAL_ITERATIONS:
        yield (
            f"**The figures here are for {_iterations(count)}, which are few.** Codes that "
            f"were not made for that are usually given {_USUAL_ITERATIONS} or more. A frame may "
            "ask for them, which lowers its error rate and takes longer."
        )
    for member in members:
        if not _has_plan(member) and design.rule.uses_scales and scale_for_heavy_columns(member):
            yield (
                f"**The default scale is too high for `{plain_name(member.name)}`,** whose bits "
                "meet many checks. `esrl tune` gives it a plan of its own."
            )


def _has_plan(code: Code) -> bool:
    return code.rows in code.plans


def _iterations(count: int) -> str:
    return "one iteration" if count == 1 else f"{count} iterations"


def area_section(findings: Findings | None) -> str:
    if findings is None:
        return ""
    synthesis, size = findings.synthesis, findings.synthesis.size
    if isinstance(size, ChipSize):
        cells = plain_name(size.library)
        rows = {"Gate equivalents": f"{size.gate_equivalents:,}", "mm²": f"{size.area_mm2:.4g}"}
    else:
        cells = size.device or synthesis.target
        rows = {"LUTs": f"{size.luts:,}", "Block RAMs": f"{size.block_rams:g}"}
    rows |= {"Flip-flops": f"{size.flip_flops:,}", "Memory bits": f"{size.memory_bits:,}"}
    if size.clock_mhz:
        rows["Clock, MHz"] = f"{size.clock_mhz:,.0f}"
    return section(
        "Area",
        f"Estimated by `esrl run`, from a mapping by Yosys to `{cells}`. `report.html` has each "
        "block, and the assumptions.",
        table(list(rows), [list(rows.values())]),
    )


def error_rate_section(findings: Findings | None) -> str:
    if findings is None or not findings.curves:
        return ""
    link = findings.curves[0].link
    rows = (
        (
            f"{run.link.rate:.3f}",
            f"{p.ebn0_db:.2f}",
            p.frames,
            p.frame_errors,
            f"{p.fer:.2g}",
            f"{p.ber:.2g}",
        )
        for run in findings.curves
        for p in run.curve().points
    )
    return section(
        "Error rates",
        f"Measured by `esrl run` on the bit-true model of `{plain_name(link.code.name)}`: BPSK "
        f"over AWGN, with up to {_iterations(link.settings.iterations)}.",
        f"![Frame and bit error rates against Eb/N0]({CURVES_PICTURE})",
        table(("Rate", "Eb/N0, dB", "Frames", "Frame errors", "FER", "BER"), rows),
    )
