/* The flags of an operation, and the bits of its status, with DPDK's values. */
#define TOP_BBDEV_CRC_TYPE_24A_CHECK (1u << 0)
#define TOP_BBDEV_CRC_TYPE_24B_CHECK (1u << 1)
#define TOP_BBDEV_CRC_TYPE_24B_DROP (1u << 2)
#define TOP_BBDEV_CRC_TYPE_16_CHECK (1u << 3)
#define TOP_BBDEV_HQ_COMBINE_IN_ENABLE (1u << 5)
#define TOP_BBDEV_HQ_COMBINE_OUT_ENABLE (1u << 6)
#define TOP_BBDEV_ITERATION_STOP_ENABLE (1u << 11)
#define TOP_BBDEV_INTERRUPTS (1u << 12)
#define TOP_BBDEV_DATA_ERROR (1 << 1)
#define TOP_BBDEV_CRC_ERROR (1 << 2)
#define TOP_BBDEV_SYNDROME_ERROR (1 << 3)

/* What the host keeps of a code block between its transmissions. Set `address` to a multiple of
   SOFT_LANES with room for top_bbdev_soft_bytes(op); the functions below set the rest. */
struct top_bbdev_harq {
    uint64_t address;
    uint32_t gain, rows, transmissions; /* The gain counts in units of 1/4096. */
};

static inline size_t top_bbdev_soft_bytes(const struct top_bbdev_op *op)
{
    size_t beats = (op->z_c + TOP_BBDEV_SOFT_LANES - 1) / TOP_BBDEV_SOFT_LANES;
    return (op->basegraph == 1 ? 66u : 50u) * beats * TOP_BBDEV_SOFT_LANES;
}

/* LLRs may have any scale. This gain brings their mean size, once repeated bits are summed, to the
   level that the decoder works best with at the block's rate. */
static inline uint32_t top_bbdev_gain(const struct top_bbdev_op *op, const int8_t *llrs)
{
    static const uint16_t levels[] = TOP_BBDEV_LEVELS; /* In sixteenths, by sixteenths of rate */
    uint32_t buffer = op->n_cb > op->n_filler ? (uint32_t)op->n_cb - op->n_filler : op->e;
    uint32_t distinct = op->e < buffer ? op->e : buffer, heard = 0, rate, i;
    uint64_t sum = 0;
    for (i = 0; i < op->e; i++) {
        sum += (uint64_t)(llrs[i] < 0 ? -llrs[i] : llrs[i]);
        heard += llrs[i] != 0;
    }
    if (!sum)
        return 4096;
    rate = (16 * top_bbdev_block_bits(op) + distinct / 2) / distinct;
    return (uint32_t)((uint64_t)256 * levels[rate < 16 ? rate : 16]
                      * (heard < distinct ? heard : distinct) / sum);
}

/* The core checks a CRC that is dropped. One that stays in the output is checked here instead. */
static inline uint32_t top_bbdev_core_crc(const struct top_bbdev_op *op)
{
    return op->op_flags & TOP_BBDEV_CRC_TYPE_24B_DROP ? TOP_BBDEV_CRC_24B : TOP_BBDEV_CRC_NONE;
}

/* Fills `packet` from an operation and its E LLRs, which are positive for bit 0. `harq` may be NULL
   without the HQ flags. Returns the packet's bytes, HEADER_BYTES + E; or 0 for a field that is out
   of range, or for a flag that is not listed above. */
