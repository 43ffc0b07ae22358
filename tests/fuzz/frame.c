#include "harness.h"

/* Puts right checksums after the blocks of a frame, so that damage reaches the parsers. */
static void mend_checksums(target frame) {
    if (frame.size < 6) return;
    uint32_t sum = checksum(0, (source){frame.data, 6});
    for (size_t at = 6, size; at + 6 <= frame.size; at += size + 4) {
        size =
            frame.data[at] ? 7 + (frame.data[at + 3] >> 4 | knob16(frame.data + at + 4) << 4) : 6;
        if (at + size + 4 > frame.size) return;
        sum = checksum(sum, (source){frame.data + at, size});
        for (size_t i = 0; i < 4; i++) frame.data[at + size + i] = (uint8_t)(sum >> 8 * i);
    }
}

/* The output has exactly the size that measuring gives, as that of decode_into may have. */
static result walk_blocks(source src, walk_options options) {
    result first = {0};
    EACH_BACKEND(each) {
        walk walks[3];
        target out = {NULL, 0}, scratch = {NULL, 0};
        walk_options step = options;
        for (step.action = WALK_MEASURE; step.action <= WALK_DECODE; step.action++) {
            if (step.action == WALK_DECODE) {
                out = allocate(step.limit = walks[WALK_MEASURE].done.written);
                scratch = allocate((*each)->decoding_scratch(step.limit));
            }
            walk made = walks[step.action] =
                (*each)->walk_blocks(src, out, scratch, BETWEEN_FRAMES, step);
            CHECK(made.done.read <= src.size && made.done.written <= step.limit);
            CHECK(input_is_changing || !step.action ||
                  made.done.read <= walks[step.action - 1].done.read);
        }
        agree(&first, out, walks[WALK_DECODE].done, walks[WALK_DECODE].problem);
        free(scratch.data);
    }
    return first;
}

static result decode_blocks(source src, size_t limit) {
    return walk_blocks(src, (walk_options){.goal = SIZE_MAX, .limit = limit});
}

static result encode_with(block_options options, source src) {
    result first = {0};
    EACH_BACKEND(each) {
        target out = allocate(block_workspace(src.size, options.block_size));
        target scratch = allocate((*each)->encoding_scratch(src.size, options));
        uint64_t chain = BETWEEN_FRAMES;
        size_t size = (*each)->write_blocks(src, out, scratch, &chain, true, options);
        CHECK(size <=
              16 + src.size + 10 * ((src.size + options.block_size - 1) / options.block_size));
        agree(&first, out, (progress){src.size, size}, NULL);
        free(scratch.data);
    }
    check_round_trip(decode_blocks(bytes_of(first), src.size), src);
    return first;
}

static result encode_blocks(size_t method, source src, const uint8_t *knobs) {
    static const size_t item_sizes[] = {0, 0, 0, 1, 2, 3, 4, 8};
    block_options options = {
        method,
        item_sizes[knobs[0] % 8],
        knobs[1] & 32 ? knobs[2] : FIND_ROWS,
        knobs[1] & 1 ? 3001 : LARGEST_BLOCK,
        item_sizes[knobs[4] / 4 % 8],
        {knobs[4] & 1 ? knobs[2] : 0, knobs[4] & 2 ? knob16(knobs + 5) >> knobs[7] % 8 : 0}};
    return encode_with(options, src);
}

/* A little damage gets deeper into the parsers than noise does. This frees the frame. */
static void damage_frame(result frame, const uint8_t *knobs) {
    frame.data[(knob16(knobs + 2) >> knobs[6] % 12) % frame.done.written] ^= knobs[7];
    mend_checksums((target){frame.data, frame.done.written});
    free(decode_blocks(bytes_of(frame), LARGEST_BLOCK).data);
    free(frame.data);
}

void decode_payload(uint64_t kind, size_t size, source payload) {
    uint64_t header = kind | (uint64_t)(size - 1) << 8 | (uint64_t)(payload.size - 1) << 28;
    target frame = allocate(12 + payload.size + 4);
    memcpy(frame.data, "\x89RLE\x01", 6);
    for (size_t i = 0; i < 6; i++) frame.data[6 + i] = (uint8_t)(header >> 8 * i);
    memcpy(frame.data + 12, payload.data, payload.size);
    mend_checksums(frame);
    free(decode_blocks((source){frame.data, frame.size}, size).data);
    free(frame.data);
}

