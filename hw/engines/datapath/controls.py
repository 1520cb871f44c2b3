"""The words that control the datapath. Each field arrives in the stage that uses it."""

from amaranth.hdl import ShapeLike
from amaranth.lib.data import StructLayout

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.settings.pipeline import OPTIONAL_REGISTERS

# Each of a lane's enables, and the field that clears it in lane 0 where an edge lacks that check.
LACKING = {
    "old_enable": "old_lacking",
    "compare_active": "compare_lacking",
    "new_enable": "new_lacking",
}


def access(address: ShapeLike) -> StructLayout:
    return StructLayout({"enable": 1, "address": address})


def _clocks(geometry: Geometry, registers: list[str]) -> StructLayout:
    """For each gated register that the pipeline has, whether it is loaded in this cycle."""
    pipeline = geometry.design.pipeline
    optional = {name: pipeline.has(name) for name in OPTIONAL_REGISTERS}
    built = [name for name in registers if optional.get(name, True)]
    return StructLayout(dict.fromkeys(built if geometry.design.clock_gating else (), 1))


def fetch(geometry: Geometry) -> StructLayout:
    """Where a read takes its column from, in stage 1, and how it turns it, in the rotate stage."""
    design = geometry.design
    return StructLayout(
        {
            "from_channel": int(design.double_buffer),
            "from_moved": int(bool(design.window)),
            "from_tail": int(geometry.shared_tails),
            "amount": geometry.shift,
            "size": geometry.folding.lane_count if geometry.folding.lanes_vary else 0,
            "clocks": _clocks(geometry, ["fetched", "half_rotated", "rotated"]),
        }
    )


def lanes(geometry: Geometry) -> StructLayout:
    """The control of all lanes of an engine."""
    spread, index, hold = geometry.spread, geometry.index, geometry.hold
    return StructLayout(
        {
            "recall_moved": int(bool(geometry.design.window)),
            "recall_index": index,
            "old_spread": spread,
            "old_enable": 1,
            "scale": geometry.scale,
            "compare_spread": spread,
            "compare_index": index,
            "compare_active": 1,
            "compare_restart": 1,
            "compare_keep": geometry.holds,
            "select_hold": hold,
            "select_index": index,
            "select_spread": spread,
            "new_enable": 1,
            **dict.fromkeys(LACKING.values(), int(geometry.accumulators)),
        }
    )


def lane_clocks(geometry: Geometry, checks: bool = True) -> StructLayout:
    """The gated registers of a lane, but for the hold registers, which ``compare_keep`` loads."""
    check_side = ["fetched", "recalled", "running"] if checks else []
    if geometry.design.edge_messages:
        held = geometry.design.pipeline.holds_old_message
        check_side = ["recalled", "running"] if held else ["running"]
    return _clocks(geometry, ["extrinsic", "normalised", "selected", "summed", *check_side])


def memory_enables(geometry: Geometry) -> StructLayout:
    """Which of the accesses at the `common` addresses, and of the writes of a column, are made."""
    roles = ("queue", "message") if geometry.design.edge_messages else ("queue", "record", "sign")
    names = [f"{role}_{way}" for role in roles for way in ("read", "write")]
    return StructLayout(dict.fromkeys([*names, "posterior_write", "result_write"], 1))


def bank(geometry: Geometry) -> StructLayout:
    """What differs from bank to bank. ``tail_*`` say which of a window's tails it works on.

    ``recall`` comes with ``posterior_read``, and ``keep`` with ``write``; see `Bypass`.
    """
    column, tails = access(geometry.word), geometry.design.coupling_width
    return StructLayout(
        {
            "posterior_read": column,
            "channel_read": column,
            "write": column,
            "message_read": geometry.edge,
            "message_write": geometry.edge,
            "tail_read": tails,
            "tail_write": tails,
            "fetch": fetch(geometry),
            "lanes": lanes(geometry),
            "clocks": lane_clocks(geometry),
            "enables": memory_enables(geometry),
            "recall": geometry.bypasses,
            "keep": geometry.bypasses,
        }
    )


def common(geometry: Geometry) -> StructLayout:
    """The addresses and accesses that are the same for all banks."""
    queue, slot, layer = geometry.queue_entry, geometry.slot, geometry.layer
    return StructLayout(
        {
            "queue_read": queue,
            "queue_write": queue,
            "record_read": layer,
            "record_write": layer,
            "sign_read": slot,
            "sign_write": slot,
            "tail_read": access(layer),
            "tail_write": access(layer),
            "write_page": 1,
        }
    )


def load(geometry: Geometry) -> StructLayout:
    """Where an input column goes: a mask of banks, and the column."""
    return StructLayout({"banks": geometry.design.banks, "column": geometry.word})


def unload(geometry: Geometry) -> StructLayout:
    """A column to send out. Under ``advance``, its data follows a cycle later."""
    return StructLayout(
        {"advance": 1, "banks": geometry.design.banks, "column": geometry.word, "page": 1}
    )
