/* ---- Which bits of a codeword a stream carries ---- */

enum stream { SENT, MESSAGE, DECISIONS, POSTERIORS };

/* Whether a stream carries this bit of a batch or a tail. */
static int carries(const struct frame *frame, enum stream stream, int position, int bit,
                   int first_row)
{
    const struct code *code = frame->code;
    const struct rate *rate = frame->rate;
    size_t place = position_start(frame, position) + (size_t)bit;
    int in_tail = position >= frame->length;
    int column = bit / frame->size, row = in_tail ? column : column - code->info_columns;
    if (listed(frame, rate->shortened, place))
        return 0;
    switch (stream) {
    case SENT:
        return !within(in_tail ? code->tail_punctured : code->punctured, (size_t)column)
            && !listed(frame, rate->punctured, place) && (first_row == 0 || row >= first_row);
    case MESSAGE: return !in_tail && (rate->message ? within(rate->message, (size_t)bit) : row < 0);
    case DECISIONS: return !in_tail && column < code->output_columns;
    default: return 1;
    }
}

/* Lists the bit behind each value of a stream, NO_BIT for a fill bit, and the stream's beats.
   Returns the number of values. With `first_row`, the stream is a HARQ increment. */
static size_t lay_out(const struct frame *frame, enum stream stream, int first_row, size_t *places,
                      struct beats *beats)
{
    int lanes = stream == SENT ? SENT_LANES : MESSAGE_LANES, position, bit;
    size_t count = 0, grouped = 0;
    for (position = 0; position < frame->positions; position++) {
        size_t start = position_start(frame, position);
        int bits = (position >= frame->length ? frame->rows : frame->columns) * frame->size;
        for (bit = 0; bit < bits; bit++) {
            if (carries(frame, stream, position, bit, first_row))
                places[count++] = start + (size_t)bit;
            if (!BEAT_IS_BATCH && (bit + 1) % frame->size == 0) {
                add_group(beats, count - grouped, lanes);
                grouped = count;
            }
        }
        for (bit = 0; stream == SENT && bit < frame->code->fill_bits; bit++)
            places[count++] = NO_BIT;
        if (BEAT_IS_BATCH && stream == SENT)
            add_beat(beats, (int)(count - grouped));
        else
            add_group(beats, count - grouped, lanes);
        grouped = count;
    }
    return count;
}

static size_t *new_places(const struct frame *frame)
{
    size_t fill = (size_t)(frame->length * frame->code->fill_bits);
    return (size_t *)malloc((frame->bits + fill) * sizeof(size_t));
}

/* The frame that a descriptor asks for, or why the core has none such. */
static int open_frame(const struct image *image, const uint8_t *packet, size_t bytes,
                      struct frame *frame)
{
    int number = get(packet, bytes, descriptor_code);
    const struct rate *rate;
    if (bytes < DESCRIPTOR_BYTES)
        return BAD_PACKET;
    if (!image || number >= image->count)
        return NO_CODE;
    if (!(rate = find_rate(&image->codes[number], get(packet, bytes, descriptor_rows))))
        return BAD_RATE;
    *frame = make_frame(&image->codes[number], rate, get(packet, bytes, descriptor_length),
                        get(packet, bytes, descriptor_lifting_size));
    if (!within(frame->code->lengths, (size_t)frame->length)
        || !within(frame->code->sizes, (size_t)frame->size))
        return BAD_FIELD;
    return NONE;
}
