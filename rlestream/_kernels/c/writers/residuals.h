/* Writing RESIDUALS, and choosing their prediction. */
#pragma once
#include "../frame/residuals.h"
#include "../guesses/spots.h"
#include "rowless.h"

/* The bytes of each window that are judged. */
enum { SAMPLE_BYTES = 48 };
_Static_assert(SAMPLE_BYTES % COMMON_LAG == 0, "a sample is whole items");
_Static_assert(SAMPLE_BYTES + LARGEST_ITEM <= WINDOW, "a window holds an item and a sample");
/* In a sample, this stands for each byte that a run would take. */
enum { RUN_MARK = 0x80 };

/* Writes the residuals of at most one vector of items. `big` says that they are big-endian. */
INLINE void subtract_vector(size_t size, bool big, size_t predictor, stretch part) {
    ASSERT(part.count <= LANES);
    lanes items = load_items(size, big, part.in, part.count);
    if (predictor == FROM_LEFT || predictor == FROM_GRADIENT)
        items = lanes_subtract(size, items, load_items(size, big, part.in - size, part.count));
    if (predictor != FROM_LEFT) {
        /* A row is at least a vector, so a whole one can be loaded even above a short part. */
        const uint8_t *above = part.in - part.row_bytes;
        const lanes upper = load_items(size, big, above, LANES);
        items = predictor == XOR_ABOVE ? items ^ upper : lanes_subtract(size, items, upper);
        if (predictor == FROM_GRADIENT)
            items = lanes_add(size, items, load_items(size, big, above - size, LANES));
    }
    if (size > 1) items = lanes_fold(size, items);
    lanes_store(part.out, part.count, lanes_reorder(size, false, items));
}

INLINE void subtract_vectors(size_t size, bool big, size_t predictor, stretch whole) {
    stretch part = {whole.in, whole.out, LANES, whole.row_bytes};
    const size_t left_over = whole.count % LANES;
    const uint8_t *end = whole.in + whole.count - left_over;
    for (; part.in < end; part.in += LANES, part.out += LANES)
        subtract_vector(size, big, predictor, part);
    part.count = left_over;
    if (left_over) subtract_vector(size, big, predictor, part);
}

OUTLINE void subtract_predictions(prediction how, stretch part) {
    ASSERT(is_item_size(how.shape.item_size) && how.shape.item_size != 3);
    ASSERT(how.predictor != XOR_ABOVE || how.shape.item_size == 1);
    ASSERT(part.count % how.shape.item_size == 0 && part.row_bytes >= LANES);
    WITH_PREDICTION(subtract_vectors, how, part);
}

/* Gathers the windows' residuals, or with no `how`, the bytes themselves. items_at leaves room for
 * the items above and to the left. */
static void gather(const spots *sample, grid shape, const prediction *how, uint8_t (*out)[WINDOW]) {
    const size_t row_bytes = shape.row * shape.item_size;
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        if (how) subtract_predictions(*how, (stretch){at, out[i], WINDOW, row_bytes});
        else memcpy(out[i], at, WINDOW);
    }
}

/* Adds up the highest bits of the residuals in the first half of each window. Each is loaded as a
 * word, which the second half leaves room for. */
INLINE size_t sum_highest_bits(uint8_t (*windows)[WINDOW], size_t count, size_t item_size) {
    size_t bits = 0;
    for (size_t window = 0; window < count; window++)
        for (size_t at = 0; at < WINDOW / 2; at += item_size) {
            const uint64_t residual = load_le(windows[window] + at, 8) & low_bits(8 * item_size);
            bits += highest_bit(residual | 1);
        }
    return bits;
}

/* Returns the lead and the byte order that make the numbers most like those above them. */
OUTLINE prediction find_numbers(const spots *sample, grid shape) {
    uint8_t windows[MOST_SPOTS][WINDOW];
    prediction how = {shape, FROM_ABOVE, false};
    prediction best = how;
    size_t lowest = SIZE_MAX;
    /* Every lead as little-endian, and then as big-endian. */
    for (size_t i = 0; i < 2 * shape.item_size; i++) {
        how.shape.lead = i % shape.item_size;
        how.is_big_endian = i / shape.item_size;
        gather(sample, how.shape, &how, windows);
        const size_t bits = sum_highest_bits(windows, sample->count, shape.item_size);
        if (bits >= lowest) continue;
        best = how;
        lowest = bits;
    }
    return best;
}

/* The forms that code_rowless may give a plane. */
enum { AS_BYTES, AS_RUNS, AS_DIFFERENCES, FORMS };

