/* Choosing among the kinds that see a block as an image. */
#pragma once
#include "../guesses/pixels.h"
#include "edges.h"
#include "outlines.h"
#include "residuals.h"

enum { SMALL_DIVISOR = 64, SURE_ITEM_PERCENT = 75 };
/* A short block is fetched in order first, since sampling it would wait for memory at each spot. */
enum { CACHED_AHEAD = 128 << 10 };

static uint8_t *code_labels(const spots *sample, grid shape, bool is_wide, size_t method,
                            uint8_t *out, uint8_t *scratch) {
    const source block = sample->block;
    if (!seem_labels(sample, &shape)) return NULL;
    found_edges found = find_edges(block, shape, is_wide, scratch);
    if (!found.joined.size) return NULL;
    source modelled = {NULL, 0};
    if (method == METHOD_SMALLEST && found.listed.count <= most_edges(shape.item_size, block.size))
        modelled = model_edges(found.listed, shape, scratch + best_scratch(block.size));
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

static uint8_t *code_image(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    for (size_t at = 0; block.size <= CACHED_AHEAD && at < block.size; at += WINDOW)
        prefetch(block.data, at);
    const spots sample = find_spots(block, 0);
    if (!sample.count) return code_rowless(block, options.item_size, out, scratch);
    const size_t item_size =
        options.item_size ? options.item_size : find_item(&sample, options.item_hint);
    const size_t row_bytes = find_row(&sample, item_size, options, scratch);
    const size_t pixel = find_pixel(&sample, item_size, row_bytes);
    uint8_t *end = NULL;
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
