/* Choosing among the kinds that see a block as an image. */
#pragma once
#include "../guesses/pixels.h"
#include "../guesses/tiles.h"
#include "edges.h"
#include "outlines.h"
#include "residuals.h"

/* Once edges leave less than a block over this, residuals are unlikely to beat them. */
enum { SMALL_DIVISOR = 64 };
/* An item size is passed on if its difference is below this share of that of single bytes. */
enum { SURE_ITEM_PERCENT = 75 };
/* A block of up to this size is fetched in order first, since sampling it would wait for memory at
 * each spot. */
enum { CACHED_AHEAD = 128 << 10 };

/* Returns room for the stream of OUTLINES, or NULL if the method has none. The stream is made from
 * the list of edges and must outlive it, so it is carved first. */
INLINE uint8_t *stream_if_allowed(source block, size_t method, arena *scratch) {
    return method == METHOD_SMALLEST ? carve_stream(block.size, scratch) : NULL;
}

/* Returns the stream of OUTLINES, if the method and the format allow them. */
static source model_if_allowed(source block, grid shape, edge_list listed, uint8_t *stream,
                               arena scratch) {
    if (!stream || listed.count > most_edges(shape.item_size, block.size)) return (source){NULL, 0};
    return model_edges(listed, shape, stream, scratch);
}

/* For code_labels and code_tile. The runs that a tile may try need less than code_edges does. */
INLINE size_t labels_scratch(size_t size, size_t method) {
    const size_t for_edges = larger(find_edges_scratch(size), code_edges_scratch(size));
    if (method != METHOD_SMALLEST) return for_edges;
    const size_t most = most_edges(1, size);
    const size_t for_model = found_edges_scratch(size, most) + outline_state_scratch(most);
    return room_for(size) + larger(for_edges, for_model);
}

/* EDGES, or OUTLINES if they are allowed and smaller. No sample can promise that, so both are made.
 */
static uint8_t *code_labels(const spots *sample, grid shape, bool is_wide, size_t method,
                            uint8_t *out, arena scratch) {
    const source block = sample->block;
    if (!seem_labels(sample, &shape)) return NULL;
    uint8_t *stream = stream_if_allowed(block, method, &scratch);
    const found_edges found = find_edges(block, shape, is_wide, &scratch);
    if (!found.joined.size) return NULL;
    const source modelled = model_if_allowed(block, shape, found.listed, stream, scratch);
    uint8_t *end = code_edges(block, shape, &found, is_wide, out, scratch);
    return code_outlines(block, shape, found.listed.count, modelled, out, end);
}

/* One section lies from `out` to `end`, and another from there to `other_end`. Leaves the smaller
 * at `out`, and returns its end. The first may be empty, and `other_end` may be NULL. */
static uint8_t *keep_smaller(uint8_t *out, uint8_t *end, uint8_t *other_end) {
    if (!other_end) return end;
    ASSERT(out <= end && end < other_end);
    const size_t size = distance(out, end);
    const size_t other_size = distance(end, other_end);
    if (size && size <= other_size) return end;
    memmove(out, end, other_size);
    return out + other_size;
}

/* Makes the sections that may suit wide pixels in the grid `shape`. Leaves at `out` the smallest of
 * those and the one that ends at `end`, and returns its end. */
static uint8_t *try_wide_grid(const spots *sample, const spots *borders, size_t pixel,
                              size_t item_size, size_t row_bytes, size_t method, uint8_t *out,
                              uint8_t *end, arena scratch) {
    const grid shape = grid_of(item_size, row_bytes);
    const grid split = split_pixels(sample, borders, pixel, shape);
    end = keep_smaller(out, end, code_labels(sample, split, true, method, end, scratch));
    /* The zeros in whole floats become edges that look alike. */
    if (split.item_size < item_size)
        end = keep_smaller(out, end, code_labels(sample, shape, true, method, end, scratch));
    const bool is_small = end > out && distance(out, end) < sample->block.size / SMALL_DIVISOR;
    /* METHOD_SMALLEST must try all that METHOD_BEST does, whose section may not be small. */
    if (!is_small || method == METHOD_SMALLEST)
        end = keep_smaller(out, end, code_residuals(sample, shape, end, scratch));
    return end;
}

