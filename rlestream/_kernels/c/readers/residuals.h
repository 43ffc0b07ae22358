/* Reading RESIDUALS. */
#pragma once
#include "../frame/residuals.h"
#include "grid.h"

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

INLINE void add_vectors(size_t size, bool big, size_t predictor, stretch whole) {
    stretch part = {whole.in, whole.out, LANES, whole.row_bytes};
    const uint8_t *end = whole.in + whole.count - whole.count % LANES;
    lanes carried = item_before(size, big, part.out);
    if (predictor == FROM_GRADIENT)
        carried = lanes_subtract(size, carried, item_before(size, big, part.out - part.row_bytes));
    for (; part.in < end; part.in += LANES, part.out += LANES)
        add_vector(size, big, predictor, part, &carried);
    if ((part.count = whole.count % LANES)) add_vector(size, big, predictor, part, &carried);
}

OUTLINE void add_predictions(prediction how, stretch part) {
    WITH_PREDICTION(add_vectors, how, part);
}

static fault decode_residuals(const uint8_t *header, target dst) {
    size_t order = read_once(header + GRID_HEADER + 1);
    prediction how = {.predictor = read_once(header + GRID_HEADER), .is_big_endian = order};
    fault problem = read_grid(header, dst.size, &how.shape);
    if (problem) return problem;
    size_t size = how.shape.item_size;
    if (size == 3 || how.predictor > (size == 1 ? XOR_ABOVE : FROM_GRADIENT) || order > 1)
        return "its predictor is unknown";
    filter_rows((source){dst.data, dst.size}, how, dst.data, add_predictions);
    return NULL;
}
