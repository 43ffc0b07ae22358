/* Reading sections, which may hold other sections. */
#pragma once
#include "edges.h"
#include "filters.h"
#include "huffman.h"
#include "outlines.h"
#include "residuals.h"
#include "runs.h"

typedef struct {
    size_t kind, size;
    source payload;
} section;

/* Takes a section off the front of `src`. Which kinds may occur depends on where it lies. */
static fault take_section(source *src, section *taken, size_t last_kind) {
    if (src->size < HEADER) return "a section is cut short";
    uint64_t fields = read_number(src->data, 3) | (uint64_t)read_number(src->data + 3, 3) << 24;
    size_t kind = fields & 0xFF, size = (fields >> 8 & 0xFFFFF) + 1, coded = (fields >> 28) + 1;
    if (kind == END || kind > last_kind)
        return "a section has an unknown method, so a newer rlestream may be needed";
    if (kind == STORED ? coded != size : coded >= size) return "a section's sizes disagree";
    if (HEADER + coded > src->size) return "a section is cut short";
    *taken = (section){kind, size, {src->data + HEADER, coded}};
    *src = (source){src->data + HEADER + coded, src->size - HEADER - coded};
    return NULL;
}

/* A block's inner sections so far. One list for all depths keeps the stack small. */
typedef struct {
    size_t count;
    section all[MOST_SECTIONS];
} section_list;

static fault decode_section(section whole, uint8_t *out, arena scratch, size_t depth,
                            section_list *met);

static bool are_planes(const section *parts, size_t count, size_t size) {
    for (size_t plane = 0; plane < count; plane++)
        if (parts[plane].size != plane_size(count, size, plane)) return false;
    return is_item_size(count);
}

static bool do_parts_fit(section whole, const section *parts, size_t count, size_t size) {
    if (whole.kind == CODED_RUNS) return count && RUNS_HEADER + size < whole.size;
    if (whole.kind == EDGES) return count && size < whole.size;
    if (whole.kind == PLANES) return are_planes(parts, count, whole.size);
    return count == 1 && size == whole.size;
}

/* Decodes the inner sections end to end, and then `whole` from those. */
static fault decode_nested(section whole, target dst, arena scratch, size_t depth,
                           section_list *met) {
    size_t header = whole.kind == CODED_RUNS  ? RUNS_HEADER
                    : whole.kind == EDGES     ? EDGES_HEADER
                    : whole.kind == RESIDUALS ? RESIDUALS_HEADER
                                              : 0;
    source rest = whole.payload;
    take_bytes(&rest, smaller(header, rest.size));
    section *parts = met->all + met->count;
    size_t count = 0, size = 0;
    fault problem;
    for (; rest.size; size += parts[count++].size) {
        if (++met->count > MOST_SECTIONS) return "it has too many sections";
        if ((problem = take_section(&rest, &parts[count], DIFFERENCES))) return problem;
    }
    if (!do_parts_fit(whole, parts, count, size)) return "its inner sections have the wrong sizes";

    if (whole.kind == RESIDUALS) {
        problem = decode_section(parts[0], dst.data, scratch, depth, met);
        return problem ? problem : decode_residuals(whole.payload.data, dst);
    }
    size_t at = whole.kind == CODED_RUNS ? header : 0;
    ASSERT(at + size <= whole.size); /* by do_parts_fit */
    uint8_t *inner = carve("inner sections", &scratch, at + size);
    memcpy(inner, whole.payload.data, at);
    source joined = {inner, at + size};
    for (size_t i = 0; i < count; at += parts[i++].size)
        if ((problem = decode_section(parts[i], inner + at, scratch, depth, met))) return problem;
    if (whole.kind == CODED_RUNS) return decode_runs(joined, dst);
    if (whole.kind == EDGES) return decode_edges(whole.payload.data, joined, dst, scratch);
    if (whole.kind == PLANES) join_planes(joined, dst.data, count);
    else sum_differences(joined, dst.data);
    return NULL;
}

static fault decode_section(section whole, uint8_t *out, arena scratch, size_t depth,
                            section_list *met) {
    target dst = {out, whole.size};
    if (whole.kind == RUNS) return decode_runs(whole.payload, dst);
    if (whole.kind == HUFFMAN) return decode_huffman(whole.payload, dst);
    if (whole.kind == OUTLINES) return decode_outlines(whole.payload, dst, scratch);
    if (whole.kind == STORED) {
        memcpy(out, whole.payload.data, whole.size);
        return NULL;
    }
    if (depth == DEEPEST_NESTING) return "its sections are nested too deeply";
    /* The kinds with rows are only ever outermost, and do not count. */
    return decode_nested(whole, dst, scratch, depth + (whole.kind < EDGES), met);
}

/* For decode_block of `size` bytes. The inner sections at each depth take no more than that. Those
 * of EDGES are one depth more, and stay while its edges are placed. */
INLINE size_t decode_block_scratch(size_t size) {
    const size_t for_nesting = DEEPEST_NESTING * room_for(size);
    const size_t for_edges = room_for(size) + larger(for_nesting, decode_edges_scratch(size));
    return arena_size(larger(for_edges, decode_outlines_scratch(size)));
}

static fault decode_block(section block, uint8_t *out, target scratch) {
    section_list met;
    met.count = 0;
    fault problem = decode_section(block, out, open_arena(scratch), 0, &met);
    close_arena(scratch);
    return problem;
}
