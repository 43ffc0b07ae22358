/* The frame's encoder: what each method makes of a block. The twins give the reasons for every
 * choice and number, here and in ../guesses. */
#pragma once
#include "images.h"

static uint8_t *code_block(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    if (options.method == METHOD_RUNS) {
        size_t item_size =
            options.item_size ? options.item_size : find_item_size(block, options.item_hint);
        return close_section(out, RUNS, block,
                             encode_runs(block, out + HEADER, scratch, item_size, ANY_RUNS));
    }
    if (options.method == METHOD_HUFFMAN) return code_bytes(block, out);
    if (block.size < FEWEST_FOR_ROWS || !options.row_bytes)
        return code_rowless(block, options.item_size, out, scratch);
    return code_image(block, options, out, scratch);
}

static uint8_t *add_checksum(uint8_t *start, uint8_t *end, uint64_t *chain) {
    *chain = checksum((uint32_t)*chain, (source){start, distance(start, end)});
    store_le(end, CHECKSUM, *chain);
    return end + CHECKSUM;
}

static size_t write_blocks(source src, target dst, uint8_t *scratch, uint64_t *chain, bool finish,
                           block_options options) {
    uint8_t *out = dst.data;
    /* Runs need so little that the end of `dst` will do. One place for all blocks touches few
     * pages. */
    if (options.method == METHOD_RUNS)
        scratch = dst.data + dst.size - smaller(src.size, options.block_size) - RUNS_SLACK;
    if (*chain == BETWEEN_FRAMES && (src.size || finish)) {
        out = (uint8_t *)memcpy(out, FRAME_HEADER, HEADER) + HEADER;
        *chain = first_chain();
    }
    for (size_t done = 0; done < src.size; done += options.block_size) {
        source block = {src.data + done, smaller(options.block_size, src.size - done)};
        out = add_checksum(out, code_block(block, options, out, scratch), chain);
    }
    if (finish) {
        out = add_checksum(out, (uint8_t *)memcpy(out, END_MARK, HEADER) + HEADER, chain);
        *chain = BETWEEN_FRAMES;
    }
    return distance(dst.data, out);
}
