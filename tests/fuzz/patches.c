/* The kernels that compare and patch slices. */
#include "harness.h"

static target copy_of(source bytes) {
    target copy = allocate(bytes.size);
    memcpy(copy.data, bytes.data, bytes.size);
    return copy;
}

static source as_source(target bytes) { return (source){bytes.data, bytes.size}; }

/* Returns the spans. The backends must agree on the counts of edges too. */
static result compare_slices(source slice, source before, size_t unit, size_t pixel_size) {
    result first = {0};
    comparison first_found;
    EACH_BACKEND(each) {
        target out = allocate(spans_workspace(slice.size, unit));
        comparison found = (*each)->compare_slices(slice, before, out, unit, pixel_size);
        if (!first.data) first_found = found;
        CHECK(input_is_changing || !memcmp(&found, &first_found, sizeof found));
        agree(&first, out, (progress){0, found.spans_size}, NULL);
    }
    return first;
}

/* Returns up to `size` bytes of changes. `updated` gets what `before` becomes. */
static result take_changes(source slice, source before, patch_part part, size_t size,
                           result *updated) {
    result first = {0};
    *updated = (result){0};
    EACH_BACKEND(each) {
        target old = copy_of(before), out = allocate(size);
        agree(&first, out, (progress){0, (*each)->take_changes(slice, old, out, part)}, NULL);
        agree(updated, old, (progress){0, old.size}, NULL);
    }
    return first;
}

/* Returns what `start` becomes. */
static result apply_changes(source changes, source start, patch_part part) {
    result first = {0};
    EACH_BACKEND(each) {
        target out = copy_of(start);
        (*each)->apply_changes(changes, out, part);
        agree(&first, out, (progress){0, out.size}, NULL);
    }
    return first;
}

/* Returns `before` with `size` bytes of the changes, from `part.skip` on, applied to it. */
static result patch_a_part(source slice, source before, patch_part part, size_t size) {
    result updated;
    result changes = take_changes(slice, before, part, size, &updated);
    result patched = apply_changes(bytes_of(changes), before, part);
    /* The writer's copy equals the reader's, even while another thread changes the slice. */
    CHECK(!memcmp(updated.data, patched.data, before.size));
    free(changes.data);
    free(updated.data);
    return patched;
}

static void check_copying(source slice, size_t misalignment) {
    EACH_BACKEND(each) {
        target out = allocate(misalignment + slice.size);
        (*each)->copy_slice(slice, (target){out.data + misalignment, slice.size});
        CHECK(input_is_changing || !memcmp(out.data + misalignment, slice.data, slice.size));
        free(out.data);
    }
}

/* The input is a slice. A patch, made in two parts, must turn a damaged copy back into it. */
static void check_patching(source slice, patch_part part, const uint8_t *knobs) {
    target before = copy_of(slice);
    const size_t largest_gap = (size_t)1 << knobs[5] % 13;
    for (size_t at = knobs[6]; at < before.size; at += 1 + before.data[at] * largest_gap / 256)
        before.data[at] ^= knobs[7];

    const size_t pixel_size = 1 + knobs[4] / 2;
    result spans = compare_slices(slice, as_source(before), part.unit, pixel_size);
    part.spans = bytes_of(spans);
    const size_t first_size = part.skip;
    part.skip = 0;
    result half = patch_a_part(slice, as_source(before), part, first_size);
    part.skip = first_size;
    check_round_trip(patch_a_part(slice, bytes_of(half), part, slice.size), slice);
    free(half.data);
    free(spans.data);
    free(before.data);
}

/* The input is the spans, which may claim far more than the other buffers hold. */
static void check_any_spans(source spans, patch_part part, const uint8_t *knobs) {
    part.spans = spans;
    target other = allocate(knob16(knobs + 6) >> knobs[5] % 12);
    result updated;
    free(take_changes(spans, spans, part, other.size, &updated).data);
    free(updated.data);
    free(apply_changes(spans, as_source(other), part).data);
    free(other.data);
}

void fuzz_patches(source src, const uint8_t *knobs) {
    patch_part part = {.unit = 1 + ((size_t)knobs[0] << knobs[1] % 8 >> 4),
                       .skip = knob16(knobs + 2) % (src.size + 1),
                       .is_xor = knobs[4] % 2};
    check_patching(src, part, knobs);
    check_copying(src, knobs[0] % 64);
    if (knobs[1] >= 240) part.unit = SIZE_MAX >> knobs[0] % 16;
    check_any_spans(src, part, knobs);
}
