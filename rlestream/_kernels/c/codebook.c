/* The bit loops of rlestream.huffman.Codebook. */
#include "vectors/histogram.h"

void count_bytes(source src, uint64_t counts[256]) {
    const size_t most = (size_t)1 << 30;
    memset(counts, 0, 256 * sizeof *counts);
    for (size_t done = 0; done < src.size; done += most) {
        uint32_t part[256];
        histogram((source){src.data + done, smaller(most, src.size - done)}, part);
        for (size_t value = 0; value < 256; value++) counts[value] += part[value];
    }
}

void write_codes(source src, target dst, const codeword codes[256]) {
    uint64_t bits = 0; /* filled from the top */
    size_t held = 0, written = 0;
    for (size_t i = 0; i < src.size; i++) {
        const codeword *code = &codes[read_once(src.data + i)];
        for (size_t done = 0, length = code->length; done < length; done += 32) {
            bits |= __builtin_bswap64(load_le(code->bits + done / 8, 4)) >> held;
            held += smaller(32, length - done);
            if (likely(dst.size - written >= 8)) store_be64(dst.data + written, bits);
            else
                for (size_t j = 0; written + j < dst.size; j++)
                    dst.data[written + j] = (uint8_t)(bits >> (56 - 8 * j));
            written = smaller(written + held / 8, dst.size);
            bits <<= held & ~(size_t)7;
            held %= 8;
        }
    }
}

/* Codes of up to this many bits are read with one look-up. */
enum { SHORTCUT_BITS = 10 };

progress read_codes(source src, target dst, const code_tree *tree) {
    /* Where the first few bits lead, so that most codes need no walk. */
    struct {
        uint16_t node, length;
    } shortcuts[1 << SHORTCUT_BITS];
    for (size_t prefix = 0; prefix < 1 << SHORTCUT_BITS; prefix++) {
        uint16_t node = 0, length = 0;
        while (node < LEAF && length < SHORTCUT_BITS)
            node = tree->branches[node][prefix >> (SHORTCUT_BITS - ++length) & 1];
        shortcuts[prefix].node = node;
        shortcuts[prefix].length = length;
    }

    progress done = {0, 0};
    while (done.written < dst.size) {
        size_t prefix = peek_bits(src, done.read) >> (64 - SHORTCUT_BITS);
        size_t node = shortcuts[prefix].node, position = done.read + shortcuts[prefix].length;
        while (node < LEAF && position <= 8 * src.size)
            node = tree->branches[node][peek_bits(src, position++) >> 63];
        if (node >= NO_CODE || position > 8 * src.size) break;
        dst.data[done.written++] = (uint8_t)(node - LEAF);
        done.read = position;
    }
    return done;
}
