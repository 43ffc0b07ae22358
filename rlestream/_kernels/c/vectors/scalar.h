/* Words and bits, the same on every CPU. */
#pragma once
#include <string.h>

#include "../kernels.h"
#include "assertions.h"

#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline, unused))
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* Calls `function` with the item size as a constant, so that each size gets a loop of its own. */
#define WITH_ITEM_SIZE(item_size, function, ...)                                                   \
    ((item_size) == 1   ? function(1, __VA_ARGS__)                                                 \
     : (item_size) == 2 ? function(2, __VA_ARGS__)                                                 \
     : (item_size) == 3 ? function(3, __VA_ARGS__)                                                 \
     : (item_size) == 4 ? function(4, __VA_ARGS__)                                                 \
                        : function(8, __VA_ARGS__))

/* In bytes. So any item fits in a word. */
enum { LARGEST_ITEM = 8 };

#define EVERY_BYTE UINT64_C(0x0101010101010101)

INLINE size_t distance(const uint8_t *from, const uint8_t *to) { return (size_t)(to - from); }

/* Takes `size` bytes off the front of `part`, or returns NULL if it has too few. */
INLINE const uint8_t *take_bytes(source *part, size_t size) {
    if (unlikely(part->size < size)) return NULL;
    *part = (source){part->data + size, part->size - size};
    return part->data - size;
}

/* A hint, which may name any address. */
INLINE void prefetch(const uint8_t *at, size_t ahead) {
    __builtin_prefetch((const void *)((uintptr_t)at + ahead));
}

/* For bytes that steer a kernel: what was checked must be what is used. */
INLINE size_t read_once(const uint8_t *at) { return *(const volatile uint8_t *)at; }

INLINE size_t read_number(const uint8_t *at, size_t size) {
    size_t number = 0;
    for (size_t i = 0; i < size; i++) number |= read_once(at + i) << 8 * i;
    return number;
}

INLINE void write_number(uint8_t *at, size_t size, size_t number) {
    for (size_t i = 0; i < size; i++) at[i] = (uint8_t)(number >> 8 * i);
}

INLINE uint64_t little_endian(uint64_t word) {
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

/* Copied to a wider word, two bytes would be loaded in two steps. */
INLINE uint64_t load_le(const uint8_t *at, size_t size) {
    uint64_t word = 0;
    if (size == 2) return (uint16_t)(at[0] | at[1] << 8);
    if (size == 3) return at[0] | (uint64_t)at[1] << 8 | (uint64_t)at[2] << 16;
    memcpy(&word, at, size);
    return little_endian(word);
}

INLINE void store_le(uint8_t *at, size_t size, uint64_t word) {
    word = little_endian(word);
    memcpy(at, &word, size);
}

INLINE void store_le64(uint8_t *at, uint64_t word) { store_le(at, 8, word); }

INLINE uint64_t load_be64(const uint8_t *at) { return __builtin_bswap64(load_le(at, 8)); }
INLINE void store_be64(uint8_t *at, uint64_t word) { store_le64(at, __builtin_bswap64(word)); }

/* The bits of `src` from number `position` on, in the top 57 or more; zeros past its end. */
INLINE uint64_t peek_bits(source src, size_t position) {
    size_t index = position / 8;
    uint64_t word = 0;
    if (likely(index + 8 <= src.size)) return load_be64(src.data + index) << position % 8;
    for (size_t i = 0; index + i < src.size; i++)
        word |= (uint64_t)src.data[index + i] << (56 - 8 * i);
    return word << position % 8;
}

INLINE size_t lowest_bit(uint64_t mask) {
    ASSERT(mask);
    return (size_t)__builtin_ctzll(mask);
}

INLINE size_t highest_bit(uint64_t mask) {
    ASSERT(mask);
    return (size_t)(63 - __builtin_clzll(mask));
}

/* For a `mask` of zero, the result means nothing. */
INLINE size_t lowest_bit_if_any(uint64_t mask) {
#ifdef USE_AVX2
    return _tzcnt_u64(mask);
#else
    return lowest_bit(mask | UINT64_C(1) << 63);
#endif
}

INLINE size_t count_bits(uint64_t mask) { return (size_t)__builtin_popcountll(mask); }

INLINE uint64_t low_bits(size_t count) {
    return count < 64 ? (UINT64_C(1) << count) - 1 : UINT64_MAX;
}

INLINE uint64_t magnitude(int64_t number) { return (uint64_t)(number < 0 ? -number : number); }
