/* ---- Encoding ----
   The checks of each position are solved for its parity bits. Most bits follow from one check
   each. Where that gets stuck, a bit joins the gap, and the spare checks give those. */

/* Check c meets the unknown bits members[starts[c]] up to members[starts[c + 1]], which count from
   the position's first bit. Check order[i] gives the bit pivots[i]. Row g of `inverse` marks the
   spare checks, order[solved] and on, whose sum is bit gaps[g]. */
struct solver {
    int checks, solved, gap, words;
    int *starts, *members, *order, *pivots, *gaps;
    uint64_t *inverse;
};

/* The solvers of the last frame's batches and tails. Equal tables are written once, so a `rate`
   may belong to several codes. */
struct memory {
    const struct code *code;
    const struct rate *rate;
    int size;
    struct solver solvers[2];
};

static void forget(struct memory *memory)
{
    struct solver *solver;
    for (solver = memory->solvers; solver < memory->solvers + 2; solver++) {
        free(solver->starts);
        free(solver->inverse);
    }
    memset(memory, 0, sizeof *memory);
}

static int packet_bit(const uint8_t *body, size_t bytes, size_t index)
{
    return index / 8 < bytes
        && body[index / 8] >> (FIRST_BIT_HIGHEST ? 7 - index % 8 : index % 8) & 1;
}

static int length_error(size_t bytes, size_t bits)
{
    return 8 * bytes < bits ? EARLY_LAST : bytes > padded((bits + 7) / 8) ? LATE_LAST : NONE;
}

static int is_parity(const struct frame *frame, int position, size_t bit)
{
    const struct rate *rate = frame->rate;
    size_t start = position_start(frame, position);
    if (bit == NO_BIT || bit < start)
        return 0;
    if (rate->message)
        return !within(rate->message, bit - start) && !listed(frame, rate->shortened, bit);
    return position >= frame->length
        || bit - start >= (size_t)(frame->code->info_columns * frame->size);
}

/* Lists the bits of one check of a position, and returns their number. */
static int check_bits(const struct frame *frame, int position, int check, size_t *bits)
{
    struct link links[MAX_DEGREE];
    int row = check / frame->size, extra = check - frame->rows * frame->size, count = 0, at;
    if (extra < 0) {
        int degree = row_links(frame, position, row, links);
        for (at = 0; at < degree; at++)
            if ((bits[count] = bit_of(frame, &links[at], check % frame->size)) != NO_BIT)
                count++;
        return count;
    }
    for (at = 0; at < frame->columns * frame->size; at++)
        if (within(frame->code->extra_checks[extra], (size_t)(at / frame->size)))
            bits[count++] = position_start(frame, position) + (size_t)at;
    return count;
}

/* Finds the order of the checks and the gap. `open` marks the bits that are still unknown. */
static void peel(struct solver *solver, uint8_t *open, uint8_t *used)
{
    int check, at, spare;
    for (;;) {
        int fewest = 0, guess = 0, found = 0;
        for (check = 0; check < solver->checks; check++) {
            int count = 0, last = 0;
            for (at = solver->starts[check]; !used[check] && at < solver->starts[check + 1]; at++)
                if (open[solver->members[at]]) {
                    count++;
                    last = solver->members[at];
                }
            if (count == 1) {
                solver->order[solver->solved] = check;
                solver->pivots[solver->solved++] = last;
                open[last] = 0;
                used[check] = 1;
                found = 1;
            } else if (count && (!fewest || count < fewest)) {
                fewest = count;
                guess = last;
            }
        }
        if (!fewest)
            break;
        if (!found) {
            solver->gaps[solver->gap++] = guess;
            open[guess] = 0;
        }
    }
    for (check = 0, spare = solver->solved; check < solver->checks; check++)
        if (!used[check])
            solver->order[spare++] = check;
}

static void add_words(uint64_t *sum, const uint64_t *term, size_t words)
{
    while (words--)
        sum[words] ^= term[words];
}

static int word_bit(const uint64_t *words, int bit)
{
    return (int)(words[bit / 64] >> bit % 64 & 1);
}
static void set_word_bit(uint64_t *words, int bit) { words[bit / 64] |= (uint64_t)1 << bit % 64; }

/* A row of `inverse` starts as a spare check's dependence on the gap, beside the check's own mark.
   Elimination leaves one bit of the gap in each. */
