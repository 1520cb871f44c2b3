"""Proves a schedule safe by playing it on symbolic storage. It shares no code with the compiler.

Every register and memory word holds the name of the value that was last put there, and each step
must find the name that sequential layered decoding would hand it. The schedule is periodic and
no value lives past the next iteration, so three iterations cover every case.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from esrl.hw.engines.schedule.bypass import BypassPlan
from esrl.hw.engines.schedule.schedule import Schedule, Slot
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

_ITERATIONS = 3
# By cycle: a place, and the value that is wanted from it or put there.
_Accesses = dict[int, list[tuple[str, Hashable]]]


def schedule_faults(schedule: Schedule, code: Code, pipeline: Pipeline) -> list[str]:
    """Every hazard, port conflict and missing edge; an empty list for a correct schedule."""
    return _coverage_faults(schedule, code) or _timing_faults(schedule, code, pipeline)


def bypass_faults(
    plan: BypassPlan, schedule: Schedule, code: Code, pipeline: Pipeline
) -> list[str]:
    """Every read that misses its column, in the register or the memory that the plan names."""
    loads: _Accesses = defaultdict(list)
    stores: _Accesses = defaultdict(list)
    latest: dict[str, tuple[int, int]] = {}
    for iteration in range(_ITERATIONS):
        start = iteration * schedule.period
        for number, slot in enumerate(schedule.slots):
            if slot.edge is None:
                continue
            column = _columns(slot, code)[0]
            if column in latest and number in plan.recalls:
                register = f"bypass register {plan.recalls[number]}"
                loads[start + slot.read + 1].append((register, latest[column]))
            elif column in latest:
                loads[start + slot.read].append((column, latest[column]))
            place = f"bypass register {plan.keeps[number]}" if number in plan.keeps else column
            latest[column] = iteration, number
            stores[start + slot.write + pipeline.write_stage].append((place, latest[column]))
    wrong = plan.last ^ {number for _, number in latest.values()}
    faults = [f"slot {number} is wrongly marked as its column's last, or not" for number in wrong]
    return faults + _play(loads, stores)


def port_faults(schedule: Schedule, pipeline: Pipeline, edge: str, spare: int) -> list[str]:
    """The first cycle in which a bank of messages is asked twice, since the buffer of ``spare``
    writes is full. ``edge`` names the slots' number of the message, whose parity is its bank."""
    period = schedule.period
    slots = [slot for slot in schedule.slots if getattr(slot, edge) is not None]
    reads = {(s.read + pipeline.message_stage) % period: getattr(s, edge) % 2 for s in slots}
    writes = {(s.write + pipeline.add_stage) % period: getattr(s, edge) % 2 for s in slots}
    waiting, rounds = [0, 0], []
    while waiting not in rounds:
        rounds.append(waiting.copy())
        for cycle in range(period):
            for bank in range(2):
                if writes.get(cycle) == bank:
                    waiting[bank] += 1
                if waiting[bank] and reads.get(cycle) != bank:
                    waiting[bank] -= 1
            if sum(waiting) > spare:
                return [f"cycle {cycle}: the port of message bank {writes[cycle]} is asked twice"]
    return []


def word_faults(
    schedule: Schedule, runs: Sequence[int], fold: int, code: Code, pipeline: Pipeline
) -> list[str]:
    """Those of a compound code, whose layers run ``fold`` times each, ``runs`` cycles apart.

    All slots of a run must find their words as the runs before left them. Of the slots that meet
    one word only the last is written, but any of their edges' messages may be.
    """
    loads: _Accesses = defaultdict(list)
    stores: _Accesses = defaultdict(list)
    latest: dict[str, Hashable] = {}
    edges, layers, start = code.edges.tolist(), defaultdict(list), 0
    for slot in schedule.slots:
        layers[slot.layer].append(slot)
    for iteration in range(_ITERATIONS):
        for layer, slots in layers.items():
            for run in range(fold):
                name, written = (iteration, layer, run), {}
                for slot in slots:
                    _, column, _, shift = edges[slot.edge]
                    word = f"word {(shift + run) % fold} of column {column}"
                    message = f"message of row {layer} to {word}"
                    loads[start + slot.read].append((word, latest.get(word)))
                    loads[start + slot.read + pipeline.message_stage].append(
                        (message, latest.get(message))
                    )
                    loads[start + slot.write + pipeline.select_stage].append(
                        ("hold register", name)
                    )
                    written[word] = start + slot.write + pipeline.write_stage
                    written[message] = start + slot.write + pipeline.add_stage
                written["hold register"] = start + slots[-1].read + pipeline.compare_stage
                for place, cycle in written.items():
                    stores[cycle].append((place, name))
                    latest[place] = name
                if run < fold - 1:
                    start += runs[layer]
        start += schedule.period
    return _coverage_faults(schedule, code) or _play(loads, stores)


