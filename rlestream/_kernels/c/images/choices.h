/* What "best" does with a block that has rows. ../../twins/images/choices.py gives the reasons. */
#include "../frame/best.h"
#include "find_edges.h"
#include "row_length.h"

enum { FEWEST_FOR_ROWS = 1024, FEWEST_FOR_A_SECTION = 64, SAMPLE_BYTES = 48 };

/* A spot's window, moved to the start of an item that has a row above it. */
INLINE const uint8_t *items_at(const spots *sample, size_t index, grid shape) {
    size_t start = window_at(sample, index, shape.row * shape.item_size);
    return sample->block.data + start - start % shape.item_size + shape.lead;
}

OUTLINE uint64_t changed_items(size_t item_size, const uint8_t *a, const uint8_t *b) {
    return WITH_ITEM_SIZE(item_size, by_item, ~equal_mask(a, b));
}

/* Returns how many items change within the windows, if items start `lead` bytes into the block. */
static size_t count_changes(const spots *sample, size_t item_size, size_t lead) {
    size_t count = 0;
    for (size_t i = 0; i < sample->count; i++) {
        size_t start = window_at(sample, i, 0) / item_size * item_size + lead;
        const uint8_t *at = sample->block.data + start;
        count += count_bits(changed_items(item_size, at, at + item_size));
    }
    return count;
}

/* Returns how many of those changes have one like them a row up, within two items. */
static size_t count_partners(const spots *sample, grid shape) {
    const size_t size = shape.item_size, row_bytes = shape.row * size;
    size_t count = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        uint64_t partners = 0;
        for (const uint8_t *above = at - row_bytes - 2 * size; above <= at - row_bytes + 2 * size;
             above += size)
            partners |= changed_items(size, above, above + size) &
                        ~changed_items(size, at + size, above + size);
        count += count_bits(partners & changed_items(size, at, at + size));
    }
    return count;
}

/* Returns the section's end, or NULL if the block does not suit edges. */
static uint8_t *code_edges(const spots *sample, grid shape, uint8_t *out, uint8_t *scratch) {
    size_t fewest = count_changes(sample, shape.item_size, 0);
    for (size_t lead = 1; lead < shape.item_size; lead++) {
        size_t changes = count_changes(sample, shape.item_size, lead);
        if (changes >= fewest) continue;
        shape.lead = lead;
        fewest = changes;
    }
    bool is_dense = 6 * fewest > sample->count * (WINDOW / shape.item_size);
    if (3 * count_partners(sample, shape) < (1 + is_dense) * fewest) return NULL;
    if (shape.row <= LONGEST_STEP) shape.row *= 2;
    found_edges found = find_edges(sample->block, shape, scratch);
    if (!found.joined.size) return NULL;

    write_edges_header(&found, shape, out + HEADER);
    uint8_t *end = out + HEADER + EDGES_HEADER;
    scratch += found.joined.size;
    source rest = found.joined;
    for (size_t i = 0; rest.size; i++) {
        source part = rest.size < FEWEST_FOR_A_SECTION ? rest : found.parts[i];
        take_bytes(&rest, part.size);
        if (!part.size) continue;
        end = i == VALUES && shape.item_size > 1
                  ? code_planes(part, shape.item_size, end, scratch)
                  : code_residue(part, estimate_entropy(part, 0), end, scratch);
    }
    return close_section(out, EDGES, sample->block, distance(out + HEADER, end));
}

/* Gathers the windows' residuals, or with no `how`, the bytes themselves. */
static void gather(const spots *sample, grid shape, const prediction *how, uint8_t (*out)[WINDOW]) {
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        if (how) predict(*how, at, out[i], WINDOW, false);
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

/* Returns the entropy that a plane of the windows has in one of the forms. */
OUTLINE size_t plane_entropy(const uint8_t *first, size_t windows, size_t item_size, size_t form) {
    uint8_t plane[MOST_SPOTS * SAMPLE_BYTES], *next = plane;
    for (const uint8_t *window = first; window < first + windows * WINDOW; window += WINDOW)
        for (size_t i = 0; i < SAMPLE_BYTES; i += item_size) {
            uint8_t before = window[i], byte = window[i + item_size];
            *next++ = form == AS_DIFFERENCES              ? (uint8_t)(byte - before)
                      : form == AS_RUNS && byte == before ? 0x80
                                                          : byte;
        }
    return entropy_of((source){plane, distance(plane, next)});
}

/* Adds up the entropy of each plane, in the best of the forms that code_rowless may give it. */
OUTLINE size_t sample_cost(const spots *sample, grid shape, const prediction *how) {
    uint8_t windows[MOST_SPOTS + 1][WINDOW];
    gather(sample, shape, how, windows);
    size_t sum = 0, forms = how && how->shape.item_size > 1 ? AS_BYTES + 1 : FORMS;
    for (size_t plane = 0; plane < shape.item_size; plane++) {
        size_t least = SIZE_MAX;
        for (size_t form = 0; form < forms; form++)
            least = smaller(least, plane_entropy((uint8_t *)windows + plane, sample->count,
                                                 shape.item_size, form));
        sum += least;
    }
    return sum;
}

static uint8_t *code_residuals(const spots *sample, grid shape, uint8_t *out, uint8_t *scratch) {
    grid bytes = {1, 0, shape.row * shape.item_size};
    prediction choices[3] = {{bytes, FROM_ABOVE, false}, {bytes, XOR_ABOVE, false}};
    size_t count = shape.item_size == 1 ? 2 : 1;
    if (shape.item_size % 2 == 0) {
        choices[2] = choices[0];
        choices[0] = choices[1] = find_numbers(sample, shape);
        choices[1].predictor = FROM_GRADIENT;
        shape = choices[0].shape;
        count = 3;
    }
    const prediction *best = NULL;
    size_t lowest = sample_cost(sample, shape, NULL);
    for (const prediction *how = choices; how < choices + count; how++) {
        size_t cost = sample_cost(sample, shape, how);
        if (!is_clearly_less(cost, lowest)) continue;
        best = how;
        lowest = cost;
    }
    if (!best) return NULL;

    source residuals = {scratch, sample->block.size};
    filter_rows(sample->block, *best, scratch, false);
    write_residuals_header(*best, out + HEADER);
    uint8_t *end = code_rowless(residuals, shape.item_size, out + HEADER + RESIDUALS_HEADER,
                                scratch + residuals.size);
    return close_section(out, RESIDUALS, sample->block, distance(out + HEADER, end));
}

static uint8_t *code_rows(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    size_t row_bytes = options.row_bytes;
    if (block.size < FEWEST_FOR_ROWS ||
        (row_bytes != FIND_ROWS && (!row_bytes || row_bytes > block.size * 3 / 8)))
        return NULL;
    spots sample = find_spots(block);
    if (!sample.count) return NULL;
    size_t item_size = options.item_size ? options.item_size : find_item(&sample);
    if (row_bytes == FIND_ROWS && !(row_bytes = find_row(&sample, item_size, scratch))) return NULL;
    row_bytes *= (SHORTEST_ROW + row_bytes - 1) / row_bytes;
    if (row_bytes % item_size) item_size = 1;
    grid shape = {item_size, 0, row_bytes / item_size};
    uint8_t *end = code_edges(&sample, shape, out, scratch);
    return end || sample.count < 8 ? end : code_residuals(&sample, shape, out, scratch);
}

static uint8_t *code_best(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    uint8_t *end = code_rows(block, options, out, scratch);
    return end ? end : code_rowless(block, options.item_size, out, scratch);
}
