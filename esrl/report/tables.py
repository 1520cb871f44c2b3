"""The tables that the terminal and the HTML report both show."""

from typing import Any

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


def verification_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The result in words."""
    rows = [
        ("Mismatches", str(summary["mismatches"])),
        (
            "Frames under random stalls",
            f"{summary['frames']} at {len(summary['rows'])} rate(s): "
            f"{summary['frames_satisfied']} end with parity satisfied, "
            f"{summary['frames_with_errors']} are faulty on purpose",
        ),
        ("Posteriors compared", f"{summary['posteriors_compared']:,}"),
    ]
    if timed := summary["throughput"]:
        rows += [
            (
                "Information bits a cycle (measured)",
                f"{summary['info_bits_per_cycle']:.2f} at rate {timed['rate']:.2f}, "
                f"{timed['iterations']} full iterations, input and output included",
            ),
            (
                "Cycles a frame",
                f"{timed['cycles_per_frame']:g} measured, "
                f"{timed['predicted_cycles_per_frame']:g} predicted",
            ),
            ("Cycles an iteration", f"{timed['cycles_per_iteration']} for {timed['edges']} edges"),
            ("Latency", f"{timed['latency_cycles']} cycles"),
        ]
    if (encoder := summary["encoder"]) and encoder["cycles_per_frame"]:
        speed = f"{encoder['info_bits_per_cycle']:.2f} information bits a cycle"
        rows.append(("Encoder", f"{encoder['frames']} frames; {speed}"))
    for top in summary.get("dma", ()):
        if top["cycles_per_frame"]:
            speed = f"{top['cycles_per_frame']:g} cycles a frame, {top['core_cycles']:g} without it"
            rows.append((top["top"], f"{top['packets']} packets; {speed}"))
    for top in summary.get("nr_link", ()):
        if top["cycles_per_block"]:
            speed = f"{top['cycles_per_block']:g} cycles a block in 256-QAM at {top['rows']} rows"
            rows.append((top["top"], f"{top['blocks']} code blocks; {speed}"))
    return rows


def comparison_title(summary: dict[str, Any]) -> str:
    decoder = {"fixed": "fixed-point min-sum", "nms": "min-sum", "sp": "sum-product"}
    return (
        f"Eb/N0 for a frame error rate of {summary['target_fer']:g}: {summary['modulation']} over "
        f"{summary['channel']}, {decoder[summary['algorithm']]}"
    )


def comparison_table(
    points: list[dict[str, Any]], counts: bool = False
) -> tuple[list[str], list[list[str]]]:
    """The points of ``esrl compare``, and with ``counts`` all that stands behind them."""
    columns = {
        "code": ("Code", "s"),
        "iterations": ("Iterations", "d"),
        "ebn0_db": ("Eb/N0, dB", ".2f"),
        "uncertainty_db": ("±", ".2f"),
        "gap_db": ("Gap, dB", "+z.2f"),
        "edge_updates_per_bit": ("Edge updates a bit", ".1f"),
        "cycles": ("Cycles", ",g"),
    }
    hardware = ["gbps_per_million_gates", "pj_per_bit"]
    if counts:
        columns |= {"frames": ("Frames", ",d"), "frame_errors": ("Errors", "d")}
        hardware[:0] = "gate_equivalents", "gbps"
    columns |= {key: COLUMNS[key] for key in hardware if key in points[0]}
    cells = [
        ["–" if p[key] is None else format(p[key], form) for key, (_, form) in columns.items()]
        for p in sorted(points, key=lambda point: point["iterations"])
    ]
    return [heading for heading, _ in columns.values()], cells