static inline size_t top_bbdev_pack(uint8_t *packet, const struct top_bbdev_op *op,
                                    const int8_t *llrs, struct top_bbdev_harq *harq)
{
    uint32_t known = TOP_BBDEV_CRC_TYPE_24A_CHECK | TOP_BBDEV_CRC_TYPE_24B_CHECK
        | TOP_BBDEV_CRC_TYPE_24B_DROP | TOP_BBDEV_CRC_TYPE_16_CHECK | TOP_BBDEV_HQ_COMBINE_IN_ENABLE
        | TOP_BBDEV_HQ_COMBINE_OUT_ENABLE | TOP_BBDEV_ITERATION_STOP_ENABLE | TOP_BBDEV_INTERRUPTS;
    uint32_t adds = (op->op_flags & TOP_BBDEV_HQ_COMBINE_IN_ENABLE) != 0;
    uint32_t keeps = (op->op_flags & TOP_BBDEV_HQ_COMBINE_OUT_ENABLE) != 0, gain, count, i;
    if (op->op_flags & ~known || ((adds || keeps) && !harq)
        || !top_bbdev_describe(packet, op, top_bbdev_core_crc(op)))
        return 0;
    /* All transmissions share the gain of the first, and `shift` takes back what they add. */
    adds = adds && harq->rows;
    gain = adds ? harq->gain : top_bbdev_gain(op, llrs);
    count = adds ? harq->transmissions + 1 : 1;
    TOP_SET(packet, DESCRIPTOR_SHIFT, count < 2 ? 0u : count < 4 ? 1u : count < 8 ? 2u : 3u);
    TOP_SET(packet, DESCRIPTOR_ITERATIONS, op->iter_max);
    TOP_SET(packet, DESCRIPTOR_EARLY_STOP, (op->op_flags & TOP_BBDEV_ITERATION_STOP_ENABLE) != 0);
    TOP_SET(packet, DESCRIPTOR_SYNDROME, 1);
    TOP_SET(packet, DESCRIPTOR_KEEP, keeps);
    if (adds || keeps) {
        TOP_SET(packet, DESCRIPTOR_HELD_ROWS, adds ? harq->rows : 0);
        TOP_SET(packet, DESCRIPTOR_ADDRESS_LOW, (uint32_t)harq->address);
        TOP_SET(packet, DESCRIPTOR_ADDRESS_HIGH, (uint32_t)(harq->address >> 32));
    }
    if (keeps) {
        harq->gain = gain;
        harq->transmissions = count;
    }
    for (i = 0; i < op->e; i++) {
        uint32_t size = ((uint32_t)(llrs[i] < 0 ? -llrs[i] : llrs[i]) * gain + 2048) >> 12;
        size = size < TOP_BBDEV_SOFT_MAX ? size : TOP_BBDEV_SOFT_MAX;
        packet[TOP_BBDEV_HEADER_BYTES + i] = (uint8_t)(llrs[i] < 0 ? 0u - size : size);
    }
    return TOP_BBDEV_HEADER_BYTES + (size_t)op->e;
}

static inline int top_bbdev_crc_holds(const uint8_t *bits, uint32_t count, uint32_t polynomial)
{
    uint32_t state = 0, i;
    for (i = 0; i < count; i++) {
        state = state << 1 | ((uint32_t)bits[i / 8] >> (7 - i % 8) & 1u);
        if ((state ^ polynomial) < state)
            state ^= polynomial;
    }
    return !state;
}

/* Copies a reply's bits to `output`, first bit highest, and notes in `harq` what the memory holds.
   Returns the operation's status: 0, or a sum of the three errors above. */
static inline int top_bbdev_unpack(const uint8_t *reply, size_t bytes,
                                   const struct top_bbdev_op *op, uint8_t *output,
                                   struct top_bbdev_harq *harq, uint8_t *iter_count)
{
    uint32_t flags = op->op_flags, crc = top_bbdev_core_crc(op), polynomial = 0, passed;
    uint32_t bits = top_bbdev_block_bits(op) - top_bbdev_crc_bits(crc);
    const uint8_t *status =
        bytes == top_bbdev_reply_bytes(bits) ? reply + bytes - TOP_STATUS_BYTES : NULL;
    int sound = status && !TOP_GET(status, STATUS_ERROR);
    if (harq && flags & TOP_BBDEV_HQ_COMBINE_OUT_ENABLE)
        harq->rows = sound ? TOP_GET(status, STATUS_ROWS) : 0;
    if (!sound)
        return TOP_BBDEV_DATA_ERROR;
    memcpy(output, reply, (bits + 7) / 8);
    *iter_count = (uint8_t)TOP_GET(status, STATUS_ITERATIONS);
    if (flags & TOP_BBDEV_CRC_TYPE_24B_CHECK)
        polynomial = TOP_BBDEV_CRC_24B_POLYNOMIAL;
    else if (flags & TOP_BBDEV_CRC_TYPE_24A_CHECK)
        polynomial = TOP_BBDEV_CRC_24A_POLYNOMIAL;
    else if (flags & TOP_BBDEV_CRC_TYPE_16_CHECK)
        polynomial = TOP_BBDEV_CRC_16_POLYNOMIAL;
    passed = TOP_GET(status, STATUS_CRC_OK);
    /* Zeros pass any CRC, so they count only where the core vouches for them. */
    if (polynomial && crc == TOP_BBDEV_CRC_NONE && !TOP_GET(status, STATUS_ALL_ZERO))
        passed = (uint32_t)top_bbdev_crc_holds(reply, bits, polynomial);
    return (polynomial && !passed ? TOP_BBDEV_CRC_ERROR : 0)
        | (TOP_GET(status, STATUS_SATISFIED) ? 0 : TOP_BBDEV_SYNDROME_ERROR);
}
