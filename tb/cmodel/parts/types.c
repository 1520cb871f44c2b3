/* ---- How the codes are described ---- */

/* At check position p, check i of `row` meets bit (i + shift) mod Z of `column` in batch
   p - spread. */
struct edge { uint16_t column, spread, shift; };

/* Row r of a matrix has the edges from starts[r] up to starts[r + 1]. */
struct matrix { const struct edge *edges; const uint16_t *starts; };

/* The numbers from `first` up to `stop` - 1. A list of them ends with {0, 0}. */
struct range { uint32_t first, stop; };

/* One layer: a row, and the scale of its messages in sixteenths. */
struct step { uint16_t row, scale; };
struct pass { int count; const struct step *steps; };

/* Iteration i runs pass i modulo `count`. A scale other than 0 takes the place of the steps' own,
   in the first iteration or in the last ones, which are listed from the end. */
struct plan {
    int count;
    const struct pass *passes;
    int first_scale, last_scales[MAX_LAST_SCALES];
};

/* A code at one row count. The ranges count the bits of one batch or, with `frame_wide`, those of
   the whole frame. Without `message`, the message fills the information columns. */
struct rate {
    int rows, frame_wide;
    const struct plan *plan;
    const struct range *punctured, *shortened, *message;
};

/* `sizes` and `lengths` are those that a frame may ask for. In a `compound` code the checks of a
   row may share bits. The parity of an `accumulator` is a staircase in the order of its standard.
   Each of the `extra_checks` sums whole columns, and only the encoder sees them. `fill_bits` zeros
   follow each block. */
struct code {
    int size, width, length, core_rows, info_columns, output_columns;
    struct matrix batch, tail;
    const struct range *sizes, *lengths, *punctured, *tail_punctured;
    int rate_count;
    const struct rate *rates;
    int compound, accumulator, fill_bits, extra_count;
    const struct range *const *extra_checks;
};

/* What a core's tables hold. */
struct image { int count; const struct code *codes; };

/* A field of a descriptor or of a status. */
struct field { int offset, width; };

/* For 5G NR: the code that serves a base graph and a lifting size, and a CRC's generator. */
struct kind { int graph, size, code; };
struct crc { int length; uint32_t polynomial; };
