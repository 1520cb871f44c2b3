"""All proofs for one design."""

from collections.abc import Iterator

from esrl.hw.assembly.building import build_encoder
from esrl.hw.seam.core import Core
from esrl.tb.formal.arithmetic import prove_arithmetic
from esrl.tb.formal.handshake import prove_handshakes
from esrl.tb.formal.rotation import prove_rotation
from esrl.tb.formal.solver import Proof


def prove(core: Core) -> Iterator[Proof]:
    """Each proof of a decoder, and of its design's encoder, as soon as it is done."""
    for name in core.of_kind(core.architecture.roles.shifters):
        yield prove_rotation(core, name)
    used = core.architecture.roles.arithmetic
    yield from (p for p in prove_arithmetic(core.architecture) if used is None or p.name in used)
    yield from prove_handshakes(core)
    if core.design.encoder:
        yield from prove_handshakes(build_encoder(core.design))
