"""One C99 file that models a top: the fixed parts, with the design's constants between them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from esrl.hw.dma.packets import BAD_PACKET, DESCRIPTOR_BYTES
from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus, code_numbers
from esrl.hw.nr.host.packets import HostDescriptor, header_bytes
from esrl.hw.protocol.interface import Descriptor, Error, Status, Word
from esrl.hw.settings.design import DMA_BYTES, Design
from esrl.model.codes.code import Code
from esrl.model.codes.plan import MAX_LAST_SCALES
from esrl.model.decoding.settings import STOP_RULES
from esrl.model.transport.crc import BLOCK_CRCS
from esrl.model.transport.rate_matching import MODULATION_ORDERS, VERSION_STARTS
from esrl.model.transport.soft_bits import SOFT_MAX
from esrl.tb.cmodel.tables import Image, Tables, braced, rule_text

_PARTS = Path(__file__).with_name("parts")
_MEMORY = """
/* Reads, or with `write` writes, the memory of the soft bits, which starts as zeros. Returns 0 if
   the model itself has no memory left. */
int TOP_model_memory(void *model, uint64_t address, uint8_t *bytes, size_t count, int write);
"""


@dataclass(frozen=True)
class Kind:
    """A kind of top. ``parts`` are its files of C, after those that all have."""

    parts: tuple[str, ...]
    encodes: bool
    blocks: bool = False

    @property
    def words(self) -> tuple[type[Word], type[Word]]:
        return (BlockDescriptor, BlockStatus) if self.blocks else (Descriptor, Status)

    def head_bytes(self, design: Design) -> int:
        """Those of a packet's descriptor."""
        if not self.blocks:
            return DESCRIPTOR_BYTES
        return header_bytes(design if design.dma_bytes else replace(design, dma_bytes=DMA_BYTES[0]))


KINDS = {
    "decoder": Kind(("streams", "decoding", "decoder", "interface"), encodes=False),
    "encoder": Kind(("streams", "encoding", "encoder", "interface"), encodes=True),
    "nr_sender": Kind(("blocks", "encoding", "sender", "interface"), encodes=True, blocks=True),
    "nr_receiver": Kind(
        ("blocks", "decoding", "receiver", "interface", "soft_bits"), encodes=False, blocks=True
    ),
}


def kind_of(top: str) -> Kind:
    """A DMA top is modelled as the core behind it is."""
    return next(kind for name, kind in KINDS.items() if top.removesuffix("_dma").endswith(name))


def model_source(design: Design, top: str, images: Sequence[Image] = ()) -> str:
    """The text of ``<top>_model.c``. Image 0 has the design's own codes, and ``images`` follow."""
    kind = kind_of(top)
    images = [Image("the design's own codes", design.codes), *(() if kind.encodes else images)]
    tables = Tables(design, kind.encodes)
    tables.images(images)
    if kind.blocks:
        _block_tables(tables)
    logic = "\n".join(map(_part, kind.parts))
    if not kind.encodes:
        logic = f"{rule_text(design)}\n{_descriptor_rules(design, kind)}\n{logic}"
    logic = f"{_part('frame')}\n{logic}"
    listed = "\n".join(f"     {number}: {image.name}" for number, image in enumerate(images))
    declarations = _part("declarations").replace(
        "MORE", _MEMORY if "soft_bits" in kind.parts else ""
    )
    macros = _macros(design, kind, [code for image in images for code in image.codes])
    text = "\n".join(
        [
            declarations,
            "/* Define this before including the file, to get the declarations alone. */",
            "#ifndef MODEL_DECLARATIONS_ONLY\n\n#include <stdlib.h>\n#include <string.h>\n",
            "".join(f"#define {name} {int(value)}\n" for name, value in macros.items()),
            _part("types"),
            "/* ---- This design ---- */\n",
            _words(kind, logic),
            tables.text,
            logic,
            "#endif\n",
        ]
    )
    return re.sub(r"\bTOP(?=_model|\b)", top, text).replace("IMAGES", listed, 1)


def _part(name: str) -> str:
    return (_PARTS / f"{name}.c").read_text(encoding="utf-8")


