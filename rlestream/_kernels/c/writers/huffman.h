/* Writing HUFFMAN. */
#pragma once
#include "../vectors/histogram.h"
#include "code_lengths.h"
#include "sections.h"

/* Each segment of this many bytes has its own code. Its counts then fit in 16 bits. */
enum { SEGMENT_SHIFT = 15, SEGMENT_SIZE = (1 << SEGMENT_SHIFT) };
/* A shorter segment has one stream, and any other has STREAMS. */
enum { SMALLEST_INTERLEAVED = 1024 };
/* The bytes that a stream costs: two for its size, and one for the bits that pad it. */
enum { STREAM_COST = 3 };

/* Each value's code in the top bits, and its length in the lowest four: one load gives both. */
typedef struct {
    uint64_t entries[256];
} encoding_table;

INLINE size_t length_in(uint64_t entry) { return entry % 64; }

_Static_assert(LONGEST_CODE < 16, "a length fits in four bits");
_Static_assert(7 + CODES_PER_WORD * LONGEST_CODE <= 64, "a word holds its codes at any position");

/* Adds the codes of `count` bytes, `stride` apart, to `bits`, which are zero from number `position`
 * on. Returns the next position. It stores a whole word, so 8 bytes must be left. */
INLINE size_t put_codes(uint8_t *bits, size_t position, const uint8_t *in, size_t count,
                        size_t stride, const encoding_table *table) {
    ASSERT(count <= CODES_PER_WORD);
    /* The codes are joined from the last back. Whole entries are used for both the codes and the
     * sum of their lengths, since what does not belong can be cleared once, at the end. */
    uint64_t codes = 0;
    uint64_t end = position;
    for (size_t i = count; i--;) {
        const uint64_t entry = table->entries[read_once(in + i * stride)];
        /* This is length_in. Spelled out, GCC sees that the shift itself takes the remainder. */
        codes = codes >> entry % 64 | entry;
        end += entry;
    }
    codes &= ~low_bits(4);
    uint8_t *at = bits + position / 8;
    /* Of the word that is stored, only the first byte may hold earlier codes. */
    store_le64(at, __builtin_bswap64(codes >> position % 8) | *at);
    return (uint32_t)end;
}

/* Writes the streams' sizes, and moves the streams up behind them. Each starts `capacity` after the
 * last, and ends at its position in bits. */
INLINE uint8_t *join_streams(size_t streams, uint8_t *out, size_t capacity,
                             const volatile size_t *positions) {
    const uint8_t *bits = out + 2 * streams;
    uint8_t *end = out + 2 * streams;
    for (size_t i = 0; i < streams; i++) {
        const size_t size = (positions[i] + 7) / 8 - i * capacity;
        ASSERT(size <= capacity && size <= UINT16_MAX);
        write_number(out + 2 * i, 2, size);
        memmove(end, bits + i * capacity, size);
        end += size;
    }
    return end;
}

/* Byte i of `src` goes to stream i % `streams`. Each stream is written where it has room for the
 * longest codes, so that it fits even if the input has changed since it was counted.
 *
 * `commonest` is the value whose code is all zeros: its runs need no writing. */
INLINE uint8_t *write_streams(size_t streams, source src, uint8_t *out, const encoding_table *table,
                              uint8_t commonest) {
    ASSERT(WINDOW % streams == 0); /* so a skipped window gives each stream the same share */
    ASSERT(table->entries[commonest] == length_in(table->entries[commonest]));
    const size_t round = streams * CODES_PER_WORD;
    const size_t capacity = (src.size / streams + 1) * LONGEST_CODE / 8 + sizeof(uint64_t);
    uint8_t *bits = out + 2 * streams;
    memset(bits, 0, streams * capacity);
    uint8_t run[WINDOW];
    memset(run, commonest, sizeof run);
    /* Volatile only for speed: it makes the compiler leave them in memory. */
    volatile size_t positions[STREAMS];
    for (size_t i = 0; i < streams; i++) positions[i] = 8 * i * capacity;

    const uint8_t *in = src.data;
    const uint8_t *end = in + src.size;
    for (; distance(in, end) >= round; in += round) {
        /* A window is skipped only if a round is left after it. */
        if (streams > 1 && distance(in, end) >= round + WINDOW &&
            equal_mask(in, run) == UINT64_MAX) {
            const uint8_t *start = in;
            do in += WINDOW;
            while (distance(in, end) >= round + WINDOW && equal_mask(in, run) == UINT64_MAX);
            const size_t skipped = distance(start, in) / streams;
            for (size_t i = 0; i < streams; i++)
                positions[i] += skipped * length_in(table->entries[commonest]);
        }
        ASSERT(distance(in, end) >= round);
#pragma GCC unroll 8
        for (size_t i = 0; i < streams; i++)
            positions[i] = put_codes(bits, positions[i], in + i, CODES_PER_WORD, streams, table);
    }
    for (size_t i = 0; in < end; in++) {
        positions[i] = put_codes(bits, positions[i], in, 1, streams, table);
        i = (i + 1) % streams;
    }
    return join_streams(streams, out, capacity, positions);
}

