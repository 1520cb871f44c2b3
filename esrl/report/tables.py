"""The tables that the terminal and the HTML report both show."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from esrl.tb.verify import Verification

# Key: (heading, format).
COLUMNS = {
    "gate_equivalents": ("Gate equivalents", ",.0f"),
    "area_mm2": ("mm²", ".4f"),
    "luts": ("LUTs", ",.0f"),
    "memory_luts": ("LUTs as memory", ",.0f"),
    "flip_flops": ("Flip-flops", ",.0f"),
    "block_rams": ("Block RAMs", ",g"),
    "memory_bits": ("Memory bits", ",.0f"),
    "rows": ("Rows", "d"),
    "rate": ("Rate", ".3f"),
    "cycles_per_frame": ("Cycles a frame", "g"),
    "cycles_from": ("From", "s"),
    "info_bits_per_cycle": ("Bits a cycle", ".2f"),
    "info_bits_per_cycle_per_klut": ("Bits a cycle per kLUT", ".3f"),
    "gbps": ("Gb/s", ".4g"),
    "gbps_per_mm2": ("Gb/s per mm²", ".4g"),
    "gbps_per_million_gates": ("Gb/s a million GE", ".3g"),
    "mw": ("mW", ",.1f"),
    "pj_per_bit": ("pJ/bit", ".2f"),
    "switching_pj_per_bit": ("Nets", ".2f"),
    "internal_pj_per_bit": ("Cells", ".2f"),
    "clock_pj_per_bit": ("Clock", ".2f"),
    "access_pj_per_bit": ("Access", ".2f"),
    "leakage_pj_per_bit": ("Leak", ".2f"),
}


def figure_table(records: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The headings and cells for a summary's ``blocks`` or ``throughput``."""
    columns = ({"name": ("Block", "s"), "code": ("Code", "s")} | COLUMNS).items()
    shown = {key: column for key, column in columns if key in records[0]}
    cells = [[format(row[key], form) for key, (_, form) in shown.items()] for row in records]
    return [heading for heading, _ in shown.values()], cells


def share_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """How much of each resource of its device a core takes."""
    return ["Resource", "Used", "Available", "Share"], [
        [COLUMNS[key][0], format(summary[key], COLUMNS[key][1]), f"{room:,}", f"{share:.1%}"]
        for (key, room), share in zip(
            summary["available"].items(), summary["shares"].values(), strict=True
        )
    ]


def verification_rows(result: "Verification") -> list[tuple[str, str]]:
    """The result in words."""
    rows = [
        ("Mismatches", str(len(result.failures))),
        (
            "Frames under random stalls",
            f"{result.frames} at {len(result.rows)} rate(s): "
            f"{result.frames_satisfied} end with parity satisfied, "
            f"{result.frames_with_errors} are faulty on purpose",
        ),
        ("Posteriors compared", f"{result.posteriors_compared:,}"),
    ]
    if timed := result.throughput:
        rows += [
            (
                "Information bits a cycle (measured)",
                f"{result.info_bits_per_cycle:.2f} at rate {timed.rate:.2f}, "
                f"{timed.iterations} full iterations, input and output included",
            ),
            (
                "Cycles a frame",
                f"{timed.cycles_per_frame:g} measured, "
                f"{timed.predicted_cycles_per_frame:g} predicted",
            ),
            ("Cycles an iteration", f"{timed.cycles_per_iteration} for {timed.edges} edges"),
            ("Latency", f"{timed.latency_cycles} cycles"),
        ]
    if (encoder := result.encoder) and encoder.cycles_per_frame:
        speed = f"{encoder.info_bits_per_cycle:.2f} information bits a cycle"
        rows.append(("Encoder", f"{encoder.frames} frames; {speed}"))
    for dma in result.dma:
        if dma.cycles_per_frame:
            speed = f"{dma.cycles_per_frame:g} cycles a frame, {dma.core_cycles:g} without it"
            rows.append((dma.top, f"{dma.packets} packets; {speed}"))
    for link in result.nr_link:
        if link.cycles_per_block:
            speed = f"{link.cycles_per_block:g} cycles a block in 256-QAM at {link.rows} rows"
            rows.append((link.top, f"{link.blocks} code blocks; {speed}"))
    return rows
