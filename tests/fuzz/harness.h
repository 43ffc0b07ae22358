#include "kernels.h"

#define CHECK(condition)                                                                           \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

enum { FAMILIES = 6, KNOBS = 8 };
extern const char *const FAMILY_NAMES[FAMILIES];

/* While another thread writes to the input, only the bounds are checked. */
extern bool input_is_changing;

/* `src` must not be empty. The knobs choose dialects, options and sizes. */
void fuzz_family(size_t family, source src, const uint8_t knobs[KNOBS]);
