/* ---- The decoder's packets ---- */

/* The sums of a HARQ process, laid out as at the code's lowest rate. */
struct process {
    int8_t *sums;
    int code, length, size, rows;
};

struct memory {
    struct process processes[HARQ_PROCESSES + 1];
};

static void forget(struct memory *memory)
{
    int process;
    for (process = 0; process < HARQ_PROCESSES; process++)
        free(memory->processes[process].sums);
}

static int refusal(const struct memory *memory, const struct frame *frame, const uint8_t *packet)
{
    int first_row = get(packet, DESCRIPTOR_BYTES, descriptor_first_row);
    int number = get(packet, DESCRIPTOR_BYTES, descriptor_process);
    const struct process *process;
    if (!get(packet, DESCRIPTOR_BYTES, descriptor_iterations) || !has_fixed_fields(packet)
        || number >= larger(HARQ_PROCESSES, 1))
        return BAD_FIELD;
    if (!get(packet, DESCRIPTOR_BYTES, descriptor_combine))
        return first_row ? BAD_INCREMENT : NONE;
    process = &memory->processes[number];
    if (!process->sums)
        return EMPTY_PROCESS;
    if (process->code != get(packet, DESCRIPTOR_BYTES, descriptor_code)
        || process->length != frame->length || process->size != frame->size
        || first_row > smaller(process->rows, frame->rows - 1))
        return BAD_INCREMENT;
    return NONE;
}

/* Adds what the process holds to the values, and keeps the sums if the frame is `whole`. */
static int combine(struct memory *memory, const struct frame *frame, const uint8_t *packet,
                   int8_t *values, int whole)
{
    struct process *process = &memory->processes[get(packet, DESCRIPTOR_BYTES, descriptor_process)];
    size_t stride = (size_t)((frame->code->info_columns + MAX_ROWS) * frame->size), bit;
    int position;
    if (!get(packet, DESCRIPTOR_BYTES, descriptor_combine)) {
        free(process->sums);
        if (!(process->sums = (int8_t *)calloc((size_t)frame->positions, stride)))
            return 0;
        process->code = get(packet, DESCRIPTOR_BYTES, descriptor_code);
        process->length = frame->length;
        process->size = frame->size;
        process->rows = 0;
    }
    process->rows = larger(process->rows, frame->rows);
    for (position = 0; position < frame->positions; position++) {
        size_t start = position_start(frame, position), stop = position_start(frame, position + 1);
        int8_t *sums = process->sums + (size_t)position * stride;
        for (bit = start; bit < stop; bit++)
            values[bit] = sums[bit - start] =
                (int8_t)clip(values[bit] + sums[bit - start], CHANNEL_MAX);
    }
    if (!whole) {
        free(process->sums);
        process->sums = NULL;
    }
    return 1;
}

static size_t answer_frame(struct memory *memory, const struct frame *frame, const uint8_t *packet,
                           size_t bytes, size_t *places, int8_t *values, struct beats *beats,
                           struct reply *reply)
{
    int first_row = get(packet, bytes, descriptor_first_row), error, whole;
    size_t due = lay_out(frame, SENT, first_row, places, &beats[0]), count, index;
    size_t given = bytes - DESCRIPTOR_BYTES, seen = given ? given : 1;
    struct decoding state;
    for (index = 0; index < given && index < due; index++)
        if (places[index] != NO_BIT)
            values[places[index]] =
                (int8_t)clip(signed_byte(packet[DESCRIPTOR_BYTES + index]), CHANNEL_MAX);
    error = seen > due ? LATE_LAST : given < due ? EARLY_LAST : NONE;
    /* The core itself does not see that its last beat lacks values. */
    whole =
        seen <= due && !beats[0].lost && seen > due - (size_t)beats[0].values[beats[0].count - 1];
    if (HARQ_PROCESSES && !combine(memory, frame, packet, values, whole))
        return 0;
    for (index = 0; index < frame->bits; index++)
        if (listed(frame, frame->rate->shortened, index))
            values[index] = CHANNEL_MAX;
    if (!decode(&state, frame, values, get(packet, bytes, descriptor_iterations),
                stop_rule(packet)))
        return 0;
    count = lay_out(frame, SOFT_OUTPUT ? POSTERIORS : DECISIONS, 0, places, &beats[1]);
    for (index = 0; index < count; index++)
        if (SOFT_OUTPUT)
            reply_byte(reply, values[places[index]]);
        else
            reply_bit(reply, index, values[places[index]] < 0);
    return reply_status(reply,
                        put(status_tag, get(packet, bytes, descriptor_tag))
                            | put(status_iterations, state.iterations)
                            | put(status_satisfied, state.satisfied && !error)
                            | put(status_error, error));
}

static size_t answer(struct memory *memory, const struct image *image, const uint8_t *packet,
                     size_t bytes, struct beats *beats, struct reply *reply)
{
    struct frame frame;
    size_t *places, count = 0;
    int8_t *values;
    int error = open_frame(image, packet, bytes, &frame);
    if (error || (error = refusal(memory, &frame, packet)) != NONE)
        return reply_status(
            reply, put(status_tag, get(packet, bytes, descriptor_tag)) | put(status_error, error));
    places = new_places(&frame);
    values = (int8_t *)calloc(frame.bits, 1);
    if (places && values)
        count = answer_frame(memory, &frame, packet, bytes, places, values, beats, reply);
    free(places);
    free(values);
    return count;
}