/* Gives a form to the SAMPLE_BYTES after a window's first item. Masks choose among the forms, so
 * that the loop has no branch, and becomes vector instructions. */
INLINE void apply_form(size_t form, size_t item_size, const uint8_t *window, uint8_t *formed) {
    const uint8_t subtracted = form == AS_DIFFERENCES ? 0xFF : 0;
    const uint8_t marks_runs = form == AS_RUNS;
    for (size_t i = 0; i < SAMPLE_BYTES; i++) {
        const uint8_t before = window[i];
        const uint8_t byte = window[i + item_size];
        const uint8_t is_marked = marks_runs & (byte == before);
        formed[i] = is_marked ? RUN_MARK : (uint8_t)(byte - (before & subtracted));
    }
}

/* Adds up the entropy of each plane, in the best of its forms. */
OUTLINE size_t sample_cost(const spots *sample, grid shape, const prediction *how) {
    ASSERT(sample->count >= 1 && sample->count <= MOST_SPOTS);
    uint8_t windows[MOST_SPOTS][WINDOW];
    gather(sample, shape, how, windows);
    const size_t item_size = shape.item_size;
    const size_t items = sample->count * SAMPLE_BYTES / item_size;
    /* The residuals of numbers are judged only as they are. */
    const size_t forms = how && how->shape.item_size > 1 ? AS_BYTES + 1 : FORMS;

    size_t least[LARGEST_ITEM]; /* by plane */
    for (size_t form = AS_BYTES; form < forms; form++) {
        uint8_t formed[MOST_SPOTS][SAMPLE_BYTES];
        for (size_t window = 0; window < sample->count; window++)
            apply_form(form, item_size, windows[window], formed[window]);
        uint8_t planes[sizeof formed];
        split_planes((source){(uint8_t *)formed, items * item_size}, planes, item_size);
        for (size_t plane = 0; plane < item_size; plane++) {
            const size_t entropy = entropy_of((source){planes + plane * items, items});
            least[plane] = form == AS_BYTES ? entropy : smaller(least[plane], entropy);
        }
    }
    size_t sum = 0;
    for (size_t plane = 0; plane < item_size; plane++) sum += least[plane];
    return sum;
}

/* Returns whether any of the choices is clearly better than none, and if so sets the `best`. */
static bool choose_prediction(const spots *sample, grid shape, const prediction *choices,
                              size_t count, prediction *best) {
    const size_t unpredicted = sample_cost(sample, shape, NULL);
    size_t lowest = unpredicted;
    for (const prediction *how = choices; how < choices + count; how++) {
        const size_t cost = sample_cost(sample, shape, how);
        if (!is_clearly_less(cost, lowest)) continue;
        *best = *how;
        lowest = cost;
    }
    return lowest < unpredicted;
}

/* Channels are predicted byte by byte, packed bits by their XOR, and numbers as whole items. */
static bool find_prediction(const spots *sample, grid shape, prediction *best) {
    const grid bytes = {1, 0, shape.row * shape.item_size};
    const prediction by_bytes[] = {{bytes, FROM_ABOVE, false}, {bytes, XOR_ABOVE, false}};
    if (shape.item_size == 1) return choose_prediction(sample, shape, by_bytes, 2, best);
    if (shape.item_size == 3) return choose_prediction(sample, shape, by_bytes, 1, best);
    const prediction above = find_numbers(sample, shape);
    const prediction gradient = {above.shape, FROM_GRADIENT, above.is_big_endian};
    const prediction choices[] = {above, gradient, by_bytes[0]};
    return choose_prediction(sample, above.shape, choices, 3, best);
}

INLINE size_t residuals_scratch(size_t size) { return room_for(size) + rowless_scratch(size); }

static uint8_t *code_residuals(const spots *sample, grid shape, uint8_t *out, arena scratch) {
    prediction how = {0};
    if (sample->count < FEWEST_SPOTS || !find_prediction(sample, shape, &how)) return NULL;
    const source block = sample->block;
    uint8_t *residuals = carve("residuals", &scratch, block.size);
    filter_rows(block, how, residuals, subtract_predictions);

    uint8_t *payload = out + HEADER;
    write_grid(how.shape, payload);
    payload[GRID_HEADER] = (uint8_t)how.predictor;
    payload[GRID_HEADER + 1] = how.is_big_endian;
    uint8_t *end = code_rowless((source){residuals, block.size}, shape.item_size,
                                payload + RESIDUALS_HEADER, scratch);
    return close_section(out, RESIDUALS, block, distance(payload, end));
}
