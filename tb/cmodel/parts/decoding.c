/* ---- Layered decoding ---- */

struct decoding {
    const struct frame *frame;
    int8_t *posteriors, *messages;
    int8_t *read; /* What the checks of the current word have read, by check and edge. */
    int words; /* A row is taken a word at a time: the checks that are equal modulo this. */
    size_t behind; /* The bits below this lie behind the window. */
    int iterations, satisfied;
};

static int signed_byte(uint8_t byte) { return byte < 128 ? byte : byte - 256; }
static int clip(int value, int top) { return larger(-top, smaller(value, top)); }

/* A sum, except that a saturated value stays put. */
static int accumulate(int value, int change)
{
    return value >= FREEZE_LIMIT || value < -FREEZE_LIMIT ? value : value + change;
}

/* Updates one check. Returns whether it held as it was read, and no sign changed. */
static int update_check(struct decoding *state, const struct link *links, const int *written,
                        int degree, int check, int scale)
{
    const int8_t *read = &state->read[check * MAX_DEGREE];
    int extrinsic[MAX_DEGREE], sizes[MAX_DEGREE];
    int least = MESSAGE_MAX, second = MESSAGE_MAX, third = MESSAGE_MAX;
    int usual, other, edge, negative = 0, odd = 0, flipped = 0;
    size_t size = (size_t)state->frame->size;
    for (edge = 0; edge < degree; edge++) {
        if (bit_of(state->frame, &links[edge], check) == NO_BIT)
            continue;
        odd ^= read[edge] < 0;
        extrinsic[edge] =
            accumulate(read[edge], -state->messages[links[edge].number * size + (size_t)check]);
        negative ^= extrinsic[edge] < 0;
        sizes[edge] = shrunk[scale - 1][abs(extrinsic[edge])];
        third = smaller(third, larger(second, sizes[edge]));
        second = smaller(second, larger(least, sizes[edge]));
        least = smaller(least, sizes[edge]);
    }
    correct(least, second, third, &usual, &other);
    for (edge = 0; edge < degree; edge++) {
        size_t bit = bit_of(state->frame, &links[edge], check);
        int message, after;
        if (bit == NO_BIT || !written[edge])
            continue;
        message = smaller(sizes[edge] < second ? other : usual, MESSAGE_MAX);
        if (negative != (extrinsic[edge] < 0))
            message = -message;
        after = accumulate(extrinsic[edge], message);
        if ((after < 0) != (state->posteriors[bit] < 0)) {
            flipped = 1;
            /* It may break a check that has left the window. */
            if (bit < state->behind)
                state->satisfied = 0;
        }
        state->messages[links[edge].number * size + (size_t)check] = (int8_t)message;
        state->posteriors[bit] = (int8_t)after;
    }
    return !odd && !flipped;
}

/* Circulants of one block that meet the same word take turns, in the order of their shifts. */
static int has_turn(const struct link *links, int degree, int edge, int words, int iteration)
{
    int other, turn = 0, turns = 0;
    for (other = 0; other < degree; other++)
        if (links[other].first == links[edge].first
            && links[other].shift % words == links[edge].shift % words) {
            turns++;
            turn += links[other].shift < links[edge].shift;
        }
    return iteration % turns == turn;
}

/* All checks of a word read before any writes. Returns whether all were quiet. */
static int update_row(struct decoding *state, int position, int row, int scale, int iteration)
{
    const struct frame *frame = state->frame;
    struct link links[MAX_DEGREE];
    int written[MAX_DEGREE];
    int degree = row_links(frame, position, row, links), quiet = 1, word, check, edge;
    for (edge = 0; edge < degree; edge++)
        written[edge] = has_turn(links, degree, edge, state->words, iteration);
    for (word = 0; word < state->words; word++) {
        for (check = word; check < frame->size; check += state->words)
            for (edge = 0; edge < degree; edge++) {
                size_t bit = bit_of(frame, &links[edge], check);
                if (bit != NO_BIT)
                    state->read[check * MAX_DEGREE + edge] = state->posteriors[bit];
            }
        for (check = word; check < frame->size; check += state->words)
            quiet &= update_check(state, links, written, degree, check, scale);
    }
    return quiet;
}