static int invert(struct solver *solver, size_t bits)
{
    size_t half =
        (size_t)(solver->words = (solver->checks - solver->solved + solver->gap) / 64 + 1);
    int spare = solver->checks - solver->solved, step, at, row;
    uint64_t *depends = (uint64_t *)calloc(bits * half, sizeof *depends);
    uint64_t *rows = solver->inverse = (uint64_t *)calloc((size_t)(spare + 1) * half, sizeof *rows);
    if (!depends || !rows) {
        free(depends);
        return 0;
    }
    for (at = 0; at < solver->gap; at++)
        set_word_bit(depends + (size_t)solver->gaps[at] * half, at);
    for (step = 0; step < solver->checks; step++) {
        int check = solver->order[step], is_spare = step >= solver->solved;
        uint64_t *sum = is_spare ? rows + (size_t)(step - solver->solved) * half
                                 : depends + (size_t)solver->pivots[step] * half;
        for (at = solver->starts[check]; at < solver->starts[check + 1]; at++)
            if (is_spare || solver->members[at] != solver->pivots[step])
                add_words(sum, depends + (size_t)solver->members[at] * half, half);
        if (is_spare)
            set_word_bit(sum, solver->gap + step - solver->solved);
    }
    free(depends);
    for (at = 0; at < smaller(solver->gap, spare); at++) {
        uint64_t *pivot = rows + (size_t)at * half;
        for (row = at + 1; row < spare && !word_bit(pivot, at); row++)
            if (word_bit(rows + (size_t)row * half, at))
                add_words(pivot, rows + (size_t)row * half, half);
        for (row = 0; row < spare; row++)
            if (row != at && word_bit(rows + (size_t)row * half, at))
                add_words(rows + (size_t)row * half, pivot, half);
    }
    return 1;
}

/* `bits` has room for those of any check, and `marks` for all bits and checks of a position. */
static int make_solver(struct solver *solver, const struct frame *frame, int position, size_t *bits,
                       uint8_t *marks)
{
    size_t start = position_start(frame, position), total = (size_t)(frame->columns * frame->size);
    size_t checks = (size_t)(solver->checks = frame->rows * frame->size + frame->code->extra_count);
    size_t ones = checks * MAX_DEGREE + (size_t)frame->code->extra_count * total;
    int check, at, count = 0;
    if (!(solver->starts = (int *)malloc((3 * checks + 1 + total + ones) * sizeof(int))))
        return 0;
    solver->order = solver->starts + checks + 1;
    solver->pivots = solver->order + checks;
    solver->gaps = solver->pivots + checks;
    solver->members = solver->gaps + total;
    for (check = 0; check < solver->checks; check++) {
        int degree = check_bits(frame, position, check, bits);
        solver->starts[check] = count;
        for (at = 0; at < degree; at++)
            if (is_parity(frame, position, bits[at]))
                solver->members[count++] = (int)(bits[at] - start);
    }
    solver->starts[checks] = count;
    memset(marks, 1, total);
    memset(marks + total, 0, checks);
    peel(solver, marks, marks + total);
    return invert(solver, total);
}

/* What a check sums to, given the sum of its other bits. */
static int check_sum(const struct solver *solver, int check, const uint8_t *sums,
                     const uint8_t *own)
{
    int sum = sums[check], at;
    for (at = solver->starts[check]; at < solver->starts[check + 1]; at++)
        sum ^= own[solver->members[at]];
    return sum;
}

static void substitute(const struct solver *solver, const uint8_t *sums, uint8_t *own)
{
    int step;
    for (step = 0; step < solver->solved; step++)
        own[solver->pivots[step]] ^= (uint8_t)check_sum(solver, solver->order[step], sums, own);
}

static void solve(const struct solver *solver, const uint8_t *sums, uint8_t *failing, uint8_t *own)
{
    int spare = solver->checks - solver->solved, at, gap;
    substitute(solver, sums, own);
    for (at = 0; at < spare; at++)
        failing[at] = (uint8_t)check_sum(solver, solver->order[solver->solved + at], sums, own);
    for (gap = 0; gap < smaller(solver->gap, spare); gap++) {
        const uint64_t *row = solver->inverse + (size_t)gap * (size_t)solver->words;
        for (at = 0; at < spare; at++)
            own[solver->gaps[gap]] ^= (uint8_t)(failing[at] & word_bit(row, solver->gap + at));
    }
    substitute(solver, sums, own);
}

/* Fills in the parity bits of a word, which are 0 so far. Returns 0 if there is no memory. */
static int encode(struct memory *memory, const struct frame *frame, uint8_t *word)
{
    size_t total = (size_t)(frame->columns * frame->size + frame->code->extra_count + MAX_DEGREE);
    size_t checks = (size_t)(frame->rows * frame->size + frame->code->extra_count);
    size_t *bits = (size_t *)malloc(total * sizeof *bits);
    uint8_t *sums = (uint8_t *)malloc(total + 2 * checks);
    int position, check, at, done = bits && sums;
    int known =
        memory->code == frame->code && memory->rate == frame->rate && memory->size == frame->size;
    if (done && !known) {
        forget(memory);
        done = make_solver(&memory->solvers[0], frame, 0, bits, sums)
            && (!frame->code->width
                || make_solver(&memory->solvers[1], frame, frame->length, bits, sums));
        memory->code = done ? frame->code : NULL;
        memory->rate = frame->rate;
        memory->size = frame->size;
    }
    for (position = 0; done && position < frame->positions; position++) {
        for (check = 0; check < (int)checks; check++) {
            sums[check] = 0;
            for (at = check_bits(frame, position, check, bits); at--;)
                sums[check] ^= word[bits[at]];
        }
        solve(&memory->solvers[position >= frame->length], sums, sums + checks,
              word + position_start(frame, position));
    }
    free(bits);
    free(sums);
    return done;
}
