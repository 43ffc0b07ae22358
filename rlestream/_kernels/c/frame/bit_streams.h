/* Writing and reading the bit streams of a Huffman segment. */
#include "../vectors/copy.h"
#include "code_lengths.h"

enum {
    SEGMENT_SHIFT = 15, /* of the segments that are written */
    STREAMS = 8,
    CODES_PER_WORD = 5, /* with the 7 bits that may be left over, they fit in 63 */
};

/* Each value's code in the top bits, and its length in the lowest: one load gives both. */
typedef struct {
    uint64_t entries[256];
} encoding_table;

/* Adds codes to `bits`, which are zero from number `position` on, and returns the next position.
 * The codes are joined first, from the last back. */
INLINE size_t put_codes(uint8_t *bits, size_t position, const uint8_t *in, size_t count,
                        size_t stride, const encoding_table *table) {
    uint64_t codes = 0, end = position;
    for (size_t i = count; i--;) {
        uint64_t entry = table->entries[read_once(in + i * stride)];
        codes = codes >> entry % 64 | entry;
        end += entry;
    }
    uint8_t *at = bits + position / 8;
    store_le64(at, __builtin_bswap64((codes & ~UINT64_C(15)) >> position % 8) | *at);
    return (uint32_t)end;
}

/* `commonest` is the value whose code is all zeros: its runs need no writing. Each stream is
 * written where it has room for its worst case, and then they are moved together. */
INLINE uint8_t *write_streams(size_t streams, source src, uint8_t *out, const encoding_table *table,
                              uint8_t commonest) {
    const size_t round = streams * CODES_PER_WORD;
    const size_t room = (src.size / streams + 1) * LONGEST_CODE / 8 + 8;
    uint8_t *bits = out + 2 * streams, run[WINDOW];
    volatile size_t positions[STREAMS];
    memset(bits, 0, streams * room);
    memset(run, commonest, sizeof run);
    for (size_t i = 0; i < streams; i++) positions[i] = 8 * i * room;
    const uint8_t *in = src.data, *end = in + src.size;
    for (; distance(in, end) >= round + WINDOW; in += round) {
        if (streams > 1 && equal_mask(in, run) == UINT64_MAX) {
            const uint8_t *start = in;
            do in += WINDOW;
            while (distance(in, end) >= round + WINDOW && equal_mask(in, run) == UINT64_MAX);
            for (size_t i = 0; i < streams; i++)
                positions[i] += distance(start, in) / streams * (table->entries[commonest] % 64);
        }
#pragma GCC unroll 8
        for (size_t i = 0; i < streams; i++)
            positions[i] = put_codes(bits, positions[i], in + i, CODES_PER_WORD, streams, table);
    }
    for (size_t i = 0; in < end; i = (i + 1) % streams)
        positions[i] = put_codes(bits, positions[i], in++, 1, streams, table);

    uint8_t *sizes = out;
    out += 2 * streams;
    for (size_t i = 0; i < streams; i++) {
        size_t size = (positions[i] + 7) / 8 - i * room;
        write_number(sizes + 2 * i, 2, size);
        out = (uint8_t *)memmove(out, bits + i * room, size) + size;
    }
    return out;
}

/* Indexed by a word of bits, shifted down to the length of the longest code. An entry is two
 * bytes: a length, and then a value. */
typedef struct {
    size_t shift;
    uint8_t entries[CODE_SPACE + OVERRUN / 2][2];
} decoding_table;

static void build_decoding_table(const uint8_t lengths[256], decoding_table *table) {
    uint8_t sorted[256], *next = (uint8_t *)table->entries;
    size_t used = sort_by_length(lengths, sorted), longest = lengths[sorted[used - 1]];
    table->shift = 64 - longest;
    for (size_t i = 0; i < used; i++) {
        size_t size = (size_t)2 << (longest - lengths[sorted[i]]);
        fill_over(2, next, (uint8_t[]){lengths[sorted[i]], sorted[i]}, size);
        next += size;
    }
}

/* A low bit, set here and shifted along, tells afterwards how many were used. */
INLINE uint64_t marked_bits(source src, size_t position) {
    return load_be64(src.data + position / 8) << position % 8 | 1;
}

/* How many words can be loaded in every stream. */
INLINE size_t words_left(source src, const volatile size_t positions[STREAMS]) {
    size_t furthest = 0;
    for (size_t i = 0; i < STREAMS; i++) furthest = larger(furthest, positions[i]);
    return (src.size - smaller(src.size, furthest / 8)) / 8;
}

/* Decodes the streams side by side, so that their table look-ups overlap, for as long as no load
 * can pass the end of `src`. `positions` count bits, and are volatile to leave the registers to
 * `bits`. Returns the bytes written. */
OUTLINE size_t read_side_by_side(source src, volatile size_t positions[STREAMS], target dst,
                                 const decoding_table *table) {
    enum { ROUND = STREAMS * CODES_PER_WORD };
    const size_t shift = table->shift;
    uint8_t *out = dst.data;
    for (;;) {
        size_t rounds =
            smaller(words_left(src, positions), distance(out, dst.data + dst.size) / ROUND);
        if (!rounds) return distance(dst.data, out);
        for (; rounds; rounds--, out += ROUND) {
            uint64_t bits[STREAMS];
            for (size_t i = 0; i < STREAMS; i++) bits[i] = marked_bits(src, positions[i]);
            /* The code of all zeros is the shortest, so runs of the commonest value show here. */
            uint64_t any = 0;
            for (size_t i = 0; i < STREAMS; i++) any |= bits[i];
            if (unlikely(any >> 56 == 0)) { /* and it has at most 8 bits */
                size_t length = table->entries[0][0];
                size_t rows = (uint32_t)smaller(63 - highest_bit(any), 56) / (uint32_t)length;
                rows = smaller(rows, distance(out, dst.data + dst.size) / STREAMS);
                memset(out, table->entries[0][1], rows * STREAMS);
                for (size_t i = 0; i < STREAMS; i++) positions[i] += rows * length;
                out += rows * STREAMS;
                break;
            }
            /* Storing a whole entry saves a load. Its length lands where the next stream writes. */
#pragma GCC unroll 40
            for (size_t i = 0; i < ROUND; i++) {
                size_t stream = ~i % STREAMS;
                uint8_t *to = out + i / STREAMS * STREAMS + stream;
                uint64_t entry = load_le(table->entries[bits[stream] >> shift], 2);
                bits[stream] <<= entry % 64;
                if (stream) store_le(to - 1, 2, entry);
                else *to = (uint8_t)(entry >> 8);
            }
            for (size_t i = 0; i < STREAMS; i++) positions[i] += lowest_bit(bits[i]);
        }
    }
}

/* Reads one code at a time, to every `stride`th byte, and returns the position after them. */
static size_t read_singly(source src, size_t position, target dst, size_t stride,
                          const decoding_table *table) {
    for (size_t next = 0; next < dst.size;) {
        uint64_t bits = peek_bits(src, position);
        for (size_t i = 0; i < CODES_PER_WORD && next < dst.size; i++, next += stride) {
            const uint8_t *entry = table->entries[bits >> table->shift];
            dst.data[next] = entry[1];
            bits <<= entry[0];
            position += entry[0];
        }
    }
    return position;
}
