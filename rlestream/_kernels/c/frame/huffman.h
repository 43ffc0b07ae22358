/* The frame's HUFFMAN payload: see docs/frame.md. */
#include "bit_streams.h"
#include "../vectors/histogram.h"

enum { SEGMENT_STORED, SEGMENT_CONSTANT, SEGMENT_ONE_STREAM, SEGMENT_EIGHT_STREAMS };

enum {
    SMALLEST_SEGMENT_SHIFT = 12,
    LARGEST_SEGMENT_SHIFT = 16,
    SMALLEST_INTERLEAVED = 1024,
};

OUTLINE size_t encode_segment(source src, uint8_t *out) {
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

OUTLINE fault decode_streams(size_t streams, source src, target dst, size_t *read) {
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
        size_t first = smaller(done + i, dst.size);
        target rest = {dst.data + first, dst.size - first};
        if ((read_singly(src, positions[i], rest, streams, &table) + 7) / 8 != ends[i])
            return "a Huffman stream has the wrong length";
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
