"""Small seeded designs that between them take every setting of the generator."""

import random
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from esrl.hw.settings.design import DMA_BYTES, LAYER_STAGES, SHARED_PORT_ROLES, Design
from esrl.hw.settings.pipeline import MIN_DEPTH, OPTIONAL_REGISTERS, Pipeline
from esrl.model.codes.code import Code
from esrl.model.codes.nr import LIFTING_SIZES, nr_code
from esrl.model.codes.plan import MAX_LAST_SCALES, SCALE_UNIT, LayerPlan
from esrl.model.codes.random_code import random_code, random_compound_code
from esrl.model.decoding.check_rules import MAX_PARAMETER, RULES, MinSum, SumProduct
from esrl.model.decoding.settings import FixedPoint
from esrl.model.support.errors import EsrlError

DEPTHS = range(MIN_DEPTH, MIN_DEPTH + len(OPTIONAL_REGISTERS) + 1)

# Building takes a time that grows with the lanes of all engines, and faults seldom need many.
_LANES_IN_ALL = 48
# One seed in this many gives an unrolled design.
_UNROLLED_EVERY = 6
# And one in this many has a DMA top.
_DMA_EVERY = 7
# One in this many also gives a second design, with a 5G NR receiver and sender.
_LINK_EVERY = 10
LINK_LANES = 4, 8
_SHARE_FOLDED, _MOST_FOLDED_LANES = 0.4, 7
_SHARE_WITH_ROMS = _SHARE_FOR_TEST = 0.25
_SHARE_WITH_RANGES = 0.4
_SHARE_COMPOUND = 0.15
_SHARE_SINGLE_PORT = _SHARE_REORDERED = 0.3


def random_design(seed: int) -> Design:
    """The design depends on the seed alone."""
    design = _random_core(seed)
    if seed % _UNROLLED_EVERY != _UNROLLED_EVERY - 1:
        design = _perhaps_folded(design, random.Random(f"fold {seed}"))
        design = _perhaps_with_ranges(design, random.Random(f"ranges {seed}"))
        design = _perhaps_compound(design, random.Random(f"compound {seed}"))
        design = _perhaps_for_macros(design, random.Random(f"macros {seed}"))
    if random.Random(f"test {seed}").random() < _SHARE_FOR_TEST:
        design = replace(design, design_for_test=True)
    if seed % _DMA_EVERY == _DMA_EVERY - 1:
        with suppress(EsrlError):  # A few unrolled cores cannot have one.
            return replace(design, dma_bytes=random.Random(f"dma {seed}").choice(DMA_BYTES))
    return design


def _perhaps_folded(design: Design, rng: random.Random) -> Design:
    """Some programmable cores get ROMs, and some cores of all kinds larger codes to fold."""
    if design.programmable and rng.random() < _SHARE_WITH_ROMS:
        design = replace(design, tables="rom")
    elif design.programmable and random.Random(design.name).random() < _SHARE_WITH_ROMS:
        design = replace(design, tables="preloaded")
    if rng.random() >= _SHARE_FOLDED:
        return design
    lanes = rng.randint(1, min(design.lifting_size, _MOST_FOLDED_LANES))
    size = lanes * rng.choice([2, 2, 3, 4, 5, 6])
    sizes = [size, *(rng.randint(2, size) for _ in design.codes[1:])]
    return replace(
        design,
        codes=tuple(_lifted(code, z, rng) for code, z in zip(design.codes, sizes, strict=True)),
        lanes=lanes,
        stream_lanes=rng.choice([None, 1, 2, rng.randint(1, size)]),
        pipeline=replace(design.pipeline, layers_in_flight=Pipeline.layers_in_flight),
    )


