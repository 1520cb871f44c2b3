/* The fields that struct rte_bbdev_op_ldpc_dec and rte_bbdev_op_ldpc_enc have for one code block,
   under their names there. `e` is cb_params.e, and `tag` returns in the status. */
struct top_bbdev_op {
    uint32_t op_flags, e;
    uint16_t z_c, n_cb, n_filler;
    uint8_t basegraph, rv_index, q_m, iter_max, tag;
};

/* K', the bits of the block with its CRC; 0 if the filler bits leave none. */
static inline uint32_t top_bbdev_block_bits(const struct top_bbdev_op *op)
{
    uint32_t whole = (op->basegraph == 1 ? 22u : 10u) * op->z_c;
    return whole > op->n_filler ? whole - op->n_filler : 0;
}

static inline uint32_t top_bbdev_crc_bits(uint32_t crc)
{
    return crc == TOP_BBDEV_CRC_NONE ? 0u : crc == TOP_BBDEV_CRC_16 ? 16u : 24u;
}

/* Writes the descriptor. Returns 0 for fields that it cannot hold; the core judges the others. */
static inline int top_bbdev_describe(uint8_t *packet, const struct top_bbdev_op *op, uint32_t crc)
{
    uint32_t bits = top_bbdev_block_bits(op);
    if (op->basegraph < 1 || op->basegraph > 2 || op->rv_index > 3 || op->z_c > 384 || !op->q_m
        || op->q_m > 10 || op->e % op->q_m || op->e / op->q_m >> TOP_DESCRIPTOR_SYMBOLS_WIDTH
        || bits <= top_bbdev_crc_bits(crc))
        return 0;
    memset(packet, 0, TOP_BBDEV_HEADER_BYTES);
    TOP_SET(packet, DESCRIPTOR_TAG, op->tag);
    TOP_SET(packet, DESCRIPTOR_BASE_GRAPH, op->basegraph);
    TOP_SET(packet, DESCRIPTOR_REDUNDANCY_VERSION, op->rv_index);
    TOP_SET(packet, DESCRIPTOR_MODULATION_ORDER, op->q_m);
    TOP_SET(packet, DESCRIPTOR_LIFTING_SIZE, op->z_c);
    TOP_SET(packet, DESCRIPTOR_CRC, crc);
    TOP_SET(packet, DESCRIPTOR_BLOCK_BITS, bits);
    TOP_SET(packet, DESCRIPTOR_BUFFER_LENGTH, op->n_cb);
    TOP_SET(packet, DESCRIPTOR_SYMBOLS, op->e / op->q_m);
    return 1;
}

/* The bytes of a reply that holds so many bits. */
static inline size_t top_bbdev_reply_bytes(uint32_t bits)
{
    return ((size_t)bits + 31) / 32 * 4 + TOP_STATUS_BYTES;
}
