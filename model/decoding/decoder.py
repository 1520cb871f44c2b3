"""The decoder that every command runs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.model.codes.code import Code, check_is_code
from esrl.model.decoding.compiled_rules import FLOAT_LIMIT
from esrl.model.decoding.frames import check_signed, checked_llrs, shaped_llrs
from esrl.model.decoding.lanes import Pool, aligned, batch_groups, layout_for, pack, padded, unpack
from esrl.model.decoding.llr_input import receive
from esrl.model.decoding.program import Program
from esrl.model.decoding.settings import Decoded, DecoderSettings
from esrl.model.support.errors import EsrlError
from esrl.model.support.workers import available_cores


class Decoder:
    """Decoding of one code, equal to `decode_reference` in fixed point.

    One decoder may be used from several threads at once.

    Args:
        code: The code, pruned to its rate.
        settings: How to decode; the hardware's defaults if None.
    """

    def __init__(self, code: Code, settings: DecoderSettings | None = None) -> None:
        check_is_code(code)
        settings = settings or DecoderSettings()
        if not isinstance(settings, DecoderSettings):
            raise EsrlError(f"settings = {settings!r:.60}; use a DecoderSettings")
        if settings.fixed:
            settings = replace(settings, fixed_point=settings.fixed.for_code(code))
        self.code, self.settings = code.flattened, settings
        self.layout = layout_for(self.code.lifting_size)
        self._program = Program(settings.form(code), settings)
        self.rule, self.dtype = self._program.rule, self._program.dtype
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
        self._check_groups(groups)
        if not self._program.folded:
            return self._program.run(groups)
        folded = self._folded(groups)
        iterations, satisfied = self._program.run(folded)
        self._unfold(folded, groups)
        return iterations, satisfied

    def decode_stepwise(
        self, groups: NDArray[Any]
    ) -> tuple[NDArray[np.int32], Iterator[NDArray[np.int8]]]:
        """`decode_in_place`, which gives the iterations, and then the signs after each in turn.

        Those lie as ``groups`` do, and mean nothing for a frame that had stopped before.
        """
        self._check_groups(groups)
        program = self._program
        own = groups if not program.folded else self._folded(groups)
        span = padded(program.layout.width)
        signs = np.zeros(
            (self.settings.iterations, len(own), program.columns * span // 64), np.int64
        )
        iterations = program.run(own, signs)[0]
        if own is not groups:
            self._unfold(own, groups)

        def spread(words: NDArray[np.int64]) -> NDArray[np.int8]:
            ones = np.unpackbits(words.view(np.uint8), bitorder="little").view(np.int8)
            values = aligned(own.shape, np.int8)
            values[:, : program.columns, :span] = -ones.reshape(len(own), -1, span)
            return values if own is groups else self._unfold(values, aligned(groups.shape, np.int8))

        return iterations, map(spread, signs[: iterations.max(initial=0)])

    def _check_groups(self, groups: NDArray[Any]) -> None:
        shape = (self.code.block_columns, self.layout.stride)
        if groups.shape[1:] != shape or groups.dtype != self.dtype or not groups.flags.carray:
            raise EsrlError(
                f"groups must be contiguous, writable {self.dtype} arrays of shape {shape}"
            )

    def _folded(self, groups: NDArray[Any]) -> NDArray[Any]:
        """The same frames as the program has them. Its groups are no larger than ours."""
        program, frames = self._program, self._frames(groups)
        unpack(self.layout, groups, frames)
        count = len(frames) // program.layout.frames
        folded = aligned((count, program.columns + 1, program.layout.stride), self.dtype)
        pack(program.layout, frames.take(program.places, axis=1), folded[:, : program.columns])
        return folded

    def _unfold(self, folded: NDArray[Any], groups: NDArray[Any]) -> NDArray[Any]:
        program, frames = self._program, self._frames(groups)
        unpack(program.layout, folded[:, : program.columns], frames)
        return pack(self.layout, frames.take(program.origins, axis=1), groups)

    def _frames(self, groups: NDArray[Any]) -> NDArray[Any]:
        return np.empty((len(groups) * self.layout.frames, self.code.code_bits), groups.dtype)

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
