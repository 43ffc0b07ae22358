/* The functions for the frame. Each has the chain as its first argument after the buffers. */

/* Takes over `output`. */
static PyObject *with_chain(PyObject *output, uint64_t chain) {
    PyObject *number = output ? PyLong_FromUnsignedLongLong(chain) : NULL;
    PyObject *pair = number ? PyTuple_Pack(2, output, number) : NULL;
    Py_XDECREF(number);
    Py_XDECREF(output);
    return pair;
}

static block_options block_options_from(const size_t *n) {
    return (block_options){n[0], n[1], n[2], n[3], n[4], {n[5], n[6]}};
}

static bool are_block_options(block_options options) {
    return options.method <= METHOD_SMALLEST && options.block_size &&
           options.block_size <= LARGEST_BLOCK &&
           (!options.item_size || is_item_size(options.item_size)) &&
           (!options.item_hint || is_item_size(options.item_hint));
}

FUNCTION(write_blocks, "sdcnnnnn", "nnn") {
    block_options options = block_options_from(c->numbers + 1);
    bool fits = are_block_options(options) &&
                c->dst.size >= block_workspace(c->src.size, options.block_size);
    if (!begin(c, fits, encoding_scratch(c->src.size, options))) return NULL;
    size_t size =
        c->kernels->write_blocks(c->src, c->dst, c->scratch, &c->chain, c->numbers[0], options);
    finish(c);
    return with_chain(PyLong_FromSize_t(size), c->chain);
}

FUNCTION(encode_blocks, "skcnnnnn", "nnn") {
    block_options options = block_options_from(c->numbers + 1);
    bool fits = are_block_options(options);
    size_t capacity = fits ? block_workspace(c->src.size, options.block_size) : 0;
    if (!begin(c, fits, capacity + encoding_scratch(c->src.size, options))) return NULL;
    size_t size =
        c->kernels->write_blocks(c->src, (target){c->scratch, capacity}, c->scratch + capacity,
                                 &c->chain, c->numbers[0], options);
    take_gil(c);
    PyObject *output = PyBytes_FromStringAndSize((const char *)c->scratch, (Py_ssize_t)size);
    release_buffers(c);
    return with_chain(output, c->chain);
}

FUNCTION(walk_blocks, "sdcnnnn", "k") {
    walk_options options = {c->numbers[0], c->numbers[1], c->numbers[2], c->numbers[3]};
    bool decodes = options.action == WALK_DECODE;
    c->is_brief = options.action == WALK_MEASURE;
    bool fits = decodes ? options.limit <= c->dst.size : options.action < WALK_DECODE;
    if (!begin(c, fits, decodes ? decoding_scratch(options.limit) : 0)) return NULL;
    walk made = c->kernels->walk_blocks(c->src, c->dst, c->scratch, c->chain, options);
    finish(c);
    return Py_BuildValue("nnKz", (Py_ssize_t)made.done.read, (Py_ssize_t)made.done.written,
                         (unsigned long long)made.chain, made.problem);
}

FUNCTION(decode_blocks, "scnn") {
    walk_options options = {WALK_MEASURE, SIZE_MAX, c->numbers[0], c->numbers[1]};
    progress measured = c->kernels->walk_blocks(c->src, c->dst, NULL, c->chain, options).done;
    if (measured.read < c->src.size) {
        release_buffers(c);
        return Py_NewRef(Py_None);
    }
    PyObject *output =
        begin_with_output(c, true, measured.written, decoding_scratch(measured.written));
    if (!output) return NULL;
    options.action = WALK_DECODE;
    options.limit = measured.written;
    walk made = c->kernels->walk_blocks(c->src, c->dst, c->scratch, c->chain, options);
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
