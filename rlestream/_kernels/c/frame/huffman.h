/* The frame's HUFFMAN payload: see docs/frame.md. */
#include "../vectors/copy.h"
#include "code_lengths.h"
#include "../vectors/histogram.h"

enum { SEGMENT_STORED, SEGMENT_CONSTANT, SEGMENT_ONE_STREAM, SEGMENT_EIGHT_STREAMS };

enum {
    SEGMENT_SHIFT = 15,
    SMALLEST_SEGMENT_SHIFT = 12,
    LARGEST_SEGMENT_SHIFT = 16,
    STREAMS = 8,
    SMALLEST_INTERLEAVED = 1024,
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

/* `commonest` is the value whose code is all zeros: its runs need no writing. */
INLINE uint8_t *write_streams(size_t streams, source src, uint8_t *out, const encoding_table *table,
                              uint8_t commonest) {
    const size_t round = streams * CODES_PER_WORD;
    const size_t room = (src.size / streams + 1) * LONGEST_CODE / 8 + 8;
    uint8_t bits[(LONGEST_CODE << SEGMENT_SHIFT) / 8 + 10 * STREAMS], run[WINDOW];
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
        out = (uint8_t *)memcpy(out, bits + i * room, size) + size;
    }
    return out;
}

static size_t encode_segment(source src, uint8_t *out) {
    uint32_t counts[256];
    histogram(src, counts);
    for (size_t value = 0; value < 256; value++) {
        if (counts[value] < src.size) continue;
        out[0] = SEGMENT_CONSTANT;
        out[1] = (uint8_t)value;
        return 2;
    }

    uint8_t lengths[256], sorted[256];
    choose_lengths(counts, lengths);
    bool interleave = src.size >= SMALLEST_INTERLEAVED;
    size_t table_size = write_lengths(lengths, out + 1), bits = 0;
    for (size_t value = 0; value < 256; value++) bits += counts[value] * lengths[value];
    if (table_size + 3 * (interleave ? STREAMS : 1) + bits / 8 >= src.size) {
        out[0] = SEGMENT_STORED;
        memcpy(out + 1, src.data, src.size);
        return 1 + src.size;
    }

    encoding_table table = {{0}};
    uint64_t code = 0;
    for (size_t i = 0, used = sort_by_length(lengths, sorted); i < used; i++) {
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

/* Decodes the streams side by side, so that their table look-ups overlap, for as long as no load
 * can pass the end of `src`. `positions` count bits, and are volatile to leave the registers to
 * `bits`. Returns the bytes written. */
OUTLINE size_t read_side_by_side(source src, volatile size_t positions[STREAMS], target dst,
                                 const decoding_table *table) {
    enum { ROUND = STREAMS * CODES_PER_WORD };
    const size_t shift = table->shift;
    uint8_t *out = dst.data;
    for (;;) {
        size_t furthest = 0;
        for (size_t i = 0; i < STREAMS; i++) furthest = larger(furthest, positions[i] / 8);
        size_t rounds = smaller((src.size - smaller(src.size, furthest)) / 8,
                                distance(out, dst.data + dst.size) / ROUND);
        if (!rounds) return distance(dst.data, out);
        for (; rounds; rounds--, out += ROUND) {
            /* A low bit, set here and shifted along, tells afterwards how many were used. */
            uint64_t bits[STREAMS];
            for (size_t i = 0; i < STREAMS; i++) {
                size_t position = positions[i];
                bits[i] = (load_be64(src.data + position / 8) << position % 8) | 1;
            }
            /* The code of all zeros is the shortest, so runs of the commonest value show here. */
            uint64_t any = 0;
            for (size_t i = 0; i < STREAMS; i++) any |= bits[i];
            if (unlikely(any >> 32 == 0)) {
                size_t rows = smaller(63 - highest_bit(any), 56) / table->entries[0][0];
                rows = smaller(rows, distance(out, dst.data + dst.size) / STREAMS);
                memset(out, table->entries[0][1], rows * STREAMS);
                for (size_t i = 0; i < STREAMS; i++) positions[i] += rows * table->entries[0][0];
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

static fault decode_streams(size_t streams, source src, target dst, size_t *read) {
    uint8_t lengths[256];
    size_t sizes_at, positions[STREAMS], ends[STREAMS];
    fault problem = read_lengths(src, lengths, &sizes_at);
    if (problem) return problem;
    size_t end = sizes_at + 2 * streams;
    if (end > src.size) return "a Huffman segment is cut short";
    for (size_t i = 0; i < streams; i++) {
        positions[i] = 8 * end;
        ends[i] = end += read_number(src.data + sizes_at + 2 * i, 2);
    }
    if (end > src.size) return "a Huffman segment is cut short";

    decoding_table table;
    build_decoding_table(lengths, &table);
    size_t done = streams == STREAMS ? read_side_by_side(src, positions, dst, &table) : 0;
    for (size_t i = 0; i < streams; i++) {
        size_t position = positions[i];
        for (size_t next = done + i; next < dst.size;) {
            uint64_t bits = peek_bits(src, position);
            for (size_t j = 0; j < CODES_PER_WORD && next < dst.size; j++, next += streams) {
                const uint8_t *entry = table.entries[bits >> table.shift];
                dst.data[next] = entry[1];
                bits <<= entry[0];
                position += entry[0];
            }
        }
        if ((position + 7) / 8 != ends[i]) return "a Huffman stream has the wrong length";
    }
    *read = end;
    return NULL;
}

static fault decode_segment(size_t kind, source src, target dst, size_t *read) {
    if (kind == SEGMENT_ONE_STREAM) return decode_streams(1, src, dst, read);
    if (kind == SEGMENT_EIGHT_STREAMS) return decode_streams(STREAMS, src, dst, read);
    if (kind > SEGMENT_EIGHT_STREAMS) return "a Huffman segment is of no known kind";
    *read = kind == SEGMENT_STORED ? dst.size : 1;
    if (*read > src.size) return "a Huffman segment is cut short";
    if (kind == SEGMENT_STORED) memcpy(dst.data, src.data, dst.size);
    else memset(dst.data, src.data[0], dst.size);
    return NULL;
}

static fault decode_huffman(source src, target dst) {
    size_t shift = read_once(src.data), read = 1;
    if (shift < SMALLEST_SEGMENT_SHIFT || shift > LARGEST_SEGMENT_SHIFT)
        return "the Huffman segment size is out of range";
    for (size_t done = 0; done < dst.size; done += (size_t)1 << shift) {
        if (read == src.size) return "a Huffman segment is cut short";
        size_t kind = read_once(src.data + read++), size;
        target segment = {dst.data + done, smaller((size_t)1 << shift, dst.size - done)};
        fault problem =
            decode_segment(kind, (source){src.data + read, src.size - read}, segment, &size);
        if (problem) return problem;
        read += size;
    }
    return read == src.size ? NULL : "bytes follow the last Huffman segment";
}