/* Whether all checks hold in the first `rows` rows of the positions from `start` up to `stop`. */
static int checks_hold(const struct decoding *state, int start, int stop, int rows)
{
    struct link links[MAX_DEGREE];
    int position, row, check, edge;
    for (position = start; position < stop; position++)
        for (row = 0; row < rows; row++) {
            int degree = row_links(state->frame, position, row, links);
            for (check = 0; check < state->frame->size; check++) {
                int odd = 0;
                for (edge = 0; edge < degree; edge++) {
                    size_t bit = bit_of(state->frame, &links[edge], check);
                    odd ^= bit != NO_BIT && state->posteriors[bit] < 0;
                }
                if (odd)
                    return 0;
            }
        }
    return 1;
}

/* Runs one of at most `limit` iterations. Returns whether it had every row, and all were quiet. */
static int iterate(struct decoding *state, int start, int stop, int iteration, int limit)
{
    const struct frame *frame = state->frame;
    const struct plan *plan = frame->rate->plan;
    const struct pass *pass = &plan->passes[iteration % plan->count];
    uint8_t visited[MAX_ROWS] = {0};
    int left = limit - 1 - iteration, rows = 0, quiet = 1, step, position;
    int common = iteration == 0 ? plan->first_scale : 0;
    if (left < MAX_LAST_SCALES && plan->last_scales[left])
        common = plan->last_scales[left];
    for (step = 0; step < pass->count; step++) {
        int row = pass->steps[step].row, scale = common ? common : pass->steps[step].scale;
        rows += !visited[row];
        visited[row] = 1;
        for (position = start; position < stop; position++)
            quiet &= update_row(state, position, row, scale, iteration);
    }
    return quiet && rows == frame->rows;
}

/* Turns channel values into posteriors, in place. Returns 0 if there is no memory. */
static int decode(struct decoding *state, const struct frame *frame, int8_t *values, int limit,
                  enum stop rule)
{
    const struct code *code = frame->code;
    int edges =
        code->batch.starts[frame->rows] + (code->width ? code->tail.starts[frame->rows] : 0);
    int window = WINDOW ? WINDOW : frame->positions, start = 0, stop = 0;
    state->frame = frame;
    state->posteriors = values;
    state->messages =
        (int8_t *)calloc((size_t)(frame->positions * edges + MAX_DEGREE), (size_t)frame->size);
    state->iterations = 0;
    state->satisfied = 1;
    if (!state->messages)
        return 0;
    state->read = state->messages + (size_t)(frame->positions * edges) * (size_t)frame->size;
    state->words = code->compound ? (frame->size + LANES - 1) / LANES : 1;
    while (frame->size % state->words)
        state->words++;
    for (; stop < frame->positions; start += WINDOW_STEP) {
        int iteration, settled = 0;
        stop = smaller(start + window, frame->positions);
        state->behind = position_start(frame, smaller(start, frame->length));
        for (iteration = 0; iteration < limit; iteration++) {
            state->iterations++;
            settled = iterate(state, start, stop, iteration, limit);
            if (rule == STOP_SYNDROME || rule == STOP_CHECKED)
                settled = checks_hold(state, start, stop, frame->rows);
            if (rule == STOP_CORE_SYNDROME || rule == STOP_CORE_CHECKED)
                settled = checks_hold(state, start, stop, code->core_rows);
            if (settled
                && (rule == STOP_QUIET || rule == STOP_SYNDROME || rule == STOP_CORE_SYNDROME))
                break;
        }
        state->satisfied &= settled;
    }
    free(state->messages);
    return 1;
}
