/* Run markers: pcx64, pcx and pairs. */
#include "../vectors/copy.h"
#include "rows.h"
#include "../vectors/scan.h"

/* Bit i says that at[i] would be read as a marker. */
INLINE uint64_t marker_like(const uint8_t *at, marker_dialect dialect) {
    return dialect.threshold ? top_two_mask(at) : UINT64_MAX;
}

INLINE uint8_t *put_marker(uint8_t *out, size_t count, uint8_t value, marker_dialect dialect) {
    ASSERT(count >= 1 && count <= dialect.longest);
    out[0] = (uint8_t)(count + dialect.bias);
    out[1] = value;
    return out + 2;
}

INLINE size_t run_length(const uint8_t *at, const uint8_t *stop, const uint8_t *readable) {
    for (size_t length = 0;; length += WINDOW) {
        uint64_t differs = ~match_mask(1, at + length, stop, readable);
        if (differs) return length + lowest_bit(differs) + 1;
    }
}

/* Codes the tokens that end within the first `size` bytes, which is less than a window.
 * Returns the bytes read: fewer than `size` if a run goes on past them. Bit i of `same` says that
 * at[i] == at[i + 1]. The copies read up to WINDOW + OVERRUN bytes past the window. */
INLINE size_t encode_marker_window(const uint8_t *at, size_t size, uint64_t same, uint8_t **cursor,
                                   marker_dialect dialect) {
    ASSERT(size >= 1 && size < WINDOW);
    uint64_t marked = (same | same << 1 | marker_like(at, dialect)) & low_bits(size);
    /* Each token with a marker has a first byte and a last, which may be the same. */
    uint64_t firsts = marked & ~(same << 1);
    uint64_t lasts = marked & ~same;
    uint8_t *out = *cursor;
    size_t done = 0;
    for (; lasts; firsts &= firsts - 1, lasts &= lasts - 1) {
        size_t first = lowest_bit(firsts);
        size_t end = lowest_bit(lasts) + 1;
        ASSERT(done <= first && first < end);
        copy_short_over(out, at + done, first - done);
        out = put_marker(out + (first - done), end - first, at[first], dialect);
        done = end;
    }
    size_t stop = firsts ? lowest_bit(firsts) : size;
    copy_vectors(out, at + done, WINDOW);
    *cursor = out + (stop - done);
    return stop;
}

INLINE size_t encode_marker_row(row line, uint8_t **out, marker_dialect dialect) {
    const uint8_t *at = line.bytes.data, *stop = at + line.bytes.size;
    /* The last byte of an open row may yet begin a run. */
    while (distance(at, stop) > line.open) {
        uint8_t padded[WINDOW + WINDOW + OVERRUN];
        const uint8_t *window = at;
        if (unlikely(distance(at, line.readable) < sizeof padded)) {
            memset(padded, 0, sizeof padded);
            window = memcpy(padded, at, distance(at, line.readable));
        }
        size_t size = smaller(distance(at, stop) - line.open, WINDOW - 1);
        uint64_t same = match_mask(1, at, stop, line.readable);
        size_t done = encode_marker_window(window, size, same, out, dialect);
        at += done;
        if (done == size) continue;

        uint8_t value = *at;
        size_t left = run_length(at, stop, line.readable);
        ASSERT(left <= distance(at, stop));
        for (; left >= dialect.longest; left -= dialect.longest, at += dialect.longest)
            *out = put_marker(*out, dialect.longest, value, dialect);
        if (line.open && at + left == stop) break;
        if (left == 1 && value < dialect.threshold) *(*out)++ = value;
        else if (left) *out = put_marker(*out, left, value, dialect);
        at += left;
    }
    return distance(line.bytes.data, at);
}

static progress encode_markers(source src, target dst, marker_dialect dialect, row_layout layout) {
    ASSERT(dst.size >= token_workspace(src.size));
    uint8_t *out = dst.data;
    size_t read = 0;
    while (read < src.size) {
        row line = row_at(src, read, layout);
        read += encode_marker_row(line, &out, dialect);
        ASSERT(distance(dst.data, out) <= 2 * read); /* the rest of `dst` is for overruns */
        if (line.open) break;
    }
    return (progress){read, distance(dst.data, out)};
}

/* In a stretch of bytes that look like markers, every second one is a marker's value.
 * Adding a stretch's first bit to it clears it, which picks out those that start at even places. */
INLINE uint64_t true_markers(uint64_t like) {
    const uint64_t even = 0x55 * EVERY_BYTE;
    uint64_t firsts = like & ~(like << 1);
    uint64_t from_even = like & ~(like + (firsts & even));
    return (from_even & even) | (like & ~from_even & ~even);
}

/* Decodes while a whole window is sure to fit on both sides. */
INLINE progress decode_marker_windows(source src, target dst, marker_dialect dialect) {
    const size_t most_written = WINDOW / 2 * (255 - dialect.bias) + WINDOW + OVERRUN;
    size_t read = 0;
    uint8_t *out = dst.data;
    while (src.size - read >= 2 * WINDOW + OVERRUN &&
           distance(out, dst.data + dst.size) >= most_written) {
        const uint8_t *at = src.data + read;
        size_t done = 0;
        uint64_t markers = true_markers(marker_like(at, dialect));
        for (; markers; markers &= markers - 1) {
            size_t marker = lowest_bit(markers);
            /* The `|` changes nothing, unless the input was changed since the mask was made. */
            size_t count = (read_once(at + marker) | dialect.threshold) - dialect.bias;
            copy_short_over(out, at + done, marker - done);
            out += marker - done;
            fill_over(1, out, at + marker + 1, count);
            out += count;
            done = marker + 2;
        }
        size_t stop = larger(done, WINDOW);
        copy_vectors(out, at + done, WINDOW);
        out += stop - done;
        read += stop;
    }
    return (progress){read, distance(dst.data, out)};
}

static progress decode_markers(source src, target dst, marker_dialect dialect) {
    progress done = dst.data ? decode_marker_windows(src, dst, dialect) : (progress){0, 0};
    while (done.read < src.size) {
        size_t first = read_once(src.data + done.read);
        bool is_marker = first >= dialect.threshold;
        size_t size = 1 + is_marker, count = is_marker ? first - dialect.bias : 1;
        if (size > src.size - done.read || count > dst.size - done.written) break;
        done.read += size;
        if (dst.data)
            fill_within(1, dst.data + done.written, src.data + done.read - 1, count,
                        dst.data + dst.size);
        done.written += count;
    }
    return done;
}
