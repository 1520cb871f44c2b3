/* ---- The encoder's packets ---- */

static size_t answer(struct memory *memory, const struct image *image, const uint8_t *packet,
                     size_t bytes, struct beats *beats, struct reply *reply)
{
    struct frame frame;
    uint32_t tag = put(status_tag, get(packet, bytes, descriptor_tag));
    size_t *places, count, index, answered = 0;
    uint8_t *word;
    int first_row = get(packet, bytes, descriptor_first_row);
    int error = open_frame(image, packet, bytes, &frame);
    if (!error && first_row >= (TAKES_INCREMENTS ? frame.rows : 1))
        error = BAD_INCREMENT;
    if (error)
        return reply_status(reply, tag | put(status_error, error));
    places = new_places(&frame);
    word = (uint8_t *)calloc(frame.bits, 1);
    if (places && word) {
        count = lay_out(&frame, MESSAGE, 0, places, &beats[0]);
        error = length_error(bytes - DESCRIPTOR_BYTES, count);
        for (index = 0; index < count; index++)
            word[places[index]] =
                (uint8_t)packet_bit(packet + DESCRIPTOR_BYTES, bytes - DESCRIPTOR_BYTES, index);
        if (encode(memory, &frame, word)) {
            count = lay_out(&frame, SENT, first_row, places, &beats[1]);
            /* An increment of punctured bits alone is answered by one beat of zeros. */
            if (!count) {
                while (count < (size_t)smaller(SENT_LANES, frame.size))
                    places[count++] = NO_BIT;
                add_beat(&beats[1], (int)count);
            }
            for (index = 0; index < count; index++)
                reply_bit(reply, index, places[index] != NO_BIT && word[places[index]]);
            answered = reply_status(reply, tag | put(status_error, error));
        }
    }
    free(places);
    free(word);
    return answered;
}