/* Samples tell little about wide pixels, so this makes a few sections and keeps the smallest. */
static uint8_t *code_wide(const spots *sample, size_t item_size, size_t pixel,
                          block_options options, uint8_t *out, arena scratch) {
    const spots borders = find_spots(sample->block, pixel);
    const size_t row_bytes = find_row(&borders, pixel, options, scratch);
    uint8_t *end = out;
    if (row_bytes)
        end = try_wide_grid(sample, &borders, pixel, item_size, row_bytes, options.method, out, end,
                            scratch);
    /* A pixel that is long enough may be a row after all. */
    if (!row_bytes || pixel >= SHORTEST_ROW)
        end = try_wide_grid(sample, &borders, pixel, item_size, pixel, options.method, out, end,
                            scratch);
    return end > out ? end : NULL;
}

/* Takes the grid from the hints, with no search, and lets the edges themselves confirm it. */
static uint8_t *code_tile(source block, block_options options, uint8_t *out, arena scratch) {
    grid shape;
    if (!find_tile(block, options, &shape)) return NULL;
    uint8_t *stream = stream_if_allowed(block, options.method, &scratch);
    arena after_edges = scratch;
    const found_edges found = find_edges(block, shape, false, &after_edges);
    const size_t count = found.listed.count;
    if (!found.joined.size || !are_strays_few(found.parts[LENGTHS].size, count)) return NULL;
    if (count == 1) return code_rowless(block, shape.item_size, out, scratch);

    const source modelled = model_if_allowed(block, shape, found.listed, stream, after_edges);
    uint8_t *end = code_edges(block, shape, &found, false, out, after_edges);
    /* A few edges may be smaller as runs, whose header is shorter. Each is an item and two counts.
     */
    const size_t size_as_runs = HEADER + RUNS_HEADER + count * (shape.item_size + 2);
    if (size_as_runs < distance(out, end))
        end = keep_smaller(out, end, code_rowless(block, shape.item_size, end, scratch));
    return code_outlines(block, shape, count, modelled, out, end);
}

/* Edges for labels, and residuals for measurements. Samples rule each out before it costs. */
INLINE uint8_t *code_rows(const spots *sample, size_t item_size, block_options options,
                          uint8_t *out, arena scratch) {
    const size_t row_bytes = find_row(sample, item_size, options, scratch);
    const size_t pixel = find_pixel(sample, item_size, row_bytes);
    if (pixel) return code_wide(sample, item_size, pixel, options, out, scratch);
    if (!row_bytes) return NULL;
    const grid shape = grid_of(item_size, row_bytes);
    uint8_t *end = code_labels(sample, shape, false, options.method, out, scratch);
    return end ? end : code_residuals(sample, shape, out, scratch);
}

/* Whether to pass the item size on to code_rowless. Left to itself, that would take the zeros
 * within wide numbers for runs of single bytes. */
INLINE bool is_item_sure(const spots *sample, size_t item_size, size_t hint) {
    if (item_size == hint) return true;
    return 100 * difference_at(sample, item_size) < SURE_ITEM_PERCENT * difference_at(sample, 1);
}

/* For code_image. Coding without rows needs less than residuals do. */
INLINE size_t image_scratch(size_t size, size_t method) {
    return larger(row_scratch(size), larger(labels_scratch(size, method), residuals_scratch(size)));
}

/* This always writes a section. */
static uint8_t *code_image(source block, block_options options, uint8_t *out, arena scratch) {
    ASSERT(block.size >= FEWEST_FOR_ROWS && options.row_bytes);
    uint8_t *end = code_constant(block, out);
    if (end) return end;
    if (block.size <= CACHED_AHEAD)
        for (size_t at = 0; at < block.size; at += WINDOW) prefetch(block.data, at);
    end = code_tile(block, options, out, scratch);
    if (end) return end;

    const spots sample = find_spots(block, 0);
    if (!sample.count) return code_rowless(block, options.item_size, out, scratch);
    const size_t item_size =
        options.item_size ? options.item_size : find_item(&sample, options.item_hint);
    end = code_rows(&sample, item_size, options, out, scratch);
    if (end) return end;
    const bool is_sure = is_item_sure(&sample, item_size, options.item_hint);
    return code_rowless(block, is_sure ? item_size : options.item_size, out, scratch);
}
