/* Moving a patch's changes between a slice and a buffer that holds them end to end. */
#pragma once
#include "../vectors/vector.h"

INLINE void combine(uint8_t *to, const uint8_t *from, size_t size, bool is_xor) {
    if (!is_xor) {
        memcpy(to, from, size);
        return;
    }
    size_t at = 0;
    for (; at + VEC <= size; at += VEC) vec_store(to + at, vec_load(to + at) ^ vec_load(from + at));
    for (; at < size; at++) to[at] ^= from[at];
}

/* The bytes in `count` units, but at most `left`. */
INLINE size_t size_of_units(size_t count, size_t unit, size_t left) {
    size_t size;
    const bool overflows = __builtin_mul_overflow(count, unit, &size);
    return overflows ? left : smaller(size, left);
}

/* Walks the spans for as long as there are bytes left in both the slice and the changes. Each size
 * is cut down to what is left, so no list of spans can lead outside either. */
INLINE void move_changes(bool is_to_slice, source src, target dst, patch_part part) {
    const size_t slice_size = is_to_slice ? dst.size : src.size;
    const size_t changes_size = is_to_slice ? src.size : dst.size;
    size_t in_slice = 0, in_changes = 0, left_to_skip = part.skip;
    for (size_t i = 0; i + 1 < part.spans.size && in_changes < changes_size; i += 2) {
        const size_t kept_units = read_once(part.spans.data + i);
        const size_t changed_units = read_once(part.spans.data + i + 1);
        in_slice += size_of_units(kept_units, part.unit, slice_size - in_slice);
        const size_t changed = size_of_units(changed_units, part.unit, slice_size - in_slice);

        const size_t skipped = smaller(changed, left_to_skip);
        left_to_skip -= skipped;
        in_slice += skipped;

        const size_t size = smaller(changed - skipped, changes_size - in_changes);
        ASSERT(in_slice + size <= slice_size && in_changes + size <= changes_size);
        if (is_to_slice) combine(dst.data + in_slice, src.data + in_changes, size, part.is_xor);
        else combine(dst.data + in_changes, src.data + in_slice, size, part.is_xor);
        in_slice += size;
        in_changes += size;
    }
}

static void gather_changes(source src, target dst, patch_part part) {
    move_changes(false, src, dst, part);
}

static void apply_changes(source src, target dst, patch_part part) {
    move_changes(true, src, dst, part);
}
