/* Reading HUFFMAN: the segments and their tables. */
#pragma once
#include "bit_streams.h"

INLINE size_t nibble_at(source src, size_t index) {
    return index / 2 < src.size ? read_once(src.data + index / 2) >> (index % 2 ? 0 : 4) & 15 : 0;
}

/* Succeeds only with a complete code, which leaves no string of bits without a meaning. */
static fault read_lengths(source src, uint8_t lengths[256], size_t *size) {
    size_t index = 0, value = 0, space = 0, length = 0;
    clear_vectors(lengths, 256);
    while (space < CODE_SPACE) {
        size_t nibble = nibble_at(src, index++), count = 1;
        if (nibble < REPEAT_NIBBLE) length = nibble;
        else count = FEWEST_REPEATS + (nibble - REPEAT_NIBBLE) * 16 + nibble_at(src, index++);
        if (value + count > 256 || index > 2 * src.size) return "a Huffman code is incomplete";
        space += count * ((CODE_SPACE >> length) % CODE_SPACE); /* a length of 0 takes none */
        lengths[value] = (uint8_t)length;
        /* Most repeats are of zeros, which are there already. */
        if (unlikely(count > 1 && length)) memset(lengths + value, (int)length, count);
        value += count;
    }
    *size = (index + 1) / 2;
    return space > CODE_SPACE ? "a Huffman code is over-full" : NULL;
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
