/* Coding without rows: runs, then planes and differences where they help, then Huffman. */
#pragma once
#include "huffman.h"
#include "runs.h"

/* With fewer bytes than this, a table for each plane costs more than it saves. */
enum { FEWEST_FOR_PLANES = 1024 };
/* Huffman spends a bit on every byte. So long runs are tried below an entropy of SPARSE, and any
 * runs pay if they leave less than one byte in BEYOND_HUFFMAN. */
enum { SPARSE = 3 * BIT / 2, BEYOND_HUFFMAN = 8 };
/* Runs also pay if they save one byte in this many, and each saves this many on average. */
enum { BYTES_PER_SAVED_BYTE = 16, LONG_RUN_SAVING = 128 };
/* With this many literal items for each run, the literals decide the item size. */
enum { MOSTLY_LITERAL = 8 };

static void split_planes(source src, uint8_t *out, size_t item_size) {
    ASSERT(is_item_size(item_size));
    WITH_ITEM_SIZE(item_size, transpose, src.data, out, src.size, true);
}

static void take_differences(source src, uint8_t *out) {
    ASSERT(src.size >= 1);
    out[0] = src.data[0];
    for (size_t i = 1; i < src.size; i++) out[i] = (uint8_t)(src.data[i] - src.data[i - 1]);
}

enum { LITERALS, LITERAL_COUNTS, REPEAT_COUNTS, COUNT_EXTRAS, RUN_PARTS };

/* A RUNS payload, and the parts that follow its header. It is empty if it would save nothing. */
typedef struct {
    source payload, parts[RUN_PARTS];
} found_runs;

INLINE size_t count_runs(const found_runs *runs) { return runs->parts[LITERAL_COUNTS].size; }

/* For find_runs in `size` bytes. It keeps less than room_for(size) of that. */
INLINE size_t find_runs_scratch(size_t size) {
    return room_for(runs_capacity(size)) + encode_runs_scratch(size);
}

/* The payload stays in `scratch`. No other thread changes that, so its header can be trusted. */
static found_runs find_runs(source data, size_t item_size, run_choice choice, arena *scratch) {
    uint8_t *payload = carve("payload of runs", scratch, runs_capacity(data.size));
    const size_t size = encode_runs(data, payload, item_size, choice, *scratch);
    trim(scratch, payload, size);
    if (!size) return (found_runs){.payload = {payload, 0}};

    const size_t literal_size = read_number(payload + 1, 3);
    const size_t count = read_number(payload + 4, 3);
    ASSERT(literal_size >= 1 && RUNS_HEADER + literal_size + 2 * count <= size);
    const uint8_t *literals = payload + RUNS_HEADER;
    const uint8_t *counts = literals + literal_size;
    const uint8_t *extras = counts + 2 * count;
    return (found_runs){.payload = {payload, size},
                        .parts = {[LITERALS] = {literals, literal_size},
                                  [LITERAL_COUNTS] = {counts, count},
                                  [REPEAT_COUNTS] = {counts + count, count},
                                  [COUNT_EXTRAS] = {extras, distance(extras, payload + size)}}};
}

/* What Huffman would make of `data`, in 256ths of a bit. */
static uint64_t huffman_cost(source data) {
    return (uint64_t)data.size * larger(BIT, estimate_entropy(data, 0));
}

static bool runs_pay(const found_runs *runs, source data) {
    if (!runs->payload.size) return false;
    ASSERT(runs->payload.size < data.size);
    if (runs->payload.size < data.size / BEYOND_HUFFMAN) return true;
    /* Long runs among other bytes: one code would suit neither, which the entropy does not show. */
    const size_t saved = data.size - runs->payload.size;
    if (saved >= data.size / BYTES_PER_SAVED_BYTE && saved >= LONG_RUN_SAVING * count_runs(runs))
        return true;
    uint64_t cost = 0;
    for (size_t i = 0; i < RUN_PARTS; i++) cost += huffman_cost(runs->parts[i]);
    return is_clearly_less(cost, huffman_cost(data));
}

/* Returns the distance at which bytes predict each other, or 1 if there is none. */
static size_t find_stride(source data, size_t item_size) {
    if (data.size < FEWEST_FOR_PLANES) return 1;
    if (item_size) return item_size;
    size_t stride = 1;
    size_t lowest = estimate_entropy(data, 0);
    for (size_t i = 0; i < sizeof ITEM_SIZES; i++) {
        const size_t entropy = estimate_entropy(data, ITEM_SIZES[i]);
        if (!is_clearly_less(entropy, lowest)) continue;
        stride = ITEM_SIZES[i];
        lowest = entropy;
    }
    return stride;
}

/* Writes a RUNS section, with the payload as it is. */
INLINE uint8_t *copy_runs(const found_runs *runs, source data, uint8_t *out) {
    memcpy(out + HEADER, runs->payload.data, runs->payload.size);
    return close_section(out, RUNS, data, runs->payload.size);
}

/* In CODED_RUNS, the literals' section goes between the payload's header and its counts. */
INLINE uint8_t *coded_literals_at(uint8_t *out) { return out + HEADER + RUNS_HEADER; }