/* Gives the `used` values that have a length their canonical codes. Returns the first of them. */
INLINE uint8_t assign_codes(const uint8_t lengths[256], size_t used, encoding_table *table) {
    clear_vectors(table, sizeof *table); /* in case the input changes to a value with no code */
    uint8_t sorted[256];
    sort_by_length(lengths, sorted);
    uint64_t code = 0;
    for (size_t i = 0; i < used; i++) {
        const uint8_t value = sorted[i];
        ASSERT(lengths[value] >= 1 && lengths[value] <= LONGEST_CODE);
        table->entries[value] = code | lengths[value];
        code += UINT64_C(1) << (64 - lengths[value]);
    }
    ASSERT(code == 0); /* the codes fill their space exactly */
    return sorted[0];
}

/* Returns the segment's size. */
OUTLINE size_t encode_segment(source src, uint8_t *out) {
    ASSERT(src.size >= 1 && src.size <= SEGMENT_SIZE);
    uint32_t counts[256];
    histogram(src, counts);
    tally tallies[256];
    const size_t used = sort_by_count(counts, tallies);
    if (used == 1) {
        out[0] = SEGMENT_CONSTANT;
        out[1] = value_in(tallies[0]);
        return 2;
    }

    uint8_t lengths[256];
    const size_t bits = choose_lengths(tallies, used, lengths);
    const size_t table_size = write_lengths(lengths, out + 1);
    const bool is_interleaved = src.size >= SMALLEST_INTERLEAVED;
    const size_t streams = is_interleaved ? STREAMS : 1;
    if (table_size + STREAM_COST * streams + bits / 8 >= src.size) {
        out[0] = SEGMENT_STORED;
        memcpy(out + 1, src.data, src.size);
        return 1 + src.size;
    }

    encoding_table table;
    const uint8_t commonest = assign_codes(lengths, used, &table);
    out[0] = is_interleaved ? SEGMENT_EIGHT_STREAMS : SEGMENT_ONE_STREAM;
    uint8_t *body = out + 1 + table_size;
    /* As a constant, the number of streams lets the compiler unroll their loop. */
    uint8_t *end = is_interleaved ? write_streams(STREAMS, src, body, &table, commonest)
                                  : write_streams(1, src, body, &table, commonest);
    return distance(out, end);
}

/* The most that encode_huffman touches: 11 bits for each byte, and the table, the sizes and the
 * spare words of each segment. */
INLINE size_t huffman_capacity(size_t size) { return size + size / 2 + 256; }

/* Returns the payload's size, which may be more than `src.size`. */
static size_t encode_huffman(source src, uint8_t *out) {
    out[0] = SEGMENT_SHIFT;
    size_t size = 1;
    for (size_t done = 0; done < src.size; done += SEGMENT_SIZE) {
        source segment = {src.data + done, smaller(SEGMENT_SIZE, src.size - done)};
        size += encode_segment(segment, out + size);
    }
    ASSERT(size <= huffman_capacity(src.size));
    return size;
}

static uint8_t *code_bytes(source data, uint8_t *out) {
    return close_section(out, HUFFMAN, data, encode_huffman(data, out + HEADER));
}

/* If `data` is one segment that repeats one byte, writes what code_bytes would, without counting.
 */
static uint8_t *code_constant(source data, uint8_t *out) {
    ASSERT(data.size > WINDOW);
    if (data.size > SEGMENT_SIZE) return NULL;
    /* The last window may overlap the one before it, so no byte is left over. */
    const uint8_t *last = data.data + data.size - 1 - WINDOW;
    if (equal_mask(last, last + 1) != UINT64_MAX) return NULL;
    for (const uint8_t *at = data.data; at < last; at += WINDOW)
        if (equal_mask(at, at + 1) != UINT64_MAX) return NULL;
    const uint8_t payload[] = {SEGMENT_SHIFT, SEGMENT_CONSTANT, data.data[0]};
    memcpy(out + HEADER, payload, sizeof payload);
    return close_section(out, HUFFMAN, data, sizeof payload);
}
