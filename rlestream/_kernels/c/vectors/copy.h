/* Copying and filling with whole vectors. Writing too much and letting the next token overwrite it
 * is cheaper than a branch on the length, which the CPU cannot predict. */
#pragma once
#include "vector.h"

/* The most that copy_over and fill_over touch past what they are asked for. */
enum { OVERRUN = 64 };
/* Beyond this many bytes, aligning the stores pays. */
enum { LONG_SPAN = 256 };

/* `size` is a constant, and a multiple of VEC. */
INLINE void copy_vectors(uint8_t *to, const uint8_t *from, size_t size) {
    for (size_t i = 0; i < size; i += VEC) vec_store(to + i, vec_load(from + i));
}

INLINE void copy_short_over(uint8_t *to, const uint8_t *from, size_t size) {
    copy_vectors(to, from, 32);
    for (size_t i = 32; unlikely(i < size); i += OVERRUN) copy_vectors(to + i, from + i, OVERRUN);
}

INLINE void copy_over(uint8_t *to, const uint8_t *from, size_t size) {
    if (unlikely(size > LONG_SPAN)) memcpy(to, from, size);
    else copy_short_over(to, from, size);
}

/* Reads nothing from `from_end` on. */
INLINE void copy_within(uint8_t *to, const uint8_t *from, size_t size, const uint8_t *from_end) {
    if (likely(size + OVERRUN <= distance(from, from_end))) copy_over(to, from, size);
    else memcpy(to, from, size);
}

/* The item, over and over. */
INLINE uint64_t item_word(size_t item_size, const uint8_t *item) {
    uint64_t word = load_le(item, item_size);
    return item_size == 3 ? word | word << 24 | word << 48
                          : word * (UINT64_MAX / low_bits(8 * item_size));
}

INLINE vec vec_item(size_t item_size, const uint8_t *item) {
    typedef uint16_t pairs __attribute__((vector_size(VEC)));
    typedef uint32_t quads __attribute__((vector_size(VEC)));
    if (item_size == 1) return vec_byte(*item);
    if (item_size == 2) return (vec)((pairs){0} + (uint16_t)load_le(item, 2));
    if (item_size == 4) return (vec)((quads){0} + (uint32_t)load_le(item, 4));
    uint64_t word = item_word(item_size, item);
    if (item_size != 3) return vec_word(word);
    return vec_words((uint64_t[]){word, word << 8 | word >> 16, word << 16 | word >> 8, word});
}

INLINE void fill_vectors(uint8_t *to, vec pattern, size_t step) {
    for (size_t i = 0; i < OVERRUN / VEC; i++) vec_store(to + i * step, pattern);
}

INLINE void fill_over(size_t item_size, uint8_t *to, const uint8_t *item, size_t size) {
    const size_t step = VEC - VEC % item_size, stride = OVERRUN / VEC * step;
    vec pattern = vec_item(item_size, item);
    fill_vectors(to, pattern, step);
    if (likely(size <= stride)) return;
    size_t done = stride;
    if (item_size == 1 && unlikely(size > 2048)) return (void)memset(to, *item, size);
    /* A store that straddles two cache lines costs double, so step back to a boundary. */
    if (item_size != 3 && size > LONG_SPAN) {
        done -= (uintptr_t)to % OVERRUN;
        uint64_t word = item_word(item_size, item);
        size_t turn = 8 * (done % 8);
        pattern = vec_word(word >> turn | word << (-turn & 63));
    }
    for (; done < size; done += stride) fill_vectors(to + done, pattern, step);
}

/* Writes nothing from `to_end` on. */
INLINE void fill_within(size_t item_size, uint8_t *to, const uint8_t *item, size_t size,
                        const uint8_t *to_end) {
    size_t space_left = distance(to, to_end), done = 0;
    if (space_left > OVERRUN) {
        done = smaller(size, space_left - OVERRUN);
        fill_over(item_size, to, item, done);
    }
    for (; done < size; done++) to[done] = item[done % item_size];
}
