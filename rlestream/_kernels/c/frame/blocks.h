/* Many blocks in one call: a thread that came back for the GIL after each would mostly wait. */
#include "../images/choices.h"

static size_t encode_blocks(source src, target dst, uint8_t *scratch, block_options options) {
    uint8_t *out = dst.data;
    for (size_t done = 0; done < src.size; done += options.block_size, out += CHECKSUM) {
        source block = {src.data + done, smaller(options.block_size, src.size - done)};
        if (options.method == METHOD_BEST) out = code_best(block, options, out, scratch);
        else if (options.method == METHOD_HUFFMAN) out = code_bytes(block, out);
        else
            out = close_section(out, RUNS, block,
                                encode_runs(block, out + HEADER, options.item_size, ANY_RUNS));
    }
    return distance(dst.data, out);
}

static fault decode_blocks(source src, target dst, uint8_t *scratch, progress *done) {
    *done = (progress){0, 0};
    while (done->read < src.size) {
        source rest = {src.data + done->read, src.size - done->read};
        section block;
        fault problem = take_section(&rest, &block, RESIDUALS);
        if (problem) return problem;
        if (rest.size < CHECKSUM || block.size > dst.size - done->written) return "it does not fit";
        problem = decode_block(block, dst.data + done->written, scratch);
        if (problem) return problem;
        *done = (progress){src.size - rest.size + CHECKSUM, done->written + block.size};
    }
    return NULL;
}