def _order(code: Code) -> list[int]:
    return [row for steps in code.plan.passes for row, _ in steps] or list(code.plan.order)


def _coverage_faults(schedule: Schedule, code: Code) -> list[str]:
    faults = []
    slots, order = schedule.slots, _order(code)
    for name, edges in (("edge", code.edges), ("tail_edge", code.tail_edges)):
        users = [slot for slot in slots if getattr(slot, name) is not None]
        due = [(j, e) for j, row in enumerate(order) for e in np.flatnonzero(edges["row"] == row)]
        if len(users) != len(due):
            return [f"the slots do not hold each {name} once"]
        if sorted((slot.layer, getattr(slot, name)) for slot in users) != due:
            faults.append(f"the slots do not hold each {name} once, or hold one in the wrong layer")
    firsts = np.cumsum([0, *map(len, code.plan.passes[:-1])])
    if list(schedule.starts) != [min(s.read for s in slots if s.layer == j) for j in firsts]:
        faults.append("the passes do not start with their first layers")
    ends = [*schedule.starts[1:], schedule.period]
    for start, end, next_end in zip(
        schedule.starts, ends, [*ends[1:], ends[-1] + ends[0]], strict=True
    ):
        if any(start <= slot.read < end and slot.write >= next_end for slot in slots):
            faults.append(f"a write of the pass from cycle {start} on falls after the next pass")
    for slot in slots:
        if None not in (slot.edge, slot.tail_edge) and code.edges["spread"][slot.edge]:
            faults.append(f"{slot} gives the tail's check unit two edges at once")
        if not (0 <= slot.read < schedule.period and slot.write < 2 * schedule.period):
            faults.append(f"{slot} lies outside its iteration")
    in_time = [(slot.layer, slot.index) for slot in sorted(slots, key=lambda slot: slot.read)]
    if in_time != sorted(set(in_time)):
        faults.append("layers are not read one after the other, in index order")
    for port in ("read", "write"):
        if len({getattr(slot, port) % schedule.period for slot in slots}) < len(slots):
            faults.append(f"two slots use the {port} port in one cycle")
    return faults


def _columns(slot: Slot, code: Code) -> list[str]:
    parts = (("column", code.edges, slot.edge), ("tail column", code.tail_edges, slot.tail_edge))
    return [f"{name} {edges['column'][edge]}" for name, edges, edge in parts if edge is not None]


def _timing_faults(schedule: Schedule, code: Code, pipeline: Pipeline) -> list[str]:
    loads: _Accesses = defaultdict(list)
    stores: _Accesses = defaultdict(list)
    latest: dict[str, Hashable] = {}
    last_read = {slot.layer: slot.read for slot in schedule.slots}
    for iteration in range(_ITERATIONS):
        for slot in schedule.slots:
            start = iteration * schedule.period
            read, write, value = start + slot.read, start + slot.write, (iteration, slot)
            for column in _columns(slot, code):
                loads[read].append((column, latest.get(column)))
                stores[write + pipeline.write_stage].append((column, value))
                latest[column] = value
            entry = f"queue entry {slot.queue_entry}"
            stores[read + pipeline.subtract_stage].append((entry, value))
            loads[write + pipeline.dequeue_stage].append((entry, value))
            layer = iteration * len(last_read) + slot.layer
            hold = f"hold register {layer % pipeline.layers_in_flight}"
            ends_layer = slot.read == last_read[slot.layer]
            if ends_layer:
                stores[read + pipeline.compare_stage].append((hold, layer))
            for message in (f"message {slot.edge}", f"tail message {slot.tail_edge}"):
                if not message.endswith("None"):
                    loads[read + pipeline.message_stage].append((message, latest.get(message)))
                    stores[write + pipeline.add_stage].append((message, value))
                    latest[message] = value
            if not code.plan.passes:
                record = f"message record {slot.layer}"
                previous = layer - code.rows if iteration else None
                loads[read + pipeline.recall_stage].append((record, previous))
                if ends_layer:
                    stores[read + pipeline.compare_stage].append((record, layer))
            loads[write + pipeline.select_stage].append((hold, layer))
    return _play(loads, stores)


def _play(loads: _Accesses, stores: _Accesses) -> list[str]:
    faults = []
    content: dict[str, Hashable] = {}
    for cycle in sorted({*loads, *stores}):
        for place, wanted in loads[cycle]:
            if content.get(place) != wanted:
                faults.append(f"cycle {cycle}: {place} does not hold the value that is read")
            # An SRAM may return anything when a word is read as it is written.
            elif not place.startswith(("hold", "bypass")) and place in dict(stores[cycle]):
                faults.append(f"cycle {cycle}: {place} is read and written at once")
        content.update(stores[cycle])
    return faults
