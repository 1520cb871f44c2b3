"""Where every value of the pipeline lies at every step, and how many bits it needs there.

A frame is L + ω slots: its batches, and then its tails. One slot enters at each step, and a *time*
counts the steps since. A layer at time T works on a check position when that position's own slot
is there, and so reads a column of spread s from the batch at time T + s.

A tail has no registers or arithmetic of its own. Its columns ride in those of a batch's columns,
and borrow edges of spread 0, which are idle at a tail's position.
"""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from esrl.hw.protocol.packing import output_columns
from esrl.hw.settings.design import Design
from esrl.hw.unrolled.check import CheckShape, EdgeShape
from esrl.hw.unrolled.sequence import Step, merged_steps
from esrl.hw.unrolled.slots import Group
from esrl.hw.unrolled.syndrome import SYNDROME_LATENCY


@dataclass(eq=False)
class Line:
    """Z values that are ready at ``time``, and the registers that carry them on.

    ``taps`` says for each time at which they are read whether more than their signs are needed.
    """

    name: str
    bits: int
    time: int
    taps: dict[int, bool] = field(default_factory=dict)

    def read(self, time: int, turn: int = 0, whole: bool = True) -> "Source":
        self.taps[time] = self.taps.get(time, False) or whole
        return Source(self, time, turn, whole)


@dataclass(frozen=True)
class Source:
    """A line, or only its signs, at one time. Lane i is the line's lane (i + turn) mod Z."""

    line: Line
    time: int
    turn: int
    whole: bool


@dataclass(eq=False)
class Column:
    """Where a column of a batch or tail is now. Lane i holds its bit (i + rotation) mod Z.

    A posterior is a channel value and one message from each row. So it lies in [-bound, bound),
    with ``bound`` the sum of ``channel`` and of the largest that the ``messages`` have been.
    """

    line: Line
    channel: int
    rotation: int = 0
    messages: dict[int, int] = field(default_factory=dict)

    @property
    def bound(self) -> int:
        return self.channel + sum(self.messages.values())

    def read(self, time: int, shift: int, whole: bool = True) -> Source:
        return self.line.read(time, shift - self.rotation, whole)


@dataclass(frozen=True)
class Edge:
    """One input of a row's checks: a column and shift for batches, for tails, or for both."""

    group: Group
    batch: tuple[Column, int] | None
    tail: tuple[Column, int] | None

    @property
    def columns(self) -> list[Column]:
        return [part[0] for part in (self.batch, self.tail) if part]

    @property
    def spread(self) -> int:
        return self.group.spread or 0


@dataclass(frozen=True)
class Layer:
    """Z checks. Each edge has a source for batches and one for tails, and a line for its result.

    ``recalled`` is the row's record from its last visit. Where a rate leaves this visit out and
    comes back later, ``bypassed`` is set, and ``carried`` is that record as this one leaves.
    """

    step: Step
    time: int
    shape: CheckShape
    groups: tuple[Group, ...]
    batches: tuple[Source | None, ...]
    tails: tuple[Source | None, ...]
    results: tuple[Line, ...]
    recalled: Source | None
    record: Line | None
    bypassed: bool
    carried: Source | None


