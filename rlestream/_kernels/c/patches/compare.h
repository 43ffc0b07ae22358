/* Finding the units in which a slice differs from the one before it. */
#pragma once
#include "../vectors/vector.h"

/* This stops at the first difference, so comparing unrelated slices costs almost nothing. */
INLINE bool are_equal(const uint8_t *a, const uint8_t *b, size_t size) {
    if (size < WINDOW) return memcmp(a, b, size) == 0;
    const size_t last_window = size - WINDOW;
    for (size_t at = 0; at < last_window; at += WINDOW)
        if (equal_mask(a + at, b + at) != UINT64_MAX) return false;
    /* The last window may overlap the one before it, and so never passes the end. */
    return equal_mask(a + last_window, b + last_window) == UINT64_MAX;
}

static size_t list_changes(source src, source before, target dst, size_t unit) {
    size_t written = 0;
    uint8_t kept = 0, changed = 0;
    for (size_t at = 0; at < src.size;) {
        const size_t size = smaller(unit, src.size - at);
        const bool is_kept = are_equal(src.data + at, before.data + at, size);
        at += size;

        const bool fits = is_kept ? !changed && kept < UINT8_MAX : changed < UINT8_MAX;
        if (!fits) {
            dst.data[written++] = kept;
            dst.data[written++] = changed;
            kept = changed = 0;
        }
        if (is_kept) kept++;
        else changed++;
    }
    /* Every span holds at least one unit, so `dst` has room for them all. */
    if (kept || changed) {
        dst.data[written++] = kept;
        dst.data[written++] = changed;
    }
    return written;
}
