/* Coding without rows: runs, then planes and differences where they help, then Huffman. */
#pragma once
#include "huffman.h"
#include "runs.h"

enum { FEWEST_FOR_PLANES = 1024, SPARSE = 3 * BIT / 2, BEYOND_HUFFMAN = 8 };
enum { BYTES_PER_SAVED_BYTE = 16, LONG_RUN_SAVING = 128, MOSTLY_LITERAL = 8 };

static void split_planes(source src, uint8_t *out, size_t item_size) {
    WITH_ITEM_SIZE(item_size, transpose, src.data, out, src.size, true);
}

static void take_differences(source src, uint8_t *out) {
    out[0] = src.data[0];
    for (size_t i = 1; i < src.size; i++) out[i] = (uint8_t)(src.data[i] - src.data[i - 1]);
}

/* A RUNS payload, in its parts: the literals, their counts, the repeat counts and the extras. */
typedef struct {
    source payload, parts[4];
} found_runs;

static found_runs find_runs(source data, uint8_t *room, size_t item_size, run_choice choice) {
    found_runs runs = {.payload = {room, encode_runs(data, room, room + data.size + RUNS_SLACK,
                                                     item_size, choice)}};
    if (!runs.payload.size) return runs;
    size_t count = read_number(room + 4, 3), at = RUNS_HEADER;
    size_t sizes[3] = {read_number(room + 1, 3), count, count};
    for (size_t i = 0; i < 4; at += runs.parts[i++].size)
        runs.parts[i] = (source){room + at, i < 3 ? sizes[i] : runs.payload.size - at};
    return runs;
}

static uint64_t cost(source data) {
    return (uint64_t)data.size * larger(BIT, estimate_entropy(data, 0));
}

static bool runs_pay(const found_runs *runs, source data) {
    if (!runs->payload.size) return false;
    if (runs->payload.size < data.size / BEYOND_HUFFMAN) return true;
    size_t saved = data.size - runs->payload.size;
    if (saved >= data.size / BYTES_PER_SAVED_BYTE && saved >= LONG_RUN_SAVING * runs->parts[1].size)
        return true;
    uint64_t sum = 0;
    for (size_t i = 0; i < 4; i++) sum += cost(runs->parts[i]);
    return is_clearly_less(sum, cost(data));
}

static size_t find_stride(source data, size_t item_size) {
    if (data.size < FEWEST_FOR_PLANES) return 1;
    if (item_size) return item_size;
    size_t stride = 1, lowest = estimate_entropy(data, 0);
    for (size_t i = 0; i < sizeof ITEM_SIZES; i++) {
        size_t entropy = estimate_entropy(data, ITEM_SIZES[i]);
        if (!is_clearly_less(entropy, lowest)) continue;
        stride = ITEM_SIZES[i];
        lowest = entropy;
    }
    return stride;
}

/* The literals' section goes between the payload's header and its counts. */
INLINE uint8_t *coded_literals_at(uint8_t *out) { return out + HEADER + RUNS_HEADER; }

static uint8_t *code_counts(const found_runs *runs, source data, uint8_t *out, uint8_t *end) {
    for (size_t i = 1; i < 4; i++)
        if (runs->parts[i].size) end = code_bytes(runs->parts[i], end);
    size_t size = distance(out + HEADER, end);
    bool is_smaller = size < runs->payload.size;
    memcpy(out + HEADER, runs->payload.data, is_smaller ? RUNS_HEADER : runs->payload.size);
    return close_section(out, is_smaller ? CODED_RUNS : RUNS, data,
                         smaller(size, runs->payload.size));
}

static uint8_t *code_residue(source data, size_t entropy, uint8_t *out, uint8_t *scratch) {
    if (entropy >= SPARSE) return code_bytes(data, out);
    found_runs runs = find_runs(data, scratch, 1, LONG_RUNS);
    if (!runs_pay(&runs, data)) return code_bytes(data, out);
    return code_counts(&runs, data, out, code_bytes(runs.parts[0], coded_literals_at(out)));
}

static uint8_t *code_plane(source plane, uint8_t *out, uint8_t *scratch) {
    size_t entropy = estimate_entropy(plane, 0), of_differences = estimate_entropy(plane, 1);
    if (!is_clearly_less(of_differences, entropy))
        return code_residue(plane, entropy, out, scratch);
    take_differences(plane, scratch);
    source differences = {scratch, plane.size};
    uint8_t *end = code_residue(differences, of_differences, out + HEADER, scratch + plane.size);
    return close_section(out, DIFFERENCES, plane, distance(out + HEADER, end));
}

static uint8_t *code_planes(source data, size_t stride, uint8_t *out, uint8_t *scratch) {
    if (data.size < FEWEST_FOR_PLANES) return code_bytes(data, out);
    if (stride == 1) return code_plane(data, out, scratch);
    split_planes(data, scratch, stride);
    uint8_t *end = out + HEADER;
    for (size_t i = 0; i < stride; i++) {
        source plane = {scratch + plane_start(stride, data.size, i),
                        plane_size(stride, data.size, i)};
        end = code_plane(plane, end, scratch + data.size);
    }
    return close_section(out, PLANES, data, distance(out + HEADER, end));
}

static uint8_t *code_rowless(source block, size_t item_size, uint8_t *out, uint8_t *scratch) {
    found_runs runs = find_runs(block, scratch, item_size, WHOLE_RUNS);
    size_t stride = find_stride(runs.payload.size ? runs.parts[0] : block, item_size);
    if (runs.payload.size) {
        size_t run_item = runs.payload.data[0];
        bool is_mostly_literal = runs.parts[0].size >= MOSTLY_LITERAL * stride * runs.parts[1].size;
        if (run_item % stride && is_mostly_literal)
            runs = find_runs(block, scratch, stride, WHOLE_RUNS);
        else stride = run_item;
    }
    if (!runs_pay(&runs, block)) return code_planes(block, stride, out, scratch);
    /* Coding so short a payload is in vain, since three of its parts would each need a header. */
    if (runs.payload.size <= RUNS_HEADER + 3 * HEADER) {
        memcpy(out + HEADER, runs.payload.data, runs.payload.size);
        return close_section(out, RUNS, block, runs.payload.size);
    }
    scratch += runs.payload.size;
    uint8_t *end = code_planes(runs.parts[0], stride, coded_literals_at(out), scratch);
    return code_counts(&runs, block, out, end);
}

static uint8_t *code_pattern(source data, uint8_t *out, uint8_t *scratch) {
    found_runs runs = find_runs(data, scratch, 0, LONG_RUNS);
    if (!runs_pay(&runs, data)) return code_plane(data, out, scratch);
    uint8_t *end = code_plane(runs.parts[0], coded_literals_at(out), scratch + runs.payload.size);
    return code_counts(&runs, data, out, end);
}
