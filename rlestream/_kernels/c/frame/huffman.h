/* The frame's HUFFMAN payload: see docs/frame.md. */
#include "code_lengths.h"
#include "../vectors/histogram.h"

enum { SEGMENT_STORED, SEGMENT_CONSTANT, SEGMENT_ONE_STREAM, SEGMENT_EIGHT_STREAMS };

enum {
    SEGMENT_SHIFT = 15,
    SMALLEST_SEGMENT_SHIFT = 12,
    LARGEST_SEGMENT_SHIFT = 16,
    STREAMS = 8,
    SMALLEST_INTERLEAVED = 2048,
    CODES_PER_WORD = 5, /* with the 7 bits that may be left over, they fit in 63 */
};

typedef struct {
    uint8_t lengths[256];
    uint64_t codes[256];
} encoding_table;

typedef struct {
    uint8_t *out;
    uint64_t bits;
    size_t held; /* how many of the low `bits` are not yet part of a whole byte */
} bit_writer;

/* The codes are joined first, apart from the writer, so that the next call need not wait. */
INLINE void put_codes(bit_writer *writer, const uint8_t *in, size_t count, size_t stride,
                      const encoding_table *table) {
    uint64_t codes = 0;
    size_t length = 0;
    for (size_t i = 0; i < count; i++) {
        size_t value = read_once(in + i * stride);
        codes = codes << table->lengths[value] | table->codes[value];
        length += table->lengths[value];
    }
    writer->bits = writer->bits << length | codes;
    writer->held += length;
    store_be64(writer->out, writer->bits << (-writer->held & 63));
    writer->out += writer->held / 8;
    writer->held %= 8;
}

/* Codes every `stride`th byte. Writes up to 8 bytes past the end that it returns. */
INLINE uint8_t *write_stream(const uint8_t *in, size_t count, size_t stride, uint8_t *out,
                             const encoding_table *table) {
    bit_writer writer = {out, 0, 0};
    size_t i = 0;
    for (; i + CODES_PER_WORD <= count; i += CODES_PER_WORD)
        put_codes(&writer, in + i * stride, CODES_PER_WORD, stride, table);
    for (; i < count; i++) put_codes(&writer, in + i * stride, 1, stride, table);
    return writer.out + (writer.held > 0);
}

INLINE uint8_t *write_streams(size_t streams, source src, uint8_t *out,
                              const encoding_table *table) {
    uint8_t *sizes = out;
    out += 2 * streams;
    for (size_t i = 0; i < streams; i++) {
        size_t count = (src.size - i + streams - 1) / streams;
        uint8_t *end = write_stream(src.data + i, count, streams, out, table);
        write_number(sizes + 2 * i, 2, distance(out, end));
        out = end;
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

    encoding_table table;
    choose_lengths(counts, table.lengths);
    bool interleave = src.size >= SMALLEST_INTERLEAVED;
    size_t table_size = write_lengths(table.lengths, out + 1), bits = 0;
    for (size_t value = 0; value < 256; value++) bits += counts[value] * table.lengths[value];
    if (table_size + 3 * (interleave ? STREAMS : 1) + bits / 8 >= src.size) {
        out[0] = SEGMENT_STORED;
        memcpy(out + 1, src.data, src.size);
        return 1 + src.size;
    }

    uint16_t places[256];
    place_codes(table.lengths, places);
    for (size_t value = 0; value < 256; value++)
        table.codes[value] = places[value] >> (LONGEST_CODE - table.lengths[value]);
    out[0] = interleave ? SEGMENT_EIGHT_STREAMS : SEGMENT_ONE_STREAM;
    uint8_t *body = out + 1 + table_size;
    return distance(out, interleave ? write_streams(STREAMS, src, body, &table)
                                    : write_streams(1, src, body, &table));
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

/* Indexed by a word of bits, shifted down to the length of the longest code. */
typedef struct {
    size_t shift;
    uint8_t lengths[CODE_SPACE], values[CODE_SPACE];
} decoding_table;

static void build_decoding_table(const uint8_t lengths[256], decoding_table *table) {
    uint16_t places[256];
    place_codes(lengths, places);
    uint8_t longest = 0;
    for (size_t value = 0; value < 256; value++)
        if (lengths[value] > longest) longest = lengths[value];
    table->shift = 64 - longest;
    for (size_t value = 0; value < 256; value++) {
        if (!lengths[value]) continue;
        size_t first = places[value] >> (LONGEST_CODE - longest);
        size_t count = (size_t)1 << (longest - lengths[value]);
        memset(table->lengths + first, lengths[value], count);
        memset(table->values + first, (int)value, count);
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
                size_t rows = smaller(63 - highest_bit(any), 56) / table->lengths[0];
                rows = smaller(rows, distance(out, dst.data + dst.size) / STREAMS);
                memset(out, table->values[0], rows * STREAMS);
                for (size_t i = 0; i < STREAMS; i++) positions[i] += rows * table->lengths[0];
                out += rows * STREAMS;
                break;
            }
#pragma GCC unroll 40
            for (size_t i = 0; i < ROUND; i++) {
                size_t index = bits[i % STREAMS] >> shift;
                bits[i % STREAMS] <<= table->lengths[index];
                out[i] = table->values[index];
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
        for (size_t next = done + i; next < dst.size; next += streams) {
            size_t index = peek_bits(src, position) >> table.shift;
            dst.data[next] = table.values[index];
            position += table.lengths[index];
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
