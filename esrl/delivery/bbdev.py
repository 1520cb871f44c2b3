"""C functions between the fields of a DPDK bbdev operation and the packets of a 5G NR DMA top."""

from pathlib import Path

from esrl.hw.seam.core import Core
from esrl.model.transport.crc import BLOCK_CRCS, CRC16, CRC24A, CRC24B, NO_CRC
from esrl.model.transport.soft_bits import SOFT_MAX
from esrl.tb.cmodel.source import kind_of

# Rates and levels are counted in sixteenths.
_STEPS = 16
_CRC_NAMES = {CRC24B: "CRC_24B", CRC24A: "CRC_24A", CRC16: "CRC_16", NO_CRC: "CRC_NONE"}


def bbdev_functions(core: Core) -> str:
    """The end of the top's header. It needs the macros of the descriptor and the status."""
    top, design = core.top, core.design
    kind = kind_of(top)
    numbers = {_CRC_NAMES[crc]: number for number, crc in enumerate(BLOCK_CRCS)}
    constants = numbers | {"HEADER_BYTES": kind.head_bytes(design)}
    if not kind.encodes:
        levels = (round(_STEPS * design.fixed_point.level(n / _STEPS)) for n in range(_STEPS + 1))
        constants |= {"SOFT_MAX": SOFT_MAX, "SOFT_LANES": design.beat_lanes}
        constants |= {
            f"{_CRC_NAMES[crc]}_POLYNOMIAL": sum(1 << power for power in crc.powers)
            for crc in (CRC24B, CRC24A, CRC16)
        }
    defines = "".join(f"#define TOP_BBDEV_{name} {value}u\n" for name, value in constants.items())
    if not kind.encodes:
        defines += f"#define TOP_BBDEV_LEVELS {{{', '.join(map(str, levels))}}}\n"
    name = "bbdev_encode.c" if kind.encodes else "bbdev_decode.c"
    parts = [Path(__file__).with_name("c") / part for part in ("bbdev_block.c", name)]
    text = "\n".join(
        ["\n#include <string.h>\n", defines, *(part.read_text("utf-8") for part in parts)]
    )
    return text.replace("TOP_", f"{top.upper()}_").replace("top_", f"{top}_")
