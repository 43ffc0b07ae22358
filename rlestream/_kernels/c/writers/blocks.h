/* The frame's encoder: what each method makes of a block. The twins give the reasons for every
 * choice and number, here and in ../guesses. */
#pragma once
#include "../guesses/labels.h"
#include "../guesses/rows.h"
#include "edges.h"
#include "outlines.h"
#include "residuals.h"

static uint8_t *code_labels(source block, grid shape, block_options options, uint8_t *out,
                            uint8_t *scratch) {
    found_edges found = find_edges(block, shape, scratch);
    if (!found.joined.size) return NULL;
    source modelled = {NULL, 0};
    if (options.method == METHOD_SMALLEST)
        modelled = model_edges(found.listed, shape, scratch + best_scratch(block.size));
    uint8_t *end = code_edges(block, shape, found, out, scratch);
    return code_outlines(block, shape, found.listed.count, modelled, out, end);
}

static uint8_t *code_image(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    spots sample;
    grid shape;
    if (!find_grid(block, options, scratch, &sample, &shape)) return NULL;
    grid labels = shape;
    uint8_t *end =
        seem_labels(&sample, &labels) ? code_labels(block, labels, options, out, scratch) : NULL;
    return end ? end : code_residuals(&sample, shape, out, scratch);
}

static uint8_t *code_block(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    if (options.method == METHOD_RUNS)
        return close_section(
            out, RUNS, block,
            encode_runs(block, out + HEADER, scratch, options.item_size, ANY_RUNS));
    if (options.method == METHOD_HUFFMAN) return code_bytes(block, out);
    uint8_t *end = code_image(block, options, out, scratch);
    return end ? end : code_rowless(block, options.item_size, out, scratch);
}

static uint8_t *add_checksum(uint8_t *start, uint8_t *end, uint64_t *state) {
    *state = checksum((uint32_t)*state, (source){start, distance(start, end)});
    store_le(end, CHECKSUM, *state);
    return end + CHECKSUM;
}

static size_t write_blocks(source src, target dst, uint8_t *scratch, uint64_t *state, bool finish,
                           block_options options) {
    uint8_t *out = dst.data;
    /* Runs need so little that the end of `dst` will do. One place for all blocks touches few
     * pages. */
    if (options.method == METHOD_RUNS)
        scratch = dst.data + dst.size - smaller(src.size, options.block_size) - RUNS_SLACK;
    if (*state == BETWEEN_FRAMES && (src.size || finish)) {
        out = (uint8_t *)memcpy(out, FRAME_HEADER, HEADER) + HEADER;
        *state = first_state();
    }
    for (size_t done = 0; done < src.size; done += options.block_size) {
        source block = {src.data + done, smaller(options.block_size, src.size - done)};
        out = add_checksum(out, code_block(block, options, out, scratch), state);
    }
    if (finish) {
        out = add_checksum(out, (uint8_t *)memcpy(out, END_MARK, HEADER) + HEADER, state);
        *state = BETWEEN_FRAMES;
    }
    return distance(dst.data, out);
}
