"""The write port under earliest deadline first, played anew only where a stall has changed it."""

import heapq
from itertools import accumulate
from typing import NamedTuple

Limit = tuple[int, int]
"""(r, gap): a write is due ``gap`` cycles before read r, which counts on into later rounds."""


class _Waiting(NamedTuple):
    """A write. Its cycles count from the last read of the layer that has just ended."""

    deadline: int
    slot: int
    released: int
    needed_by: int


_Backlog = tuple[_Waiting, ...]


class _Stretch(NamedTuple):
    """From one layer's last read to the next's. ``delays`` has each slot that is written, and
    the cycles since its release. ``early_read`` is a read that its write has not kept up with."""

    backlog: _Backlog
    delays: list[tuple[int, int]]
    early_read: int | None


class WritePort:
    """The slots of a layer may be written from its last read on, each within its ``limits``.

    The schedule is played from an empty port, round after round, until a round ends as it began.
    A stall changes a few stretches, and the later ones only until the port next has the backlog
    that it had. So the work for a whole schedule grows with its slots, and not with their square.
    """

    def __init__(self, last_reads: list[int], limits: list[list[Limit]]) -> None:
        self.size = len(limits)
        self.stalls = [0] * self.size
        self.stretches_played = 0
        self._limits, self._last_reads = limits, [*last_reads, last_reads[0] + self.size]
        firsts = [0, *(last + 1 for last in last_reads)]
        self._slots = [range(firsts[layer], last + 1) for layer, last in enumerate(last_reads)]
        self._reach = [max(r for s in slots for r, _ in limits[s]) for slots in self._slots]
        self._delayed_by: list[set[int]] = [set() for _ in limits]
        for layer, last in enumerate(last_reads):
            for read in range(last + 1, self._reach[layer] + 1):
                self._delayed_by[read % self.size].add(layer)
        self._known: list[dict[_Backlog, _Stretch]] = [{} for _ in last_reads]
        # By stretch, counted through all rounds: the backlog that it starts with.
        self._backlogs: list[_Backlog] = [()]
        self._stale = [0]

    def stall(self, slot: int, cycles: int) -> None:
        """Make a read wait that many cycles more, or fewer."""
        self.stalls[slot] += cycles
        for layer in self._delayed_by[slot]:
            self._known[layer].clear()
            for stretch in range(layer, len(self._backlogs), len(self._slots)):
                heapq.heappush(self._stale, stretch)

    def early_read(self) -> int | None:
        """The first read that comes before a write that it needs, if any does."""
        backlogs, stale, layers = self._backlogs, self._stale, len(self._slots)
        while stale:
            number = stale[0]
            following = number + 1
            stretch = self._stretch(number)
            if stretch.early_read is not None:
                return stretch.early_read
            while stale and stale[0] == number:
                heapq.heappop(stale)
            if following < len(backlogs):
                if stretch.backlog != backlogs[following]:
                    backlogs[following] = stretch.backlog
                    heapq.heappush(stale, following)
                    if following == len(backlogs) - layers:
                        # The last round starts otherwise, so it may no longer end as it began.
                        heapq.heappush(stale, len(backlogs) - 1)
            elif following % layers or stretch.backlog != backlogs[-layers]:
                backlogs.append(stretch.backlog)
                heapq.heappush(stale, following)
        return None

    def reads(self) -> list[int]:
        """The stalls before the first read stand at the end of the round before."""
        return list(accumulate((1 + stall for stall in self.stalls[1:]), initial=0))

    def writes(self) -> list[int]:
        """The cycle of each slot's write in steady state."""
        early = self.early_read()
        assert early is None, "the stalls must meet every deadline"
        last_round = range(len(self._backlogs) - len(self._slots), len(self._backlogs))
        delays = dict(pair for number in last_round for pair in self._stretch(number).delays)
        reads = self.reads()
        return [reads[slots[-1]] + delays[slot] for slots in self._slots for slot in slots]

    def _stretch(self, number: int) -> _Stretch:
        layer, backlog = number % len(self._slots), self._backlogs[number]
        if backlog not in self._known[layer]:
            self._known[layer][backlog] = self._play(layer, backlog)
        return self._known[layer][backlog]

    def _play(self, layer: int, backlog: _Backlog) -> _Stretch:
        self.stretches_played += 1
        size, start = self.size, self._last_reads[layer]
        ahead = range(start + 1, self._reach[layer] + 1)
        times = list(accumulate((1 + self.stalls[read % size] for read in ahead), initial=0))
        waiting = list(backlog)
        for slot in self._slots[layer]:
            deadline, read = min(
                (times[r - start] - gap, r % size) for r, gap in self._limits[slot]
            )
            waiting.append(_Waiting(deadline, slot, 0, read))
        waiting.sort()
        cycles, delays = times[self._last_reads[layer + 1] - start], []
        for cycle, write in enumerate(waiting[:cycles]):
            if write.deadline < cycle:
                return _Stretch((), [], write.needed_by)
            delays.append((write.slot, cycle - write.released))
        left = (
            _Waiting(deadline - cycles, slot, released - cycles, read)
            for deadline, slot, released, read in waiting[cycles:]
        )
        return _Stretch(tuple(left), delays, None)
