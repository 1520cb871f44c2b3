/* ---- The code blocks of 3GPP TS 38.212 ---- */

/* `bits` is K', `buffer` N_cb, `order` Q_m and `coded` E. The circular buffer holds `ring` bits
   that are no filler, and the redundancy version starts at number `start` of them. */
struct block {
    int code, size, info_bits, bits, payload, buffer, order, symbols, ring, start, rows;
    size_t coded;
    const struct crc *crc;
};

/* The bit of the codeword that is selected in place `index`. */
static int selected_bit(const struct block *block, size_t index)
{
    int bit = 2 * block->size + (int)(((size_t)block->start + index) % (size_t)block->ring);
    return bit < block->bits ? bit : bit + block->info_bits - block->bits;
}

/* The remainder of the bits times D to the CRC's length. */
static uint32_t crc_of(const struct crc *crc, const uint8_t *bits, int count)
{
    uint32_t state = 0;
    int at;
    for (at = 0; at < count; at++) {
        state = state << 1 ^ (uint32_t)bits[at] << crc->length;
        if (state >> crc->length)
            state ^= crc->polynomial;
    }
    return state;
}

/* The block that a descriptor asks for, or why the core has none such. */
static int open_block(const uint8_t *packet, size_t bytes, struct block *block)
{
    int graph = get(packet, bytes, descriptor_base_graph), crc = get(packet, bytes, descriptor_crc);
    int size = get(packet, bytes, descriptor_lifting_size), full, first, last;
    const struct kind *kind = kinds;
    const struct code *code;
    if (bytes < DESCRIPTOR_BYTES)
        return BAD_PACKET;
    while (kind->size && (kind->graph != graph || kind->size != size))
        kind++;
    if (!kind->size)
        return NO_CODE;
    code = &images[0].codes[block->code = kind->code];
    full = (code->info_columns + code->rates[code->rate_count - 1].rows - 2) * size;
    block->size = size;
    block->info_bits = code->info_columns * size;
    block->bits = get(packet, bytes, descriptor_block_bits);
    block->buffer = get(packet, bytes, descriptor_buffer_length);
    block->buffer = block->buffer ? block->buffer : full;
    block->order = get(packet, bytes, descriptor_modulation_order);
    block->symbols = get(packet, bytes, descriptor_symbols);
    if (!within(modulation_orders, (size_t)block->order) || !block->symbols
        || (size_t)crc >= sizeof crcs / sizeof *crcs
        || block->bits <= larger(2 * size, crcs[crc].length) || block->bits > block->info_bits
        || block->buffer <= block->bits - 2 * size || block->buffer > full)
        return BAD_FIELD;
    block->crc = &crcs[crc];
    block->payload = block->bits - block->crc->length;
    block->coded = (size_t)block->symbols * (size_t)block->order;
    block->ring = block->bits - 2 * size + larger(2 * size + block->buffer - block->info_bits, 0);
    first = version_starts[4 * (graph - 1) + get(packet, bytes, descriptor_redundancy_version)];
    first = (2 + first * block->buffer / full) * size;
    block->start = (smaller(first, block->bits) - 2 * size + larger(first - block->info_bits, 0))
        % block->ring;
    last = block->ring - block->start;
    last = selected_bit(block, (block->coded < (size_t)last ? block->coded : (size_t)last) - 1);
    block->rows = larger(last / size + 1 - code->info_columns, CORE_ROWS);
    return NONE;
}
