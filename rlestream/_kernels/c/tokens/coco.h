/* COCO masks: see docs/coco.md. */
#include "../vectors/arena.h"
#include "../vectors/copy.h"

/* A digit is the character FIRST_DIGIT, plus DIGIT_BITS bits of a number, plus MORE unless it is
 * the last. The last digit's top bit is the SIGN. MOST_DIGITS keeps sums of counts within 64 bits.
 */
enum { FIRST_DIGIT = 48, DIGIT_BITS = 5, SIGN = 16, MORE = 32, MOST_DIGITS = 12 };

typedef struct {
    uint8_t *out;
    size_t index, place;
    int64_t counts[2]; /* the last of each colour */
} count_writer;

/* Ends the present run at `place`. */
INLINE void put_change(count_writer *writer, size_t place) {
    ASSERT(place >= writer->place);
    int64_t count = (int64_t)(place - writer->place);
    int64_t *earlier = &writer->counts[writer->index % 2];
    /* From the fourth on, a count is written as its difference from the last of its colour. */
    int64_t number = count - (writer->index > 2 ? *earlier : 0);
    writer->index++;
    *earlier = count;
    writer->place = place;
    for (; number < -SIGN || number >= SIGN; number >>= DIGIT_BITS)
        *writer->out++ = (uint8_t)(FIRST_DIGIT + MORE + (number & (MORE - 1)));
    *writer->out++ = (uint8_t)(FIRST_DIGIT + (number & (MORE - 1)));
}

/* Bit i says that pixel `at` + i is not zero. Past the end of `src`, none is. */
INLINE uint64_t foreground(source src, size_t at) {
    static const uint8_t zeros[WINDOW];
    if (likely(at + WINDOW <= src.size)) return ~equal_mask(src.data + at, zeros);
    uint8_t padded[WINDOW] = {0};
    return ~equal_mask(memcpy(padded, src.data + at, src.size - at), zeros);
}

INLINE void list_in_order(source src, count_writer *writer) {
    uint64_t before = 0;
    for (size_t at = 0; at < src.size; at += WINDOW) {
        uint64_t pixels = foreground(src, at);
        if (pixels + before == 0) continue; /* all are as the last was */
        uint64_t changes = pixels ^ (pixels << 1 | before);
        if (unlikely(at + WINDOW > src.size)) changes &= low_bits(src.size - at);
        for (; changes; changes &= changes - 1) put_change(writer, at + lowest_bit(changes));
        before = pixels >> 63;
    }
}

/* A list of the rows at which a column changes. Any row but the first may be one. */
INLINE size_t column_list_size(size_t height) { return (height - 1) * sizeof(size_t); }

/* Goes down a strip of columns, compares each row with the one above, and sorts the changes by
 * column. A transposing copy would cost many times as much. */
INLINE void list_by_column(source src, size_t width, count_writer *writer, arena scratch) {
    ASSERT(src.size && src.size % width == 0);
    const size_t height = src.size / width;
    size_t *starts[WINDOW];
    for (size_t i = 0; i < smaller(WINDOW, width); i++)
        starts[i] = carve("changes in a column", &scratch, column_list_size(height));
    for (size_t left = 0; left < width; left += WINDOW) {
        const size_t columns = smaller(WINDOW, width - left);
        const uint64_t top = foreground(src, left), inside = low_bits(columns);
        size_t *ends[WINDOW];
        for (size_t i = 0; i < columns; i++) ends[i] = starts[i];
        uint64_t above = top;
        for (size_t row = 1; row < height; row++) {
            uint64_t pixels = foreground(src, row * width + left);
            for (uint64_t changes = (pixels ^ above) & inside; changes; changes &= changes - 1)
                *ends[lowest_bit(changes)]++ = row;
            above = pixels;
        }
        for (size_t i = 0; i < columns; i++) {
            if ((top >> i & 1) != writer->index % 2) put_change(writer, (left + i) * height);
            for (const size_t *row = starts[i]; row < ends[i]; row++)
                put_change(writer, (left + i) * height + *row);
        }
    }
}

static size_t mask_scratch(size_t size, size_t width) {
    if (width <= 1 || size < width) return 0;
    return arena_size(smaller(WINDOW, width) * room_for(column_list_size(size / width)));
}

static size_t encode_mask(source src, target dst, target scratch, size_t width) {
    ASSERT(dst.size >= mask_workspace(src.size));
    count_writer writer = {.out = dst.data};
    if (width > 1 && src.size) list_by_column(src, width, &writer, open_arena(scratch));
    else list_in_order(src, &writer);
    close_arena(scratch);
    put_change(&writer, src.size);
    ASSERT(distance(dst.data, writer.out) <= mask_workspace(src.size));
    return distance(dst.data, writer.out);
}

/* Moves `at` past a number, or else to where the fault is. */
INLINE size_t take_number(source src, size_t *at, int64_t *number) {
    uint64_t bits = 0;
    for (size_t count = 0; count < MOST_DIGITS; count++) {
        if (unlikely(*at + count == src.size)) return MASK_IN_NUMBER;
        uint64_t digit = read_once(src.data + *at + count) - FIRST_DIGIT;
        if (unlikely(digit >= 2 * MORE)) return *at += count, MASK_FOREIGN;
        bits |= digit % MORE << DIGIT_BITS * count;
        if (digit & MORE) continue;
        *number = (int64_t)(bits - ((digit & SIGN) << (DIGIT_BITS * count + 1)));
        return *at += count + 1, MASK_WHOLE;
    }
    return MASK_OVERFLOW;
}

static size_t decode_mask(source src, target dst, bool is_text, progress *done) {
    int64_t counts[2] = {0, 0};
    size_t read = 0, written = 0, verdict = MASK_WHOLE;
    for (size_t index = 0; read < src.size; index++) {
        size_t next = read;
        int64_t count;
        if (!is_text) memcpy(&count, src.data + read, sizeof count), next += sizeof count;
        else if ((verdict = take_number(src, &next, &count))) {
            read = next;
            break;
        } else if (index > 2) count += counts[index % 2];
        if (unlikely(count < 0 || (uint64_t)count > dst.size - written)) {
            verdict = count < 0 ? MASK_NEGATIVE : MASK_TOO_LONG;
            break;
        }
        uint8_t colour = index % 2;
        fill_within(1, dst.data + written, &colour, (size_t)count, dst.data + dst.size);
        counts[index % 2] = count;
        written += (size_t)count;
        read = next;
    }
    *done = (progress){read, written};
    return verdict || written == dst.size ? verdict : MASK_SHORT;
}