/* Finishes CODED_RUNS at `out`, whose literals' section ends at `end`; or writes RUNS instead, if
 * coding has saved nothing. */
static uint8_t *code_counts(const found_runs *runs, source data, uint8_t *out, uint8_t *end) {
    ASSERT(runs->payload.size && end > coded_literals_at(out));
    for (size_t i = LITERAL_COUNTS; i < RUN_PARTS; i++)
        if (runs->parts[i].size) end = code_bytes(runs->parts[i], end);
    const size_t size = distance(out + HEADER, end);
    if (size >= runs->payload.size) return copy_runs(runs, data, out);
    memcpy(out + HEADER, runs->payload.data, RUNS_HEADER);
    return close_section(out, CODED_RUNS, data, size);
}

/* Huffman, after taking out long runs if `entropy` says that they may pay. It needs the scratch of
 * find_runs. */
static uint8_t *code_residue(source data, size_t entropy, uint8_t *out, arena scratch) {
    if (entropy >= SPARSE) return code_bytes(data, out);
    const found_runs runs = find_runs(data, 1, LONG_RUNS, &scratch);
    if (!runs_pay(&runs, data)) return code_bytes(data, out);
    uint8_t *end = code_bytes(runs.parts[LITERALS], coded_literals_at(out));
    return code_counts(&runs, data, out, end);
}

INLINE size_t plane_scratch(size_t size) { return room_for(size) + find_runs_scratch(size); }

/* Codes the bytes, or else their differences. */
static uint8_t *code_plane(source plane, uint8_t *out, arena scratch) {
    const size_t entropy = estimate_entropy(plane, 0);
    const size_t entropy_of_differences = estimate_entropy(plane, 1);
    if (!is_clearly_less(entropy_of_differences, entropy))
        return code_residue(plane, entropy, out, scratch);
    uint8_t *differences = carve("differences", &scratch, plane.size);
    take_differences(plane, differences);
    uint8_t *end = code_residue((source){differences, plane.size}, entropy_of_differences,
                                out + HEADER, scratch);
    return close_section(out, DIFFERENCES, plane, distance(out + HEADER, end));
}

/* With two planes or more, each has at most half of the bytes. */
INLINE size_t planes_scratch(size_t size) {
    return larger(plane_scratch(size), room_for(size) + plane_scratch((size + 1) / 2));
}

static uint8_t *code_planes(source data, size_t stride, uint8_t *out, arena scratch) {
    if (data.size < FEWEST_FOR_PLANES) return code_bytes(data, out);
    if (stride == 1) return code_plane(data, out, scratch);
    uint8_t *planes = carve("planes", &scratch, data.size);
    split_planes(data, planes, stride);
    uint8_t *end = out + HEADER;
    for (size_t i = 0; i < stride; i++) {
        source plane = {planes + plane_start(stride, data.size, i),
                        plane_size(stride, data.size, i)};
        end = code_plane(plane, end, scratch);
    }
    return close_section(out, PLANES, data, distance(out + HEADER, end));
}

/* For code_rowless and code_pattern: a payload of runs, and the coding of its literals. Finding
 * those runs takes less, since coding a plane finds runs too. */
INLINE size_t rowless_scratch(size_t size) { return room_for(size) + planes_scratch(size); }

/* An `item_size` of 0 is found from samples. Only runs of whole items are taken out, or the planes
 * of what is left would shift against each other. */
static uint8_t *code_rowless(source block, size_t item_size, uint8_t *out, arena scratch) {
    ASSERT(!item_size || is_item_size(item_size));
    arena after_runs = scratch;
    found_runs runs = find_runs(block, item_size, WHOLE_RUNS, &after_runs);
    size_t stride = find_stride(runs.payload.size ? runs.parts[LITERALS] : block, item_size);
    if (runs.payload.size) {
        /* The runs' items must be whole strides. Whichever has more evidence decides. */
        const size_t run_item = runs.payload.data[0];
        const bool is_mostly_literal =
            runs.parts[LITERALS].size >= MOSTLY_LITERAL * stride * count_runs(&runs);
        if (run_item % stride && is_mostly_literal) {
            after_runs = scratch;
            runs = find_runs(block, stride, WHOLE_RUNS, &after_runs);
        } else {
            stride = run_item;
        }
    }
    if (!runs_pay(&runs, block)) return code_planes(block, stride, out, scratch);
    /* Coding so short a payload is in vain, since three of its parts would each need a header. */
    if (runs.payload.size <= RUNS_HEADER + 3 * HEADER) return copy_runs(&runs, block, out);
    uint8_t *end = code_planes(runs.parts[LITERALS], stride, coded_literals_at(out), after_runs);
    return code_counts(&runs, block, out, end);
}

/* For the parts of wide pixels, which repeat every few bytes, and whose slots count up. */
static uint8_t *code_pattern(source data, uint8_t *out, arena scratch) {
    arena after_runs = scratch;
    const found_runs runs = find_runs(data, 0, LONG_RUNS, &after_runs);
    if (!runs_pay(&runs, data)) return code_plane(data, out, scratch);
    uint8_t *end = code_plane(runs.parts[LITERALS], coded_literals_at(out), after_runs);
    return code_counts(&runs, data, out, end);
}
