"""The decoder that every command runs."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numpy.typing import ArrayLike, NDArray

from esrl.model.codes.code import Code, check_is_code
from esrl.model.codes.coupling import coupled_edges
from esrl.model.codes.plan import SCALE_UNIT, LayerPlan
from esrl.model.decoding.compiled_rules import FLOAT_LIMIT, FixedLanes, FloatLanes, compile_error
from esrl.model.decoding.frames import check_signed, checked_llrs, shaped_llrs
from esrl.model.decoding.lanes import Pool, aligned, batch_groups, layout_for, pack, padded, unpack
from esrl.model.decoding.layered import ADDRESSES, Graph, Workspace, decode_groups
from esrl.model.decoding.llr_input import receive
from esrl.model.decoding.row_update import Edges
from esrl.model.decoding.settings import STOP_RULES, Decoded, DecoderSettings
from esrl.model.decoding.vectors import LANES, Bound
from esrl.model.support.errors import EsrlError
from esrl.model.support.workers import available_cores


class Decoder:
    """Layered decoding of one code, equal to `decode_reference` in fixed point.

    One decoder may be used from several threads at once.

    Args:
        code: The code, pruned to its rate.
        settings: How to decode; the hardware's defaults if None.
    """

    def __init__(self, code: Code, settings: DecoderSettings | None = None) -> None:
        check_is_code(code)
        self.code = code = code.flattened
        settings = settings or DecoderSettings()
        if not isinstance(settings, DecoderSettings):
            raise EsrlError(f"settings = {settings!r:.60}; use a DecoderSettings")
        if settings.fixed:
            settings = replace(settings, fixed_point=settings.fixed.for_code(code))
        self.settings = settings
        self.layout = layout_for(code.lifting_size)
        fixed = settings.fixed
        self.dtype = np.dtype(np.int8 if fixed else np.float32)
        numbers = FixedLanes(fixed.freeze_limit, fixed.message_max) if fixed else FloatLanes()
        self.rule, self._numbers = settings.rule, numbers
        self._graph = _graph(code, settings, self.layout.frames)
        self._kernel = Bound(decode_groups)
        self._workspaces: Pool[Workspace] = Pool()
        self._buffers: Pool[NDArray[Any]] = Pool()

    def decode(self, channel: ArrayLike, workers: int | None = None) -> Decoded:
        """Decode (frames, code_bits) values, 0 where punctured, on all cores by default.

        Fixed point takes integers that fit 8 bits; the other algorithms take LLRs.
        """
        values = checked_llrs(channel, self.code, punctured=False)
        self.decode_into(values, result := self.empty_result(len(values)), workers)
        return result

    def empty_result(self, frames: int) -> Decoded:
        posteriors = np.empty((frames, self.code.code_bits), self.dtype)
        return Decoded(posteriors, np.empty(frames, np.int32), np.empty(frames, bool))

    def decode_into(self, channel: NDArray[Any], result: Decoded, workers: int | None) -> None:
        """`decode` for values that have been checked, into an `empty_result`."""
        values = self.input_values(channel)
        frames, columns = len(values), self.code.block_columns
        workers = workers or available_cores()
        most = batch_groups(self.layout, columns)
        batch = min(most, -(-frames // (workers * self.layout.frames)) or 1) * self.layout.frames

        def decode_batch(first: int) -> None:
            part, shape = slice(first, first + batch), (most, columns, self.layout.stride)
            with self._buffers.lend(lambda: aligned(shape, self.dtype)) as buffer:
                groups = pack(self.layout, values[part], buffer)
                iterations, satisfied = self.decode_in_place(groups)
                unpack(self.layout, groups, result.posteriors[part])
            result.iterations[part] = iterations[: frames - first]
            result.satisfied[part] = satisfied[: frames - first]

        if workers == 1 or frames <= batch:
            for first in range(0, frames, batch):
                decode_batch(first)
        else:
            with ThreadPoolExecutor(workers) as threads:
                list(threads.map(decode_batch, range(0, frames, batch)))

    def decode_llrs(
        self,
        llrs: ArrayLike,
        workers: int | None = None,
        *,
        gain: float | None = None,
        positive: int = 0,
    ) -> Decoded:
        """Decode the LLRs of the bits that were sent.

        Min-sum takes LLRs of any scale, and sum-product needs true ones. A frame with too little
        evidence is never ``satisfied``. Bits and probabilities are refused.

        Args:
            llrs: (frames, sent_bits) real numbers; 0 marks an erased bit, infinity a known one.
            workers: Threads to use; all cores by default.
            gain: What to multiply the LLRs by. By default fixed point finds it for each frame.
            positive: The bit that a positive LLR stands for.
        """
        # A pass of its own over all LLRs would be slow, so NaNs are found as they are read.
        values = shaped_llrs(llrs, self.code)
        if gain is None:
            check_signed(values, "gain")
        return receive(self, values, workers, gain, positive).decoded

    def decode_in_place(self, groups: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Decode channel values that lie in ``layout``; returns iterations and parity flags."""
        shape = (self.code.block_columns, self.layout.stride)
        if groups.shape[1:] != shape or groups.dtype != self.dtype or not groups.flags.carray:
            raise EsrlError(
                f"groups must be contiguous, writable {self.dtype} arrays of shape {shape}"
            )
        iterations = np.zeros(len(groups) * self.layout.frames, np.int32)
        satisfied = np.empty(len(iterations), bool)
        flat = groups.reshape(len(groups), shape[0] * shape[1])
        with self._workspaces.lend(self._workspace) as work:
            try:
                self._kernel(
                    self.rule,
                    self._numbers,
                    self.layout,
                    self._graph,
                    work,
                    flat,
                    iterations,
                    satisfied,
                )
            except (NumbaError, UnsupportedBytecodeError) as error:
                raise compile_error(self.rule, error) from None
        return iterations, satisfied

    def input_values(self, values: NDArray[Any]) -> NDArray[Any]:
        """Checked channel values, as the kernel must have them."""
        if not self.settings.fixed:
            # Adding zero turns -0.0, whose sign bit the kernel would read as bit 1, into 0.0.
            limit = np.float32(FLOAT_LIMIT)
            return np.clip(values, -limit, limit).astype(np.float32, copy=False) + np.float32(0)
        if values.dtype != np.int8 and (
            values.dtype.kind == "f" or np.any((values < -128) | (values > 127))
        ):
            raise EsrlError("fixed point takes integers from -128 to 127; see decode_llrs for LLRs")
        return values

    def _workspace(self) -> Workspace:
        graph, span = self._graph, padded(self.layout.width)
        degree = int(np.diff(graph.first_edge).max())
        messages = len(graph.columns) * span
        grouped = self.layout.frames > 1

        def values(count: int) -> NDArray[Any]:
            return aligned((count,), self.dtype)

        # With Z = 1 nothing is shifted, and an edge is read where it is written.
        starts = np.pad(graph.columns, (0, degree)) * np.uint32(self.layout.stride)
        pitch = -(-span // (LANES * ADDRESSES)) * ADDRESSES if self.code.lifting_size > 1 else 1
        return Workspace(
            edges=Edges(
                starts=starts,
                reads=aligned((len(starts) * pitch,), np.uint32) if pitch > 1 else starts,
                pitch=pitch,
                messages=values(messages),
                partial=values(max(3 * span, 2 * degree * LANES)),
            ),
            rotations=np.zeros(self.code.block_columns, np.int32),
            aims=np.full(len(starts), self.layout.width, np.int32),
            before=values(degree * span),
            kept_posteriors=values(self.code.block_columns * self.layout.stride * grouped),
            kept_messages=values(messages * (grouped and len(graph.windows) > 1)),
        )


def _graph(code: Code, settings: DecoderSettings, frames: int) -> Graph:
    plan, edges = settings.plan(code), coupled_edges(code)
    position, row = np.divmod(edges["row"], code.rows)
    visit = np.argsort(plan.order)[row] * code.positions + position
    edges = edges[np.argsort(visit, kind="stable")]
    degrees = np.bincount(visit, minlength=code.rows * code.positions)

    def first_column(batch: int) -> int:
        tails = max(batch - code.coupling_length, 0)
        return max(batch - tails, 0) * code.columns + tails * code.rows

    windows = [
        (
            window.start,
            window.stop,
            first_column(window.start - code.coupling_width),
            first_column(window.stop),
            first_column(min(window.start, code.coupling_length)),
        )
        for window in settings.windows(code)
    ]
    return Graph(
        first_edge=np.append(0, np.cumsum(degrees)).astype(np.uint32),
        columns=edges["column"].astype(np.uint32),
        shifts=(edges["shift"] * frames).astype(np.int32),
        **_passes(plan, settings),
        windows=np.array(windows, np.int64),
        rows=int(code.rows),
        positions=int(code.positions),
        stop=STOP_RULES.index(settings.stop),
    )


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
