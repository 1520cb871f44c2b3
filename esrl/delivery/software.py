"""What a driver needs: the C header, and table images as C and as hexadecimal text."""

from collections.abc import Iterable, Mapping, Sequence

from esrl.delivery.common.naming import banner, plain_name
from esrl.hw.dma.packets import (
    BAD_PACKET,
    BAD_PACKET_MEANING,
    DESCRIPTOR_BYTES,
    STATUS_BYTES,
    dma_registers,
)
from esrl.hw.dma.top import DmaCore
from esrl.hw.protocol.interface import ERROR_MEANINGS, Descriptor, Error, Status, Word
from esrl.hw.protocol.registers import IDENTITY, REGISTERS
from esrl.hw.seam.core import Core
from esrl.model.codes.code import Code

IMAGE_VERSION = 1


def _guarded(name: str, core: Core, body: str) -> str:
    guard = f"{name.upper()}_H"
    return f"/* {banner(core)} */\n#ifndef {guard}\n#define {guard}\n\n{body}\n#endif\n"


def defines(stem: str, items: Iterable[tuple[str, object, str]]) -> str:
    return "".join(
        f"#define {f'{stem}_{name}'.upper()} {value}{f' /* {meaning} */' if meaning else ''}\n"
        for name, value, meaning in items
    )


