"""The words that pass from block to block, in the order in which a frame meets them.

A *pass* is one iteration over one window. A mask has one bit for each bank.
"""

from amaranth import Shape
from amaranth.lib.data import ArrayLayout, StructLayout

from esrl.hw.engines.layout import entries
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS
from esrl.hw.rtl.wires import index_shape

# Passes are numbered modulo 4, which tells apart all that can be in the pipeline at once.
PASS_TAGS = 4

# With a bit for each pass: a check was unsatisfied, a sign flipped, one flipped behind the window.
CONVERGENCE = StructLayout(dict.fromkeys(("unsatisfied", "flipped", "flipped_behind"), PASS_TAGS))


def frame(geometry: Geometry) -> StructLayout:
    """A descriptor with its defaults filled in. ``held_rows`` is 0 unless it is to be combined.

    ``core`` is the program of the code's highest rate, with a period of 0 if the tables lack it.
    """
    code = entries.code_entry(geometry)
    return StructLayout(
        {
            "error": STATUS["error"].shape,
            "code": code,
            "rate": entries.rate_entry(geometry),
            "core": entries.pass_entry(geometry),
            "length": code["length"].shape,
            "lifting_size": geometry.lifting_size,
            "folding": geometry.folding.layout,
            "held_rows": code["rows"].shape,
        }
    )


def tails(geometry: Geometry) -> ArrayLayout:
    """For each tail of a frame, a mask of the bank that it is in."""
    return ArrayLayout(geometry.design.banks, geometry.design.coupling_width)


def result(geometry: Geometry) -> StructLayout:
    """What the unloader needs to send out one window's share of a frame."""
    return StructLayout(
        {
            "tag": DESCRIPTOR["tag"].shape,
            "error": STATUS["error"].shape,
            "refused": 1,
            "last_window": 1,
            "code": range(len(geometry.design.codes) if geometry.cuts_out else 1),
            "lifting_size": geometry.lifting_size,
            "folding": geometry.folding.layout,
            "last_column": geometry.column,
            "last_tail_column": geometry.row,
            "leaving": geometry.design.banks,
            "batches": geometry.design.banks,
        }
    )


def job(geometry: Geometry) -> StructLayout:
    """One window of a frame, loaded and ready to decode. If it ``checks_core``, its checking passes
    run the program ``core`` in place of its own."""
    return StructLayout(
        {
            "result": result(geometry),
            "rate": entries.rate_entry(geometry),
            "edges": entries.edge_bases(geometry),
            "iterations": DESCRIPTOR["iterations"].shape,
            "early_stop": 1,
            "syndrome": 1,
            "checks_core": 1,
            "core": entries.pass_entry(geometry),
            "first_window": 1,
            "tails": tails(geometry),
        }
    )


def context(geometry: Geometry) -> StructLayout:
    """What the datapath needs to know of the pass that a read belongs to.

    A pass that ``may_end`` its window must leave decisions; one that ``ends_frame`` nothing else.
    One that is ``checking`` only reads, to find the syndrome.
    """
    return StructLayout(
        {
            "tag": range(PASS_TAGS),
            "page": 1,
            "first_pass": 1,
            "early_stop": 1,
            "checking": 1,
            "may_end": 1,
            "ends_frame": 1,
            "common_scale": entries.common_scale(geometry),
            "first_window": 1,
            "batches": geometry.design.banks,
            "tails": tails(geometry),
            "lifting_size": geometry.lifting_size,
            "folding": geometry.folding.layout,
            "edges": entries.edge_bases(geometry),
        }
    )


def issue(geometry: Geometry) -> StructLayout:
    """The instruction to fetch. ``reading`` enables this pass, and ``carrying`` the last.

    ``abandon`` ends a checking pass here, perhaps within a layer.
    """
    return StructLayout(
        {
            "address": entries.rate_entry(geometry)["program"].shape,
            "start": 1,
            "reading": 1,
            "carrying": 1,
            "abandon": 1,
            "context": context(geometry),
        }
    )


def slot(geometry: Geometry) -> StructLayout:
    """A read as the program has it, for one ``word`` of its row's checks."""
    return StructLayout(
        {
            "batch": entries.edge_read(geometry, "batch"),
            "tail": entries.edge_read(geometry, "tail"),
            "word": geometry.folding.word,
            "last": 1,
            "repeat": int(geometry.sequenced),
            "scale": geometry.scale,
            "queue": geometry.queue_entry,
            "recall": geometry.bypasses,
        }
    )


def step_cycle(geometry: Geometry) -> Shape:
    """Counts the reads of a step, and then its stalls."""
    step = entries.step_entry(geometry)
    return index_shape((1 << step["last_slot"].width) + (1 << step["gap"].width) - 1)


def sum_flags(geometry: Geometry) -> StructLayout:
    """Of a read of a compound code. It is ``resting`` if another has the turn to write its word,
    ``unheard`` if its edge has had no turn yet, and ``lacking`` if it has no edge in lane 0."""
    turns = int(geometry.turns > 1)
    return StructLayout({"resting": turns, "unheard": turns, "lacking": int(geometry.accumulators)})


def half_read(geometry: Geometry) -> StructLayout:
    """The edge that a read serves in the batches, or in the tails."""
    return StructLayout(
        {
            "valid": 1,
            "first": 1,
            "column": geometry.word,
            "shift": geometry.shift,
            "edge": geometry.edge,
        }
    )


def read(geometry: Geometry) -> StructLayout:
    """A decoded read. ``slot`` counts the reads of a pass, and ``index`` those of a layer."""
    return StructLayout(
        {
            "batch": half_read(geometry),
            "tail": half_read(geometry),
            "spread": geometry.spread,
            "last": 1,
            "repeat": int(geometry.sequenced),
            "scale": geometry.scale,
            "queue": geometry.queue_entry,
            "slot": geometry.slot,
            "layer": geometry.layer,
            "index": geometry.index,
            "hold": geometry.hold,
            "recall": geometry.bypasses,
            "sums": sum_flags(geometry),
            "context": context(geometry),
        }
    )


def write(geometry: Geometry) -> StructLayout:
    """The write of the read that waits in an entry of the queue. See also `entries.hint`."""
    hints = {name: entries.hint(geometry)[name].shape for name in ("keep", "last")}
    return StructLayout({"valid": 1, "queue": geometry.queue_entry, **hints})


def finished(geometry: Geometry) -> StructLayout:
    """A decoded window, which waits in a page of the result memories."""
    iterations = STATUS["iterations"].shape
    return StructLayout(
        {"result": result(geometry), "iterations": iterations, "satisfied": 1, "page": 1}
    )
