/* The frame's RESIDUALS payload: see docs/frame.md. */
#ifndef RLESTREAM_RESIDUALS_H
#define RLESTREAM_RESIDUALS_H

#include "../vectors/lanes.h"
#include "grid.h"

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

INLINE void subtract_vector(size_t size, bool big, size_t predictor, stretch part) {
    lanes items = load_items(size, big, part.in, part.count);
    if (predictor == FROM_LEFT || predictor == FROM_GRADIENT)
        items = lanes_subtract(size, items, load_items(size, big, part.in - size, part.count));
    if (predictor != FROM_LEFT) {
        const uint8_t *above = part.in - part.row_bytes;
        lanes upper = load_items(size, big, above, LANES);
        items = predictor == XOR_ABOVE ? items ^ upper : lanes_subtract(size, items, upper);
        if (predictor == FROM_GRADIENT)
            items = lanes_add(size, items, load_items(size, big, above - size, LANES));
    }
    if (size > 1) items = lanes_fold(size, items);
    lanes_store(part.out, part.count, lanes_reorder(size, false, items));
}

/* `carried` is what the item to the left adds, in every lane. */
INLINE void add_vector(size_t size, bool big, size_t predictor, stretch part, lanes *carried) {
    lanes items = load_items(size, false, part.in, part.count);
    if (size > 1) items = lanes_unfold(size, items);
    if (predictor == FROM_LEFT || predictor == FROM_GRADIENT) {
        lanes sums = lanes_running_sums(size, items);
        items = lanes_add(size, sums, *carried);
        *carried = lanes_add(size, *carried, lanes_all_last(size, sums));
    }
    if (predictor != FROM_LEFT) {
        lanes upper = load_items(size, big, part.out - part.row_bytes, LANES);
        items = predictor == XOR_ABOVE ? items ^ upper : lanes_add(size, items, upper);
    }
    lanes_store(part.out, part.count, lanes_reorder(size, big, items));
}

INLINE lanes item_before(size_t size, bool big, const uint8_t *at) {
    uint8_t padded[LANES] = {0};
    memcpy(padded + LANES - size, at - size, size);
    return lanes_all_last(size, load_items(size, big, padded, LANES));
}

INLINE void predict_with(size_t size, bool big, size_t predictor, stretch whole, bool undo) {
    stretch part = {whole.in, whole.out, LANES, whole.row_bytes};
    const uint8_t *end = whole.in + whole.count - whole.count % LANES;
    if (!undo) {
        for (; part.in < end; part.in += LANES, part.out += LANES)
            subtract_vector(size, big, predictor, part);
        if ((part.count = whole.count % LANES)) subtract_vector(size, big, predictor, part);
        return;
    }
    lanes carried = item_before(size, big, part.out);
    if (predictor == FROM_GRADIENT)
        carried = lanes_subtract(size, carried, item_before(size, big, part.out - part.row_bytes));
    for (; part.in < end; part.in += LANES, part.out += LANES)
        add_vector(size, big, predictor, part, &carried);
    if ((part.count = whole.count % LANES)) add_vector(size, big, predictor, part, &carried);
}

/* The byte order costs little as a variable. The size and the predictor must be constants. */
INLINE void predict_items(size_t size, prediction how, stretch part, bool undo) {
    bool big = how.is_big_endian;
    if (how.predictor == FROM_ABOVE) predict_with(size, big, FROM_ABOVE, part, undo);
    else if (how.predictor == FROM_GRADIENT) predict_with(size, big, FROM_GRADIENT, part, undo);
    else if (how.predictor == FROM_LEFT) predict_with(size, big, FROM_LEFT, part, undo);
    else if (size == 1) predict_with(size, big, XOR_ABOVE, part, undo);
}

OUTLINE void predict(prediction how, const uint8_t *in, uint8_t *out, size_t count, bool undo) {
    size_t size = how.shape.item_size;
    stretch part = {in, out, count, how.shape.row * size};
    if (size == 1) predict_items(1, how, part, undo);
    else if (size == 2) predict_items(2, how, part, undo);
    else if (size == 4) predict_items(4, how, part, undo);
    else predict_items(8, how, part, undo);
}

/* The first item passes unchanged, as do the bytes that are no part of a whole one.
 * Undoing may be done in place. */
static void filter_rows(source src, prediction how, uint8_t *out, bool undo) {
    const size_t size = how.shape.item_size, end = src.size - tail_size(how.shape, src.size);
    const size_t second = how.shape.lead + size,
                 below = smaller(end, second + how.shape.row * size);
    memmove(out, src.data, second);
    memmove(out + end, src.data + end, src.size - end);
    prediction first_row = {how.shape, FROM_LEFT, how.is_big_endian};
    predict(first_row, src.data + second, out + second, below - second, undo);
    if (below < end) predict(how, src.data + below, out + below, end - below, undo);
}

static void write_residuals_header(prediction how, uint8_t *out) {
    write_grid(how.shape, out);
    out[GRID_HEADER] = (uint8_t)how.predictor;
    out[GRID_HEADER + 1] = how.is_big_endian;
}

static fault decode_residuals(const uint8_t *header, target dst) {
    size_t order = read_once(header + GRID_HEADER + 1);
    prediction how = {.predictor = read_once(header + GRID_HEADER), .is_big_endian = order};
    fault problem = read_grid(header, dst.size, &how.shape);
    if (problem) return problem;
    size_t size = how.shape.item_size;
    if (size == 3 || how.predictor > (size == 1 ? XOR_ABOVE : FROM_GRADIENT) || order > 1)
        return "its predictor is unknown";
    filter_rows((source){dst.data, dst.size}, how, dst.data, true);
    return NULL;
}

#endif
