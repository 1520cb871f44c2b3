/* The flags of an operation, with DPDK's values. */
#define TOP_BBDEV_RATE_MATCH (1u << 1)
#define TOP_BBDEV_CRC_24A_ATTACH (1u << 2)
#define TOP_BBDEV_CRC_24B_ATTACH (1u << 3)
#define TOP_BBDEV_CRC_16_ATTACH (1u << 4)
#define TOP_BBDEV_INTERRUPTS (1u << 5)

/* Fills `packet` from an operation and its input, which has the first bit of each byte highest.
   Returns the packet's bytes, at most HEADER_BYTES + 1056; or 0 for a field that is out of range,
   without RATE_MATCH, or for a flag that is not listed above. */
static inline size_t top_bbdev_pack(uint8_t *packet, const struct top_bbdev_op *op,
                                    const uint8_t *input)
{
    uint32_t crc, bytes;
    switch (op->op_flags & ~TOP_BBDEV_INTERRUPTS) {
    case TOP_BBDEV_RATE_MATCH: crc = TOP_BBDEV_CRC_NONE; break;
    case TOP_BBDEV_RATE_MATCH | TOP_BBDEV_CRC_24A_ATTACH: crc = TOP_BBDEV_CRC_24A; break;
    case TOP_BBDEV_RATE_MATCH | TOP_BBDEV_CRC_24B_ATTACH: crc = TOP_BBDEV_CRC_24B; break;
    case TOP_BBDEV_RATE_MATCH | TOP_BBDEV_CRC_16_ATTACH: crc = TOP_BBDEV_CRC_16; break;
    default: return 0;
    }
    if (!top_bbdev_describe(packet, op, crc))
        return 0;
    bytes = (top_bbdev_block_bits(op) - top_bbdev_crc_bits(crc) + 7) / 8;
    memcpy(packet + TOP_BBDEV_HEADER_BYTES, input, bytes);
    return TOP_BBDEV_HEADER_BYTES + bytes;
}

/* Copies the E bits of a reply to `output`. Returns 0, and copies nothing, after any error. */
static inline int top_bbdev_unpack(const uint8_t *reply, size_t bytes,
                                   const struct top_bbdev_op *op, uint8_t *output)
{
    if (bytes != top_bbdev_reply_bytes(op->e)
        || TOP_GET(reply + bytes - TOP_STATUS_BYTES, STATUS_ERROR))
        return 0;
    memcpy(output, reply, (op->e + 7) / 8);
    return 1;
}