def _macros(design: Design, kind: Kind, codes: Sequence[Code]) -> Mapping[str, int]:
    fixed, framing = design.fixed_point, design.framing
    macros = {
        "DESCRIPTOR_BYTES": kind.head_bytes(design),
        "FIRST_BIT_HIGHEST": kind.blocks,
        "SENT_LANES": framing.sent_lanes,
        "MESSAGE_LANES": framing.message_lanes,
        "BEAT_IS_BATCH": framing.tails_differ,
        "MAX_ROWS": max(code.rows for code in codes),
        "MAX_DEGREE": max(map(_degree, codes)),
        "MAX_LAST_SCALES": MAX_LAST_SCALES,
    }
    if kind.blocks:
        macros |= {"CORE_ROWS": design.code.min_rows, "SOFT_MAX": SOFT_MAX}
        macros["ADDRESS_BYTE"] = HostDescriptor.offsets()["address_low"] // 8
    if kind.encodes:
        return macros | {"TAKES_INCREMENTS": design.contract.takes_increments}
    return macros | {
        "CHANNEL_MAX": fixed.channel_max,
        "MESSAGE_MAX": fixed.message_max,
        "FREEZE_LIMIT": fixed.freeze_limit,
        "LANES": design.settings().lanes or design.lifting_size,
        "WINDOW": design.window or 0,
        "WINDOW_STEP": design.step or 0,
        "SOFT_OUTPUT": design.soft_output,
        "HARQ_PROCESSES": design.harq_processes,
    }


def _degree(code: Code) -> int:
    return int(np.bincount(np.concatenate([code.edges["row"], code.tail_edges["row"]])).max())


def _words(kind: Kind, logic: str) -> str:
    """The errors, and those fields of descriptor and status that ``logic`` uses."""
    errors = {error.name: error.value for error in Error} | {"BAD_PACKET": BAD_PACKET}
    lines = ["enum {", ",\n".join(f"    {name} = {value}" for name, value in errors.items()), "};"]
    for stem, word in zip(("descriptor", "status"), kind.words, strict=True):
        lines += [
            f"static const struct field {stem}_{name} = {braced(offset, word.widths()[name])};"
            for name, offset in word.offsets().items()
            if re.search(rf"\b{stem}_{name}\b", logic)
        ]
    return "\n".join(lines) + "\n"


def _descriptor_rules(design: Design, kind: Kind) -> str:
    """Which stop rule a descriptor asks for, and whether it has the values that the core needs."""

    def name(rule: str) -> str:
        return "STOP_" + rule.upper().replace("-", "_")

    def field(name: str) -> str:
        return f"get(packet, DESCRIPTOR_BYTES, descriptor_{name})"

    bits = [
        bit for bit in ("early_stop", "syndrome", "core_syndrome") if bit in kind.words[0].widths()
    ]
    rules = [design.settings(1, *each).stop for each in product((False, True), repeat=len(bits))]
    number = "\n                 + ".join(
        f"{1 << at} * {field(b)}" for at, b in enumerate(bits[::-1])
    )
    text = f"""\
enum stop {braced(*map(name, STOP_RULES))};

static enum stop stop_rule(const uint8_t *packet)
{{
    static const enum stop rules[] = {braced(*map(name, rules))};
    return rules[{number}];
}}
"""
    if kind.blocks:
        return text
    needs = [f"{field(name)} == {value}" for name, value in design.fixed_fields.items()]
    condition = "\n        && ".join(needs) or "packet != NULL"
    return f"""{text}
static int has_fixed_fields(const uint8_t *packet)
{{
    return {condition};
}}
"""


def _block_tables(tables: Tables) -> None:
    kinds = [braced(*kind, number) for kind, number in code_numbers(tables.design.codes).items()]
    tables.array("struct kind", "kinds", [*kinds, braced(0, 0, 0)], numbered=False)
    crcs = (braced(c.length, hex(sum(1 << power for power in c.powers))) for c in BLOCK_CRCS)
    tables.array("struct crc", "crcs", crcs, numbered=False)
    orders = [*(braced(order, order + 1) for order in MODULATION_ORDERS), braced(0, 0)]
    tables.array("struct range", "modulation_orders", orders, numbered=False)
    starts = [start for graph in (1, 2) for start in VERSION_STARTS[graph]]
    tables.array("int", "version_starts", starts, numbered=False)
