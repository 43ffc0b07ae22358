/* Cutting the input into rows, for both families of tokens. */
#pragma once
#include "../vectors/scalar.h"

typedef struct {
    source bytes;
    const uint8_t *readable; /* the end of the whole input */
    bool open;               /* more of the row may follow */
} row;

INLINE row row_at(source src, size_t start, row_layout layout) {
    ASSERT(start < src.size && layout.length && layout.left);
    size_t length = start ? layout.length : layout.left;
    size_t size = smaller(length, src.size - start);
    return (row){{src.data + start, size}, src.data + src.size, size < length && !layout.flush};
}
