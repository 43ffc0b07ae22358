/* Exposes the frame's readers to ../js/kernels.js, one block at a time.
 *
 * Nothing is kept between calls, so all decoders share one instance and its buffers.
 */
#include "readers/blocks.h"

#define EXPORT(name) __attribute__((export_name(name)))

enum { PAGE_SIZE = 64 << 10 };

static uint8_t input[HEADER + LARGEST_BLOCK + CHECKSUM];
static _Alignas(64) uint8_t output[LARGEST_BLOCK];
static target scratch;

/* The linker defines this. It fills the tables of the CRC-32. */
void __wasm_call_ctors(void);

/* Must be called first. Returns false if there is not enough memory. */
EXPORT("start") bool start(void) {
    __wasm_call_ctors();
    size_t pages = decoding_scratch(LARGEST_BLOCK) / PAGE_SIZE + 1;
    size_t first_page = __builtin_wasm_memory_grow(0, pages);
    scratch = (target){(uint8_t *)(first_page * PAGE_SIZE), pages * PAGE_SIZE};
    return first_page != SIZE_MAX;
}

EXPORT("inputAddress") uint8_t *input_address(void) { return input; }

EXPORT("outputAddress") uint8_t *output_address(void) { return output; }

EXPORT("firstChain") uint32_t first_chain_of_frame(void) { return (uint32_t)first_chain(); }

/* `input` holds one block or end mark of `size` bytes, including its checksum. This verifies that,
 * and with `should_decode`, decodes the block to `output`. */
EXPORT("walkBlock") fault walk_block(size_t size, uint32_t chain, bool should_decode) {
    walk_options options = {
        .action = should_decode ? WALK_DECODE : WALK_CHECK,
        .goal = 1,
        .limit = sizeof output,
        .one_frame = true,
    };
    source src = {input, size};
    target dst = {output, sizeof output};
    walk made = walk_blocks(src, dst, scratch, chain, options);
    if (made.problem) return made.problem;
    return made.done.read == size ? NULL : "it changed while it was being read";
}
