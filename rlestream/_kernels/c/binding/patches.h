/* The functions for patches. */

/* The table is the slice before. The spans are written to the scratch, and copied to the result. */
FUNCTION(list_changes, "stn") {
    const size_t unit = c->numbers[0];
    const bool fits = unit && c->table.size == c->src.size;
    const size_t capacity = fits ? spans_workspace(c->src.size, unit) : 0;
    if (!begin(c, fits, capacity)) return NULL;
    size_t size = c->kernels->list_changes(c->src, c->table, (target){c->scratch, capacity}, unit);
    take_gil(c);
    PyObject *spans = PyBytes_FromStringAndSize((const char *)c->scratch, (Py_ssize_t)size);
    release_buffers(c);
    return spans;
}

static patch_part patch_part_from(const call *c) {
    return (patch_part){
        .spans = c->table, .unit = c->numbers[0], .skip = c->numbers[1], .is_xor = c->numbers[2]};
}

FUNCTION(gather_changes, "sdtnnn") {
    const patch_part part = patch_part_from(c);
    if (!begin(c, part.unit != 0, 0)) return NULL;
    c->kernels->gather_changes(c->src, c->dst, part);
    return give_none(c);
}

FUNCTION(apply_changes, "sdtnnn") {
    const patch_part part = patch_part_from(c);
    if (!begin(c, part.unit != 0, 0)) return NULL;
    c->kernels->apply_changes(c->src, c->dst, part);
    return give_none(c);
}
