/* ---- Frames and packets ---- */

/* A codeword is `length` batches of `columns` columns, and then the code's tails of `rows`. */
struct frame {
    const struct code *code;
    const struct rate *rate;
    int rows, columns, length, positions, size;
    size_t bits;
};

/* One circulant of a row: check i meets the bit first + stride * ((i + shift) mod Z). A `broken`
   one has no bit for check 0. `number` differs between all circulants of a frame. */
struct link {
    size_t first, number;
    int stride, shift, broken;
};

#define NO_BIT ((size_t)-1)

/* A reply, of which only the first `room` bytes are stored. */
struct reply {
    uint8_t *bytes;
    size_t room, count;
};

/* How many values each beat of one of the core's own streams holds. */
struct beats {
    int *values;
    size_t count, room;
    int lost;
};

static inline int within(const struct range *ranges, size_t number)
{
    for (; ranges && ranges->stop; ranges++)
        if (ranges->first <= number && number < ranges->stop)
            return 1;
    return 0;
}

static inline int smaller(int a, int b) { return a < b ? a : b; }
static inline int larger(int a, int b) { return a > b ? a : b; }
static size_t padded(size_t bytes) { return (bytes + 3) / 4 * 4; }

/* Bits past the packet's end are 0. */
static int get(const uint8_t *packet, size_t bytes, struct field field)
{
    int value = 0, bit;
    for (bit = field.offset + field.width - 1; bit >= field.offset; bit--)
        value = value << 1 | ((size_t)bit / 8 < bytes ? packet[bit / 8] >> bit % 8 & 1 : 0);
    return value;
}

static uint32_t put(struct field field, int value)
{
    return ((uint32_t)value & ((1u << field.width) - 1)) << field.offset;
}

static void reply_byte(struct reply *reply, int byte)
{
    if (reply->count < reply->room)
        reply->bytes[reply->count] = (uint8_t)byte;
    reply->count++;
}

/* Bit `index` of the reply's body. They come in order. */
static void reply_bit(struct reply *reply, size_t index, int bit)
{
    if (index % 8 == 0)
        reply_byte(reply, 0);
    if (index / 8 < reply->room)
        reply->bytes[index / 8] |=
            (uint8_t)(bit << (FIRST_BIT_HIGHEST ? 7 - index % 8 : index % 8));
}

/* Returns the bytes of the whole reply. */
static size_t reply_status(struct reply *reply, uint32_t status)
{
    int byte;
    while (reply->count != padded(reply->count))
        reply_byte(reply, 0);
    for (byte = 0; byte < 4; byte++)
        reply_byte(reply, (int)(status >> 8 * byte & 0xFF));
    return reply->count;
}

static inline void add_beat(struct beats *beats, int values)
{
    if (beats->count == beats->room) {
        int *more = (int *)realloc(beats->values, (2 * beats->room + 64) * sizeof *more);
        if (!more) {
            beats->lost = 1;
            return;
        }
        beats->values = more;
        beats->room = 2 * beats->room + 64;
    }
    beats->values[beats->count++] = values;
}

/* Values that start a new beat. */
static void add_group(struct beats *beats, size_t values, int lanes)
{
    for (; values > (size_t)lanes; values -= (size_t)lanes)
        add_beat(beats, lanes);
    if (values)
        add_beat(beats, (int)values);
}

static inline const struct rate *find_rate(const struct code *code, int rows)
{
    int rate;
    for (rate = 0; rate < code->rate_count; rate++)
        if (code->rates[rate].rows == rows)
            return &code->rates[rate];
    return NULL;
}

/* The first bit of a batch or a tail. */
static size_t position_start(const struct frame *frame, int position)
{
    int batches = smaller(position, frame->length);
    return (size_t)(batches * frame->columns + (position - batches) * frame->rows)
        * (size_t)frame->size;
}

static struct frame make_frame(const struct code *code, const struct rate *rate, int length,
                               int size)
{
    struct frame frame;
    frame.code = code;
    frame.rate = rate;
    frame.rows = rate->rows;
    frame.columns = code->info_columns + rate->rows;
    frame.length = length ? length : code->length;
    frame.positions = frame.length + code->width;
    frame.size = size ? size : code->size;
    frame.bits = position_start(&frame, frame.positions);
    return frame;
}

/* The circulants of one row at one position. Returns their number. */
static int row_links(const struct frame *frame, int position, int row, struct link *links)
{
    const struct code *code = frame->code;
    int batch_edges = code->batch.starts[frame->rows];
    int edges = batch_edges + (code->width ? code->tail.starts[frame->rows] : 0);
    int degree = 0, in_tail, index;
    for (in_tail = 0; in_tail <= (position >= frame->length); in_tail++) {
        const struct matrix *matrix = in_tail ? &code->tail : &code->batch;
        for (index = matrix->starts[row]; index < matrix->starts[row + 1]; index++) {
            const struct edge *edge = &matrix->edges[index];
            int source = position - edge->spread, parity = edge->column - code->info_columns;
            struct link *link = &links[degree];
            if (!in_tail && (source < 0 || source >= frame->length))
                continue;
            link->first = position_start(frame, source) + (size_t)(edge->column * frame->size);
            link->number = (size_t)(position * edges + (in_tail ? batch_edges : 0) + index);
            link->stride = 1;
            link->shift = edge->shift % frame->size;
            link->broken = 0;
            if (code->accumulator && parity >= 0) {
                link->first -= (size_t)(parity * (frame->size - 1));
                link->stride = frame->rows;
                link->broken = row == 0 && parity == frame->rows - 1;
            }
            degree++;
        }
    }
    return degree;
}

static size_t bit_of(const struct frame *frame, const struct link *link, int check)
{
    int lane = check + link->shift;
    if (link->broken && check == 0)
        return NO_BIT;
    return link->first + (size_t)(link->stride * (lane < frame->size ? lane : lane - frame->size));
}

/* Whether a bit of the codeword lies in one of its rate's lists of ranges. */
static inline int listed(const struct frame *frame, const struct range *ranges, size_t bit)
{
    return ranges
        && within(ranges,
                  frame->rate->frame_wide ? bit : bit % (size_t)(frame->columns * frame->size));
}