def _perhaps_compound(design: Design, rng: random.Random) -> Design:
    """Some cores get sums of circulants in place of their first code, and half of those an
    accumulator. A programmable one keeps its other codes."""
    if design.window or rng.random() >= _SHARE_COMPOUND:
        return design
    lanes = rng.randint(1, _MOST_FOLDED_LANES)
    size = lanes * rng.randint(1 if lanes > 1 else 2, 6)
    accumulator = rng.random() < 0.5
    code = random_compound_code(
        rng.getrandbits(32),
        lifting_size=size,
        info_columns=rng.randint(1, 6),
        rows=rng.randint(2, 5),
        most_terms=rng.randint(2, 4),
        accumulator=accumulator,
    )
    if rng.random() < 0.5:
        code = with_random_plans(code, rng, [rng.randint(1, SCALE_UNIT), 12, 13])
    others = (_lifted(other, rng.randint(2, size), rng) for other in design.codes[1:])
    return replace(
        design,
        codes=(code.with_length(rng.choice([1, 1, 2])), *others),
        rows=None,
        lanes=lanes,
        stream_lanes=rng.choice([None, 1, 2, rng.randint(1, size)]),
        pipeline=replace(design.pipeline, layers_in_flight=Pipeline.layers_in_flight),
        soft_output=design.soft_output and not accumulator,
        harq_processes=0 if accumulator else design.harq_processes,
    )


def _perhaps_for_macros(design: Design, rng: random.Random) -> Design:
    """Some cores get single-port RAMs, and some their pipeline's registers in another order."""
    if rng.random() < _SHARE_REORDERED:
        first = tuple(rng.sample(OPTIONAL_REGISTERS, rng.randint(1, 3)))
        design = replace(design, pipeline=replace(design.pipeline, first_registers=first))
    if rng.random() < _SHARE_SINGLE_PORT:
        kept = tuple(rng.sample(SHARED_PORT_ROLES, rng.choice([0, 0, 3])))
        design = replace(design, single_port=True, two_port_memories=kept)
    return design


def _perhaps_with_ranges(design: Design, rng: random.Random) -> Design:
    """Some folded cores leave out ranges of bits, where their other settings allow it."""
    if design.folded and rng.random() < _SHARE_WITH_RANGES:
        with suppress(EsrlError):
            return replace(design, codes=tuple(with_random_ranges(c, rng) for c in design.codes))
    return design


def with_random_ranges(code: Code, rng: random.Random) -> Code:
    """A shortened and a punctured range, each up to two columns long, and alike in all blocks."""
    length, size = code.coupling_length, code.lifting_size
    part = code if code.coupling_width else code.with_length(1)
    message = (code.columns - code.rows) * size
    first = rng.choice([0, rng.randrange(message)])
    stop = min(first + rng.randint(1, 2 * size), message, first + message - 1)
    part = part.with_shortened(range(first, stop), drop_columns=False)
    first = rng.randrange(part.code_bits)
    part = part.with_punctured([(first, min(first + rng.randint(1, 2 * size), part.code_bits))])
    return part.with_length(length)


def _lifted(code: Code, lifting_size: int, rng: random.Random) -> Code:
    edges, tail_edges = code.edges.copy(), code.tail_edges.copy()
    for table in (edges, tail_edges):
        table["shift"] = rng.choices(range(lifting_size), k=len(table))
    return replace(code, lifting_size=lifting_size, edges=edges, tail_edges=tail_edges)


