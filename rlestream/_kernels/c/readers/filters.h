/* Joining planes and summing differences. */
#pragma once
#include "../frame/sections.h"

static void join_planes(source src, uint8_t *out, size_t item_size) {
    WITH_ITEM_SIZE(item_size, transpose, src.data, out, src.size, false);
}

/* Eight bytes at a time. Spread over 16-bit lanes, one multiplication adds up all earlier lanes. */
static void sum_differences(source src, uint8_t *out) {
    const uint64_t lanes = UINT64_C(0x0001000100010001), low_bytes = 0xFF * lanes;
    uint64_t sum = 0;
    size_t i = 0;
    for (; i + 8 <= src.size; i += 8) {
        uint64_t word = load_le(src.data + i, 8), odd = word >> 8 & low_bytes;
        uint64_t within = ((word & low_bytes) + odd) * lanes;
        uint64_t to_odd = within + (sum & 0xFF) * lanes;
        store_le64(out + i, ((to_odd - odd) & low_bytes) | (to_odd & low_bytes) << 8);
        sum += within >> 48;
    }
    for (; i < src.size; i++) out[i] = (uint8_t)(sum += src.data[i]);
}