/* Takes the input as the payload of a block, as plain data, and as packets of plain data. */
static void fuzz_blocks(size_t method, source src, const uint8_t *knobs) {
    size_t size = src.size + 1 + (knob16(knobs + 4) >> knobs[6] % 12);
    decode_payload(method == METHOD_BEST ? 4 + knobs[0] % 3u : 2 + method, size, src);
    result expanded = expand_packets(1 + knobs[1] / 2 % 4, src, knobs[1] & 8 ? 70000 : 5000);
    damage_frame(encode_blocks(method, knobs[1] & 16 ? src : bytes_of(expanded), knobs), knobs);
    free(expanded.data);
}

void fuzz_runs(source src, const uint8_t *knobs) { fuzz_blocks(METHOD_RUNS, src, knobs); }
void fuzz_huffman(source src, const uint8_t *knobs) { fuzz_blocks(METHOD_HUFFMAN, src, knobs); }
void fuzz_best(source src, const uint8_t *knobs) { fuzz_blocks(METHOD_BEST, src, knobs); }

static uint8_t *put_number(uint8_t *out, size_t size, uint64_t number) {
    for (size_t i = 0; i < size; i++) *out++ = (uint8_t)(number >> 8 * i);
    return out;
}

/* Takes the input as the symbols of edges, and gives them as many other bytes as they ask for. */
static void decode_symbols(source src, size_t item_size, size_t row, const uint8_t *knobs) {
    const size_t count = smaller(src.size, 2000), lead = knobs[3] % item_size;
    target payload = allocate(23 + 11 * count + 32);
    uint8_t *symbols = memcpy(payload.data + 23, src.data, count), *out = payload.data;
    size_t sizes[4] = {count, 0, 0, item_size};
    for (size_t i = 0; i < count; i++) {
        sizes[1] += symbols[i] % 16 == 0;
        sizes[2] += symbols[i] == 0x10;
        sizes[3] += symbols[i] == 0x20 ? item_size : 0;
    }
    size_t joined = count + sizes[1] + sizes[2] + sizes[3] + lead;
    for (size_t i = count; i < joined; i++) symbols[i] = src.data[src.size - 1 - i % src.size] % 8;
    for (size_t i = count; i < count + sizes[1]; i++) symbols[i] = (uint8_t)(1 + 9 * symbols[i]);
    out = put_number(out, 5, item_size | lead << 8 | (uint64_t)row << 16);
    for (size_t i = 0; i < 4; i++) out = put_number(out, 3, sizes[i]);
    put_number(out, 6, 1 | (uint64_t)(joined - 1) << 8 | (uint64_t)(joined - 1) << 28);
    size_t items = 2 * count + 32 + (knob16(knobs + 4) >> knobs[6] % 12);
    decode_payload(7, lead + items * item_size, (source){payload.data, 23 + joined});
    free(payload.data);
}

/* Each row is the one above, which the input nudges: labels move aside, and measurements drift. */
static void draw(source src, size_t item_size, size_t row, const uint8_t *knobs, target image) {
    const size_t row_bytes = row * item_size;
    for (size_t at = 0; at < image.size; at++) {
        size_t item = at / item_size, chance = src.data[item % src.size] * 167u % 256;
        size_t back = at <= row_bytes + item_size ? 0 : row_bytes;
        if (knobs[1] & 2)
            image.data[at] = (uint8_t)((back ? image.data[at - back] : 41 * at + chance) +
                                       (at % item_size == knobs[3] % item_size ? chance % 3 : 0));
        else if (!back || chance > 253u - knobs[7] % 8)
            image.data[at] = at < item_size || chance > 230 ? (uint8_t)(item * (at % item_size + 1))
                                                            : image.data[at - item_size];
        else image.data[at] = image.data[at - back - item_size + item / row * 7 % 3 * item_size];
    }
}

/* Each pair of the input's bytes gives the length of a run, and its value. */
static void draw_runs(source src, size_t item_size, const uint8_t *knobs, target image) {
    for (size_t at = 0, i = 0; at < image.size; i += 2) {
        size_t items = 1 + ((size_t)src.data[i % src.size] << knobs[7] % 8) / 4;
        size_t value = src.data[(i + 1) % src.size];
        for (size_t end = smaller(image.size, at + items * item_size); at < end; at++)
            image.data[at] = (uint8_t)(value * (1 + at % item_size));
    }
}

