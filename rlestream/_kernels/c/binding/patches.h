/* The functions for patches. */

/* The table is the slice before. The spans are written to the scratch, and copied to the result. */
FUNCTION(compare_slices, "stnn") {
    const size_t unit = c->numbers[0], pixel_size = c->numbers[1];
    const bool fits = unit && is_pixel_size(pixel_size) && c->table.size == c->src.size;
    const size_t capacity = fits ? spans_workspace(c->src.size, unit) : 0;
    if (!begin(c, fits, capacity)) return NULL;
    const target room = {c->scratch, capacity};
    comparison found = c->kernels->compare_slices(c->src, c->table, room, unit, pixel_size);
    take_gil(c);
    PyObject *spans = PyBytes_FromStringAndSize((char *)room.data, (Py_ssize_t)found.spans_size);
    release_buffers(c);
    return tuple_of(4, (PyObject *[]){spans, PyLong_FromSize_t(found.kept_edges),
                                      PyLong_FromSize_t(found.new_edges),
                                      PyLong_FromSize_t(found.xor_edges)});
}

static patch_part patch_part_from(const call *c) {
    return (patch_part){
        .spans = c->table, .unit = c->numbers[0], .skip = c->numbers[1], .is_xor = c->numbers[2]};
}

/* `dst` is the slice before. The last number is the size of the result. */
FUNCTION(take_changes, "sdtnnnn") {
    const patch_part part = patch_part_from(c);
    const size_t size = c->numbers[3];
    const bool fits = part.unit && c->dst.size == c->src.size && size <= c->src.size;
    PyObject *changes = new_bytes(fits ? size : 0);
    if (!changes) {
        release_buffers(c);
        return NULL;
    }
    const target room = {(uint8_t *)PyBytes_AsString(changes), size};
    if (!begin(c, fits, 0)) {
        Py_DECREF(changes);
        return NULL;
    }
    const size_t written = c->kernels->take_changes(c->src, c->dst, room, part);
    memset(room.data + written, 0, size - written); /* if the spans hold less */
    finish(c);
    return changes;
}

FUNCTION(apply_changes, "sdtnnn") {
    const patch_part part = patch_part_from(c);
    if (!begin(c, part.unit != 0, 0)) return NULL;
    c->kernels->apply_changes(c->src, c->dst, part);
    return give_none(c);
}

FUNCTION(copy_slice, "sd") {
    if (!begin(c, c->src.size == c->dst.size, 0)) return NULL;
    c->kernels->copy_slice(c->src, c->dst);
    return give_none(c);
}
