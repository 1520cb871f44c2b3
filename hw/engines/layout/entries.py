"""The formats of a core's tables. Users keep images in them, so a change is a new layout hash."""

from amaranth.hdl import ShapeLike
from amaranth.lib.data import ArrayLayout, StructLayout

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.wires import index_shape
from esrl.hw.settings.limits import keeps_its_size


def edge_entry(geometry: Geometry) -> StructLayout:
    """A folded core of one Z stores a shift s as the turn s div f and the ``offset`` s mod f."""
    fields = {"shift": geometry.stored_shift, "column": geometry.column, "spread": geometry.spread}
    if geometry.design.folded and not geometry.folding.sizes_vary:
        fields["offset"] = geometry.folding.word
    return StructLayout(fields)


def edge_read(geometry: Geometry, half: str) -> StructLayout:
    """``first`` marks a column's first read since the first pass of a program began."""
    first, edge = int(geometry.marks_firsts), index_shape(geometry.most_edges[half])
    sums = _sum_fields(geometry) if geometry.compound else {}
    return StructLayout({"valid": 1, "first": first, "edge": edge, **sums})


def _sum_fields(geometry: Geometry) -> dict[str, ShapeLike]:
    """Those of a `SumRead`. All are 0 for a code of single circulants."""
    turn, broken = range(geometry.turns), int(geometry.accumulators)
    return {"first_runs": geometry.folding.word, "others": turn, "ahead": turn, "broken": broken}


def read_entry(geometry: Geometry) -> StructLayout:
    """The edges of one slot."""
    return StructLayout({half: edge_read(geometry, half) for half in geometry.halves})


def step_entry(geometry: Geometry) -> StructLayout:
    """One visit of a layer: where its reads start, the last of them, and the stalls after it.

    Unless the core writes in order, it also says where its `write_entry` and `rhythm_entry` start.
    A compound code may ``pause`` between the runs of a layer too.
    """
    writes = {
        "writes": index_shape(geometry.write_words),
        "rhythm": index_shape(geometry.rhythm_words),
    }
    return StructLayout(
        {
            "reads": index_shape(geometry.read_words),
            "last_slot": geometry.index,
            "gap": range(geometry.longest_gap + 1),
            "scale": geometry.scale,
            "repeat": int(geometry.sequenced),
            **({} if geometry.in_order else writes),
            **({"pause": range(geometry.longest_pause + 1)} if geometry.compound else {}),
        }
    )


def write_entry(geometry: Geometry) -> StructLayout:
    """The slot of a layer that is written next."""
    return StructLayout({"index": geometry.index})


def rhythm_entry(geometry: Geometry) -> StructLayout:
    """One cycle of a step: 0 for no write, 1 for one of the step's own layer, 2 for one of the
    layer before, and so on."""
    return StructLayout({"source": range(geometry.holds + 2)})


def instruction(geometry: Geometry) -> StructLayout:
    """One cycle of a program: a read, and the write of some earlier read.

    ``last`` marks the end of a layer, and ``wrapped`` a write that belongs to the iteration before.
    In a plan with passes, ``repeat`` marks a layer whose row has run since the first pass began.
    """
    queue = geometry.queue_entry
    read = dict(read_entry(geometry).members)
    layer = {"last": 1, "scale": geometry.scale, "queue": queue}
    return StructLayout(
        {
            "read": StructLayout(read | layer | ({"repeat": 1} if geometry.sequenced else {})),
            "write": StructLayout({"valid": 1, "wrapped": 1, "queue": queue}),
        }
    )


def hint(geometry: Geometry) -> StructLayout:
    """Beside an instruction, its part of the `BypassPlan`, with one bit for each register."""
    registers = geometry.bypasses
    return StructLayout({"recall": registers, "keep": registers, "last": int(registers > 0)})


def common_scale(geometry: Geometry) -> StructLayout:
    """If ``valid``, a whole pass takes this scale in place of its layers' own."""
    return StructLayout({"valid": 1, "scale": geometry.scale})


def pass_entry(geometry: Geometry) -> StructLayout:
    """Where the program of one pass lies. In a plan with passes, a ``partial`` one lacks a row,
    and after one that ``wraps`` comes the first again. A folded core adds the pass's ``slots`` to
    its period for each word of a column after the first."""
    cycles = range(geometry.period + 1)
    flags = {"partial": 1, "wraps": 1} if geometry.sequenced else {}
    slots = {"slots": cycles} if geometry.design.folded else {}
    program = index_shape(geometry.program_words)
    return StructLayout({"program": program, "period": cycles, "drain": cycles, **flags, **slots})


def rate_entry(geometry: Geometry) -> StructLayout:
    """The `pass_entry` of one row count, and any ``later`` ones. A period of 0 marks an unsupported
    rate. ``last_scales`` count back from the last iteration.

    The entry for no rows has the first pass of the highest rate, for ``core_syndrome``. Its period
    stands in ``drain``, so that cores of every release refuse that rate.
    """
    later = ArrayLayout(pass_entry(geometry), geometry.passes - 1)
    return StructLayout(
        {
            **pass_entry(geometry).members,
            "first_scales": ArrayLayout(common_scale(geometry), geometry.first_scales),
            "last_scales": ArrayLayout(common_scale(geometry), geometry.last_scales),
            **({"later": later} if geometry.sequenced else {}),
        }
    )


def edge_bases(geometry: Geometry) -> StructLayout:
    """Where a code's edges start in each edge table."""
    return StructLayout({half: index_shape(count) for half, count in geometry.halves.items()})


def code_entry(geometry: Geometry) -> StructLayout:
    """What a frame needs to know of its code. ``rates`` is the entry for zero rows."""
    design = geometry.design
    return StructLayout(
        {
            "lifting_size": geometry.lifting_size,
            "length": range(design.longest + 1),
            "width": geometry.spread,
            "rows": range(geometry.rows + 1),
            "info_columns": geometry.column,
            "output_columns": range(geometry.info_columns + 1),
            "rates": index_shape(geometry.rate_words),
            "edges": edge_bases(geometry),
            "punctured": geometry.columns,
            "tail_punctured": geometry.rows if design.coupling_width else 0,
            **({"own_size": 1} if any(map(keeps_its_size, design.codes)) else {}),
            **({"accumulator": 1} if geometry.accumulators else {}),
        }
    )
