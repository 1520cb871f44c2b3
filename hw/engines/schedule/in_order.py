"""The schedule of a folded core, in which a layer runs once for each word of its columns.

A layer is written in the order of its reads, from its last read on, and each read follows the one
before at once. So its runs are all alike, and one hold register serves. The schedule has a single
run of each layer. Further runs only lengthen every wait, and meet no word twice.
"""

from itertools import accumulate, pairwise

from esrl.hw.engines.schedule.compiler import Pair, allocate_queue, read_order, slot_columns
from esrl.hw.engines.schedule.schedule import MIN_PERIOD, Schedule, Slot, scheduled_passes
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code


def compile_in_order(code: Code, pipeline: Pipeline) -> Schedule:
    """Schedule the passes of the code's plan. All stalls stand in a gap after a layer."""
    passes = scheduled_passes(code.plan)
    layers = _ordered(code, read_order(code, [row for steps in passes for row, _ in steps]))
    firsts = list(accumulate(map(len, passes), initial=0))
    cycles = _layer_cycles(code, layers, pipeline)
    for first, end in pairwise(firsts):
        cycles[end - 1] += max(MIN_PERIOD - sum(cycles[first:end]), 0)
    *starts, period = accumulate(cycles, initial=0)
    places = [(j, i, *pair) for j, layer in enumerate(layers) for i, pair in enumerate(layer)]
    reads = [starts[j] + i for j, i, *_ in places]
    writes = [starts[j] + i + len(layers[j]) - 1 for j, i, *_ in places]
    entries = allocate_queue(reads, writes, period, pipeline.queue_turnaround)
    timing = zip(places, reads, writes, entries, strict=True)
    slots = tuple(Slot(*place, r, w, entry) for place, r, w, entry in timing)
    return Schedule(slots, period, tuple(starts[first] for first in firsts[:-1]))


def ring_depth(degree: int, pipeline: Pipeline) -> int:
    """The entries of a queue that such a core fills and empties in turn."""
    return degree - 1 + pipeline.queue_turnaround


def _ordered(code: Code, layers: list[list[Pair]]) -> list[list[Pair]]:
    """Columns that the next layer needs go first, and those that come from the one before last."""
    columns = [{pair: set(slot_columns(code, pair)) for pair in layer} for layer in layers]
    met = [set().union(*layer.values()) for layer in columns]
    ordered = []
    for number, layer in enumerate(columns):
        before, after = met[number - 1], met[(number + 1) % len(met)]
        keys = {
            pair: (bool(own & before) - bool(own & after), min(own)) for pair, own in layer.items()
        }
        ordered.append(sorted(layer, key=keys.__getitem__))
    return ordered


def _layer_cycles(code: Code, layers: list[list[Pair]], pipeline: Pipeline) -> list[int]:
    """From each layer's first read to the next's."""
    degrees = [len(layer) for layer in layers]
    # The next layer ends, and so takes the hold register, only after this one's last write.
    following = [*degrees[1:], degrees[0]]
    cycles = [max(own, 2 * own - later) for own, later in zip(degrees, following, strict=True)]
    ready: dict[tuple[int, int], int] = {}
    start = 0
    # In the second round, each read also meets the writes of the round before.
    for number, layer in [*enumerate(layers)] * 2:
        reads = [
            (at, column) for at, pair in enumerate(layer) for column in slot_columns(code, pair)
        ]
        wait = max(max(ready.get(column, 0) - at for at, column in reads) - start, 0)
        cycles[number - 1] += wait
        start += wait
        ready |= {column: start + len(layer) - 1 + at + pipeline.depth for at, column in reads}
        start += cycles[number]
    return cycles
