/* Copying and filling with whole vectors. Writing too much and letting the next token overwrite it
 * is cheaper than a branch on the length, which the CPU cannot predict. */
#ifndef RLESTREAM_COPY_H
#define RLESTREAM_COPY_H

#include "vector.h"

/* The most that copy_over and fill_over touch past what they are asked for. */
enum { OVERRUN = 64 };

/* `size` is a constant, and a multiple of VEC. */
INLINE void copy_vectors(uint8_t *to, const uint8_t *from, size_t size) {
    for (size_t i = 0; i < size; i += VEC) vec_store(to + i, vec_load(from + i));
}

INLINE void copy_over(uint8_t *to, const uint8_t *from, size_t size) {
    copy_vectors(to, from, 32);
    for (size_t i = 32; unlikely(i < size); i += OVERRUN) copy_vectors(to + i, from + i, OVERRUN);
}

/* Reads nothing from `from_end` on. */
INLINE void copy_within(uint8_t *to, const uint8_t *from, size_t size, const uint8_t *from_end) {
    if (likely(size + OVERRUN <= distance(from, from_end))) copy_over(to, from, size);
    else memcpy(to, from, size);
}

INLINE vec vec_item(size_t item_size, const uint8_t *item) {
    if (item_size == 1) return vec_byte(*item);
    uint64_t word = load_le(item, item_size);
    if (item_size == 3) {
        uint64_t first = word | word << 24 | word << 48;
        uint64_t words[4] = {first, word >> 16 | first << 8, word >> 8 | first << 16, first};
        return vec_words(words);
    }
    return vec_word(word * (UINT64_MAX / low_bits(8 * item_size)));
}

INLINE void fill_over(size_t item_size, uint8_t *to, const uint8_t *item, size_t size) {
    const size_t step = VEC - VEC % item_size, stride = OVERRUN / VEC * step;
    vec pattern = vec_item(item_size, item);
    uint8_t *end = to + size;
    do {
        for (size_t i = 0; i < stride; i += step) vec_store(to + i, pattern);
        to += stride;
    } while (unlikely(to < end));
}

/* Writes nothing from `to_end` on. */
INLINE void fill_within(size_t item_size, uint8_t *to, const uint8_t *item, size_t size,
                        const uint8_t *to_end) {
    size_t room = distance(to, to_end), done = 0;
    if (room > OVERRUN) {
        done = smaller(size, room - OVERRUN);
        fill_over(item_size, to, item, done);
    }
    for (; done < size; done++) to[done] = item[done % item_size];
}

#endif
