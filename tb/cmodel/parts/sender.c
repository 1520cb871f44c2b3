/* ---- The sender's packets ---- */

static size_t answer(struct memory *memory, const struct image *image, const uint8_t *packet,
                     size_t bytes, struct beats *beats, struct reply *reply)
{
    struct block block;
    struct frame frame;
    const struct code *code;
    uint32_t tag = put(status_tag, get(packet, bytes, descriptor_tag)), crc;
    size_t index, answered = 0;
    uint8_t *word;
    int bit, error = open_block(packet, bytes, &block);
    (void)image; /* Its codes are in a ROM. */
    if (error)
        return reply_status(reply, tag | put(status_error, error));
    code = &images[0].codes[block.code];
    frame =
        make_frame(code, find_rate(code, code->rates[code->rate_count - 1].rows), 1, block.size);
    if (!(word = (uint8_t *)calloc(frame.bits, 1)))
        return 0;
    error = length_error(bytes - DESCRIPTOR_BYTES, (size_t)block.payload);
    for (bit = 0; bit < block.payload; bit++)
        word[bit] =
            (uint8_t)packet_bit(packet + DESCRIPTOR_BYTES, bytes - DESCRIPTOR_BYTES, (size_t)bit);
    crc = crc_of(block.crc, word, block.payload);
    for (; bit < block.bits; bit++)
        word[bit] = crc >> (block.bits - 1 - bit) & 1;
    if (encode(memory, &frame, word)) {
        for (index = 0; index < block.coded; index++) {
            size_t row = index % (size_t)block.order, symbol = index / (size_t)block.order;
            reply_bit(reply, index,
                      word[selected_bit(&block, row * (size_t)block.symbols + symbol)]);
        }
        add_group(&beats[0], (size_t)block.payload, MESSAGE_LANES);
        add_group(&beats[1], block.coded, SENT_LANES);
        answered =
            reply_status(reply, tag | put(status_rows, block.rows) | put(status_error, error));
    }
    free(word);
    return answered;
}