class Plan:
    """The pipeline of a design.

    Attributes:
        inputs: The line of each column of a beat. ``erased`` stands for those that are not sent.
        batch, tail: The columns as the last layer leaves them.
        parities: For each row, the signs that its checks add up at ``syndrome_time``, by group.
        decisions: The signs that go out, at ``output_time``.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.rates = design, design.row_counts(design.code)
        self.code = code = design.code.pruned(self.rates[-1])
        self.erased, self.inputs = Line("erased", 1, 0), list[Line]()
        self.batch = self._arriving(code.columns, code.punctured)
        self.tail = self._arriving(code.rows if code.coupling_width else 0, code.tail_punctured)
        self._hosts: dict[Column, Column] = {}
        self._rows = [self._edges(row) for row in range(code.rows)]
        self._records: dict[int, Line] = {}
        steps = merged_steps(design)
        self.layers = [self._layer(n, step, steps[n + 1 :]) for n, step in enumerate(steps)]

        self.syndrome_time = _earliest([edge for edges in self._rows for edge in edges])
        self.parities = [self._parity(edges) for edges in self._rows]
        # The last batch leaves once the checks of the last tail are known.
        self.closing_time = self.syndrome_time + SYNDROME_LATENCY
        self.output_time = self.closing_time + code.coupling_width
        shown = self.batch[: output_columns(design.code)]
        self.decisions = [column.read(self.output_time, 0, whole=False) for column in shown]

    @property
    def lines(self) -> list[Line]:
        """All that need registers."""
        made = (line for layer in self.layers for line in (*layer.results, layer.record))
        return [*self.inputs, *filter(None, made)]

    def _arriving(self, count: int, punctured: tuple[int, ...]) -> list[Column]:
        fixed, sent = self.design.fixed_point, [n for n in range(count) if n not in punctured]
        for place in range(len(self.inputs), len(sent)):
            self.inputs.append(Line(f"channel_{place}", fixed.channel_bits, 0))
        lines = dict(zip(sent, self.inputs, strict=False))
        return [
            Column(lines[n], fixed.channel_max + 1) if n in lines else Column(self.erased, 1)
            for n in range(count)
        ]

    def _edges(self, row: int) -> list[Edge]:
        """A tail's column borrows from a column that has hosted it before, or else no other."""
        own, extra = (e[e["row"] == row].tolist() for e in (self.code.edges, self.code.tail_edges))
        edges = [Edge(Group(spread, False), (self.batch[v], s), None) for _, v, spread, s in own]
        for _, number, _, shift in extra:
            guest = self.tail[number]
            free = {e.columns[0]: n for n, e in enumerate(edges) if e.group == Group(0, False)}
            if not free:
                edges.append(Edge(Group(None, True), None, (guest, shift)))
                continue
            host = min(free, key=lambda c: (self._hosts.get(c) is not guest, c in self._hosts))
            self._hosts.setdefault(host, guest)
            edges[free[host]] = Edge(Group(0, True), edges[free[host]].batch, (guest, shift))
        return edges

    def _layer(self, number: int, step: Step, later: list[Step]) -> Layer:
        edges, old = self._rows[step.row], self._records.get(step.row)
        time = max(_earliest(edges), old.time if old else 0)
        done, groups = time + self.design.stages, tuple(dict.fromkeys(e.group for e in edges))
        batches = tuple(e.batch and e.batch[0].read(time + e.spread, e.batch[1]) for e in edges)
        tails = tuple(e.tail and e.tail[0].read(time, e.tail[1]) for e in edges)
        returning = {rate for other in later if other.row == step.row for rate in other.scales}

        riders = self._riders(edges, later)
        extrinsic = [self._extrinsic_bound(edge, step) for edge in edges]
        largest, shapes, results = self._largest(edges, extrinsic, step), [], []
        for n, edge in enumerate(edges):
            shapes.append(self._sized(edge, extrinsic[n], largest[n], riders[n], step.row, groups))
            results.append(Line(f"layer_{number}_{n}", shapes[-1].result_bits, done + edge.spread))
            _move(edge, riders[n], results[-1])
        shape = CheckShape(
            edges=tuple(shapes),
            scales=tuple(sorted(set(step.scales.values()))),
            reach=min(max(extrinsic), 1 << self.design.fixed_point.posterior_bits - 1),
            recalls=old is not None,
            keeps=bool(returning),
        )
        record = None
        if returning:
            bits = shape.record(self.design.fixed_point).size
            self._records[step.row] = record = Line(f"record_{number}", bits, done)
        bypassed = bool(returning - step.scales.keys())
        return Layer(
            *(step, time, shape, groups, batches, tails, tuple(results)),
            recalled=old.read(time) if old else None,
            record=record,
            bypassed=bypassed,
            carried=old.read(done) if old and bypassed else None,
        )

    def _riders(self, edges: list[Edge], later: list[Step]) -> list[list[Column]]:
        """For each edge, the tail's columns that pass through it unchanged, to be used later."""
        due = {e.tail[0] for row in {s.row for s in later} for e in self._rows[row] if e.tail}
        waiting = due - {edge.tail[0] for edge in edges if edge.tail}
        result = []
        for edge in edges:
            line = None if edge.tail else edge.columns[0].line
            result.append([c for c in self.tail if c in waiting and c.line is line])
            waiting -= set(result[-1])
        return result

    def _extrinsic_bound(self, edge: Edge, step: Step) -> int:
        """The old message does not leave a frozen value, nor one whose rate skips this layer."""
        limit, skipped = self.design.fixed_point.freeze_limit, len(step.scales) < len(self.rates)
        return max(
            c.bound if skipped or c.bound > limit else c.bound - c.messages.get(step.row, 0)
            for c in edge.columns
        )

    def _largest(self, edges: list[Edge], extrinsic: list[int], step: Step) -> list[int]:
        """The largest message on each edge. At the ends of a chain, fewer edges are there."""
        rule, top = self.design.rule, self.design.fixed_point.message_max
        if rule.corrects():
            return [top] * len(edges)
        sizes = np.max([rule.shrunk(np.array(extrinsic), s, top) for s in step.scales.values()], 0)
        result = [0] * len(edges)
        for low, high in combinations_with_replacement(range(self.code.coupling_width + 1), 2):
            present = [
                n
                for n, edge in enumerate(edges)
                if (edge.batch and low <= edge.spread <= high) or (edge.tail and low)
            ]
            for n in present:
                others = (int(sizes[other]) for other in present if other != n)
                result[n] = max(result[n], min(others, default=top))
        return result

    def _sized(
        self,
        edge: Edge,
        extrinsic: int,
        largest: int,
        riders: list[Column],
        row: int,
        groups: tuple[Group, ...],
    ) -> EdgeShape:
        """An edge's words. Its columns take note of the new message."""
        fixed, passing = self.design.fixed_point, [column.bound for column in riders]
        before = max(column.bound for column in edge.columns)
        for column in edge.columns:
            column.messages[row] = max(column.messages.get(row, 0), largest)

        def bits(*bounds: int) -> int:
            return min((max(*bounds, *passing, 1) - 1).bit_length() + 1, fixed.posterior_bits)

        return EdgeShape(
            group=groups.index(edge.group),
            batch_bits=edge.batch[0].line.bits if edge.batch else 0,
            tail_bits=edge.tail[0].line.bits if edge.tail else 0,
            extrinsic_bits=bits(extrinsic),
            result_bits=bits(*(column.bound for column in edge.columns)),
            freezes=before > fixed.freeze_limit,
        )

    def _parity(self, edges: list[Edge]) -> dict[Group, list[Source]]:
        terms: dict[Group, list[Source]] = {}
        for edge in edges:
            for part, group in (
                (edge.batch, Group(edge.spread, False)),
                (edge.tail, Group(None, True)),
            ):
                if part:
                    time = self.syndrome_time + (group.spread or 0)
                    terms.setdefault(group, []).append(part[0].read(time, part[1], whole=False))
        return terms


def _earliest(edges: list[Edge]) -> int:
    """The first time at which these edges find all their columns ready."""
    return max(0, *(column.line.time - edge.spread for edge in edges for column in edge.columns))


def _move(edge: Edge, riders: list[Column], line: Line) -> None:
    """Columns stay turned as the checks read them, so that a result needs no wiring of its own."""
    for rider in riders:
        assert edge.batch
        rider.line, rider.rotation = line, rider.rotation + edge.batch[1] - edge.batch[0].rotation
    for column, shift in filter(None, (edge.batch, edge.tail)):
        column.line, column.rotation = line, shift
