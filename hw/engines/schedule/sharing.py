"""Reorders the slots within each layer, so that many layers can use one stored order.

The compiler orders a layer by what comes before and after it, so hardly two visits of a row are
alike. But few of its slots are urgent. Each layer keeps its cycles for reading and for writing,
and takes the first stored order that meets every deadline in them. So no period changes.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

from esrl.hw.engines.schedule.compiler import Pair, allocate_queue, slot_columns
from esrl.hw.engines.schedule.schedule import Schedule, Slot
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

_Column = tuple[int, int]


@dataclass
class _Layer:
    """``writes`` are its write cycles. By column, ``due`` is the last cycle for its write, and
    ``source`` the layer that wrote it before, with the cycles by which that one's round is earlier.
    """

    start: int
    pairs: Sequence[Pair]
    writes: list[int]
    due: dict[_Column, int] = field(default_factory=dict)
    source: dict[_Column, tuple["_Layer", int]] = field(default_factory=dict)


@dataclass
class _WriteOrder:
    """For each slot, the latest place that all layers with this order allow it."""

    latest: list[int]
    sides: list[int]

    def admits(self, latest: list[int]) -> bool:
        """Whether another layer can have it too. If so, it has."""
        both = list(map(min, self.latest, latest))
        if fits := _meets(sorted(both), range(len(both))):
            self.latest = both
        return fits

    @cached_property
    def places(self) -> list[int]:
        """The place of each slot, once all layers are known. Odd and even edges take turns."""
        latest, sides = self.latest, self.sides
        left, places, drift = sorted(range(len(latest)), key=latest.__getitem__), {}, 0
        for place in range(len(latest)):
            # A slot may go ahead of the more urgent ones only if each of those can wait a turn.
            tight = (at for at, slot in enumerate(left) if latest[slot] == place + at)
            choices = left[: next(tight, len(left)) + 1]
            left.remove(slot := min(choices, key=lambda each: abs(drift + sides[each])))
            places[slot] = place
            drift += sides[slot]
        return [places[slot] for slot in range(len(latest))]


def shared(
    codes: Sequence[Code], schedules: Sequence[Schedule], pipeline: Pipeline
) -> list[Schedule]:
    """The packed schedules of a core, with as few distinct orders in them as come readily."""
    book = _OrderBook(pipeline)
    ordered = [book.order(code, schedule) for code, schedule in zip(codes, schedules, strict=True)]
    result = []
    for schedule, layers in zip(schedules, ordered, strict=True):
        slots = [
            (number, index, *pair, layer.start + index, layer.writes[writes.places[index]])
            for number, (layer, writes) in enumerate(layers)
            for index, pair in enumerate(layer.pairs)
        ]
        cycles = [slot[-2] for slot in slots], [slot[-1] for slot in slots]
        entries = allocate_queue(*cycles, schedule.period, pipeline.queue_turnaround)
        placed = (Slot(*slot, entry) for slot, entry in zip(slots, entries, strict=True))
        result.append(replace(schedule, slots=tuple(placed)))
    return result


class _OrderBook:
    """The orders of reads and of writes that have been used so far."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._reads: dict[tuple, list[Sequence[Pair]]] = defaultdict(list)
        self._writes: dict[int, list[_WriteOrder]] = defaultdict(list)
        self._columns: dict[Pair, list[_Column]] = {}

    def order(self, code: Code, schedule: Schedule) -> list[tuple[_Layer, _WriteOrder]]:
        self._code, self._columns = code, {}
        layers = self._link(schedule)
        uses = Counter(column for layer in layers for column in layer.due)
        for layer in layers:
            self._order_reads(layer, uses)
        return [(layer, self._order_writes(layer)) for layer in layers]

    def _met(self, pair: Pair) -> list[_Column]:
        if pair not in self._columns:
            self._columns[pair] = slot_columns(self._code, pair)
        return self._columns[pair]

    def _link(self, schedule: Schedule) -> list[_Layer]:
        layers = []
        for _, group in groupby(schedule.slots, lambda slot: slot.layer):
            slots = list(group)
            pairs = tuple((slot.edge, slot.tail_edge) for slot in slots)
            layers.append(_Layer(slots[0].read, pairs, sorted(slot.write for slot in slots)))
        columns = [[c for pair in layer.pairs for c in self._met(pair)] for layer in layers]
        both = list(zip(layers, columns, strict=True))
        latest = {column: (layer, schedule.period) for layer, own in both for column in own}
        for layer, own in both:
            layer.source = {column: latest[column] for column in own}
            latest |= dict.fromkeys(own, (layer, 0))
            self._read_in(layer, layer.pairs)
        return layers

    def _read_in(self, layer: _Layer, pairs: Sequence[Pair]) -> None:
        """Give a layer this order, and the writes before it their deadlines."""
        layer.pairs = pairs
        for cycle, pair in enumerate(pairs, layer.start - self.pipeline.depth):
            for column in self._met(pair):
                writer, earlier = layer.source[column]
                writer.due[column] = cycle + earlier

    def _deadlines(self, layer: _Layer) -> list[int]:
        return [min(layer.due[column] for column in self._met(pair)) for pair in layer.pairs]

    def _order_reads(self, layer: _Layer, uses: Counter[_Column]) -> None:
        # From its place on, a column can be read however late its last layer has written it.
        safe = {
            column: writer.writes[-1] - earlier + self.pipeline.depth - layer.start
            for column, (writer, earlier) in layer.source.items()
        }
        writers = [layer, *(layer.source[column][0] for column in safe if safe[column] > 0)]
        pressed = list({id(writer): writer for writer in writers}.values())
        own = layer.pairs
        edges = tuple(frozenset(half) - {None} for half in zip(*own, strict=True))
        stored = self._reads[edges, len(own)]
        for pairs in stored:
            self._read_in(layer, pairs)
            if all(_meets(sorted(self._deadlines(each)), each.writes) for each in pressed):
                return
        earliest = {pair: max(safe[column] for column in self._met(pair)) for pair in own}
        weights = {pair: (max(uses[c] for c in self._met(pair)), self._met(pair)) for pair in own}
        stored.append(_new_reads(own, earliest, sorted(own, key=weights.__getitem__)))
        self._read_in(layer, stored[-1])

    def _order_writes(self, layer: _Layer) -> _WriteOrder:
        latest = [bisect(layer.writes, deadline) - 1 for deadline in self._deadlines(layer)]
        stored = self._writes[len(latest)]
        for order in stored:
            if order.admits(latest):
                return order
        stored.append(_WriteOrder(latest, [_side(pair) for pair in layer.pairs]))
        return stored[-1]


def _meets(deadlines: Iterable[int], cycles: Iterable[int]) -> bool:
    return all(cycle <= deadline for deadline, cycle in zip(deadlines, cycles, strict=True))


def _side(pair: Pair) -> int:
    """1 for an odd edge and -1 for an even one: its bank, if messages have single ports."""
    return 0 if pair[0] is None else 2 * (pair[0] % 2) - 1


def _new_reads(
    own: Sequence[Pair], earliest: dict[Pair, int], wanted: list[Pair]
) -> Sequence[Pair]:
    """Slots that are read before it is safe keep their places. The others go as ``wanted``, which
    has the most used columns last, and with odd and even edges in turn where they can."""
    pinned = {place: pair for place, pair in enumerate(own) if place < earliest[pair]}
    free = [pair for pair in wanted if pair not in pinned.values()]
    order, drift = [], 0
    for place in range(len(own)):
        if (pair := pinned.get(place)) is None:
            ready = (each for each in free if earliest[each] <= place)
            free.remove(pair := min(ready, key=lambda each: abs(drift + _side(each))))
        order.append(pair)
        drift += _side(pair)
    return tuple(order)
