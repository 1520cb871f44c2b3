"""The kernel's tables and memory for one code and one set of settings."""

from typing import Any

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.compound import bit_places, broken_edge, fold, turns_of
from esrl.model.codes.coupling import coupled_edges
from esrl.model.codes.plan import SCALE_UNIT, LayerPlan
from esrl.model.decoding.compiled_rules import FLOAT_LIMIT, FixedLanes, FloatLanes, compile_error
from esrl.model.decoding.graph import ADDRESSES, Graph, Workspace
from esrl.model.decoding.lanes import Pool, aligned, layout_for, padded
from esrl.model.decoding.layered import decode_groups
from esrl.model.decoding.row_update import Edges
from esrl.model.decoding.schedules import Flooding, Layers, Turns
from esrl.model.decoding.settings import STOP_RULES, DecoderSettings
from esrl.model.decoding.vectors import LANES, Bound

_NO_SIGNS = np.zeros((0, 0, 0), np.int64)


class Program:
    """Runs the kernel on groups of ``columns`` columns in ``layout``.

    A compound code is ``folded`` as its core is. Each word of a column is then a column of the
    kernel, and each word of a row a position. A spare column must follow the others. ``places`` has
    the codeword bit of each of the kernel's bits, and ``origins`` is the inverse.
    """

    def __init__(self, form: Code, settings: DecoderSettings) -> None:
        fixed, self._form, self._settings = settings.fixed, form, settings
        self.rule, self.dtype = settings.rule, np.dtype(np.int8 if fixed else np.float32)
        self._numbers = FixedLanes(fixed.freeze_limit, fixed.message_max) if fixed else FloatLanes()
        size, self.folded = form.lifting_size, form.compound
        self._words = words = fold(size, settings.lanes) if form.compound and settings.lanes else 1
        self.layout, self.columns = layout_for(size // words), form.block_columns * words
        if self.folded:
            self.places = bit_places(form).reshape(-1, size // words, words).swapaxes(1, 2).ravel()
            self.origins = np.argsort(self.places)
        self._graph = self._make_graph()
        self._kernel = Bound(decode_groups)
        self._memories: Pool[tuple[Any, Workspace]] = Pool()

    def run(
        self, groups: NDArray[Any], signs: NDArray[np.int64] = _NO_SIGNS
    ) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Decode in place. Gives each frame's iterations and parity flag."""
        iterations = np.zeros(len(groups) * self.layout.frames, np.int32)
        satisfied = np.empty(len(iterations), bool)
        flat = groups.reshape(len(groups), groups.shape[1] * groups.shape[2])
        with self._memories.lend(lambda: (self._schedule(), self._workspace())) as (schedule, work):
            tables = self.rule, self._numbers, self.layout, self._graph
            try:
                self._kernel(schedule, *tables, work, flat, iterations, satisfied, signs)
            except (NumbaError, UnsupportedBytecodeError) as error:
                raise compile_error(self.rule, error) from None
        return iterations, satisfied

    def _make_graph(self) -> Graph:
        code, words, plan = self._form, self._words, self._settings.plan(self._form)
        edges, positions = coupled_edges(code), code.positions * words
        edge, word = np.divmod(np.arange(len(edges) * words), words)
        position, row = np.divmod(edges["row"][edge], code.rows)
        visit = np.argsort(plan.order)[row] * positions + position * words + word
        order = np.argsort(visit, kind="stable")
        self._edge, self._word = edge[order], word[order]
        shifts, met = np.divmod(edges["shift"][self._edge] + self._word, words)
        degrees = np.bincount(visit, minlength=code.rows * positions)
        passes = _passes(plan, self._settings)
        # Edges that take turns leave their column in other rotations from iteration to iteration.
        passes["alike"] &= not code.has_sums
        return Graph(
            first_edge=np.append(0, np.cumsum(degrees)).astype(np.uint32),
            columns=(edges["column"][self._edge] * words + met).astype(np.uint32),
            shifts=(shifts * self.layout.frames % self.layout.width).astype(np.int32),
            **passes,
            windows=np.array(_windows(code, self._settings), np.int64) * words,
            rows=int(code.rows),
            positions=int(positions),
            stop=STOP_RULES.index(self._settings.stop.removeprefix("core-")),
            checked=np.flatnonzero(np.less(plan.order, self._settings.checked_rows(code))),
        )

    def _values(self, count: int) -> NDArray[Any]:
        return aligned((count,), self.dtype)

    @property
    def _degree(self) -> int:
        return int(np.diff(self._graph.first_edge).max())

    def _schedule(self) -> Any:
        code, layout = self._form, self.layout
        shifted, row = layout.stride > layout.width, self._degree * padded(layout.width)
        if self._settings.schedule == "flooding":
            return Flooding(shifted, self._values(self.columns * layout.stride), self._values(row))
        if not code.compound:
            return Layers(shifted)
        own = self._edge % len(code.edges)
        turn, turns = turns_of(code.edges, self._words)
        broken = (own == broken_edge(code)) & (self._word == 0)
        surest = np.array([127 if self._settings.fixed else FLOAT_LIMIT], self.dtype)
        held, hidden = self._values(row), self._values(LANES)
        return Turns(shifted, turn[own], turns[own], broken, surest, held, hidden)

    def _workspace(self) -> Workspace:
        graph, layout, degree, values = self._graph, self.layout, self._degree, self._values
        span = padded(layout.width)
        messages, grouped = len(graph.columns) * span, layout.frames > 1
        # With Z = 1 nothing is shifted, and an edge is read where it is written.
        starts = np.pad(graph.columns, (0, degree)) * np.uint32(layout.stride)
        pitch = -(-span // (LANES * ADDRESSES)) * ADDRESSES if layout.stride > layout.width else 1
        return Workspace(
            edges=Edges(
                starts=starts,
                reads=aligned((len(starts) * pitch,), np.uint32) if pitch > 1 else starts,
                pitch=pitch,
                messages=values(messages),
                partial=values(max(3 * span, 2 * degree * LANES)),
            ),
            rotations=np.zeros(self.columns, np.int32),
            aims=np.full(len(starts), layout.width, np.int32),
            before=values(degree * span),
            kept_posteriors=values(self.columns * layout.stride if grouped else 0),
            kept_messages=values(messages if grouped and len(graph.windows) > 1 else 0),
        )


def _windows(code: Code, settings: DecoderSettings) -> list[tuple[int, ...]]:
    """The rows of `Graph.windows`."""

    def first_column(batch: int) -> int:
        tails = max(batch - code.coupling_length, 0)
        return max(batch - tails, 0) * code.columns + tails * code.rows

    return [
        (
            window.start,
            window.stop,
            first_column(window.start - code.coupling_width),
            first_column(window.stop),
            first_column(min(window.start, code.coupling_length)),
        )
        for window in settings.windows(code)
    ]


def _passes(plan: LayerPlan, settings: DecoderSettings) -> dict[str, Any]:
    """The fields of `Graph` that say what each iteration runs."""
    limit, cycle = settings.iterations, len(plan.passes) or 1
    kinds = [(at % cycle, plan.common_scale(at, limit)) for at in range(limit)]
    examples = {kind: at for at, kind in enumerate(kinds)}
    distinct = [np.array(plan.steps(at, limit)) for at in examples.values()]
    repeats = [np.ones(len(steps), bool) for steps in distinct]
    for steps, marks in zip(distinct, repeats, strict=True):
        marks[np.unique(steps[:, 0], return_index=True)[1]] = False
    rows, scales = np.concatenate(distinct).T
    numbers = {kind: number for number, kind in enumerate(examples)}
    return {
        "passes": np.array([numbers[kind] for kind in kinds]),
        "first_step": np.cumsum([0, *map(len, distinct)]),
        "layers": np.argsort(plan.order)[rows],
        # Floating point takes the user's scale exactly.
        "scales": np.full(len(rows), SCALE_UNIT * (settings.scale or 0) or scales, float),
        "repeats": np.concatenate(repeats),
        "whole": np.array([(~marks).sum() == len(plan.order) for marks in repeats]),
        "alike": cycle == 1,
    }
