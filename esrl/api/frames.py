"""The work of `esrl encode` and `esrl decode`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.decoding.advice import settings_advice, sign_advice
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.frames import check_signed, checked_bits, checked_llrs
from esrl.model.decoding.llr_input import check_scale, receive
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.encoding.encoder import Encoder
from esrl.model.frames.coding import Pieces, convert_file
from esrl.model.frames.forms import Expected, FrameFile
from esrl.model.support.progress import Progress, no_progress

_SHOWN_RANGES = 8
# So many frames are decoded with the other sign, to see whether that would work.
_SIGN_FRAMES = 8


@dataclass(frozen=True)
class EncodedFile:
    """The message is bits A to B - 1 of the codeword for each [A, B] of ``info_ranges``.

    ``info_positions`` lists them if the message does not lie at the start of each batch.
    """

    frames: int
    k: int
    n: int
    info_ranges: list[list[int]]
    info_positions: list[int] | None
    notes: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "notes" and v is not None}


@dataclass(frozen=True)
class DecodedFile:
    """For each frame, whether it is confirmed as a codeword, and the iterations that it took."""

    k: int
    n: int
    satisfied: list[bool]
    iterations: list[int]
    notes: list[str] = field(default_factory=list)

    @property
    def frames(self) -> int:
        return len(self.satisfied)

    def to_json(self) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "k": self.k,
            "n": self.n,
            "satisfied_frames": sum(self.satisfied),
            "mean_iterations": sum(self.iterations) / max(self.frames, 1),
            "satisfied": self.satisfied,
            "iterations": self.iterations,
        }


def encode_file(
    code: Code,
    source: FrameFile | str | Path,
    target: FrameFile | str | Path,
    *,
    rtl: Design | None = None,
    progress: Progress = no_progress,
) -> EncodedFile:
    """Encode a file of messages to the bits that are sent.

    Args:
        code: The code, at the rate and length of the frames.
        source: Frames of K bits.
        target: The file to write, with frames of N bits.
        rtl: A design of this code, whose simulated Verilog then does the work.
        progress: Called with a stage and the fraction that is done.
    """
    encoder, core = Encoder(code), None
    if rtl is not None:
        from esrl.tb.checking.user_frames import SimulatedEncoder

        core = SimulatedEncoder(rtl, code, progress)

    def check(pieces: Pieces) -> None:
        for first, bits in pieces:
            checked_bits(bits, code, first)

    def encode(bits: NDArray[Any], first: int) -> NDArray[np.uint8]:
        return core(bits.astype(np.uint8), first) if core else code.puncture(encoder.encode(bits))

    frames = convert_file(
        FrameFile.of(source),
        FrameFile.of(target),
        Expected(code.info_bits, "bits", f"{code.name} carries {code.info_bits} bits"),
        check=check,
        convert=encode,
        length=code.sent_bits,
        progress=progress,
    )
    positions, notes = encoder.info_positions, [frames.note] if frames.note else []
    runs = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
    ranges = [[int(run[0]), int(run[-1]) + 1] for run in runs]
    moved = positions.tolist() if _is_moved(code, positions) else None
    if moved:
        shown = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in ranges[:_SHOWN_RANGES]]
        notes.append(
            f"the message cannot be the first {code.info_bits} bits of a codeword of {code.name}; "
            f"it lies in bits {', '.join(shown)}{', …' if len(ranges) > len(shown) else ''}, "
            "counted from 0 (--json lists them as info_positions)"
        )
    return EncodedFile(frames.count, code.info_bits, code.sent_bits, ranges, moved, notes)


def _is_moved(code: Code, positions: NDArray[Any]) -> bool:
    """Whether the message lies elsewhere than at the start of each batch."""
    batch, place = np.divmod(positions, code.columns * code.lifting_size)
    start = (code.columns - code.rows) * code.lifting_size
    start += code.redundant_checks // code.coupling_length
    return bool(((place >= start) | (batch >= code.coupling_length)).any())


def decode_file(
    code: Code,
    source: FrameFile | str | Path,
    target: FrameFile | str | Path,
    settings: DecoderSettings | None = None,
    *,
    gain: float | None = None,
    positive: int | None = None,
    rtl: Design | None = None,
    code_number: int = 0,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> DecodedFile:
    """Decode a file of LLRs to their messages.

    Args:
        code: The code, at the rate and length of the frames.
        source: Frames of N LLRs.
        target: The file to write, with frames of K bits.
        settings: The decoder; by default that of ``rtl``, or else the default one.
        gain: Multiplies the LLRs; fixed point finds one for each frame by default.
        positive: The bit that a positive LLR stands for; 0 by default.
        rtl: A design of this code, whose simulated Verilog then gives the bits.
        code_number: Which of that design's codes it is.
        workers: Threads; all cores by default.
        progress: Called with a stage and the fraction that is done.
    """
    check_scale(gain, positive or 0)
    settings = settings or (rtl.settings(early_stop=True) if rtl else DecoderSettings())
    decoder, info_positions, core = Decoder(code, settings), Encoder(code).info_positions, None
    if rtl is not None:
        from esrl.tb.checking.user_frames import SimulatedDecoder

        core = SimulatedDecoder(rtl, code, settings, code_number, progress)
    done = DecodedFile(code.info_bits, code.sent_bits, [], [])
    notes, samples = list[str](), list[NDArray[Any]]()

    def decode(llrs: NDArray[Any], first: int) -> NDArray[np.uint8]:
        if not samples:
            samples.append(llrs[:_SIGN_FRAMES])
        result = receive(decoder, llrs, workers, gain, positive or 0, keep_channel=bool(core))
        done.satisfied.extend(result.decoded.satisfied.astype(bool).tolist())
        done.iterations.extend(result.decoded.iterations.tolist())
        bits = core(result.channel, first) if core else result.decoded.bits
        return bits.take(info_positions, axis=1)

    reason = f"{code.name} at {code.rows} rows sends {code.sent_bits} bits"
    if code.sent_bits < code.code_bits:
        reason += f" of its {code.code_bits}"
    frames = convert_file(
        FrameFile.of(source),
        FrameFile.of(target),
        Expected(code.sent_bits, "LLRs", reason),
        check=lambda pieces: notes.append(_check_llrs(pieces, code, insisted=gain is not None)),
        convert=decode,
        length=code.info_bits,
        progress=progress,
    )
    notes += [
        sign_advice(decoder, llrs, positive, confirmed=any(done.satisfied)) for llrs in samples
    ]
    done.notes.extend(filter(None, [frames.note, *notes, *settings_advice(code, settings)]))
    return done


def _check_llrs(pieces: Pieces, code: Code, insisted: bool) -> str:
    """Refuse what cannot be LLRs, before any work is done. Returns a note, or nothing."""
    signs, sample = set(), None
    for first, llrs in pieces:
        low, high = checked_llrs(llrs, code, first).min(), llrs.max()
        signs |= {int(np.sign(low)), int(np.sign(high))}
        if sample is None and low < high:
            sample = llrs
    if not insisted and -1 not in signs and sample is not None:
        check_signed(sample, "--gain")
    if len(signs - {0}) == 1:
        return "all values have one sign: they are the LLRs of a word of equal bits, or no LLRs"
    return "every LLR is 0, which says nothing of any bit" if signs == {0} else ""
