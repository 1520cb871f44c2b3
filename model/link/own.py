"""A user's own decoder or channel in a link, as a plain callable."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.lanes import pack
from esrl.model.decoding.llr_input import channel_values
from esrl.model.decoding.settings import Decoded
from esrl.model.link.link import Link, name_of
from esrl.model.link.trial import Trial
from esrl.model.support.errors import EsrlError


class OwnTrial(Trial):
    """Calls each callable from one thread at a time, since it may keep state."""

    def __init__(self, link: Link) -> None:
        self._own_decoder = link.decoder
        self._own_channel = link.channel if callable(link.channel) else None
        # The floating-point decoders get true LLRs, and so does the user's.
        settings = replace(link.settings, algorithm="sp") if link.decoder else link.settings
        channel = link.channel if isinstance(link.channel, str) else "awgn"
        rest = link.erased, link.interleaving, link.fast_noise
        super().__init__(link.code, settings, link.modulation, channel, *rest)
        self._matrix = link.code.parity_check_matrix()
        self._calling = threading.Lock()

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._calling:
            return function(*arguments)

    def _add_noise(
        self, scratch: Any, words: Any, channel: Any, ebn0_db: float, key: np.uint64, first: int
    ) -> None:
        """One call for each group of frames, so that no frame depends on the size of a batch."""
        if not self._own_channel:
            super()._add_noise(scratch, words, channel, ebn0_db, key, first)
            return
        code, sent = self.code, self._sent[self.code.sent_mask]
        sent = np.append(sent, np.ones(code.fill_bits, bool))
        groups = np.split(code.puncture(self._frames(words)).compress(sent, axis=1), len(words))
        llrs = np.zeros((len(words), self._layout.frames, code.sent_bits))
        for number, bits in enumerate(groups):
            rng = np.random.default_rng([int(key), first + number])
            # Signed, so that 1 - 2 * bits does not wrap around.
            answer = self._call(self._own_channel, bits.astype(np.int8), ebn0_db, rng)
            llrs[number][:, sent] = self._checked_llrs(np.asarray(answer), bits.shape)
        pack(self._layout, channel_values(self.decoder, llrs.reshape(-1, code.sent_bits)), channel)

    def _checked_llrs(self, llrs: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        if llrs.shape != shape or llrs.dtype.kind not in "if":
            found = f"{llrs.dtype} values of shape {llrs.shape}"
        elif np.isnan(llrs).any():
            found = "NaN"
        elif llrs.dtype.kind == "i" and (llrs.min(), llrs.max()) == (0, 1):
            found = "bits"
        else:
            return llrs
        raise EsrlError(
            f"the channel {name_of(self._own_channel)} returned {found}; it must return an LLR "
            f"for each bit, positive for 0, in an array of shape {shape}"
        )

    def _decode(self, channel: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        if not self._own_decoder:
            return super()._decode(channel)
        llrs = self._frames(channel)
        answer = self._call(self._own_decoder, llrs.astype(float))
        bits = self._checked_bits(answer.bits if isinstance(answer, Decoded) else answer, len(llrs))
        iterations, satisfied = np.zeros(len(llrs), np.int32), np.zeros(len(llrs), bool)
        if bits.shape == llrs.shape:
            llrs[:] = 1.0 - 2 * bits
            satisfied = ~np.any(self._matrix @ bits.T & 1, axis=0)
        else:
            llrs[:, self.encoder.info_positions] = 1.0 - 2 * bits
        if isinstance(answer, Decoded):
            iterations, satisfied = answer.iterations, answer.satisfied
        pack(self._layout, llrs, channel)
        return iterations, satisfied

    def _checked_bits(self, answer: Any, frames: int) -> NDArray[np.uint8]:
        bits, shapes = np.asarray(answer), [(frames, self.code.code_bits)]
        shapes.append((frames, self.code.info_bits))
        if bits.shape not in shapes or bits.dtype.kind not in "biuf":
            found = f"{bits.dtype} values of shape {bits.shape}"
        elif not np.isin(bits, (0, 1)).all():
            found = "other values than 0 and 1 (for posteriors, return posteriors < 0)"
        else:
            return bits.astype(np.uint8)
        raise EsrlError(
            f"the decoder {name_of(self._own_decoder)} returned {found}; it must return bits, "
            f"of shape {shapes[0]} for codewords or {shapes[1]} for messages"
        )
