/* Frames, their blocks and their checksums: see docs/frame.md. One call takes many blocks, so
 * that each is checked while it is in the cache, and a thread seldom comes back for the GIL. */
#include "../images/choices.h"

static const uint8_t FRAME_HEADER[HEADER] = {0x89, 'R', 'L', 'E', 1, 0}, END_MARK[HEADER];

static uint8_t *encode_block(source block, block_options options, uint8_t *out, uint8_t *scratch) {
    if (options.method == METHOD_BEST) return code_best(block, options, out, scratch);
    if (options.method == METHOD_HUFFMAN) return code_bytes(block, out);
    return close_section(out, RUNS, block,
                         encode_runs(block, out + HEADER, options.item_size, ANY_RUNS));
}

static uint8_t *add_checksum(uint8_t *start, uint8_t *end, uint64_t *state) {
    *state = checksum((uint32_t)*state, (source){start, distance(start, end)});
    store_le(end, CHECKSUM, *state);
    return end + CHECKSUM;
}

static uint64_t first_state(void) { return checksum(0, (source){FRAME_HEADER, HEADER}); }

static size_t write_blocks(source src, target dst, uint8_t *scratch, uint64_t *state, bool finish,
                           block_options options) {
    uint8_t *out = dst.data;
    if (*state == BETWEEN_FRAMES && (src.size || finish)) {
        out = (uint8_t *)memcpy(out, FRAME_HEADER, HEADER) + HEADER;
        *state = first_state();
    }
    for (size_t done = 0; done < src.size; done += options.block_size) {
        source block = {src.data + done, smaller(options.block_size, src.size - done)};
        out = add_checksum(out, encode_block(block, options, out, scratch), state);
    }
    if (finish) {
        out = add_checksum(out, (uint8_t *)memcpy(out, END_MARK, HEADER) + HEADER, state);
        *state = BETWEEN_FRAMES;
    }
    return distance(dst.data, out);
}

static walk walk_blocks(source src, target dst, uint8_t *scratch, uint64_t state,
                        walk_options options) {
    walk made = {{0, 0}, state, NULL};
    while (src.size - made.done.read >= HEADER && made.done.written < options.goal) {
        const uint8_t *start = src.data + made.done.read, *stored;
        source rest = {start, src.size - made.done.read};
        if (made.state == BETWEEN_FRAMES) {
            if (memcmp(start, FRAME_HEADER, HEADER)) break;
            made.state = first_state();
            made.done.read += HEADER;
            continue;
        }
        section block = {.kind = END};
        if (!memcmp(start, END_MARK, HEADER)) take_bytes(&rest, HEADER);
        else if (take_section(&rest, &block, RESIDUALS)) break;
        if (!(stored = take_bytes(&rest, CHECKSUM))) break;

        uint64_t next = load_le(stored, CHECKSUM);
        if (options.action != WALK_MEASURE &&
            checksum((uint32_t)made.state, (source){start, distance(start, stored)}) != next) {
            made.problem = "its checksum does not match";
            break;
        }
        if (block.size > options.limit - made.done.written) break;
        if (options.action == WALK_DECODE && block.kind != END &&
            (made.problem = decode_block(block, dst.data + made.done.written, scratch)))
            break;
        made.done = (progress){src.size - rest.size, made.done.written + block.size};
        made.state = block.kind == END ? BETWEEN_FRAMES : next;
        if (block.kind == END && options.one_frame) break;
    }
    return made;
}
