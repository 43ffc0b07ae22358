/* A fuzz target for the kernels. Every backend gets the same input, in buffers of exact size, and
 * must give the same result; what an encoder wrote must decode. See docs/architecture.md. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define CHECK(condition)                                                                           \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

#define EACH_BACKEND(each)                                                                         \
    const backend *backends[MOST_BACKENDS + 1];                                                    \
    list_backends(backends);                                                                       \
    for (const backend **each = backends; *each; each++)

/* While another thread writes to the input, only the bounds are checked. */
extern bool input_is_changing;

typedef struct {
    uint8_t *data;
    progress done;
    fault problem;
} result;

target allocate(size_t size);
void agree(result *first, target output, progress done, fault problem);
void check_round_trip(result decoded, source plain);
result expand_packets(size_t item_size, source src, size_t room);
void decode_payload(uint64_t kind, size_t size, source payload);
void fuzz_drawn(size_t method, source src, size_t item_size, size_t row, const uint8_t *knobs);

static inline source bytes_of(result made) { return (source){made.data, made.done.written}; }
static inline size_t knob16(const uint8_t *knobs) { return knobs[0] | (size_t)knobs[1] << 8; }

/* `src` must not be empty. The knobs choose dialects, options and sizes. */
typedef void fuzzer(source src, const uint8_t *knobs);
fuzzer fuzz_runs, fuzz_huffman, fuzz_best, fuzz_images, fuzz_outlines, fuzz_tiles, fuzz_walk;
fuzzer fuzz_markers, fuzz_packets, fuzz_coco, fuzz_codebook, fuzz_patches;

enum { FAMILIES = 12, KNOBS = 8 };
extern const struct family {
    const char *name;
    fuzzer *run;
} families[FAMILIES];
