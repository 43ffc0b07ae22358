/* A fuzz target for the kernels. Every backend gets the same input, in buffers of exact size, and
 * must give the same result; what an encoder wrote must decode. See docs/architecture.md. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "harness.h"

#define EACH_BACKEND(each)                                                                         \
    const backend *backends[MOST_BACKENDS + 1];                                                    \
    list_backends(backends);                                                                       \
    for (const backend **each = backends; *each; each++)

static const marker_dialect MARKERS[] = {{0xC0, 191, 64}, {0xC0, 192, 63}, {0, 0, 255}};
static const packet_dialect PACKETS[] = {
    {1, 128, 1, 0x7F, 2, AT_80_SKIP}, {1, 128, 1, 0x7F, 2, AT_80_END}, {1, 127, 0, 0, 0, AT_80_RUN},
    {1, 128, 1, 0, 1, AT_80_RUN},     {2, 128, 1, 0, 1, AT_80_RUN},    {3, 128, 1, 0, 1, AT_80_RUN},
    {4, 128, 1, 0, 1, AT_80_RUN},
};

bool input_is_changing;

/* Filled with a new value each time, so that a byte left unwritten shows as a difference. */
static target allocate(size_t size) {
    static uint8_t litter;
    return (target){memset(malloc(size + !size), ++litter, size), size};
}

typedef struct {
    uint8_t *data;
    progress done;
    fault problem;
} result;

static source bytes_of(result made) { return (source){made.data, made.done.written}; }

/* Keeps the first result, cut to its exact size, and checks the later ones against it. */
static void agree(result *first, target output, progress done, fault problem) {
    CHECK(done.written <= output.size);
    if (!first->data) {
        *first =
            (result){memcpy(allocate(done.written).data, output.data, done.written), done, problem};
    } else if (!input_is_changing) {
        CHECK(done.read == first->done.read && done.written == first->done.written);
        CHECK(!strcmp(problem ? problem : "", first->problem ? first->problem : ""));
        CHECK(!memcmp(output.data, first->data, done.written));
    }
    free(output.data);
}

static void check_round_trip(result decoded, source plain) {
    CHECK(input_is_changing ||
          (decoded.done.written == plain.size && !memcmp(decoded.data, plain.data, plain.size)));
    free(decoded.data);
}

/* Dialects are numbered, the markers first. */
static result decode_tokens(size_t dialect, source src, size_t room) {
    result first = {0};
    EACH_BACKEND(each) {
        target outputs[2] = {allocate(room), {NULL, room}};
        progress done[2];
        for (size_t i = 0; i < 2; i++)
            done[i] = dialect < 3 ? (*each)->decode_markers(src, outputs[i], MARKERS[dialect])
                                  : (*each)->decode_packets(src, outputs[i], PACKETS[dialect - 3]);
        CHECK(input_is_changing || !memcmp(&done[0], &done[1], sizeof(progress)));
        CHECK(done[0].read <= src.size);
        agree(&first, outputs[0], done[0], NULL);
    }
    return first;
}

static void encode_tokens(size_t dialect, source src, const uint8_t *knobs) {
    size_t item_size = dialect < 3 ? 1 : PACKETS[dialect - 3].item_size;
    size_t row = knobs[1] & 1 ? 1 + (size_t)knobs[2] : 1 << 24;
    row_layout layout = {row * item_size, (row - knobs[3] % row) * item_size, knobs[1] & 2};
    result first = {0};
    EACH_BACKEND(each) {
        target out = allocate(token_workspace(src.size));
        progress done = dialect < 3
                            ? (*each)->encode_markers(src, out, MARKERS[dialect], layout)
                            : (*each)->encode_packets(src, out, PACKETS[dialect - 3], layout);
        CHECK(done.read <= src.size &&
              src.size - done.read < (layout.flush ? item_size : 130 * item_size + 128));
        agree(&first, out, done, NULL);
    }
    check_round_trip(decode_tokens(dialect, bytes_of(first), first.done.read),
                     (source){src.data, first.done.read});
    free(first.data);
}

static size_t knob16(const uint8_t *knobs) { return knobs[0] | (size_t)knobs[1] << 8; }

