/* Moving a patch's changes between a slice and a buffer that holds them end to end. */
#pragma once
#include "../vectors/copy.h"

/* Walks the changed stretches of a slice, for as long as there are bytes left in both the slice and
 * the changes. Each size is cut down to what is left, so no list of spans can lead outside either.
 */
typedef struct {
    patch_part left; /* the spans and the bytes to skip that have not been passed yet */
    size_t slice_size, changes_size;
    /* The current stretch. */
    size_t in_slice, in_changes, size;
} stretch_walk;

/* The bytes in `count` units, but at most `left`. */
INLINE size_t size_of_units(size_t count, size_t unit, size_t left) {
    size_t size;
    const bool overflows = __builtin_mul_overflow(count, unit, &size);
    return overflows ? left : smaller(size, left);
}

/* Goes on to the next stretch, which may be empty. Returns false if there is none. */
INLINE bool next_stretch(stretch_walk *walk) {
    walk->in_slice += walk->size;
    walk->in_changes += walk->size;
    const uint8_t *span = take_bytes(&walk->left.spans, 2);
    if (!span || walk->in_changes == walk->changes_size) return false;

    const size_t unit = walk->left.unit;
    walk->in_slice += size_of_units(read_once(span), unit, walk->slice_size - walk->in_slice);
    const size_t changed =
        size_of_units(read_once(span + 1), unit, walk->slice_size - walk->in_slice);

    const size_t skipped = smaller(changed, walk->left.skip);
    walk->left.skip -= skipped;
    walk->in_slice += skipped;

    walk->size = smaller(changed - skipped, walk->changes_size - walk->in_changes);
    ASSERT(walk->in_slice + walk->size <= walk->slice_size);
    return true;
}

/* On AMD's Zen 3, glibc's memcpy is up to eight times slower than this for some pairs of addresses,
 * and two slices that were allocated one after the other are often such a pair. */
static void copy_slice(source src, target dst) {
    ASSERT(src.size == dst.size);
    if (src.size < WINDOW) {
        memcpy(dst.data, src.data, src.size);
        return;
    }
    /* The first and the last window overlap the others, which lets those be stored aligned. */
    const size_t last_window = src.size - WINDOW;
    copy_vectors(dst.data, src.data, WINDOW);
    for (size_t at = WINDOW - (uintptr_t)dst.data % WINDOW; at < last_window; at += WINDOW)
        copy_vectors(dst.data + at, src.data + at, WINDOW);
    copy_vectors(dst.data + last_window, src.data + last_window, WINDOW);
}

/* Each new byte is loaded once, so `old` stays true to the changes even if `new` is changing. */
INLINE void take_stretch(const uint8_t *new, uint8_t *old, uint8_t *changes, size_t size,
                         bool is_xor) {
    size_t at = 0;
    for (; at + VEC <= size; at += VEC) {
        const vec bytes = vec_load(new + at);
        if (is_xor) vec_store(changes + at, bytes ^ vec_load(old + at));
        else vec_store(changes + at, bytes);
        vec_store(old + at, bytes);
    }
    for (; at < size; at++) {
        const uint8_t byte = (uint8_t)read_once(new + at);
        changes[at] = is_xor ? byte ^ old[at] : byte;
        old[at] = byte;
    }
}

static size_t take_changes(source src, target before, target dst, patch_part part) {
    ASSERT(before.size == src.size);
    stretch_walk walk = {.left = part, .slice_size = src.size, .changes_size = dst.size};
    while (next_stretch(&walk))
        take_stretch(src.data + walk.in_slice, before.data + walk.in_slice,
                     dst.data + walk.in_changes, walk.size, part.is_xor);
    return walk.in_changes;
}

INLINE void xor_into(uint8_t *to, const uint8_t *from, size_t size) {
    size_t at = 0;
    for (; at + VEC <= size; at += VEC) vec_store(to + at, vec_load(to + at) ^ vec_load(from + at));
    for (; at < size; at++) to[at] ^= from[at];
}

static void apply_changes(source src, target dst, patch_part part) {
    stretch_walk walk = {.left = part, .slice_size = dst.size, .changes_size = src.size};
    while (next_stretch(&walk)) {
        const source changes = {src.data + walk.in_changes, walk.size};
        const target stretch = {dst.data + walk.in_slice, walk.size};
        if (part.is_xor) xor_into(stretch.data, changes.data, walk.size);
        else copy_slice(changes, stretch);
    }
}
