"""What a core's tables hold: ROMs in a fixed core, loaded at run time in a programmable one."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth.lib.data import Layout
from numpy.typing import NDArray

from esrl.hw.engines.layout import entries
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.schedule.in_order import ring_depth
from esrl.hw.engines.schedule.proven import proven_buffer, proven_bypass, structure
from esrl.hw.engines.schedule.schedule import scheduled_passes
from esrl.hw.engines.schedule.steps import Read, SteppedProgram, visits
from esrl.hw.engines.schedule.sums import table_order
from esrl.hw.protocol.packing import output_columns
from esrl.hw.settings.limits import check_buildable, keeps_its_size
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError


@dataclass
class Tables:
    """Packed words, in the layouts of `entries`."""

    codes: list[int] = field(default_factory=list)
    rates: list[int] = field(default_factory=list)
    program: list[int] = field(default_factory=list)
    steps: list[int] = field(default_factory=list)
    reads: list[int] = field(default_factory=list)
    writes: list[int] = field(default_factory=list)
    rhythms: list[int] = field(default_factory=list)
    batch_edges: list[int] = field(default_factory=list)
    tail_edges: list[int] = field(default_factory=list)
    hints: list[int] = field(default_factory=list)


def table_shapes(geometry: Geometry) -> dict[str, tuple[int, int]]:
    """Bits a word and words, for each table that the core has."""
    hint_bits = entries.hint(geometry).size
    if geometry.stepped:
        program = {
            "steps": (entries.step_entry(geometry).size, geometry.program_words),
            "reads": (entries.read_entry(geometry).size, geometry.read_words),
        }
        if not geometry.in_order:
            program["writes"] = entries.write_entry(geometry).size, geometry.write_words
            program["rhythms"] = entries.rhythm_entry(geometry).size, geometry.rhythm_words
    else:
        program = {"program": (entries.instruction(geometry).size, geometry.program_words)}
    return {
        "codes": (entries.code_entry(geometry).size, len(geometry.design.codes)),
        "rates": (entries.rate_entry(geometry).size, geometry.rate_words),
        **program,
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
    placed: dict[tuple, list[int]] = {}
    stepped = SteppedProgram(geometry.in_order)

    def rate_of(member: Code) -> dict[str, Any]:
        """Its entry of the rate table. Its program is added unless it is there."""
        if design.loadable:
            _check_fit(geometry, member)
        if (key := structure(member)) not in placed:
            if geometry.stepped:
                placed[key] = stepped.add(member, geometry.schedule(member))
            else:
                placed[key] = _add_instructions(geometry, tables, member)
        return _rate(geometry, member, placed[key])

    for code in design.codes if codes is None else codes:
        check_buildable(code)
        members = [code.pruned(r) for r in design.row_counts(code) if rows is None or r in rows]
        if not members:
            raise EsrlError(f"{design.name} supports none of the chosen rates of {code.name}")
        rates = {member.rows: rate_of(member) for member in members}
        if design.contract.checks_core_rows:
            core = rate_of(geometry.core_member(code))
            rates[0] = {name: core[name] for name in ("program", "slots") if name in core}
            rates[0]["drain"] = core["period"]
        bases = {}
        for half, edges in _halves(members[-1]).items():
            table = getattr(tables, f"{half}_edges")
            bases[half] = len(table)
            if code.compound:
                edges = edges[table_order(members[-1], design.fold(code.lifting_size))]
            table += _edges(geometry, edges)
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
        if keeps_its_size(code):
            entry["own_size"] = 1
        if code.accumulator:
            entry["accumulator"] = 1
        tables.codes.append(_pack(entries.code_entry(geometry), entry))
        layout = entries.rate_entry(geometry)
        tables.rates += [_pack(layout, rates.get(n, {})) for n in range(members[-1].rows + 1)]
    if geometry.stepped:
        _pack_steps(geometry, tables, stepped)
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
    if code.irregular_bits:
        raise EsrlError(f"{code.name} leaves out ranges of bits, which no loaded table can say")
    if code.compound and not geometry.compound:
        raise EsrlError(f"{code.name} is a compound code, and {design.name} was built for none")
    schedule = geometry.schedule(code)
    if design.folded and code.lifting_size not in design.lifting_sizes:
        raise EsrlError(
            f"{code.name} has Z = {code.lifting_size}, which does not fold into the "
            f"{geometry.fold} words of {design.lanes} lanes that {design.name} has for a column"
        )
    degree = max(slot.index for slot in schedule.slots) + 1
    queue = ring_depth(degree, design.pipeline) if geometry.in_order else schedule.queue_depth
    for what, needed, room in (
        ("lanes", code.lifting_size, design.lifting_size),
        ("rows", code.rows, geometry.rows),
        ("columns", code.columns, geometry.columns),
        ("information columns", output_columns(code), geometry.info_columns),
        ("positions of coupling width", code.coupling_width, design.coupling_width),
        ("batches", code.coupling_length, design.lengths(code).stop - 1),
        ("edges", len(code.edges), geometry.most_edges["batch"]),
        ("tail edges", len(code.tail_edges), geometry.most_edges["tail"]),
        ("passes", len(code.plan.passes), geometry.passes if geometry.sequenced else 0),
        ("slots", len(schedule.slots), geometry.slots),
        ("edges in a row", degree, 1 << geometry.index.width),
        ("cycles an iteration", max(map(len, schedule.passes)), geometry.period),
        ("scales for the first iteration", int(bool(code.plan.first_scale)), geometry.first_scales),
        ("scales for the last iterations", len(code.plan.last_scales), geometry.last_scales),
        ("circulants that take turns", design.turns(code), geometry.turns),
        ("rows in an accumulator", code.rows if code.accumulator else 0, geometry.accumulator_rows),
        ("queue entries", queue, geometry.queue_depth),
    ):
        if needed > room:
            raise EsrlError(
                f"{code.name} at {code.rows} rows needs {needed} {what}, "
                f"and {design.name} has {room}"
            )
    if design.loadable and (spare := geometry.write_buffer(0)) is not None:
        waiting = [proven_buffer(schedule, design.pipeline, e) for e in ("edge", "tail_edge")]
        if any(each is None or each > spare for each in waiting):
            raise EsrlError(
                f"{code.name} at {code.rows} rows would have more writes waiting for a port than "
                f"the {spare} that {design.name} has room for"
            )
    if lacking := code.plan.used_scales - set(geometry.scales):
        raise EsrlError(f"{code.name} uses the scale {min(lacking)}/16, which {design.name} lacks")


def _rate(geometry: Geometry, code: Code, programs: list[int]) -> dict[str, Any]:
    """``programs`` has the address of each pass."""
    schedule, plan = geometry.schedule(code), code.plan
    passes: list[dict[str, Any]] = [
        {"program": program, "period": len(cycles), "drain": drain}
        for program, cycles, drain in zip(programs, schedule.passes, schedule.drains, strict=True)
    ]
    if geometry.design.folded:
        for entry, slots in zip(passes, schedule.pass_slots, strict=True):
            entry["slots"] = slots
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


def _edges(geometry: Geometry, edges: NDArray[Any]) -> list[int]:
    layout = entries.edge_entry(geometry)
    fields = {name: edges[name] for name in ("column", "spread", "shift")}
    if "offset" in layout.members:
        fields["shift"], fields["offset"] = divmod(edges["shift"], geometry.fold)
    rows = zip(*(values.tolist() for values in fields.values()), strict=True)
    return [_pack(layout, dict(zip(fields, row, strict=True))) for row in rows]


def _read_fields(read: Read) -> dict[str, Any]:
    halves = zip(("batch", "tail"), read, strict=True)
    return {half: {"valid": 1, **edge._asdict()} for half, edge in halves if edge}


def _pack_steps(geometry: Geometry, tables: Tables, program: SteppedProgram) -> None:
    layout = entries.step_entry(geometry)
    if (gap := max(step.cycles - step.slots for step in program.steps)) >> layout["gap"].width:
        raise EsrlError(f"a layer needs {gap} stalls, which {geometry.design.name} cannot count")
    for step in program.steps:
        fields = {
            "reads": step.reads,
            "last_slot": step.slots - 1,
            "gap": step.cycles - step.slots,
            "scale": geometry.scales.index(step.scale),
            "repeat": step.repeat,
        }
        if not geometry.in_order:
            fields |= {"writes": step.writes, "rhythm": step.rhythm}
        if step.pause > geometry.longest_pause:
            raise EsrlError(
                f"a layer needs {step.pause} stalls between its runs, "
                f"and {geometry.design.name} has {geometry.longest_pause}"
            )
        if step.pause:
            fields["pause"] = step.pause
        tables.steps.append(_pack(layout, fields))
    layout = entries.read_entry(geometry)
    tables.reads += [_pack(layout, _read_fields(read)) for read in program.reads.items]
    tables.writes += program.writes.items
    tables.rhythms += program.rhythms.items


def _add_instructions(geometry: Geometry, tables: Tables, code: Code) -> list[int]:
    """Append a schedule, with an instruction for each cycle. Returns the address of each pass."""
    schedule, base = geometry.schedule(code), len(tables.program)
    words: list[dict[str, Any]] = [{} for _ in range(schedule.period)]
    layers, passes = visits(code, schedule), schedule.passes
    for slot in schedule.slots:
        reads, scale, repeat = layers[slot.layer]
        read = words[slot.read]["read"] = _read_fields(reads[slot.index])
        read["last"] = slot.index == len(reads) - 1
        read |= {"scale": geometry.scales.index(scale), "queue": slot.queue_entry}
        if repeat:
            read["repeat"] = 1
        wrapped = slot.write >= passes[bisect(schedule.starts, slot.read) - 1].stop
        write = {"valid": 1, "wrapped": wrapped, "queue": slot.queue_entry}
        words[slot.write % schedule.period]["write"] = write
    instruction = entries.instruction(geometry)
    tables.program += [_pack(instruction, word) for word in words]
    if geometry.bypasses:
        tables.hints += _hints(geometry, code)
    return [base + start for start in schedule.starts]


def _hints(geometry: Geometry, code: Code) -> list[int]:
    pipeline, layout = geometry.design.pipeline, entries.hint(geometry)
    schedule, plan = geometry.schedule(code), proven_bypass(code, pipeline)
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
