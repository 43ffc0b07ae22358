/* Byte planes and differences. These loops are plain enough for the compiler to vectorise. */
#include "../vectors/scalar.h"

#ifdef __clang__
#define INDEPENDENT_ITERATIONS
#else
#define INDEPENDENT_ITERATIONS _Pragma("GCC ivdep")
#endif

INLINE size_t plane_start(size_t item_size, size_t size, size_t plane) {
    return plane * (size / item_size) + smaller(plane, size % item_size);
}

INLINE size_t plane_size(size_t item_size, size_t size, size_t plane) {
    return size / item_size + (plane < size % item_size);
}

/* Moves bytes between items and planes: to planes if `split` is set, or else from them. */
INLINE void transpose(size_t item_size, const uint8_t *restrict in, uint8_t *restrict out,
                      size_t size, bool split) {
    const size_t items = size / item_size;
    size_t starts[8];
    for (size_t plane = 0; plane < item_size; plane++)
        starts[plane] = plane_start(item_size, size, plane);
    INDEPENDENT_ITERATIONS
    for (size_t item = 0; item < items; item++)
        for (size_t plane = 0; plane < item_size; plane++) {
            size_t in_item = item * item_size + plane, in_plane = starts[plane] + item;
            out[split ? in_plane : in_item] = in[split ? in_item : in_plane];
        }
    for (size_t plane = 0; plane < size % item_size; plane++) {
        size_t in_item = items * item_size + plane, in_plane = starts[plane] + items;
        out[split ? in_plane : in_item] = in[split ? in_item : in_plane];
    }
}

static void split_planes(source src, uint8_t *out, size_t item_size) {
    WITH_ITEM_SIZE(item_size, transpose, src.data, out, src.size, true);
}

static void join_planes(source src, uint8_t *out, size_t item_size) {
    WITH_ITEM_SIZE(item_size, transpose, src.data, out, src.size, false);
}

static void take_differences(source src, uint8_t *out) {
    out[0] = src.data[0];
    for (size_t i = 1; i < src.size; i++) out[i] = (uint8_t)(src.data[i] - src.data[i - 1]);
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
