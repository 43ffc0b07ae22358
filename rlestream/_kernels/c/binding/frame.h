/* The functions for the frame. Each has the chain as its first argument after the buffers. */

/* Returns a tuple of new references, which it takes over; or NULL, if any of them is NULL.
 * Py_BuildValue would do, but parsing its format takes as long as decoding a short block. */
static PyObject *tuple_of(size_t count, PyObject *items[]) {
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t i = 0; i < count; i++) {
        if (!items[i]) Py_CLEAR(tuple);
        if (tuple) PyTuple_SetItem(tuple, (Py_ssize_t)i, items[i]);
        else Py_XDECREF(items[i]);
    }
    return tuple;
}

/* Takes over `output`. */
static PyObject *with_chain(PyObject *output, uint64_t chain) {
    return output ? tuple_of(2, (PyObject *[]){output, PyLong_FromUnsignedLongLong(chain)}) : NULL;
}

static bool are_block_options(block_options options) {
    return options.method <= METHOD_SMALLEST && options.block_size &&
           options.block_size <= LARGEST_BLOCK &&
           (!options.item_size || is_item_size(options.item_size)) &&
           (!options.item_hint || is_item_size(options.item_hint));
}

FUNCTION(write_blocks, "sdcno") {
    const bool ends_frame = c->numbers[0];
    bool fits = are_block_options(c->options) &&
                c->dst.size >= block_workspace(c->src.size, c->options.block_size);
    if (!begin(c, fits, c->kernels->encoding_scratch(c->src.size, c->options))) return NULL;
    size_t size =
        c->kernels->write_blocks(c->src, c->dst, scratch_of(c), &c->chain, ends_frame, c->options);
    finish(c);
    return with_chain(PyLong_FromSize_t(size), c->chain);
}

/* The blocks are written at the start of the scratch, and copied from there to the result. */
FUNCTION(encode_blocks, "skcno") {
    const bool ends_frame = c->numbers[0];
    bool fits = are_block_options(c->options);
    size_t capacity = fits ? block_workspace(c->src.size, c->options.block_size) : 0;
    size_t scratch_size = c->kernels->encoding_scratch(c->src.size, c->options);
    if (!begin(c, fits, capacity + scratch_size)) return NULL;
    const target blocks = {c->scratch, capacity};
    const target scratch = {c->scratch + capacity, scratch_size};
    size_t size =
        c->kernels->write_blocks(c->src, blocks, scratch, &c->chain, ends_frame, c->options);
    take_gil(c);
    PyObject *output = PyBytes_FromStringAndSize((const char *)blocks.data, (Py_ssize_t)size);
    release_buffers(c);
    return with_chain(output, c->chain);
}

FUNCTION(walk_blocks, "srcnnnn", "k") {
    walk_options options = {.action = c->numbers[0],
                            .goal = c->numbers[1],
                            .limit = c->numbers[2],
                            .one_frame = c->numbers[3]};
    bool decodes = options.action == WALK_DECODE;
    c->is_brief = options.action == WALK_MEASURE;
    bool fits = decodes ? options.limit <= c->dst.size : options.action < WALK_DECODE;
    if (!begin(c, fits, decodes ? c->kernels->decoding_scratch(options.limit) : 0)) return NULL;
    walk made = c->kernels->walk_blocks(c->src, c->dst, scratch_of(c), c->chain, options);
    finish(c);
    PyObject *problem = made.problem ? PyUnicode_FromString(made.problem) : Py_NewRef(Py_None);
    return tuple_of(4, (PyObject *[]){PyLong_FromSize_t(made.done.read),
                                      PyLong_FromSize_t(made.done.written),
                                      PyLong_FromUnsignedLongLong(made.chain), problem});
}

/* A first walk measures the output, so that the second can decode straight to the result. */
FUNCTION(decode_blocks, "scnn") {
    walk_options options = {.action = WALK_MEASURE,
                            .goal = SIZE_MAX,
                            .limit = c->numbers[0],
                            .one_frame = c->numbers[1]};
    const target no_scratch = {NULL, 0};
    progress measured = c->kernels->walk_blocks(c->src, c->dst, no_scratch, c->chain, options).done;
    if (measured.read < c->src.size) {
        release_buffers(c);
        return Py_NewRef(Py_None);
    }
    size_t scratch_size = c->kernels->decoding_scratch(measured.written);
    PyObject *output = begin_with_output(c, true, measured.written, scratch_size);
    if (!output) return NULL;
    options.action = WALK_DECODE;
    options.limit = measured.written;
    walk made = c->kernels->walk_blocks(c->src, c->dst, scratch_of(c), c->chain, options);
    finish(c);
    if (made.done.read == measured.read && made.done.written == measured.written)
        return with_chain(output, made.chain);
    Py_DECREF(output);
    return Py_NewRef(Py_None);
}

FUNCTION(checksum, "sc") {
    if (!begin(c, true, 0)) return NULL;
    uint32_t result = checksum((uint32_t)c->chain, c->src);
    finish(c);
    return PyLong_FromUnsignedLong(result);
}
