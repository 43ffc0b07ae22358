/* Arithmetic on a vector of items, in the compiler's own vector types, which suit any CPU.
 * `size` is a constant: 1, 2, 4 or 8. */
#pragma once
#include "scalar.h"

#define EIGHT_FROM(n) n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7
#ifdef USE_AVX2
enum { LANES = 32 };
#define LANE_NUMBERS EIGHT_FROM(0), EIGHT_FROM(8), EIGHT_FROM(16), EIGHT_FROM(24)
#else
enum { LANES = 16 };
#define LANE_NUMBERS EIGHT_FROM(0), EIGHT_FROM(8)
#endif

typedef uint8_t lanes __attribute__((vector_size(LANES)));
typedef uint16_t lanes2 __attribute__((vector_size(LANES)));
typedef uint32_t lanes4 __attribute__((vector_size(LANES)));
typedef uint64_t lanes8 __attribute__((vector_size(LANES)));

/* Evaluates `operation(type)` for the type whose items have `size` bytes. */
#define BY_SIZE(size, operation)                                                                   \
    ((size) == 1   ? (lanes)(operation(lanes))                                                     \
     : (size) == 2 ? (lanes)(operation(lanes2))                                                    \
     : (size) == 4 ? (lanes)(operation(lanes4))                                                    \
                   : (lanes)(operation(lanes8)))

#define SUM(type) (type) a + (type)b
#define DIFFERENCE(type) (type) a - (type)b
#define ALL_LAST(type) (type){0} + ((type)a)[LANES / sizeof((type)a)[0] - 1]
#define TOP_BIT(type) (8 * sizeof((type)a)[0] - 1)
#define FOLDED(type) (type) a << 1 ^ -((type)a >> TOP_BIT(type))
#define UNFOLDED(type) (type) a >> 1 ^ -((type)a & 1)

INLINE lanes lanes_add(size_t size, lanes a, lanes b) { return BY_SIZE(size, SUM); }
INLINE lanes lanes_subtract(size_t size, lanes a, lanes b) { return BY_SIZE(size, DIFFERENCE); }
INLINE lanes lanes_all_last(size_t size, lanes a) { return BY_SIZE(size, ALL_LAST); }
/* Folding moves the sign to the lowest bit, so that small numbers leave the high bytes zero. */
INLINE lanes lanes_fold(size_t size, lanes a) { return BY_SIZE(size, FOLDED); }
INLINE lanes lanes_unfold(size_t size, lanes a) { return BY_SIZE(size, UNFOLDED); }

/* Turns items of the given byte order into the CPU's, or back. */
INLINE lanes lanes_reorder(size_t size, bool is_big_endian, lanes a) {
    if (is_big_endian == (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)) return a;
    if (size >= 2) a = (lanes)((lanes2)a << 8 | (lanes2)a >> 8);
    if (size >= 4) a = (lanes)((lanes4)a << 16 | (lanes4)a >> 16);
    return size == 8 ? (lanes)((lanes8)a << 32 | (lanes8)a >> 32) : a;
}

/* Moves the bytes `count` places on, with zeros before them. */
INLINE lanes lanes_slide(lanes a, size_t count) {
#ifdef __clang__
    lanes result;
#pragma unroll
    for (size_t i = 0; i < LANES; i++) result[i] = i < count ? 0 : a[i - count];
    return result;
#else
    return __builtin_shuffle((lanes){0}, a, (lanes){LANE_NUMBERS} + (uint8_t)(LANES - count));
#endif
}

/* Each item, plus all before it. */
INLINE lanes lanes_running_sums(size_t size, lanes a) {
#pragma GCC unroll 5
    for (size_t count = size; count < LANES; count *= 2)
        a = lanes_add(size, a, lanes_slide(a, count));
    return a;
}

/* `count` is at most LANES. The other bytes are zero. */
INLINE lanes lanes_load(const uint8_t *at, size_t count) {
    lanes loaded = {0};
    memcpy(&loaded, at, count);
    return loaded;
}

INLINE void lanes_store(uint8_t *at, size_t count, lanes a) { memcpy(at, &a, count); }

INLINE lanes bytes_min(lanes a, lanes b) {
#if defined(USE_AVX2)
    return (lanes)_mm256_min_epu8((__m256i)a, (__m256i)b);
#else
    return b ^ ((a ^ b) & (lanes)(a < b));
#endif
}

INLINE lanes bytes_apart(lanes a, lanes b) { return a + b - bytes_min(a, b) - bytes_min(a, b); }
