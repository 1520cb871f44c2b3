"""What a core's tables hold: ROMs in a fixed core, loaded at run time in a programmable one."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth.lib.data import Layout

from esrl.hw.engines.layout import entries
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.schedule.proven import proven_bypass, proven_schedule, structure
from esrl.hw.engines.schedule.schedule import scheduled_passes
from esrl.hw.protocol.packing import output_columns
from esrl.hw.settings.limits import check_buildable
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError


@dataclass
class Tables:
    """Packed words, in the layouts of `entries`."""

    codes: list[int] = field(default_factory=list)
    rates: list[int] = field(default_factory=list)
    program: list[int] = field(default_factory=list)
    batch_edges: list[int] = field(default_factory=list)
    tail_edges: list[int] = field(default_factory=list)
    hints: list[int] = field(default_factory=list)


def table_shapes(geometry: Geometry) -> dict[str, tuple[int, int]]:
    """Bits a word and words, for each table that the core has."""
    hint_bits = entries.hint(geometry).size
    return {
        "codes": (entries.code_entry(geometry).size, len(geometry.design.codes)),
        "rates": (entries.rate_entry(geometry).size, geometry.rate_words),
        "program": (entries.instruction(geometry).size, geometry.program_words),
        **{
            f"{half}_edges": (entries.edge_entry(geometry).size, n)
            for half, n in geometry.halves.items()
        },
        **({"hints": (hint_bits, geometry.program_words)} if hint_bits else {}),
    }


def build_tables(
    geometry: Geometry, codes: Sequence[Code] | None = None, rows: Sequence[int] | None = None
) -> Tables:
    """Tables for the design's codes, or for others that fit; ``rows`` narrows the rates."""
    design, tables = geometry.design, Tables()
    placed: dict[tuple, int] = {}
    edge_entry = entries.edge_entry(geometry)
    for code in design.codes if codes is None else codes:
        check_buildable(code)
        members = [code.pruned(r) for r in design.row_counts(code) if rows is None or r in rows]
        if not members:
            raise EsrlError(f"{design.name} supports none of the chosen rates of {code.name}")
        for member in members:
            _check_fit(geometry, member)
        bases = {}
        for half, edges in _halves(members[-1]).items():
            table = getattr(tables, f"{half}_edges")
            bases[half] = len(table)
            table += [
                _pack(edge_entry, {"column": column, "spread": spread, "shift": shift})
                for _, column, spread, shift in edges.tolist()
            ]
        entry: dict[str, Any] = {
            "lifting_size": code.lifting_size,
            "length": code.coupling_length,
            "width": code.coupling_width,
            "rows": members[-1].rows,
            "info_columns": code.columns - code.rows,
            "output_columns": output_columns(code),
            "rates": len(tables.rates),
            "edges": bases,
            "punctured": sum(1 << column for column in code.punctured),
            "tail_punctured": sum(1 << column for column in code.tail_punctured),
        }
        tables.codes.append(_pack(entries.code_entry(geometry), entry))
        tables.rates += [0] * (members[-1].rows + 1)
        for member in members:
            if structure(member) not in placed:
                placed[structure(member)] = len(tables.program)
                tables.program += _program(geometry, member)
                tables.hints += _hints(geometry, member) if geometry.bypasses else []
            rate = _rate(geometry, member, placed[structure(member)])
            tables.rates[entry["rates"] + member.rows] = _pack(entries.rate_entry(geometry), rate)
    shapes = table_shapes(geometry)
    for name, words in vars(tables).items():
        if len(words) > (room := shapes.get(name, (0, 0))[1]):
            raise EsrlError(
                f"the codes need {len(words)} words of the table {name}, and {design.name} "
                f"has {room}; load fewer codes or rates"
            )
    return tables


def _check_fit(geometry: Geometry, code: Code) -> None:
    design = geometry.design
    schedule = proven_schedule(code, design.pipeline)
    for what, needed, room in (
        ("lanes", code.lifting_size, design.lanes),
        ("rows", code.rows, geometry.rows),
        ("columns", code.columns, geometry.columns),
        ("information columns", output_columns(code), geometry.info_columns),
        ("positions of coupling width", code.coupling_width, design.coupling_width),
        ("batches", code.coupling_length, design.lengths(code).stop - 1),
        ("edges", len(code.edges), geometry.most_edges["batch"]),
        ("tail edges", len(code.tail_edges), geometry.most_edges["tail"]),
        ("passes", len(code.plan.passes), geometry.passes * geometry.sequenced),
        ("slots", len(schedule.slots), geometry.slots),
        ("edges in a row", max(s.index for s in schedule.slots) + 1, 1 << geometry.index.width),
        ("cycles an iteration", max(map(len, schedule.passes)), geometry.period),
        ("scales for the first iteration", int(bool(code.plan.first_scale)), geometry.first_scales),
        ("scales for the last iterations", len(code.plan.last_scales), geometry.last_scales),
        ("queue entries", schedule.queue_depth, geometry.queue_depth),
    ):
        if needed > room:
            raise EsrlError(
                f"{code.name} at {code.rows} rows needs {needed} {what}, "
                f"and {design.name} has {room}"
            )
    for scale in code.plan.used_scales - set(geometry.scales):
        raise EsrlError(f"{code.name} uses the scale {scale}/16, which {design.name} lacks")


