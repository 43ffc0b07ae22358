/* Writing RESIDUALS, and choosing their prediction. */
#pragma once
#include "../frame/residuals.h"
#include "../guesses/spots.h"
#include "rowless.h"

enum { SAMPLE_BYTES = 48, RUN_MARK = 0x80 };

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

INLINE void subtract_vectors(size_t size, bool big, size_t predictor, stretch whole) {
    stretch part = {whole.in, whole.out, LANES, whole.row_bytes};
    const uint8_t *end = whole.in + whole.count - whole.count % LANES;
    for (; part.in < end; part.in += LANES, part.out += LANES)
        subtract_vector(size, big, predictor, part);
    if ((part.count = whole.count % LANES)) subtract_vector(size, big, predictor, part);
}

OUTLINE void subtract_predictions(prediction how, stretch part) {
    WITH_PREDICTION(subtract_vectors, how, part);
}

/* Gathers the windows' residuals, or with no `how`, the bytes themselves. */
static void gather(const spots *sample, grid shape, const prediction *how, uint8_t (*out)[WINDOW]) {
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        if (how)
            subtract_predictions(*how, (stretch){at, out[i], WINDOW, shape.row * shape.item_size});
        else memcpy(out[i], at, WINDOW);
    }
}

/* Returns the lead and the byte order that make the numbers most like those above them. */
OUTLINE prediction find_numbers(const spots *sample, grid shape) {
    uint8_t windows[MOST_SPOTS][WINDOW];
    prediction best = {shape, FROM_ABOVE, false}, how = best;
    for (size_t i = 0, lowest = SIZE_MAX; i < 2 * shape.item_size; i++) {
        how.shape.lead = i % shape.item_size;
        how.is_big_endian = i / shape.item_size;
        gather(sample, how.shape, &how, windows);
        size_t bits = 0;
        for (size_t window = 0; window < sample->count; window++)
            for (size_t at = 0; at < WINDOW / 2; at += shape.item_size)
                bits += highest_bit(
                    (load_le(windows[window] + at, 8) & low_bits(8 * shape.item_size)) | 1);
        if (bits >= lowest) continue;
        best = how;
        lowest = bits;
    }
    return best;
}

enum { AS_BYTES, AS_RUNS, AS_DIFFERENCES, FORMS };

/* Adds up the entropy of each plane, in the best of the forms that code_rowless may give it. */
OUTLINE size_t sample_cost(const spots *sample, grid shape, const prediction *how) {
    uint8_t windows[MOST_SPOTS][WINDOW], formed[MOST_SPOTS][SAMPLE_BYTES], planes[sizeof formed];
    gather(sample, shape, how, windows);
    const size_t size = shape.item_size, items = sample->count * SAMPLE_BYTES / size;
    size_t least[8], sum = 0, forms = how && how->shape.item_size > 1 ? AS_BYTES + 1 : FORMS;
    for (size_t form = 0; form < forms; form++) {
        const uint8_t subtracted = form == AS_DIFFERENCES ? 0xFF : 0, marks = form == AS_RUNS;
        for (size_t window = 0; window < sample->count; window++)
            for (size_t i = 0; i < SAMPLE_BYTES; i++) {
                uint8_t before = windows[window][i], byte = windows[window][i + size];
                formed[window][i] =
                    (marks & (byte == before)) ? RUN_MARK : (uint8_t)(byte - (before & subtracted));
            }
        split_planes((source){(uint8_t *)formed, items * size}, planes, size);
        for (size_t i = 0; i < size; i++)
            least[i] = smaller(form ? least[i] : SIZE_MAX,
                               entropy_of((source){planes + i * items, items}));
    }
    for (size_t i = 0; i < size; i++) sum += least[i];
    return sum;
}

/* Returns whether any of the choices is clearly better than none, and which is best. */
static bool choose_prediction(const spots *sample, grid shape, const prediction *choices,
                              size_t count, prediction *best) {
    size_t plain = sample_cost(sample, shape, NULL), lowest = plain;
    for (const prediction *how = choices; how < choices + count; how++) {
        size_t cost = sample_cost(sample, shape, how);
        if (!is_clearly_less(cost, lowest)) continue;
        *best = *how;
        lowest = cost;
    }
    return lowest < plain;
}

static bool find_prediction(const spots *sample, grid shape, prediction *best) {
    const grid bytes = {1, 0, shape.row * shape.item_size};
    const prediction by_bytes[] = {{bytes, FROM_ABOVE, false}, {bytes, XOR_ABOVE, false}};
    if (shape.item_size % 2)
        return choose_prediction(sample, shape, by_bytes, shape.item_size == 1 ? 2 : 1, best);
    const prediction above = find_numbers(sample, shape);
    const prediction choices[] = {
        above, {above.shape, FROM_GRADIENT, above.is_big_endian}, by_bytes[0]};
    return choose_prediction(sample, above.shape, choices, 3, best);
}

static uint8_t *code_residuals(const spots *sample, grid shape, uint8_t *out, uint8_t *scratch) {
    prediction how = {0};
    if (sample->count < FEWEST_SPOTS || !find_prediction(sample, shape, &how)) return NULL;
    source residuals = {scratch, sample->block.size};
    filter_rows(sample->block, how, scratch, subtract_predictions);
    write_grid(how.shape, out + HEADER);
    out[HEADER + GRID_HEADER] = (uint8_t)how.predictor;
    out[HEADER + GRID_HEADER + 1] = how.is_big_endian;
    uint8_t *end = code_rowless(residuals, shape.item_size, out + HEADER + RESIDUALS_HEADER,
                                scratch + residuals.size);
    return close_section(out, RESIDUALS, sample->block, distance(out + HEADER, end));
}