static void fuzz_tokens(size_t dialect, source src, const uint8_t *knobs) {
    result decoded = decode_tokens(dialect, src, knob16(knobs + 4) >> knobs[6] % 8);
    encode_tokens(dialect, src, knobs);
    encode_tokens(dialect, bytes_of(decoded), knobs);
    free(decoded.data);
}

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
                scratch = allocate(decoding_scratch(step.limit));
            }
            walk made = walks[step.action] =
                (*each)->walk_blocks(src, out, scratch.data, BETWEEN_FRAMES, step);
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

static result encode_blocks(size_t method, source src, const uint8_t *knobs) {
    static const size_t item_sizes[] = {0, 0, 0, 1, 2, 3, 4, 8};
    block_options options = {method, item_sizes[knobs[0] % 8], knobs[1] & 32 ? knobs[2] : FIND_ROWS,
                             knobs[1] & 1 ? 3001 : LARGEST_BLOCK};
    result first = {0};
    EACH_BACKEND(each) {
        target out = allocate(block_workspace(src.size, options.block_size));
        target scratch = allocate(encoding_scratch(src.size, options));
        uint64_t state = BETWEEN_FRAMES;
        size_t size = (*each)->encode_blocks(src, out, scratch.data, &state, true, options);
        CHECK(size <=
              16 + src.size + 10 * ((src.size + options.block_size - 1) / options.block_size));
        agree(&first, out, (progress){src.size, size}, NULL);
        free(scratch.data);
    }
    check_round_trip(decode_blocks(bytes_of(first), src.size), src);
    return first;
}

/* A little damage gets deeper into the parsers than noise does. This frees the frame. */
static void damage_frame(result frame, const uint8_t *knobs) {
    frame.data[(knob16(knobs + 2) >> knobs[6] % 12) % frame.done.written] ^= knobs[7];
    mend_checksums((target){frame.data, frame.done.written});
    free(decode_blocks(bytes_of(frame), LARGEST_BLOCK).data);
    free(frame.data);
}

static void decode_payload(uint64_t kind, size_t size, source payload) {
    uint64_t header = kind | (uint64_t)(size - 1) << 8 | (uint64_t)(payload.size - 1) << 28;
    target frame = allocate(12 + payload.size + 4);
    memcpy(frame.data, "\x89RLE\x01", 6);
    for (size_t i = 0; i < 6; i++) frame.data[6 + i] = (uint8_t)(header >> 8 * i);
    memcpy(frame.data + 12, payload.data, payload.size);
    mend_checksums(frame);
    free(decode_blocks((source){frame.data, frame.size}, size).data);
    free(frame.data);
}

/* Takes the input as the payload of a block, as plain data, and as TGA packets of plain data. */
static void fuzz_blocks(size_t method, source src, const uint8_t *knobs) {
    size_t size = src.size + 1 + (knob16(knobs + 4) >> knobs[6] % 12);
    decode_payload(method == METHOD_BEST ? 4 + knobs[0] % 5u : 2 + method, size, src);
    result expanded = decode_tokens(6 + knobs[1] / 2 % 4, src, knobs[1] & 8 ? 70000 : 5000);
    damage_frame(encode_blocks(method, knobs[1] & 16 ? src : bytes_of(expanded), knobs), knobs);
    free(expanded.data);
}

/* The tables are arbitrary: loops in the tree and junk after a code must do no harm. */
static void fuzz_codebook(source src, const uint8_t *knobs) {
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

const char *const FAMILY_NAMES[FAMILIES] = {"runs",    "huffman", "best",
                                            "markers", "packets", "codebook"};

void fuzz_family(size_t family, source src, const uint8_t knobs[KNOBS]) {
    if (family <= METHOD_BEST) fuzz_blocks(family, src, knobs);
    else if (family == 3) fuzz_tokens(knobs[0] % 3u, src, knobs);
    else if (family == 4) fuzz_tokens(3 + knobs[0] % 7u, src, knobs);
    else fuzz_codebook(src, knobs);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *name = getenv("FAMILY");
    size_t family = 0;
    while (family < FAMILIES && (!name || strcmp(name, FAMILY_NAMES[family]))) family++;
    CHECK(family < FAMILIES);
    if (size <= KNOBS) return 0;
    uint8_t *own = memcpy(malloc(size - KNOBS), data + KNOBS, size - KNOBS);
    fuzz_family(family, (source){own, size - KNOBS}, data);
    free(own);
    return 0;
}
