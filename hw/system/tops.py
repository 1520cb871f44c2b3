"""The tops that a design has beside its decoder."""

from collections.abc import Sequence

from esrl.hw.dma.top import build_dma
from esrl.hw.nr.cores import link_cores
from esrl.hw.seam.core import Core


def other_tops(
    decoder: Core,
    encoder: Core | None,
    dma: Sequence[Core] | None = None,
    nr_link: Sequence[Core] | None = None,
) -> list[Core]:
    """The encoder, the DMA tops, and the 5G NR sender and receiver.

    ``dma`` and ``nr_link`` stand in for those that the design asks for.
    """
    encoders = [encoder] if encoder else []
    if dma is None:
        dma = [build_dma(core) for core in (decoder, *encoders)] if decoder.design.dma_bytes else []
    tops = [*encoders, *dma, *(link_cores(decoder) if nr_link is None else nr_link)]
    return [top.for_fpga() for top in tops] if decoder.is_for_fpga else tops
