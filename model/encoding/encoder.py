"""The systematic encoder."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.model.codes.code import Code, check_is_code
from esrl.model.decoding.frames import checked_bits
from esrl.model.decoding.lanes import (
    Layout,
    aligned,
    batch_groups,
    layout_for,
    load_shifted,
    pack,
    unpack,
    wrap,
)
from esrl.model.decoding.vectors import LANES, full, keep_loops, kernel, store
from esrl.model.encoding.elimination import EliminationEncoder
from esrl.model.encoding.substitution import substitution_steps
from esrl.model.support.errors import EsrlError


@kernel
def _substitute(layout: Layout, steps: Any, terms: Any, groups: Any) -> None:
    """A step is (target, first term, last term); a term is (start, offset). All count elements."""
    keep_loops()
    for group in range(len(groups)):
        memory = groups[group]
        for start in range(0, len(memory), layout.stride):
            wrap(layout, memory, start)
        for step in range(len(steps)):
            for at in range(0, layout.width, LANES):
                total = full(memory, 0)
                for term in range(steps[step, 1], steps[step, 2]):
                    start, offset = terms[np.uint64(term), 0], terms[np.uint64(term), 1]
                    total = total ^ load_shifted(layout, memory, start, offset + at)
                store(memory, steps[step, 0] + at, total)
            wrap(layout, memory, steps[step, 0])


def _unshortened(positions: NDArray[Any], code: Code) -> NDArray[Any]:
    left = positions[~code.known_mask[positions]] if code.shortened_bits else positions
    if len(left) != code.info_bits:
        raise EsrlError(f"{code.name}: only message bits can be shortened, and some are parity")
    return left


class Encoder:
    """Encodes in time linear in the edges wherever the code allows, and by elimination otherwise.

    ``info_positions`` are the K codeword bits that hold the message: the first columns of each
    batch, if the others can be solved for. One encoder may be used from several threads at once.

    Args:
        code: The code, pruned to its rate.
    """

    def __init__(self, code: Code) -> None:
        check_is_code(code)
        self.code = code = code.flattened
        self.layout = layout = layout_for(code.lifting_size)
        self.columns = code.block_columns
        self._elimination = None
        whole = replace(code, shortened_bits=()) if code.shortened_bits else code
        steps = substitution_steps(whole)
        if steps is None:
            self._elimination = EliminationEncoder(whole)
            self.info_positions = _unshortened(self._elimination.info_positions, code)
            return
        batches = np.arange(code.coupling_length)[:, None] * code.columns * code.lifting_size
        positions = (batches + np.arange(whole.info_bits // len(batches))).ravel()
        self.info_positions = _unshortened(positions, code)
        targets = np.array([target for target, _ in steps])
        bounds = np.cumsum([0, *(len(terms) for _, terms in steps)])
        terms = np.array([term for _, terms in steps for term in terms], np.int64).reshape(-1, 2)
        self._steps = np.stack([targets * layout.stride, bounds[:-1], bounds[1:]], axis=1)
        self._terms = terms * (layout.stride, layout.frames)
        self.columns = int(targets.max()) + 1

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """(frames, K) bits to (frames, code_bits) codewords, punctured bits included."""
        code, messages = self.code, checked_bits(bits, self.code)
        if code.shortened_bits:
            placed = np.zeros((len(messages), code.code_bits), np.uint8)
            placed[:, self.info_positions] = messages
            is_message = code.known_mask.copy()
            is_message[self.info_positions] = True
            messages = placed.compress(is_message, axis=1)
        if self._elimination:
            return self._elimination.encode(messages)
        words = np.zeros((len(messages), code.code_bits), np.uint8)
        per_batch = messages.shape[1] // code.coupling_length
        for batch, part in enumerate(np.split(messages, code.coupling_length, axis=1)):
            words[:, batch * code.columns * code.lifting_size :][:, :per_batch] = part
        groups = min(batch_groups(self.layout, self.columns), len(words) or 1)
        buffer = aligned((groups, self.columns, self.layout.stride), np.uint8)
        for first in range(0, len(words), groups * self.layout.frames):
            part = words[first : first + groups * self.layout.frames]
            used = pack(self.layout, part, buffer[:, : code.block_columns])
            self.encode_in_place(buffer[: len(used)])
            unpack(self.layout, used, part)
        return words

    def encode_in_place(self, groups: NDArray[np.uint8]) -> None:
        """Fill in the parity of (groups, ``columns``, stride) bits that lie in ``layout``."""
        shape = (self.columns, self.layout.stride)
        if groups.shape[1:] != shape or groups.dtype != np.uint8 or not groups.flags.c_contiguous:
            raise EsrlError(f"groups must be contiguous uint8 arrays of shape {shape}")
        if self._elimination:
            words = np.empty((len(groups) * self.layout.frames, self.code.code_bits), np.uint8)
            unpack(self.layout, groups, words)
            messages = words.take(self._elimination.info_positions, 1)
            pack(self.layout, self._elimination.encode(messages), groups)
        else:
            flat = groups.reshape(len(groups), shape[0] * shape[1])
            _substitute(self.layout, self._steps, self._terms, flat)
