#pragma once
#include "vector.h"

/* `src` must be under 4 GiB. Counting in four tables keeps equal neighbours from waiting on each
 * other's stores. */
OUTLINE void histogram(source src, uint32_t counts[256]) {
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
