#include "harness.h"

/* tests/kernels/test_dialects.py checks that these hold the dialect of every format. */
static const marker_dialect MARKERS[] = {{0xC0, 191, 64}, {0xC0, 192, 63}, {0, 0, 255}};
static const packet_dialect PACKETS[] = {
    {1, 128, 1, 0x7F, 2, AT_80_SKIP}, {1, 128, 1, 0x7F, 2, AT_80_END}, {1, 127, 0, 0, 0, AT_80_RUN},
    {1, 128, 1, 0, 1, AT_80_RUN},     {2, 128, 1, 0, 1, AT_80_RUN},    {3, 128, 1, 0, 1, AT_80_RUN},
    {4, 128, 1, 0, 1, AT_80_RUN},
};

/* Dialects are numbered, the markers first. */
enum {
    MARKER_DIALECTS = sizeof MARKERS / sizeof *MARKERS,
    PACKET_DIALECTS = sizeof PACKETS / sizeof *PACKETS,
};

static bool has_markers(size_t dialect) { return dialect < MARKER_DIALECTS; }
static packet_dialect packets_of(size_t dialect) { return PACKETS[dialect - MARKER_DIALECTS]; }
static size_t item_size_of(size_t dialect) {
    return has_markers(dialect) ? 1 : packets_of(dialect).item_size;
}

static result decode_tokens(size_t dialect, source src, size_t room) {
    result first = {0};
    EACH_BACKEND(each) {
        target outputs[2] = {allocate(room), {NULL, room}};
        progress done[2];
        for (size_t i = 0; i < 2; i++)
            done[i] = has_markers(dialect)
                          ? (*each)->decode_markers(src, outputs[i], MARKERS[dialect])
                          : (*each)->decode_packets(src, outputs[i], packets_of(dialect));
        CHECK(input_is_changing || !memcmp(&done[0], &done[1], sizeof(progress)));
        CHECK(done[0].read <= src.size);
        agree(&first, outputs[0], done[0], NULL);
    }
    return first;
}

/* Takes any bytes as packets of 1 to 4 bytes to an item, which makes data that is rich in runs. */
result expand_packets(size_t item_size, source src, size_t room) {
    size_t dialect = MARKER_DIALECTS + PACKET_DIALECTS - 1;
    while (item_size_of(dialect) != item_size) dialect--;
    return decode_tokens(dialect, src, room);
}

static void encode_tokens(size_t dialect, source src, const uint8_t *knobs) {
    size_t item_size = item_size_of(dialect);
    size_t row = knobs[1] & 1 ? 1 + (size_t)knobs[2] : 1 << 24;
    row_layout layout = {row * item_size, (row - knobs[3] % row) * item_size, knobs[1] & 2};
    result first = {0};
    EACH_BACKEND(each) {
        target out = allocate(token_workspace(src.size));
        progress done = has_markers(dialect)
                            ? (*each)->encode_markers(src, out, MARKERS[dialect], layout)
                            : (*each)->encode_packets(src, out, packets_of(dialect), layout);
        CHECK(done.read <= src.size &&
              src.size - done.read < (layout.flush ? item_size : 130 * item_size + 128));
        agree(&first, out, done, NULL);
    }
    check_round_trip(decode_tokens(dialect, bytes_of(first), first.done.read),
                     (source){src.data, first.done.read});
    free(first.data);
}

/* A decoder's margins are made for the longest tokens in a row, which chance seldom writes. */
static void decode_longest_tokens(size_t dialect, const uint8_t *knobs) {
    size_t item_size = item_size_of(dialect);
    target tokens = allocate(4000);
    memset(tokens.data, 0xFF, tokens.size);
    if (!has_markers(dialect)) {
        size_t bias = packets_of(dialect).literal_bias;
        for (size_t at = 0, header = knobs[2] % 128u; at < tokens.size; header = 0x7F) {
            tokens.data[at] = (uint8_t)header;
            at += 1 + (header + bias) * item_size;
            if (at < tokens.size && packets_of(dialect).run_flip) tokens.data[at] = 0x81;
            at += 1 + item_size;
        }
    } else tokens.data[0] -= knobs[2] % 64;
    /* Where every byte is a marker, one window may stand for 8 KiB. */
    bool is_all_markers = has_markers(dialect) && !MARKERS[dialect].threshold;
    size_t room = knob16(knobs + 4) % (is_all_markers ? 10000 : 5000);
    free(decode_tokens(dialect, (source){tokens.data, tokens.size}, room).data);
    free(tokens.data);
}

