/* Packets: flagbit, packbits, pdf and tga. */
#include "../vectors/copy.h"
#include "rows.h"
#include "../vectors/scan.h"

/* The most items in a literal or in any packet that is written, and in a run that is read. The
 * binding's are_packets keeps every dialect within them. */
enum { LONGEST_PACKET = 128, LONGEST_RUN = 129 };

INLINE uint8_t *put_run(size_t item_size, uint8_t *out, const uint8_t *item, size_t count,
                        packet_dialect dialect) {
    ASSERT(count >= 2 && count <= dialect.longest);
    out[0] = (uint8_t)((count + 0x80 - dialect.run_bias) ^ dialect.run_flip);
    memcpy(out + 1, item, item_size);
    return out + 1 + item_size;
}

/* `count` may be zero, which writes nothing: a branch on that would be mispredicted. */
INLINE uint8_t *put_literals(size_t item_size, uint8_t *out, const uint8_t *items, size_t count,
                             const uint8_t *readable, packet_dialect dialect) {
    ASSERT(dialect.longest <= LONGEST_PACKET && count * item_size <= distance(items, readable));
    const size_t full = dialect.longest * item_size;
    for (; unlikely(count > dialect.longest); count -= dialect.longest) {
        out[0] = (uint8_t)(dialect.longest - dialect.literal_bias);
        if (distance(items, readable) >= LONGEST_PACKET * item_size)
            copy_vectors(out + 1, items, LONGEST_PACKET * item_size);
        else memcpy(out + 1, items, full);
        out += 1 + full;
        items += full;
    }
    out[0] = (uint8_t)(count - dialect.literal_bias);
    copy_within(out + 1, items, count * item_size, readable);
    return out + (count > 0) + count * item_size;
}

/* Returns the items read. */
INLINE size_t encode_packet_row(size_t item_size, row line, uint8_t **cursor,
                                packet_dialect dialect) {
    /* The fewest items in a run. Two single bytes would save nothing. */
    const size_t shortest = item_size == 1 ? 3 : 2;
    const size_t matches = (shortest - 1) * item_size;
    const size_t total = line.bytes.size / item_size;
    const uint8_t *items = line.bytes.data;
    uint8_t *out = *cursor;
    size_t done = 0;
    scanner scan;
    for (start_scan(&scan, line.bytes, line.readable); !scan_is_done(&scan);) {
        for (size_t i = 0, found = scan_batch(&scan, item_size, matches); i < found; i++) {
            size_t start = (stretch_start(&scan, i) + item_size - 1) / item_size;
            size_t end = stretch_end(&scan, i, item_size, matches) / item_size;
            if (unlikely(start < done) || (item_size > 1 && end < start + shortest)) continue;
            ASSERT(start + shortest <= end && end <= total);
            const uint8_t *item = items + start * item_size;
            out = put_literals(item_size, out, items + done * item_size, start - done,
                               line.readable, dialect);
            for (done = start; unlikely(end - done >= dialect.longest); done += dialect.longest)
                out = put_run(item_size, out, item, dialect.longest, dialect);
            if (likely(end - done >= shortest) && likely(!line.open || end < total)) {
                out = put_run(item_size, out, item, end - done, dialect);
                done = end;
            }
        }
    }
    size_t count = total - done;
    if (line.open) {
        /* A literal is settled once it is full and no run can start inside it. */
        count -= smaller(count, shortest - 1);
        count -= count % dialect.longest;
    }
    *cursor = put_literals(item_size, out, items + done * item_size, count, line.readable, dialect);
    return done + count;
}

INLINE progress encode_packet_rows(size_t item_size, source src, target dst, packet_dialect dialect,
                                   row_layout layout) {
    uint8_t *out = dst.data;
    size_t read = 0;
    src.size -= src.size % item_size;
    while (read < src.size) {
        row line = row_at(src, read, layout);
        read += item_size * encode_packet_row(item_size, line, &out, dialect);
        ASSERT(distance(dst.data, out) <= 2 * read); /* the rest of `dst` is for overruns */
        if (line.open) break;
    }
    return (progress){read, distance(dst.data, out)};
}

static progress encode_packets(source src, target dst, packet_dialect dialect, row_layout layout) {
    ASSERT(dst.size >= token_workspace(src.size));
    return WITH_ITEM_SIZE(dialect.item_size, encode_packet_rows, src, dst, dialect, layout);
}

