/* The odds of 16 symbols, which a vector or two can search and adapt at once. */
#pragma once
#include "scalar.h"

/* A table shares CERTAIN slots among the ALPHABET of symbols. */
enum { ODDS_BITS = 15, CERTAIN = 1 << ODDS_BITS, ALPHABET = 16 };

/* Symbol i has the slots from starts[i] up to the next start, or up to CERTAIN. The first is 0. */
typedef struct {
    _Alignas(32) int16_t starts[ALPHABET];
} odds;

/* find_symbol(a, b, slot) returns the symbol that has `slot` in the mean of two, rounded up.
 * favour(table, symbol, rate) moves a table rate / 65536 of the way to where all others have one
 * slot. */
#if defined(USE_AVX2)

INLINE __m256i load_odds(const odds *table) { return _mm256_load_si256((const void *)table); }

INLINE size_t find_symbol(const odds *a, const odds *b, size_t slot) {
    __m256i mean = _mm256_avg_epu16(load_odds(a), load_odds(b));
    __m256i later = _mm256_cmpgt_epi16(mean, _mm256_set1_epi16((short)slot));
    return _tzcnt_u32((uint32_t)_mm256_movemask_epi8(later)) / 2 - 1;
}

INLINE void favour(odds *table, size_t symbol, int16_t rate) {
    const __m256i lanes = _mm256_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    __m256i later = _mm256_cmpgt_epi16(lanes, _mm256_set1_epi16((short)symbol)),
            starts = load_odds(table);
    __m256i aim = lanes | (later & _mm256_set1_epi16(CERTAIN - ALPHABET));
    __m256i move = _mm256_mulhi_epi16(_mm256_sub_epi16(aim, starts), _mm256_set1_epi16(rate));
    _mm256_store_si256((void *)table, _mm256_add_epi16(starts, move));
}

#else

/* Compilers turn these loops into vector instructions. */
INLINE size_t find_symbol(const odds *a, const odds *b, size_t slot) {
    uint16_t earlier = 0;
#pragma GCC unroll 1
    for (size_t i = 0; i < ALPHABET; i++)
        earlier +=
            (int16_t)(((uint16_t)a->starts[i] + (uint16_t)b->starts[i] + 1) >> 1) <= (int16_t)slot;
    return earlier - 1u;
}

INLINE void favour(odds *table, size_t symbol, int16_t rate) {
#pragma GCC unroll 1
    for (int16_t i = 0; i < ALPHABET; i++) {
        int16_t aim = (int16_t)(i + (i > (int16_t)symbol ? CERTAIN - ALPHABET : 0));
        table->starts[i] += (int16_t)((int16_t)(aim - table->starts[i]) * rate >> 16);
    }
}

#endif

typedef struct {
    size_t start, count;
} slots;

INLINE slots slots_of(const odds *a, const odds *b, size_t symbol) {
    size_t next = (symbol + 1) % ALPHABET;
    unsigned start = (unsigned)(a->starts[symbol] + b->starts[symbol] + 1) / 2;
    unsigned end = (unsigned)(a->starts[next] + b->starts[next] + 1) / 2;
    return (slots){start, (end - start) % CERTAIN};
}