static void fuzz_tokens(size_t dialect, source src, const uint8_t *knobs) {
    decode_longest_tokens(dialect, knobs);
    result decoded = decode_tokens(dialect, src, knob16(knobs + 4) >> knobs[6] % 8);
    encode_tokens(dialect, src, knobs);
    encode_tokens(dialect, bytes_of(decoded), knobs);
    free(decoded.data);
}

void fuzz_markers(source src, const uint8_t *knobs) {
    fuzz_tokens(knobs[0] % MARKER_DIALECTS, src, knobs);
}
void fuzz_packets(source src, const uint8_t *knobs) {
    fuzz_tokens(MARKER_DIALECTS + knobs[0] % PACKET_DIALECTS, src, knobs);
}

static result encode_mask(source pixels, size_t width) {
    result first = {0};
    EACH_BACKEND(each) {
        target out = allocate(mask_workspace(pixels.size)),
               scratch = allocate((*each)->mask_scratch(pixels.size, width));
        agree(&first, out, (progress){0, (*each)->encode_mask(pixels, out, scratch, width)}, NULL);
        free(scratch.data);
    }
    return first;
}

static result decode_mask(source counts, size_t size, bool is_text) {
    result first = {0};
    EACH_BACKEND(each) {
        target out = allocate(size);
        progress done;
        size_t verdict = (*each)->decode_mask(counts, out, is_text, &done);
        CHECK(done.read <= counts.size && (verdict != MASK_WHOLE || done.written == size));
        agree(&first, out, done, &"0123456"[verdict]);
    }
    return first;
}

/* Takes the input as counts of either form, and as pixels in either order. */
void fuzz_coco(source src, const uint8_t *knobs) {
    size_t size = knob16(knobs + 4) >> knobs[6] % 12;
    free(decode_mask(src, size, true).data);
    free(decode_mask((source){src.data, src.size / 8 * 8}, size, false).data);

    size_t width = smaller(1 + (size_t)knobs[0], src.size), height = src.size / width;
    target rows = allocate(width * height), columns = allocate(rows.size);
    for (size_t i = 0; i < rows.size; i++) {
        rows.data[i] = src.data[i] & knobs[1];
        columns.data[i % width * height + i / width] = rows.data[i] != 0;
    }
    result counts = encode_mask((source){rows.data, rows.size}, width);
    check_round_trip(encode_mask((source){columns.data, columns.size}, 1), bytes_of(counts));
    check_round_trip(decode_mask(bytes_of(counts), columns.size, true),
                     (source){columns.data, columns.size});
    counts.data[knob16(knobs + 2) % counts.done.written] ^= knobs[7] % 64;
    free(decode_mask(bytes_of(counts), columns.size, true).data);
    free(counts.data);
    free(encode_mask((source){src.data, rows.size}, width).data);
    free(rows.data);
    free(columns.data);
}

/* The tables are arbitrary: loops in the tree and junk after a code must do no harm. */
void fuzz_codebook(source src, const uint8_t *knobs) {
    uint64_t counts[256], total = 0;
    count_bytes(src, counts);
    for (size_t i = 0; i < 256; i++) total += counts[i];
    CHECK(total == src.size);

    code_tree tree;
    codeword codes[256];
    for (size_t i = 0; i < sizeof codes; i++) ((uint8_t *)codes)[i] = src.data[i % src.size];
    for (size_t i = 0; i < 2 * LEAF; i++)
        tree.branches[i / 2][i % 2] = (uint16_t)(src.data[i % src.size] * (1 + knobs[0] % 3));
    target out = allocate(knob16(knobs + 4) >> knobs[6] % 12);
    write_codes(src, out, codes);
    progress done = read_codes(src, out, &tree);
    CHECK(done.read <= 8 * src.size && done.written <= smaller(out.size, done.read));
    free(out.data);
}