def _word(stem: str, word: type[Word]) -> str:
    items = [("bytes", sum(word.widths().values()) // 8, "")]
    for name, offset in word.offsets().items():
        items += [
            (f"{name}_offset", offset, word.meanings()[name]),
            (f"{name}_width", word.widths()[name], ""),
        ]
    return defines(stem, items)


def c_header(core: Core) -> str:
    """The fields of both ``tuser`` words; for a programmable core, its registers and a loader."""
    driver = _driver(core) if core.design.loadable else ""
    return fields_header(core, Descriptor, Status, ERROR_MEANINGS, driver)


def fields_header(
    core: Core,
    descriptor: type[Word],
    status: type[Word],
    meanings: Mapping[Error, str],
    more: str = "",
) -> str:
    top, upper = core.top, core.top.upper()
    errors = ((error.name, error.value, meaning) for error, meaning in meanings.items())
    body = f"""\
#include <stddef.h>
#include <stdint.h>

/* The descriptor */
{_word(f"{top}_descriptor", descriptor)}
/* The status */
{_word(f"{top}_status", status)}
{defines(f"{top}_error", errors)}
/* A word is an array of bytes, the lowest first. `field` is a name such as DESCRIPTOR_ROWS. */
#define {upper}_SET(word, field, value) \\
    {top}_set_bits(word, {upper}_##field##_OFFSET, {upper}_##field##_WIDTH, value)
#define {upper}_GET(word, field) \\
    {top}_get_bits(word, {upper}_##field##_OFFSET, {upper}_##field##_WIDTH)

static inline void {top}_set_bits(uint8_t *word, unsigned at, unsigned width, uint32_t value)
{{
    for (; width; width--, at++, value >>= 1)
        word[at / 8] = (uint8_t)((word[at / 8] & ~(1u << at % 8)) | (value & 1u) << at % 8);
}}

static inline uint32_t {top}_get_bits(const uint8_t *word, unsigned at, unsigned width)
{{
    uint32_t value = 0;
    while (width--)
        value = value << 1 | ((uint32_t)word[(at + width) / 8] >> (at + width) % 8 & 1u);
    return value;
}}
"""
    return _guarded(top, core, body + more)


def dma_header(core: DmaCore) -> str:
    """Packing and unpacking the packets of a DMA top, and its counters."""
    top, upper, words = core.top, core.top.upper(), f"{core.design.prefix}_decoder"
    registers = ((r.name, f"0x{r.address:02X}u", r.meaning) for r in dma_registers(False).values())
    if core.encodes:
        kind, unit, size = "uint8_t", "bits, each 0 or 1", "(count + 31) / 32 * 4"
        store = "body[i / 8] |= (uint8_t)((values[i] & 1u) << i % 8)"
    else:
        kind, unit, size = "int8_t", "channel values, positive for bit 0", "count"
        store = "body[i] = (uint8_t)values[i]"
    if core.design.soft_output and not core.encodes:
        out_kind, out_unit, out_size = "int8_t", "posteriors", "(count + 3) / 4 * 4"
        load = "(int8_t)(packet[i] < 128 ? packet[i] : packet[i] - 256)"
    else:
        out_kind, out_unit, out_size = "uint8_t", "bits, each 0 or 1", "(count + 31) / 32 * 4"
        load = "(uint8_t)(packet[i / 8] >> i % 8 & 1)"
    too_wide, fields, results = word_functions(words, Descriptor, Status)
    fixed = " and ".join(f"{name} = {value}" for name, value in core.design.fixed_fields.items())
    needs = f"\n   This core refuses all but {fixed}." if fixed and not core.encodes else ""
    body = f"""\
#include <string.h>

#include "{words}.h"

#define {upper}_BEAT_BYTES {core.design.dma_bytes}
#define {upper}_DESCRIPTOR_BYTES {DESCRIPTOR_BYTES}
#define {upper}_STATUS_BYTES {STATUS_BYTES}
#define {upper}_ERROR_BAD_PACKET {BAD_PACKET} /* {BAD_PACKET_MEANING} */

/* Read-only registers, as byte offsets. The counters wrap round at 32 bits. */
{defines(f"{top}_reg", registers)}
{word_struct(f"{top}_frame", Descriptor)}
{word_struct(f"{top}_result", Status)}
/* The bytes of a packet that brings `count` values to the core, and of one that returns as many. */
static inline size_t {top}_input_bytes(size_t count)
{{
    return {upper}_DESCRIPTOR_BYTES + {size};
}}

static inline size_t {top}_output_bytes(size_t count)
{{
    return {out_size} + {upper}_STATUS_BYTES;
}}

/* Fill `packet` with a frame of `count` {unit}.
   Returns its bytes, or 0 if a field of `frame` is too large for the descriptor.{needs} */
static inline size_t {top}_pack(
    uint8_t *packet, const struct {top}_frame *frame, const {kind} *values, size_t count)
{{
    uint8_t *body = packet + {upper}_DESCRIPTOR_BYTES;
    size_t i, bytes = {top}_input_bytes(count);
    if ({too_wide})
        return 0;
    memset(packet, 0, bytes);
{fields}\
    for (i = 0; i < count; i++)
        {store};
    return bytes;
}}

/* Read the status from a returned packet of `bytes`, and `count` {out_unit}.
   Returns 0 and leaves `values` alone if the packet holds another number, as that of a refused
   frame does. */
static inline int {top}_unpack(
    const uint8_t *packet, size_t bytes, struct {top}_result *result,
    {out_kind} *values, size_t count)
{{
    const uint8_t *word;
    size_t i;
    if (bytes < {upper}_STATUS_BYTES) {{
        memset(result, 0, sizeof *result);
        result->error = {upper}_ERROR_BAD_PACKET;
        return 0;
    }}
    word = packet + bytes - {upper}_STATUS_BYTES;
{results}\
    if (bytes != {top}_output_bytes(count))
        return 0;
    for (i = 0; i < count; i++)
        values[i] = {load};
    return 1;
}}
"""
    return _guarded(top, core, body)


def word_functions(top: str, descriptor: type[Word], status: type[Word]) -> tuple[str, str, str]:
    """C with the macros of ``top``: whether a field of ``frame`` is too wide, the statements that
    put its fields in ``packet``, and those that fill ``result`` from ``word``."""
    upper = top.upper()
    too_wide = "\n        || ".join(
        f"frame->{name} >> {upper}_DESCRIPTOR_{name.upper()}_WIDTH"
        for name in _fields(descriptor)
        if descriptor.widths()[name] < 32
    )
    fields = "".join(
        f"    {upper}_SET(packet, DESCRIPTOR_{name.upper()}, frame->{name});\n"
        for name in _fields(descriptor)
    )
    results = "".join(
        f"    result->{name} = {upper}_GET(word, STATUS_{name.upper()});\n"
        for name in _fields(status)
    )
    return too_wide, fields, results


def _fields(word: type[Word]) -> list[str]:
    return [name for name in word.widths() if name not in ("reserved", "unused")]


def word_struct(name: str, word: type[Word]) -> str:
    members = "".join(f"    uint32_t {n}; /* {word.meanings()[n]} */\n" for n in _fields(word))
    return f"struct {name} {{\n{members}}};\n"


def _driver(core: Core) -> str:
    top, upper = core.top, core.top.upper()
    registers = ((r.name, f"0x{r.address:02X}u", r.meaning) for r in REGISTERS.values())
    tables = (
        (f"{region.name}_{name}", f"0x{getattr(region, name):X}u", "")
        for region in core.registers.regions
        for name in ("base", "stride", "words", "entries")
    )
    return f"""
/* Registers, as byte offsets. Every access is a whole 32-bit word. */
{defines(f"{top}_reg", registers)}
#define {upper}_IDENTITY 0x{IDENTITY:08X}u
#define {upper}_LAYOUT 0x{core.registers.layout:08X}u
#define {upper}_REG_STATUS_BUSY 1u
#define {upper}_REG_STATUS_REFUSED 2u

/* Write-only tables. An entry is WORDS words, low word first; entries lie STRIDE bytes apart. */
{defines(f"{top}_table", tables)}
struct {top}_image {{
    uint32_t layout;
    size_t count;
    const uint32_t (*writes)[2]; /* offset and value */
}};

enum {top}_load_result {{
    {upper}_LOADED,
    {upper}_WRONG_CORE, /* Nothing was written. */
    {upper}_BUSY        /* A frame is in the core, and no table was written. Try again. */
}};

/* Replace the core's tables. `device` is passed on to your two access functions. Frames wait
   meanwhile, so no access is answered with SLVERR, on which some hosts abort. */
static inline enum {top}_load_result {top}_load(
    const struct {top}_image *image, void *device,
    uint32_t (*read32)(void *device, uint32_t offset),
    void (*write32)(void *device, uint32_t offset, uint32_t value))
{{
    size_t i;
    uint32_t held, busy;
    if (read32(device, {upper}_REG_IDENTITY) != {upper}_IDENTITY
        || read32(device, {upper}_REG_LAYOUT) != image->layout)
        return {upper}_WRONG_CORE;
    if (read32(device, {upper}_REG_STATUS) & {upper}_REG_STATUS_BUSY)
        return {upper}_BUSY;
    /* A frame may have started since. After this write none can. */
    held = read32(device, {upper}_REG_HOLD);
    write32(device, {upper}_REG_HOLD, 1);
    busy = read32(device, {upper}_REG_STATUS) & {upper}_REG_STATUS_BUSY;
    for (i = 0; !busy && i < image->count; i++)
        write32(device, image->writes[i][0], image->writes[i][1]);
    write32(device, {upper}_REG_HOLD, held);
    return busy ? {upper}_BUSY : {upper}_LOADED;
}}
"""


def hex_image(core: Core, writes: Iterable[tuple[int, int]], codes: Sequence[Code]) -> str:
    """A write a line, as ``$readmemh`` reads them."""
    lines = [
        f"// {banner(core)}",
        f"// Table image, format_version {IMAGE_VERSION}, layout {core.registers.layout:08x}. "
        "A line is a byte offset and a value.",
        *(f"// code {number}: {plain_name(code.name)}" for number, code in enumerate(codes)),
        *(f"{address:08x} {value:08x}" for address, value in writes),
    ]
    return "\n".join(lines) + "\n"


def image_files(
    core: Core, name: str, codes: Sequence[Code], rows: Sequence[int] | None = None
) -> dict[str, str]:
    """The image that loads some codes, in both forms. ``name`` must suit a C identifier."""
    writes = core.registers.image(codes, rows)
    numbers = "".join(f"/* code {n}: {plain_name(code.name)} */\n" for n, code in enumerate(codes))
    pairs = "".join(f"    {{0x{address:X}u, 0x{value:X}u}},\n" for address, value in writes)
    body = f"""\
#include "{core.top}.h"

{numbers}static const uint32_t {name}_writes[][2] = {{
{pairs}}};

static const struct {core.top}_image {name} = {{
    0x{core.registers.layout:08X}u, {len(writes)}, {name}_writes
}};
"""
    return {f"{name}.hex": hex_image(core, writes, codes), f"{name}.h": _guarded(name, core, body)}
