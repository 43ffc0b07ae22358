/* Choosing among the kinds that see a block as an image. */
#pragma once
#include "../guesses/pixels.h"
#include "../guesses/tiles.h"
#include "edges.h"
#include "outlines.h"
#include "residuals.h"

enum { SMALL_DIVISOR = 64, SURE_ITEM_PERCENT = 75 };
/* A short block is fetched in order first, since sampling it would wait for memory at each spot. */
enum { CACHED_AHEAD = 128 << 10 };

/* Returns the stream of OUTLINES, if the method and the format allow them. */
static source model_if_allowed(source block, grid shape, edge_list listed, size_t method,
                               uint8_t *scratch) {
    if (method != METHOD_SMALLEST || listed.count > most_edges(shape.item_size, block.size))
        return (source){NULL, 0};
    return model_edges(listed, shape, scratch + best_scratch(block.size));
}

static uint8_t *code_labels(const spots *sample, grid shape, bool is_wide, size_t method,
                            uint8_t *out, uint8_t *scratch) {
    const source block = sample->block;
    if (!seem_labels(sample, &shape)) return NULL;
    found_edges found = find_edges(block, shape, is_wide, scratch);
    if (!found.joined.size) return NULL;
    source modelled = model_if_allowed(block, shape, found.listed, method, scratch);
    uint8_t *end = code_edges(block, shape, found, is_wide, out, scratch);
    return code_outlines(block, shape, found.listed.count, modelled, out, end);
}

/* Of the section from `out` to `end` and the one after it, either of which may be missing, leaves
 * the smaller at `out`. A block's workspace has room for two. */
static uint8_t *keep_smaller(uint8_t *out, uint8_t *end, uint8_t *other_end) {
    if (!other_end || (end > out && other_end - end >= end - out)) return end;
    return (uint8_t *)memmove(out, end, distance(end, other_end)) + distance(end, other_end);
}

static uint8_t *code_wide(const spots *sample, size_t item_size, size_t pixel,
                          block_options options, uint8_t *out, uint8_t *scratch) {
    const spots borders = find_spots(sample->block, pixel);
    const size_t row_bytes = find_row(&borders, pixel, options, scratch);
    const size_t lags[] = {row_bytes, !row_bytes || pixel >= SHORTEST_ROW ? pixel : 0};
    uint8_t *end = out;
    for (size_t i = 0; i < 2; i++) {
        if (!lags[i]) continue;
        grid shape = grid_of(item_size, lags[i]),
             split = split_pixels(sample, &borders, pixel, shape);
        end =
            keep_smaller(out, end, code_labels(sample, split, true, options.method, end, scratch));
        if (split.item_size < item_size)
            end = keep_smaller(out, end,
                               code_labels(sample, shape, true, options.method, end, scratch));
        bool is_small = end > out && distance(out, end) < sample->block.size / SMALL_DIVISOR;
        if (!is_small || options.method == METHOD_SMALLEST)
            end = keep_smaller(out, end, code_residuals(sample, shape, end, scratch));
    }
    return end > out ? end : NULL;
}

/* Takes the grid from the hints, with no search, and lets the edges themselves confirm it. */
static uint8_t *code_tile(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    grid shape;
    if (!find_tile(block, options, &shape)) return NULL;
    found_edges found = find_edges(block, shape, false, scratch);
    const size_t count = found.listed.count;
    if (!found.joined.size || !are_strays_few(found.parts[LENGTHS].size, count)) return NULL;
    if (count == 1) return code_rowless(block, shape.item_size, out, scratch);
    source modelled = model_if_allowed(block, shape, found.listed, options.method, scratch);
    uint8_t *end = code_edges(block, shape, found, false, out, scratch);
    /* A few edges may be smaller as runs, whose header is shorter. Each is an item and two counts.
     */
    const size_t size_as_runs = HEADER + RUNS_HEADER + count * (shape.item_size + 2);
    if (size_as_runs < distance(out, end))
        end = keep_smaller(out, end, code_rowless(block, shape.item_size, end, scratch));
    return code_outlines(block, shape, count, modelled, out, end);
}

/* `block` has at least FEWEST_FOR_ROWS bytes. */
static uint8_t *code_image(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    uint8_t *end = code_constant(block, out);
    if (end) return end;
    for (size_t at = 0; block.size <= CACHED_AHEAD && at < block.size; at += WINDOW)
        prefetch(block.data, at);
    end = code_tile(block, options, out, scratch);
    if (end) return end;
    const spots sample = find_spots(block, 0);
    if (!sample.count) return code_rowless(block, options.item_size, out, scratch);
    const size_t item_size =
        options.item_size ? options.item_size : find_item(&sample, options.item_hint);
    const size_t row_bytes = find_row(&sample, item_size, options, scratch);
    const size_t pixel = find_pixel(&sample, item_size, row_bytes);
    if (pixel) end = code_wide(&sample, item_size, pixel, options, out, scratch);
    else if (row_bytes) {
        grid shape = grid_of(item_size, row_bytes);
        end = code_labels(&sample, shape, false, options.method, out, scratch);
        end = end ? end : code_residuals(&sample, shape, out, scratch);
    }
    if (end) return end;
    bool is_sure =
        item_size == options.item_hint ||
        100 * difference_at(&sample, item_size) < SURE_ITEM_PERCENT * difference_at(&sample, 1);
    return code_rowless(block, is_sure ? item_size : options.item_size, out, scratch);
}