INLINE size_t run_count(size_t header, packet_dialect dialect) {
    return (header ^ dialect.run_flip) - 0x80 + dialect.run_bias;
}

/* Fills LONGEST_RUN bytes, and touches up to LONGEST_PACKET + VEC. No more are sure to be filled,
 * since the first store gains only one byte if `out` is just short of a vector's boundary. These
 * few aligned stores cost less than a branch on the length. */
INLINE void fill_longest_run(uint8_t *out, uint8_t value) {
    vec_store(out, vec_byte(value));
    out += VEC - (uintptr_t)out % VEC;
    for (size_t i = 0; i < LONGEST_PACKET; i += VEC) vec_store(out + i, vec_byte(value));
}

/* Decodes while any two packets are sure to fit on both sides, and stops at an end mark.
 * Each turn takes a literal if there is one, and then a run: the order in which they come. */
INLINE progress decode_packet_pairs(size_t item_size, source src, target dst,
                                    packet_dialect dialect) {
    const size_t margin = 2 * (1 + LONGEST_RUN * item_size) + OVERRUN;
    const ptrdiff_t full_run = dialect.run_flip ? (int8_t)0x81 : (int8_t)0xFF;
    const size_t literal_overhead = 1 + dialect.literal_bias * item_size;
    if (src.size < margin || dst.size < margin) return (progress){0, 0};
    const uint8_t *in = src.data, *in_stop = in + src.size - margin;
    uint8_t *out = dst.data, *out_stop = out + dst.size - margin;
    while (in <= in_stop && out <= out_stop) {
        ptrdiff_t first = *(const volatile int8_t *)in;
        /* Full packets come in long rows. A branch predicts those, and so runs ahead of the loads.
         */
        if (item_size == 1 && unlikely(first == 0x7F)) {
            copy_vectors(out, in + 1, LONGEST_PACKET);
            out += 0x7F + dialect.literal_bias;
            in += 0x7F + literal_overhead;
            continue;
        }
        if (item_size == 1 && unlikely(first == full_run)) {
            fill_longest_run(out, in[1]);
            out += run_count((uint8_t)full_run, dialect);
            in += 2;
            continue;
        }

        /* The next turn waits for `in` alone, so few steps must lie between the header and it. */
        size_t is_run = (size_t)(first >> 7); /* all ones, or zero */
        size_t length = ((size_t)first * item_size + literal_overhead) & ~is_run;
        size_t size = length + ~is_run;
        copy_vectors(out, in + 1, 32);
        if (unlikely(size > 32)) {
            if (item_size == 1) copy_vectors(out, in + 1, LONGEST_PACKET);
            else copy_short_over(out, in + 1, size);
        }
        out += size;
        in += length;

        size_t header = read_once(in);
        if (unlikely(header <= 0x80)) {
            if (header < 0x80) continue;
            if (dialect.at_80 == AT_80_END) break;
            if (dialect.at_80 == AT_80_SKIP) {
                in++;
                continue;
            }
        }
        size = run_count(header, dialect) * item_size;
        if (item_size == 1) fill_longest_run(out, in[1]);
        else fill_over(item_size, out, in + 1, size);
        out += size;
        in += 1 + item_size;
    }
    return (progress){distance(src.data, in), distance(dst.data, out)};
}

INLINE progress decode_packets_of(size_t item_size, source src, target dst,
                                  packet_dialect dialect) {
    progress done = {0, 0};
    if (dst.data) done = decode_packet_pairs(item_size, src, dst, dialect);
    while (done.read < src.size) {
        const uint8_t *in = src.data + done.read;
        size_t header = read_once(in);
        if (header == 0x80 && dialect.at_80 == AT_80_END) break;
        if (header == 0x80 && dialect.at_80 == AT_80_SKIP) {
            done.read++;
            continue;
        }
        bool is_run = header >= 0x80;
        size_t count = is_run ? run_count(header, dialect) : header + dialect.literal_bias;
        size_t size = count * item_size, body = is_run ? item_size : size;
        if (1 + body > src.size - done.read || size > dst.size - done.written) break;
        if (dst.data) {
            uint8_t *out = dst.data + done.written;
            if (is_run) fill_within(item_size, out, in + 1, size, dst.data + dst.size);
            else memcpy(out, in + 1, size);
        }
        done.read += 1 + body;
        done.written += size;
    }
    return done;
}

static progress decode_packets(source src, target dst, packet_dialect dialect) {
    return WITH_ITEM_SIZE(dialect.item_size, decode_packets_of, src, dst, dialect);
}
