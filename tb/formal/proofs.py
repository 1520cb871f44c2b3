"""All proofs for one design."""

from collections.abc import Iterator

from esrl.hw.assembly.building import build_decoder, build_encoder
from esrl.hw.seam.core import Core, check_is_core
from esrl.hw.settings.design import Design
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.formal.arithmetic import prove_arithmetic
from esrl.tb.formal.handshake import prove_handshakes
from esrl.tb.formal.rotation import prove_rotation
from esrl.tb.formal.solver import Proof


def prove(core: Design | Core, *, progress: Progress = no_progress) -> list[Proof]:
    """Prove with Yosys that the shifters rotate, the arithmetic is exact and AXI's rules hold.

    Args:
        core: A design, or its decoder. The design's encoder is proven too.
        progress: Called with each stage's name.
    """
    if isinstance(core, Design):
        progress("Generating the Verilog", None)
        core = build_decoder(core)
    check_is_core(core)
    progress("Proving", None)
    return list(_proofs(core))


def _proofs(core: Core) -> Iterator[Proof]:
    for name in core.of_kind(core.architecture.roles.shifters):
        yield prove_rotation(core, name)
    used = core.architecture.roles.arithmetic
    yield from (p for p in prove_arithmetic(core.architecture) if used is None or p.name in used)
    yield from prove_handshakes(core)
    if core.design.encoder:
        yield from prove_handshakes(build_encoder(core.design))