void fuzz_drawn(size_t method, source src, size_t item_size, size_t row, const uint8_t *knobs) {
    target image = allocate(1024 + 8 * row * item_size + knob16(knobs + 4) % 4096);
    draw(src, item_size, row, knobs, image);
    size_t skipped = knobs[3] % 8;
    damage_frame(encode_blocks(method, (source){image.data + skipped, image.size - skipped}, knobs),
                 knobs);
    free(image.data);
}

void fuzz_images(source src, const uint8_t *knobs) {
    const size_t item_size = (size_t[]){1, 2, 3, 4, 8}[knobs[0] / 8 % 5];
    const size_t row = (31 + item_size + knobs[2]) / item_size;
    decode_symbols(src, item_size, row, knobs);
    decode_payload(7 + knobs[1] / 4 % 2u, src.size + 1 + (knob16(knobs + 4) >> knobs[6] % 12), src);
    fuzz_drawn(METHOD_BEST, src, item_size, row, knobs);
    size_t pixel = 5 + knobs[5] % (knobs[6] & 1 ? 28u : 250u);
    fuzz_drawn(METHOD_BEST + knobs[6] / 2 % 2u, src, pixel, 1 + 20 * (size_t)knobs[2] / pixel,
               knobs);
}

/* A short image whose hints are its true shape, as in a stack. It has runs that the input chooses,
 * or rows that the input nudges. */
void fuzz_tiles(source src, const uint8_t *knobs) {
    const size_t item_size = (size_t[]){1, 2, 3, 4, 8}[knobs[0] % 5];
    const size_t row_bytes = (4 + knobs[2] / 2) * item_size;
    const size_t rows = (FEWEST_FOR_OUTLINES - 1) / row_bytes + 1 + (knobs[5] >> knobs[6] % 8);
    target tile = allocate(smaller(rows, (17 << 10) / row_bytes) * row_bytes);
    if (knobs[1] & 4) draw_runs(src, item_size, knobs, tile);
    else draw(src, item_size, row_bytes / item_size, knobs, tile);
    block_options options = {.method = METHOD_BEST + knobs[1] % 2u,
                             .row_bytes = FIND_ROWS,
                             .block_size = LARGEST_BLOCK,
                             .item_hint = item_size,
                             .row_hints = {row_bytes, knobs[1] & 8 ? tile.size : 0}};
    if (knobs[1] & 16) { /* the last axis holds a pixel's channels */
        options.row_hints[0] = item_size;
        options.row_hints[1] = row_bytes;
    }
    damage_frame(encode_with(options, (source){tile.data, tile.size}), knobs);
    free(tile.data);
    /* Only the input itself may be changing. */
    source whole_rows = {src.data, src.size - src.size % row_bytes};
    if (whole_rows.size) free(encode_with(options, whole_rows).data);
}

/* Walks over any bytes, and over two frames of several blocks that are cut short anywhere. */
void fuzz_walk(source src, const uint8_t *knobs) {
    for (const checksum_kernel *each = checksum_kernels; *each; each++)
        CHECK(~(*each)(~(uint32_t)knobs[0], src) == checksum(knobs[0], src) || input_is_changing);
    walk_options options = {0, knobs[1] & 2 ? SIZE_MAX : 1 + knob16(knobs + 2),
                            knobs[1] & 4 ? 2 * src.size : knob16(knobs + 4) % (2 * src.size),
                            knobs[1] & 8};
    free(walk_blocks(src, options).data);

    result frame = encode_blocks(knobs[0] / 8 % 3u, src, knobs);
    const size_t size = frame.done.written;
    target both = allocate(2 * size - (knobs[1] & 16 ? knob16(knobs + 6) % size : 0));
    memcpy(both.data, frame.data, size);
    memcpy(both.data + size, frame.data, both.size - size);
    if (knobs[1] & 64) both.data[knob16(knobs + 6) % both.size] ^= knobs[3];
    result walked = walk_blocks((source){both.data, both.size}, options);
    for (size_t i = 0; i < walked.done.written && !input_is_changing; i++)
        CHECK(walked.data[i] == src.data[i % src.size]);
    free(walked.data);
    free(both.data);
    free(frame.data);
}
