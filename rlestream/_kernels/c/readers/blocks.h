/* The frame's decoder, and the only way in for untrusted bytes. One call takes many blocks, so that
 * each is checked while it is in the cache, and a thread seldom comes back for the GIL. */
#pragma once
#include "sections.h"

static inline size_t decoding_scratch(size_t limit) {
    return decode_block_scratch(smaller(limit, LARGEST_BLOCK));
}

static walk walk_blocks(source src, target dst, target scratch, uint64_t chain,
                        walk_options options) {
    walk made = {{0, 0}, chain, NULL};
    while (src.size - made.done.read >= HEADER && made.done.written < options.goal) {
        const uint8_t *start = src.data + made.done.read, *stored;
        source rest = {start, src.size - made.done.read};
        if (made.chain == BETWEEN_FRAMES) {
            if (memcmp(start, FRAME_HEADER, HEADER)) break;
            made.chain = first_chain();
            made.done.read += HEADER;
            continue;
        }
        section block = {.kind = END};
        if (!memcmp(start, END_MARK, HEADER)) take_bytes(&rest, HEADER);
        else if (take_section(&rest, &block, OUTLINES)) break;
        if (!(stored = take_bytes(&rest, CHECKSUM))) break;

        uint64_t next = load_le(stored, CHECKSUM);
        if (options.action != WALK_MEASURE &&
            checksum((uint32_t)made.chain, (source){start, distance(start, stored)}) != next) {
            made.problem = "its checksum does not match";
            break;
        }
        if (block.size > options.limit - made.done.written) break;
        if (options.action == WALK_DECODE && block.kind != END &&
            (made.problem = decode_block(block, dst.data + made.done.written, scratch)))
            break;
        made.done = (progress){src.size - rest.size, made.done.written + block.size};
        made.chain = block.kind == END ? BETWEEN_FRAMES : next;
        if (block.kind == END && options.one_frame) break;
    }
    return made;
}
