/* ---- The receiver's packets ---- */

#define PAGE_BYTES 4096

/* The memory of the soft bits. What has not been written is 0. */
struct page {
    struct page *next;
    uint64_t number;
    uint8_t bytes[PAGE_BYTES];
};
struct memory {
    struct page *pages;
};

static void forget(struct memory *memory)
{
    while (memory->pages) {
        struct page *next = memory->pages->next;
        free(memory->pages);
        memory->pages = next;
    }
}

/* The byte at an address, or NULL if there is no memory. The last page used is looked at first. */
static uint8_t *byte_at(struct memory *memory, uint64_t address)
{
    struct page **link = &memory->pages, *page;
    while (*link && (*link)->number != address / PAGE_BYTES)
        link = &(*link)->next;
    if ((page = *link) != NULL)
        *link = page->next;
    else if (!(page = (struct page *)calloc(1, sizeof *page)))
        return NULL;
    page->number = address / PAGE_BYTES;
    page->next = memory->pages;
    memory->pages = page;
    return &page->bytes[address % PAGE_BYTES];
}

/* Sums that saturate depend on their order: SENT_LANES symbols at a time, row by row. */
static void recover(const struct block *block, const uint8_t *llrs, size_t given, int8_t *sums)
{
    int first, row, symbol;
    for (first = 0; first < block->symbols && (size_t)(first * block->order) < given;
         first += SENT_LANES)
        for (row = 0; row < block->order; row++)
            for (symbol = first; symbol < smaller(first + SENT_LANES, block->symbols); symbol++) {
                size_t index = (size_t)(symbol * block->order + row);
                int8_t *sum = &sums[selected_bit(block, (size_t)(row * block->symbols + symbol))];
                if (index < given)
                    *sum = (int8_t)clip(*sum + signed_byte(llrs[index]), SOFT_MAX);
            }
}

/* Adds the soft bits of `held_rows` to the sums, and with `keep` stores those of the frame's rows.
   The first two columns are left out, and each other is padded to whole beats. */
static int combine(struct memory *memory, const struct block *block, const struct frame *frame,
                   uint64_t address, int held_rows, int keep, int8_t *sums)
{
    int stride = (block->size + SENT_LANES - 1) / SENT_LANES * SENT_LANES, column, lane;
    int held_columns = held_rows ? frame->code->info_columns + held_rows : 0;
    for (column = 2; column < (keep ? frame->columns : held_columns); column++)
        for (lane = 0; lane < stride; lane++) {
            int bit = column * block->size + lane,
                filler = bit >= block->bits && bit < block->info_bits;
            int buffered = lane < block->size && !filler && bit < 2 * block->size + block->buffer;
            uint8_t *byte = byte_at(memory, address + (uint64_t)((column - 2) * stride + lane));
            if (!byte)
                return 0;
            if (buffered && column < held_columns)
                sums[bit] = (int8_t)clip(sums[bit] + signed_byte(*byte), SOFT_MAX);
            if (keep)
                *byte = buffered ? (uint8_t)sums[bit] : 0;
        }
    return 1;
}

static size_t answer_block(const struct block *block, const struct frame *frame,
                           const uint8_t *packet, int error, int8_t *values, struct reply *reply)
{
    struct decoding state;
    uint8_t *bits = (uint8_t *)values;
    int shift = get(packet, DESCRIPTOR_BYTES, descriptor_shift), evidence = 0, ones = 0, bit,
        passes;
    for (bit = 0; (size_t)bit < frame->bits; bit++) {
        int size = smaller((abs(values[bit]) + (1 << shift >> 1)) >> shift, CHANNEL_MAX);
        evidence += values[bit] != 0;
        values[bit] = (int8_t)(values[bit] < 0 ? -size : size);
        if (bit >= block->bits && bit < block->info_bits)
            values[bit] = CHANNEL_MAX;
    }
    if (!decode(&state, frame, values, get(packet, DESCRIPTOR_BYTES, descriptor_iterations),
                stop_rule(packet)))
        return 0;
    for (bit = 0; bit < block->bits; bit++)
        ones += bits[bit] = values[bit] < 0;
    for (bit = 0; bit < block->payload; bit++)
        reply_bit(reply, (size_t)bit, bits[bit]);
    passes = block->crc->length ? !crc_of(block->crc, bits, block->bits) : state.satisfied;
    /* Knowing nothing reads as all zeros, which would pass any CRC. */
    passes = passes && (ones || (state.satisfied && evidence >= block->bits));
    return reply_status(
        reply,
        put(status_tag, get(packet, DESCRIPTOR_BYTES, descriptor_tag))
            | put(status_iterations, state.iterations) | put(status_rows, frame->rows)
            | put(status_satisfied, state.satisfied && !error) | put(status_error, error)
            | put(status_crc_ok, passes && !error) | put(status_all_zero, !ones));
}

static size_t answer(struct memory *memory, const struct image *image, const uint8_t *packet,
                     size_t bytes, struct beats *beats, struct reply *reply)
{
    struct block block;
    struct frame frame;
    const struct code *code = NULL;
    const struct rate *rate = NULL;
    uint64_t address = 0;
    size_t given = bytes - DESCRIPTOR_BYTES, answered = 0;
    int8_t *sums;
    int held_rows = get(packet, bytes, descriptor_held_rows),
        keep = get(packet, bytes, descriptor_keep);
    int byte, error = open_block(packet, bytes, &block);
    if (!error) {
        code = &images[0].codes[block.code];
        for (byte = 7; byte >= 0; byte--)
            address = address << 8 | packet[ADDRESS_BYTE + byte];
        if (!get(packet, bytes, descriptor_iterations)
            || held_rows > code->rates[code->rate_count - 1].rows
            || ((keep || held_rows) && address % SENT_LANES))
            error = BAD_FIELD;
    }
    if (!error) {
        /* The fewest rows that the core is built for, of those that hold all parity so far. */
        for (rate = code->rates; rate->rows < larger(block.rows, held_rows);)
            rate++;
        if (!image || block.code >= image->count)
            error = NO_CODE;
        else if (!find_rate(&image->codes[block.code], rate->rows))
            error = BAD_RATE;
    }
    if (error)
        return reply_status(
            reply, put(status_tag, get(packet, bytes, descriptor_tag)) | put(status_error, error));
    frame = make_frame(code, rate, 1, block.size);
    if (!(sums = (int8_t *)calloc(frame.bits, 1)))
        return 0;
    error = given < block.coded ? EARLY_LAST : given > padded(block.coded) ? LATE_LAST : NONE;
    recover(&block, packet + DESCRIPTOR_BYTES, given, sums);
    add_group(&beats[0], block.coded, SENT_LANES);
    add_group(&beats[1], (size_t)block.payload, MESSAGE_LANES);
    if (combine(memory, &block, &frame, address, held_rows, keep, sums))
        answered = answer_block(&block, &frame, packet, error, sums, reply);
    free(sums);
    return answered;
}
