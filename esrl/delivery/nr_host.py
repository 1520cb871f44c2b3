"""The C header of a 5G NR DMA top."""

from esrl.delivery.bbdev import bbdev_functions
from esrl.delivery.software import defines, fields_header, word_functions, word_struct
from esrl.hw.dma.packets import dma_registers
from esrl.hw.nr.common.interface import BLOCK_ERRORS, BlockStatus
from esrl.hw.nr.cores import LinkCore
from esrl.hw.nr.host.packets import (
    HOST_ERRORS,
    HostDescriptor,
    header_bytes,
)


def host_header(core: LinkCore) -> str:
    top, upper = core.top, core.top.upper()
    registers = dma_registers(False, interrupts=True).values()
    errors = ((name, number, text) for number, (name, text) in HOST_ERRORS.items())
    too_wide, fields, results = word_functions(top, HostDescriptor, BlockStatus)
    kind, unit, size = "int8_t", "LLRs, positive for bit 0", "count"
    if core.encodes:
        kind, unit, size = "uint8_t", "bits of payload, packed in bytes", "(count + 7) / 8"
    more = f"""
#include <string.h>

#define {upper}_BEAT_BYTES {core.design.dma_bytes}
#define {upper}_HEADER_BYTES {header_bytes(core.design)}
{defines(f"{top}_error", errors)}
/* Registers, as byte offsets. */
{defines(f"{top}_reg", ((r.name, f"0x{r.address:02X}u", r.meaning) for r in registers))}
{word_struct(f"{top}_block", HostDescriptor)}
{word_struct(f"{top}_result", BlockStatus)}
/* The bytes of a packet that brings `count` values, and of one that returns `count` bits. */
static inline size_t {top}_input_bytes(size_t count)
{{
    return {upper}_HEADER_BYTES + {size};
}}

static inline size_t {top}_output_bytes(size_t count)
{{
    return (count + 31) / 32 * 4 + {upper}_STATUS_BYTES;
}}
{"" if core.encodes else _soft_functions(core)}
/* Fill `packet` with a block of `count` {unit}.
   Returns its bytes, or 0 if a field of `frame` is too large for the descriptor. */
static inline size_t {top}_pack(
    uint8_t *packet, const struct {top}_block *frame, const {kind} *values, size_t count)
{{
    if ({too_wide})
        return 0;
    memset(packet, 0, {upper}_HEADER_BYTES);
{fields}\
    memcpy(packet + {upper}_HEADER_BYTES, values, {size});
    return {top}_input_bytes(count);
}}

/* Read the status from a returned packet of `bytes`. Returns 1 if the packet starts with `count`
   bits, the first highest in its byte, and 0 if it holds another number or none. */
static inline int {top}_unpack(
    const uint8_t *packet, size_t bytes, struct {top}_result *result, size_t count)
{{
    const uint8_t *word;
    if (bytes < {upper}_STATUS_BYTES) {{
        memset(result, 0, sizeof *result);
        result->error = {upper}_ERROR_BAD_PACKET;
        return 0;
    }}
    word = packet + bytes - {upper}_STATUS_BYTES;
{results}\
    return bytes == {top}_output_bytes(count);
}}
"""
    return fields_header(
        core, HostDescriptor, BlockStatus, BLOCK_ERRORS, more + bbdev_functions(core)
    )


def _soft_functions(core: LinkCore) -> str:
    top, lanes = core.top, core.design.beat_lanes
    return f"""
/* The address of a block's soft bits must be a multiple of this. */
#define {top.upper()}_SOFT_ALIGNMENT {lanes}

/* Where soft bit `n` of the circular buffer lies from that address. Filler bits have places too. */
static inline size_t {top}_soft_offset(uint32_t lifting_size, size_t n)
{{
    return n / lifting_size * ((lifting_size + {lanes - 1}u) / {lanes} * {lanes})
        + n % lifting_size;
}}

/* The bytes of soft bits that a block writes, given the `rows` of its status. */
static inline size_t {top}_soft_bytes(uint32_t base_graph, uint32_t lifting_size, uint32_t rows)
{{
    size_t columns = (base_graph == 1 ? 20u : 8u) + rows;
    return {top}_soft_offset(lifting_size, columns * lifting_size);
}}
"""
