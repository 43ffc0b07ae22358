/* The RESIDUALS payload. */
#pragma once
#include "../vectors/lanes.h"
#include "images.h"

/* The grid, the predictor and the byte order. */
enum { RESIDUALS_HEADER = GRID_HEADER + 2 };
enum { FROM_ABOVE, FROM_GRADIENT, XOR_ABOVE, FROM_LEFT /* only in the first row */ };

typedef struct {
    grid shape;
    size_t predictor;
    bool is_big_endian;
} prediction;

/* `count` bytes of items to predict, from `in` to `out`. An item lies to the left of the plain
 * ones, and unless FROM_LEFT, both lie a row earlier too. A row is longer than a vector. */
typedef struct {
    const uint8_t *in;
    uint8_t *out;
    size_t count, row_bytes;
} stretch;

INLINE lanes load_items(size_t size, bool big, const uint8_t *at, size_t count) {
    return lanes_reorder(size, big, lanes_load(at, count));
}

/* Calls `function` with the size and the predictor as constants. The byte order costs little. */
#define WITH_PREDICTION(function, how, part)                                                       \
    ((how).shape.item_size == 1   ? WITH_PREDICTOR(function, 1, how, part)                         \
     : (how).shape.item_size == 2 ? WITH_PREDICTOR(function, 2, how, part)                         \
     : (how).shape.item_size == 4 ? WITH_PREDICTOR(function, 4, how, part)                         \
                                  : WITH_PREDICTOR(function, 8, how, part))
#define WITH_PREDICTOR(function, size, how, part)                                                  \
    ((how).predictor == FROM_ABOVE  ? function(size, (how).is_big_endian, FROM_ABOVE, part)        \
     : (how).predictor == FROM_LEFT ? function(size, (how).is_big_endian, FROM_LEFT, part)         \
     : (how).predictor == XOR_ABOVE && size == 1                                                   \
         ? function(1, false, XOR_ABOVE, part)                                                     \
         : function(size, (how).is_big_endian, FROM_GRADIENT, part))

/* The first item passes unchanged, as do the bytes that are no part of a whole one. */
static void filter_rows(source src, prediction how, uint8_t *out,
                        void (*filter)(prediction, stretch)) {
    const size_t size = how.shape.item_size, row_bytes = how.shape.row * size;
    const size_t second = how.shape.lead + size, end = src.size - tail_size(how.shape, src.size);
    const size_t below = smaller(end, second + row_bytes);
    memmove(out, src.data, second);
    memmove(out + end, src.data + end, src.size - end);
    prediction first_row = {how.shape, FROM_LEFT, how.is_big_endian};
    filter(first_row, (stretch){src.data + second, out + second, below - second, row_bytes});
    if (below < end) filter(how, (stretch){src.data + below, out + below, end - below, row_bytes});
}
