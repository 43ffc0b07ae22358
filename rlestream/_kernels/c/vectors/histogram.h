/* Counting how often each byte occurs. */
#pragma once
#include "vector.h"

/* Both ways of counting spread the bytes over four tables, which keeps equal neighbours from
 * waiting on each other's stores. Up to this size, no count in any of the four can pass 255. */
enum { MOST_FOR_NARROW_COUNTS = 4 * 255 };

/* For a short `src`, most of the time goes to clearing the tables and adding them up. */
INLINE void narrow_histogram(source src, uint32_t counts[256]) {
    uint8_t partial[4][256];
    clear_vectors(partial, sizeof partial);
    size_t done = 0;
    for (; done + 4 <= src.size; done += 4)
        for (size_t i = 0; i < 4; i++) partial[i][read_once(src.data + done + i)]++;
    for (; done < src.size; done++) partial[done % 4][read_once(src.data + done)]++;
    for (size_t i = 0; i < 256; i++)
        counts[i] = (uint16_t)(partial[0][i] + partial[1][i] + partial[2][i] + partial[3][i]);
}

INLINE void wide_histogram(source src, uint32_t counts[256]) {
    uint32_t partial[4][256] = {{0}};
    const uint8_t *at = src.data;
    size_t left = src.size;
    for (; left > WINDOW; at += WINDOW, left -= WINDOW) {
        if (equal_mask(at, at + 1) == UINT64_MAX) partial[0][read_once(at)] += WINDOW;
        else
#pragma GCC unroll 64
            for (size_t i = 0; i < WINDOW; i++) partial[i % 4][read_once(at + i)]++;
    }
    while (left) partial[0][read_once(at + --left)]++;
    for (size_t i = 0; i < 256; i++)
        counts[i] = partial[0][i] + partial[1][i] + partial[2][i] + partial[3][i];
}

/* `src` must be under 4 GiB. */
OUTLINE void histogram(source src, uint32_t counts[256]) {
    if (src.size <= MOST_FOR_NARROW_COUNTS) narrow_histogram(src, counts);
    else wide_histogram(src, counts);
}
