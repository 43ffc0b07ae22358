/* All vector instructions, behind one set of names. Nothing here needs alignment.
 *
 *   vec_load, vec_store    move VEC bytes
 *   vec_byte, vec_word     one byte, or one little-endian word, all over a vector
 *   vec_words              the first VEC / 8 of four little-endian words
 *   equal_mask(a, b)       bit i says that a[i] == b[i], for 64 bytes
 *   nonzero_mask(a)        bit i says that a[i] != 0, for 64 bytes
 *   top_two_mask(a)        bit i says that a[i] >= 0xC0, for 64 bytes
 */
#pragma once
#include "scalar.h"

#if defined(USE_AVX2)

typedef __m256i vec;
enum { VEC = 32 };

INLINE vec vec_load(const uint8_t *at) { return _mm256_loadu_si256((const void *)at); }
INLINE void vec_store(uint8_t *at, vec v) { _mm256_storeu_si256((void *)at, v); }
INLINE vec vec_byte(uint8_t byte) { return _mm256_set1_epi8((char)byte); }
INLINE vec vec_word(uint64_t word) { return _mm256_set1_epi64x((long long)word); }
INLINE vec vec_words(const uint64_t w[4]) {
    return _mm256_set_epi64x((long long)w[3], (long long)w[2], (long long)w[1], (long long)w[0]);
}
INLINE vec vec_equal(vec a, vec b) { return _mm256_cmpeq_epi8(a, b); }
INLINE vec vec_top_two(vec v) { return _mm256_and_si256(v, _mm256_add_epi8(v, v)); }
INLINE uint64_t top_bits(const vec v[2]) {
    return (uint32_t)_mm256_movemask_epi8(v[0]) | (uint64_t)_mm256_movemask_epi8(v[1]) << 32;
}

#elif defined(USE_SSE2)

typedef __m128i vec;
enum { VEC = 16 };

INLINE vec vec_load(const uint8_t *at) { return _mm_loadu_si128((const void *)at); }
INLINE void vec_store(uint8_t *at, vec v) { _mm_storeu_si128((void *)at, v); }
INLINE vec vec_byte(uint8_t byte) { return _mm_set1_epi8((char)byte); }
INLINE vec vec_word(uint64_t word) { return _mm_set1_epi64x((long long)word); }
INLINE vec vec_words(const uint64_t w[4]) {
    return _mm_set_epi64x((long long)w[1], (long long)w[0]);
}
INLINE vec vec_equal(vec a, vec b) { return _mm_cmpeq_epi8(a, b); }
INLINE vec vec_top_two(vec v) { return _mm_and_si128(v, _mm_add_epi8(v, v)); }
INLINE uint64_t top_bits(const vec v[4]) {
    uint64_t mask = 0;
    for (size_t i = 0; i < 4; i++) mask |= (uint64_t)_mm_movemask_epi8(v[i]) << 16 * i;
    return mask;
}

#elif defined(USE_NEON)

typedef uint8x16_t vec;
enum { VEC = 16 };

INLINE vec vec_load(const uint8_t *at) { return vld1q_u8(at); }
INLINE void vec_store(uint8_t *at, vec v) { vst1q_u8(at, v); }
INLINE vec vec_byte(uint8_t byte) { return vdupq_n_u8(byte); }
INLINE vec vec_word(uint64_t word) { return vreinterpretq_u8_u64(vdupq_n_u64(word)); }
INLINE vec vec_words(const uint64_t w[4]) {
    return vcombine_u8(vcreate_u8(w[0]), vcreate_u8(w[1]));
}
INLINE vec vec_equal(vec a, vec b) { return vceqq_u8(a, b); }
INLINE vec vec_top_two(vec v) { return vcgeq_u8(v, vdupq_n_u8(0xC0)); }
/* NEON cannot gather top bits. Each lane is all ones or all zeros, so weigh the lanes and add. */
INLINE uint64_t top_bits(const vec v[4]) {
    vec weights = vec_word(UINT64_C(0x8040201008040201));
    vec low = vpaddq_u8(vandq_u8(v[0], weights), vandq_u8(v[1], weights));
    vec high = vpaddq_u8(vandq_u8(v[2], weights), vandq_u8(v[3], weights));
    vec sums = vpaddq_u8(low, high);
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(sums, sums)), 0);
}

#else

typedef uint64_t vec;
enum { VEC = 8 };

INLINE vec vec_load(const uint8_t *at) { return load_le(at, 8); }
INLINE void vec_store(uint8_t *at, vec v) { store_le64(at, v); }
INLINE vec vec_byte(uint8_t byte) { return byte * EVERY_BYTE; }
INLINE vec vec_word(uint64_t word) { return word; }
INLINE vec vec_words(const uint64_t w[4]) { return w[0]; }
INLINE vec vec_equal(vec a, vec b) {
    uint64_t low_seven = 0x7F * EVERY_BYTE, difference = a ^ b;
    return ~(((difference & low_seven) + low_seven) | difference);
}
INLINE vec vec_top_two(vec v) { return v & v << 1; }
INLINE uint64_t top_bits(const vec v[8]) {
    uint64_t mask = 0;
    for (size_t i = 0; i < 8; i++)
        mask |= ((v[i] & 0x80 * EVERY_BYTE) * UINT64_C(0x0002040810204081)) >> 56 << 8 * i;
    return mask;
}

#endif

/* The bytes that a mask stands for: one for each of its bits. */
enum { WINDOW = 64 };

INLINE uint64_t equal_mask(const uint8_t *a, const uint8_t *b) {
    vec lanes[WINDOW / VEC];
    for (size_t i = 0; i < WINDOW / VEC; i++)
        lanes[i] = vec_equal(vec_load(a + i * VEC), vec_load(b + i * VEC));
    return top_bits(lanes);
}

INLINE uint64_t nonzero_mask(const uint8_t *at) {
    vec lanes[WINDOW / VEC];
    for (size_t i = 0; i < WINDOW / VEC; i++)
        lanes[i] = vec_equal(vec_load(at + i * VEC), vec_byte(0));
    return ~top_bits(lanes);
}

/* Clears a small table, whose `size` is a constant and a multiple of VEC. For memset, GCC would use
 * a string instruction, which is slow to start. */
INLINE void clear_vectors(void *table, size_t size) {
#pragma GCC unroll 64
    for (size_t i = 0; i < size; i += VEC) vec_store((uint8_t *)table + i, vec_byte(0));
}

INLINE uint64_t top_two_mask(const uint8_t *at) {
    vec lanes[WINDOW / VEC];
    for (size_t i = 0; i < WINDOW / VEC; i++) lanes[i] = vec_top_two(vec_load(at + i * VEC));
    return top_bits(lanes);
}
