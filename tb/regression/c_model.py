"""A design's C models under the regression's traffic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.dma.packets import DESCRIPTOR_BYTES, STATUS_BYTES
from esrl.hw.nr.cores import build_nr_host
from esrl.hw.protocol.interface import Descriptor, Status, stop_fields
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.architecture import Architecture
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.decoding.decoder import Decoder
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError
from esrl.model.transport.crc import BLOCK_CRCS
from esrl.tb.checking.encoding import EncoderTraffic
from esrl.tb.cmodel.comparison import (
    BlockModelScenario,
    ModelScenario,
    Packet,
    differences,
    model_faults,
    play,
)
from esrl.tb.nr.traffic import BlockTraffic
from esrl.tb.regression.exercise import random_exercise


def decoder_faults(
    architecture: Architecture, seed: int, frames: int, flags: Sequence[str] = ()
) -> list[str]:
    """Where the decoder's C model differs from the Python model, compiled with these ``flags``."""
    if not _has_packets(architecture.design, encoder=False):
        return _whole_frame_faults(architecture.design, seed, False, flags)
    scenario = random_exercise(architecture, seed, frames, False, ModelScenario).scenario
    assert isinstance(scenario, ModelScenario)
    return model_faults(scenario, flags)


def encoder_faults(architecture: Architecture, seed: int, flags: Sequence[str] = ()) -> list[str]:
    """The same for the encoder."""
    if not _has_packets(architecture.design, encoder=True):
        return _whole_frame_faults(architecture.design, seed, True, flags)
    traffic = EncoderTraffic(architecture, seed, ModelScenario)
    assert isinstance(traffic.scenario, ModelScenario)
    traffic.inject_errors()
    traffic.scenario.odd_packets(traffic.frame, traffic.rng)
    return model_faults(traffic.scenario, flags)


def block_faults(design: Design, receives: bool, seed: int, flags: Sequence[str] = ()) -> list[str]:
    """The same for the 5G NR receiver or sender, on the packets of its DMA top."""
    core = build_nr_host(
        replace(design, dma_bytes=design.dma_bytes or ModelScenario.width), receives
    )
    scenario = BlockModelScenario(core)
    traffic = BlockTraffic(scenario, seed)
    traffic.crcs = BLOCK_CRCS
    scenario.load()
    for kind in traffic.kinds:
        traffic.exchange(traffic.block(kind))
    traffic.inject_errors()
    scenario.odd_packets(lambda: traffic.send(traffic.block()), traffic.rng)
    return scenario.faults(core.top, flags)


def _has_packets(design: Design, encoder: bool) -> bool:
    try:
        replace(design, dma_bytes=ModelScenario.width, encoder=encoder)
    except EsrlError:
        return False
    return True


def _whole_frame_faults(
    design: Design, seed: int, encodes: bool, flags: Sequence[str]
) -> list[str]:
    """A few cores can have no DMA top, and so no oracle of faulty packets. They get sound ones."""
    rng, packets, due = np.random.default_rng(seed), [], []
    stop = stop_fields(design.settings().stop)
    for number, loaded in enumerate(design.codes):
        for code in map(loaded.pruned, design.row_counts(loaded)):
            bits = rng.integers(2, size=(1, code.info_bits), dtype=np.uint8)
            sent = code.puncture(Encoder(code).encode(bits))
            if encodes:
                going, coming, status = _packed(bits), _packed(sent), Status()
            else:
                going, coming, status = _noisy_frame(design, code, sent, rng)
            asked = Descriptor(code=number, rows=code.rows, iterations=design.iterations, **stop)
            ending = bytes(-len(coming) % STATUS_BYTES) + status.pack().to_bytes(
                STATUS_BYTES, "little"
            )
            due.append(coming + ending)
            packets.append(
                Packet(asked.pack().to_bytes(DESCRIPTOR_BYTES, "little") + going, len(due[-1]))
            )
    name = f"{design.prefix}_{'encoder' if encodes else 'decoder'}"
    return differences(play(design, name, packets, flags=flags), due)


def _packed(bits: NDArray[Any]) -> bytes:
    return np.packbits(bits, bitorder="little").tobytes()


def _noisy_frame(
    design: Design, code: Code, sent: NDArray[Any], rng: np.random.Generator
) -> tuple[bytes, bytes, Status]:
    """The values that go to the decoder, those that come back, and their status."""
    top = design.fixed_point.channel_max
    values = rng.normal(top / 2 * (1 - 2.0 * sent), top / 3).round().clip(-top, top).astype(np.int8)
    decoded = Decoder(code, design.settings()).decode(code.depuncture(values).clip(-top, top))
    status = Status(iterations=decoded.iterations[0], satisfied=decoded.satisfied[0])
    batch, column = np.divmod(np.arange(code.code_bits) // code.lifting_size, code.columns)
    if design.soft_output:
        return values.tobytes(), decoded.posteriors[:, ~code.known_mask].tobytes(), status
    shown = (batch < code.coupling_length) & (column < output_columns(code)) & ~code.known_mask
    return values.tobytes(), _packed(decoded.bits[:, shown]), status