def random_link_design(seed: int) -> Design | None:
    """A small 5G NR receiver and sender, for some seeds. Their lanes take turns."""
    if seed % _LINK_EVERY != _LINK_EVERY - 1:
        return None
    rng, lanes = random.Random(f"link {seed}"), LINK_LANES[seed // _LINK_EVERY % len(LINK_LANES)]
    sizes = [size for size in LIFTING_SIZES if lanes <= size <= 2 * LINK_LANES[-1]]
    codes = [nr_code(graph, rng.choice(sizes)) for graph in rng.choice([[1], [2], [2, 1]])]
    rows = {4, *rng.sample(range(5, 42), 2), *(code.rows for code in codes)}
    channel_bits = rng.randint(4, 7)
    return Design(
        name=f"random-link-{seed}",
        codes=tuple(codes),
        rows=tuple(sorted(rows)),
        iterations=rng.randint(1, 4),
        fixed_point=FixedPoint(channel_bits=channel_bits, message_bits=rng.randint(4, 7)),
        pipeline=Pipeline(rng.choice(DEPTHS), rng.choice([1, 2, 4])),
        stream_lanes=lanes,
        programmable=True,
        nr_link=True,
    )


def _random_core(seed: int) -> Design:
    if seed % _UNROLLED_EVERY == _UNROLLED_EVERY - 1:
        return random_unrolled_design(seed)
    rng = random.Random(seed)
    width, length = rng.choice([0, 1, 1, 2]), rng.choice([1, 2, 3, rng.randint(4, 12)])
    programmable, window = rng.random() < 0.4, rng.choice([None] * 7 + [1, 2, 3, 4, 5])
    banks = (window or length) + width
    lanes = rng.randint(2, max(_LANES_IN_ALL // (banks + 1), 4))
    if rng.random() < 0.04:
        # Past 32 and 64 lanes, even a mask of one bit a lane spans several machine words.
        lanes, length, window = rng.choice([32, 33, 65]), 1, window and 1
    codes = [_code(rng, lanes, width, length)]
    further_codes = rng.choice([0, 1, 2]) if programmable else 0
    for _ in range(further_codes):
        codes.append(
            _code(rng, rng.randint(2, lanes), rng.randint(0, width), rng.randint(1, length))
        )
    rng.shuffle(codes)
    rows = {rng.choice(code.row_counts) for code in codes * 2}
    channel_bits, message_bits = rng.randint(3, 7), rng.randint(3, 7)
    design = Design(
        name=f"random-{seed}",
        codes=tuple(codes),
        rows=rng.choice([None, None, None, tuple(sorted(rows))]),
        iterations=rng.randint(1, 6),
        fixed_point=FixedPoint(
            channel_bits=channel_bits,
            message_bits=message_bits,
            posterior_bits=rng.randint(max(channel_bits, message_bits) + 1, 8),
        ),
        pipeline=Pipeline(rng.choice(DEPTHS), rng.choice([1, 2, 4])),
        window=window,
        step=window and rng.randint(1, window),
        max_length=window and rng.choice([None, rng.randint(length, 12)]),
        stream_lanes=rng.choice([None, rng.randint(-(-lanes // 8), lanes)]),
        double_buffer=bool(window) or rng.random() < 0.6,
        soft_output=rng.random() < 0.35,
        harq_processes=rng.choice([0, 0, 0, 1, 2, 3]),
        programmable=programmable,
        check_rule=_check_rule(rng),
        clock_gating=rng.random() < 0.85,
    )
    if window or (choice := rng.random()) < 0.5:
        return design
    if choice < 0.65:
        return replace(design, message_memory="edges")
    return replace(design, codes=tuple(with_random_passes(code, rng) for code in codes))


def random_unrolled_design(seed: int) -> Design:
    """Up to three rates, whose plans need not agree. Successive ones take ω in turn."""
    rng = random.Random(seed)
    code = _code(rng, rng.randint(2, 4), seed // _UNROLLED_EVERY % 3, rng.randint(1, 4))
    if rng.random() < 0.35:
        code = with_random_passes(code, rng)
    channel_bits, message_bits = rng.randint(3, 7), rng.choice([3, 4, 5, rng.randint(5, 7)])
    return Design(
        name=f"random-{seed}",
        architecture="unrolled",
        codes=(code,),
        rows=tuple(sorted({rng.choice(code.row_counts[:4]) for _ in range(rng.randint(1, 3))})),
        iterations=rng.randint(1, 3),
        fixed_point=FixedPoint(
            channel_bits=channel_bits,
            message_bits=message_bits,
            posterior_bits=rng.randint(max(channel_bits, message_bits) + 1, 8),
        ),
        layer_stages=rng.choice(LAYER_STAGES),
        max_length=rng.choice([None, rng.randint(code.coupling_length, 12)]),
        check_rule=_check_rule(rng),
        clock_gating=rng.random() < 0.85,
    )


def with_random_passes(code: Code, rng: random.Random) -> Code:
    """At most rates, up to four passes that leave out some rows and repeat others."""
    plans = dict(code.plans)
    for rows in rng.sample(code.row_counts, len(code.row_counts) * 2 // 3 + 1):
        passes = [
            rng.choices(range(rows), k=rng.randint(1, rows + 2)) for _ in range(rng.randint(1, 4))
        ]
        passes[0] = rng.sample([*range(rows), *passes[0][1:3]], rows + len(passes[0][1:3]))
        steps = tuple(tuple((row, rng.choice([10, 13, 16])) for row in each) for each in passes)
        plans[rows] = LayerPlan.of_passes(steps)
    return replace(code, plans=plans)


def _check_rule(rng: random.Random) -> str:
    """Min-sum half the time, and otherwise any rule that fixed point can run."""
    rules = [rule for rule in RULES.values() if rule is not SumProduct]
    rule = rng.choice(rules) if rng.random() < 0.5 else MinSum
    return str(rule(*(rng.choice([0, 1, 2, rng.randint(3, MAX_PARAMETER)]) for _ in fields(rule))))


def _code(rng: random.Random, lanes: int, width: int, length: int) -> Code:
    core_rows = rng.randint(1, 4)
    code = random_code(
        rng.getrandbits(32),
        lifting_size=lanes,
        info_columns=rng.randint(1, 8),
        core_rows=core_rows,
        rows=core_rows + rng.randint(0, 5),
        coupling_width=width,
        coupling_length=length,
        density=rng.uniform(0.2, 0.9),
    )
    if rng.random() < 0.2:
        code = replace(code, punctured=(), tail_punctured=())
    if rng.random() < 0.15 and core_rows == code.rows:
        code = replace(code, core_rows=None)
    if rng.random() < 0.5:
        scales = [*rng.sample(range(1, SCALE_UNIT + 1), rng.randint(1, 2)), 12, 13]
        code = with_random_plans(code, rng, scales)
    return code


def with_random_plans(code: Code, rng: random.Random, scales: list[int]) -> Code:
    """At each rate, the layers in any order and with any of these scales."""
    plans = {
        rows: LayerPlan(
            tuple(rng.sample(range(rows), rows)),
            tuple(rng.choices(scales, k=rows)),
            rng.choice([None, *scales]),
            tuple(rng.choices(scales, k=rng.randint(0, MAX_LAST_SCALES))),
        )
        for rows in code.row_counts
    }
    return replace(code, plans=plans)


def design_facts(design: Design) -> dict[str, Any]:
    """The settings, under the names of a design file, and the size of the codes. A setting that
    the architecture lacks is None."""
    fixed, pipeline = design.fixed_point, design.pipeline
    settings = "iterations window step double_buffer soft_output harq_processes programmable"
    facts = {
        "architecture": design.architecture,
        "layer_stages": design.stages,
        "codes": len(design.codes),
        "lifting_size": design.lifting_size,
        "lanes": design.lanes,
        "tables": design.tables,
        "coupling_width": design.coupling_width,
        "length": max(code.coupling_length for code in design.codes),
        "channel_bits": fixed.channel_bits,
        "message_bits": fixed.message_bits,
        "posterior_bits": fixed.posterior_bits,
        "check_rule": design.rule.name,
        "message_memory": "edges" if design.edge_messages else "records",
        "pipeline_depth": pipeline.depth,
        "layers_in_flight": pipeline.layers_in_flight,
        "first_registers": list(pipeline.first_registers),
        "single_port": design.single_port,
        "two_port_memories": list(design.two_port_memories),
        "stream_lanes": design.beat_lanes,
        "dma_bytes": design.dma_bytes,
        "clock_gating": design.clock_gating,
        "design_for_test": design.design_for_test,
        **{name: getattr(design, name) for name in settings.split()},
    }
    return facts | dict.fromkeys(facts.keys() & design.contract.lacks.keys())