def _rate(geometry: Geometry, code: Code, program: int) -> dict[str, Any]:
    schedule, plan = proven_schedule(code, geometry.design.pipeline), code.plan
    passes: list[dict[str, Any]] = [
        {"program": program + cycles.start, "period": len(cycles), "drain": drain}
        for cycles, drain in zip(schedule.passes, schedule.drains, strict=True)
    ]
    if geometry.sequenced:
        for entry, steps in zip(passes, scheduled_passes(plan), strict=True):
            entry["partial"] = len({row for row, _ in steps}) < code.rows
        passes[-1]["wraps"] = 1
        passes[0]["later"] = dict(enumerate(passes[1:]))
    if not plan.passes:
        passes[0]["first_scales"] = _common_scales(geometry, [plan.first_scale])
        passes[0]["last_scales"] = _common_scales(geometry, plan.last_scales[::-1])
    return passes[0]


def _common_scales(geometry: Geometry, scales: Sequence[int | None]) -> dict[int, Any]:
    used = ((number, scale) for number, scale in enumerate(scales) if scale)
    return {number: {"valid": 1, "scale": geometry.scales.index(scale)} for number, scale in used}


def _halves(code: Code) -> dict[str, Any]:
    return {"batch": code.edges} | ({"tail": code.tail_edges} if code.coupling_width else {})


def _program(geometry: Geometry, code: Code) -> list[int]:
    schedule = proven_schedule(code, geometry.design.pipeline)
    words: list[dict[str, Any]] = [{} for _ in range(schedule.period)]
    last_index = {slot.layer: slot.index for slot in schedule.slots}
    steps = [step for steps in scheduled_passes(code.plan) for step in steps]
    first_visits = {row: layer for layer, (row, _) in reversed(list(enumerate(steps)))}
    touched = set()
    for slot in schedule.slots:
        row, scale = steps[slot.layer]
        read: dict[str, Any] = {
            "last": slot.index == last_index[slot.layer],
            "scale": geometry.scales.index(scale),
            "queue": slot.queue_entry,
        }
        if slot.layer > first_visits[row]:
            read["repeat"] = 1
        for (half, edges), edge in zip(
            _halves(code).items(), (slot.edge, slot.tail_edge), strict=False
        ):
            if edge is not None:
                column = half, edges["column"][edge]
                read[half] = {"valid": 1, "first": column not in touched, "edge": edge}
                touched.add(column)
        cycle = slot.write % schedule.period
        wrapped = slot.write >= schedule.passes[bisect(schedule.starts, slot.read) - 1].stop
        words[slot.read]["read"] = read
        words[cycle]["write"] = {"valid": 1, "wrapped": wrapped, "queue": slot.queue_entry}
    instruction = entries.instruction(geometry)
    return [_pack(instruction, word) for word in words]


def _hints(geometry: Geometry, code: Code) -> list[int]:
    pipeline, layout = geometry.design.pipeline, entries.hint(geometry)
    schedule, plan = proven_schedule(code, pipeline), proven_bypass(code, pipeline)
    words: list[dict[str, int]] = [{} for _ in range(schedule.period)]
    for number, slot in enumerate(schedule.slots):
        write = words[slot.write % schedule.period]
        write["last"] = number in plan.last
        if number in plan.keeps:
            write["keep"] = 1 << plan.keeps[number]
        if number in plan.recalls:
            words[slot.read]["recall"] = 1 << plan.recalls[number]
    return [_pack(layout, word) for word in words]


def _pack(layout: Layout, values: Mapping[Any, Any]) -> int:
    """Like ``layout.const``, but quick enough for tens of thousands of words."""
    word = 0
    for name, value in values.items():
        place = layout[name]
        word |= (_pack(place.shape, value) if isinstance(value, dict) else value) << place.offset
    return word
