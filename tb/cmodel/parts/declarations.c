/* A model of TOP, bit for bit, on the packets of its DMA top. It needs only C99, and also
   compiles as C++. Cycles, counters and gaps in tkeep are not modelled. */

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A core that has been reset and has its own tables loaded, or NULL if there is no memory.
   Models share nothing, so each thread may have one. */
void *TOP_model_new(void);
void TOP_model_free(void *model);

/* Answers one packet, which may be malformed. Returns the bytes of the whole reply, of which the
   first `room` are stored, or 0 if there is no memory. */
size_t TOP_model_run(void *model, const uint8_t *packet, size_t bytes, uint8_t *reply, size_t room);

/* Stands for loading one of the table images that are listed here. Any other number closes all
   codes, as a reset of a programmable core does, and returns 0.
IMAGES */
int TOP_model_load(void *model, int image);

/* For a bench of the core without its DMA top: how many values of the last packet lie in one beat
   of the input or, with `output`, of the output. Past the last beat, it returns -1. */
int TOP_model_beat(void *model, int output, size_t beat);
MORE
#ifdef __cplusplus
}
#endif
