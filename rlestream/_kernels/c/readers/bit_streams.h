/* Reading the bit streams of a Huffman segment. */
#pragma once
#include "../frame/huffman.h"
#include "../vectors/copy.h"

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

/* A short part seldom has a longer code than this, and so many of those fit in peek_bits' 57. */
enum { SHORT_CODE = 8, SHORT_CODES_PER_WORD = 7 };

/* One stream, whose codes go to every `stride`th byte of `dst`. `position` counts bits. */
typedef struct {
    source src;
    target dst;
    size_t stride, position, next;
} lone_stream;

/* Reads `count` codes from each load, for as long as `dst` has room for all of them. That many of
 * the table's longest code must fit in 57 bits. */
INLINE void read_words(lone_stream *stream, size_t count, const decoding_table *table) {
    const size_t shift = table->shift;
    while (stream->next + (count - 1) * stream->stride < stream->dst.size) {
        uint64_t bits = peek_bits(stream->src, stream->position);
        for (size_t i = 0; i < count; i++, stream->next += stream->stride) {
            uint64_t entry = load_le(table->entries[bits >> shift], 2);
            stream->dst.data[stream->next] = (uint8_t)(entry >> 8);
            bits <<= entry % 64;
            stream->position += (uint8_t)entry;
        }
    }
}

/* Reads one stream, to every `stride`th byte of `dst`, and returns the position after it. */
static size_t read_singly(source src, size_t position, target dst, size_t stride,
                          const decoding_table *table) {
    lone_stream stream = {src, dst, stride, position, 0};
    if (table->shift >= 64 - SHORT_CODE) read_words(&stream, SHORT_CODES_PER_WORD, table);
    else read_words(&stream, CODES_PER_WORD, table);
    read_words(&stream, 1, table);
    return stream.position;
}
