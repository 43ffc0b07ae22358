/* The frame's encoder: what each method makes of a block. Here and in ../guesses, the twin of each
 * file gives the reasons for its choices and numbers. */
#pragma once
#include "images.h"

static uint8_t *code_block(source block, block_options options, uint8_t *out, arena scratch) {
    if (options.method == METHOD_RUNS) {
        const size_t item_size =
            options.item_size ? options.item_size : find_item_size(block, options.item_hint);
        const size_t size = encode_runs(block, out + HEADER, item_size, ANY_RUNS, scratch);
        return close_section(out, RUNS, block, size);
    }
    if (options.method == METHOD_HUFFMAN) return code_bytes(block, out);
    if (block.size < FEWEST_FOR_ROWS || !options.row_bytes)
        return code_rowless(block, options.item_size, out, scratch);
    return code_image(block, options, out, scratch);
}

static size_t encoding_scratch(size_t size, block_options options) {
    /* Huffman needs none, and runs take theirs from `dst`. */
    if (options.method == METHOD_RUNS || options.method == METHOD_HUFFMAN) return 0;
    size = smaller(size, options.block_size);
    if (size < FEWEST_FOR_ROWS) return arena_size(rowless_scratch(size));
    return arena_size(image_scratch(size, options.method));
}

/* The most bytes that write_blocks returns, with the frame's header and its end mark. */
INLINE size_t most_written(size_t size, size_t block_size) {
    const size_t blocks = (size + block_size - 1) / block_size;
    return HEADER + size + (blocks + 1) * (HEADER + CHECKSUM);
}

/* The most that code_block touches at `out`. Inner sections stand for no more bytes than the one
 * around them, and are no longer than those once finished. So only their headers add to that, and
 * the Huffman payload that is being written. */
INLINE size_t block_capacity(size_t size) {
    if (size < smaller(FEWEST_FOR_ROWS, FEWEST_FOR_PLANES))
        return HEADER + RUNS_HEADER + RUN_PARTS * HEADER + huffman_capacity(size);
    const size_t headers = HEADER + EDGES_HEADER + MOST_SECTIONS * (HEADER + RUNS_HEADER);
    const size_t earlier_section = HEADER + size; /* see keep_smaller */
    return earlier_section + headers + huffman_capacity(size);
}

/* Runs need so little scratch that the end of `dst` will do, which spares an allocation. One place
 * for all blocks touches few pages. */
INLINE target scratch_for_runs(source src, target dst, size_t block_size) {
    const size_t size = arena_size(encode_runs_scratch(smaller(src.size, block_size)));
    /* Until a block is closed, it may take RUNS_HEADER more than its bytes. */
    ASSERT(most_written(src.size, block_size) + RUNS_HEADER + size <= dst.size);
    return (target){dst.data + dst.size - size, size};
}

static uint8_t *add_checksum(uint8_t *start, uint8_t *end, uint64_t *chain) {
    *chain = checksum((uint32_t)*chain, (source){start, distance(start, end)});
    store_le(end, CHECKSUM, *chain);
    return end + CHECKSUM;
}

static size_t write_blocks(source src, target dst, target scratch, uint64_t *chain, bool finish,
                           block_options options) {
    ASSERT(options.method <= METHOD_SMALLEST);
    ASSERT(options.block_size >= 1 && options.block_size <= LARGEST_BLOCK);
    ASSERT(dst.size >= block_workspace(src.size, options.block_size));
    ASSERT(scratch.size >= encoding_scratch(src.size, options));
    if (options.method == METHOD_RUNS) scratch = scratch_for_runs(src, dst, options.block_size);

    uint8_t *out = dst.data;
    if (*chain == BETWEEN_FRAMES && (src.size || finish)) {
        memcpy(out, FRAME_HEADER, HEADER);
        out += HEADER;
        *chain = first_chain();
    }
    const arena for_each_block = open_arena(scratch);
    for (size_t done = 0; done < src.size; done += options.block_size) {
        const source block = {src.data + done, smaller(options.block_size, src.size - done)};
        ASSERT(distance(dst.data, out) + block_capacity(block.size) <= dst.size);
        uint8_t *end = code_block(block, options, out, for_each_block);
        ASSERT(end > out + HEADER && distance(out, end) <= HEADER + block.size);
        out = add_checksum(out, end, chain);
    }
    close_arena(scratch);
    if (finish) {
        memcpy(out, END_MARK, HEADER);
        out = add_checksum(out, out + HEADER, chain);
        *chain = BETWEEN_FRAMES;
    }
    ASSERT(distance(dst.data, out) <= most_written(src.size, options.block_size));
    return distance(dst.data, out);
}
