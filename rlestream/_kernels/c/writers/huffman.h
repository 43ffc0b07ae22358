/* Writing HUFFMAN. */
#pragma once
#include "../vectors/histogram.h"
#include "code_lengths.h"
#include "sections.h"

enum { SEGMENT_SHIFT = 15, SMALLEST_INTERLEAVED = 1024, STREAM_COST = 3 };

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
    const size_t capacity = (src.size / streams + 1) * LONGEST_CODE / 8 + 8;
    uint8_t *bits = out + 2 * streams, run[WINDOW];
    volatile size_t positions[STREAMS];
    memset(bits, 0, streams * capacity);
    memset(run, commonest, sizeof run);
    for (size_t i = 0; i < streams; i++) positions[i] = 8 * i * capacity;
    const uint8_t *in = src.data, *end = in + src.size;
    for (; distance(in, end) >= round; in += round) {
        if (streams > 1 && distance(in, end) >= round + WINDOW &&
            equal_mask(in, run) == UINT64_MAX) {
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
        size_t size = (positions[i] + 7) / 8 - i * capacity;
        write_number(sizes + 2 * i, 2, size);
        out = (uint8_t *)memmove(out, bits + i * capacity, size) + size;
    }
    return out;
}

OUTLINE size_t encode_segment(source src, uint8_t *out) {
    uint32_t counts[256];
    histogram(src, counts);
    tally tallies[256];
    size_t used = sort_by_count(counts, tallies);
    if (used == 1) {
        out[0] = SEGMENT_CONSTANT;
        out[1] = (uint8_t)tallies[0];
        return 2;
    }

    uint8_t lengths[256], sorted[256];
    bool interleave = src.size >= SMALLEST_INTERLEAVED;
    size_t bits = choose_lengths(tallies, used, lengths),
           table_size = write_lengths(lengths, out + 1);
    if (table_size + STREAM_COST * (interleave ? STREAMS : 1) + bits / 8 >= src.size) {
        out[0] = SEGMENT_STORED;
        memcpy(out + 1, src.data, src.size);
        return 1 + src.size;
    }

    encoding_table table;
    clear_vectors(&table, sizeof table); /* in case the input changes to a value with no code */
    uint64_t code = 0;
    sort_by_length(lengths, sorted);
    for (size_t i = 0; i < used; i++) {
        table.entries[sorted[i]] = code | lengths[sorted[i]];
        code += UINT64_C(1) << (64 - lengths[sorted[i]]);
    }
    out[0] = interleave ? SEGMENT_EIGHT_STREAMS : SEGMENT_ONE_STREAM;
    uint8_t *body = out + 1 + table_size;
    return distance(out, interleave ? write_streams(STREAMS, src, body, &table, sorted[0])
                                    : write_streams(1, src, body, &table, sorted[0]));
}

/* Needs room for one and a half times `src.size`, and 256 bytes. */
static size_t encode_huffman(source src, uint8_t *out) {
    size_t size = 1;
    out[0] = SEGMENT_SHIFT;
    for (size_t done = 0; done < src.size; done += 1 << SEGMENT_SHIFT) {
        source segment = {src.data + done, smaller(1 << SEGMENT_SHIFT, src.size - done)};
        size += encode_segment(segment, out + size);
    }
    return size;
}

static uint8_t *code_bytes(source data, uint8_t *out) {
    return close_section(out, HUFFMAN, data, encode_huffman(data, out + HEADER));
}

/* If `data` is one segment that repeats one byte, writes what code_bytes would, without counting.
 * `data` must be longer than a window. */
static uint8_t *code_constant(source data, uint8_t *out) {
    if (data.size > 1 << SEGMENT_SHIFT) return NULL;
    const uint8_t *last = data.data + data.size - 1 - WINDOW;
    if (equal_mask(last, last + 1) != UINT64_MAX) return NULL;
    for (const uint8_t *at = data.data; at < last; at += WINDOW)
        if (equal_mask(at, at + 1) != UINT64_MAX) return NULL;
    const uint8_t payload[] = {SEGMENT_SHIFT, SEGMENT_CONSTANT, data.data[0]};
    memcpy(out + HEADER, payload, sizeof payload);
    return close_section(out, HUFFMAN, data, sizeof payload);
}
