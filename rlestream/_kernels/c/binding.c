/* The kernels as Python functions, on the limited API. This file checks what kernels.h requires.
 * See ../_native.pyi for the signatures. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <string.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "kernels.h"

enum {
    MOST_BUFFERS = 3,
    MOST_NUMBERS = 9,
    /* Below this, a kernel is done sooner than another thread could wake up. */
    FEWEST_BYTES_WITHOUT_GIL = 64 << 10,
    HUGE_PAGE = 2 << 20,
    /* From here on malloc always maps fresh pages, and faulting them in outweighs any kernel. */
    FEWEST_BYTES_IN_HUGE_PAGES = 32 << 20,
};

typedef struct {
    const backend *kernels;
    source src, table;
    target dst;
    uint8_t *scratch;
    size_t numbers[MOST_NUMBERS];
    Py_buffer buffers[MOST_BUFFERS];
    size_t buffer_count;
    PyThreadState *thread;
} call;

static void release_buffers(call *c) {
    while (c->buffer_count) PyBuffer_Release(&c->buffers[--c->buffer_count]);
}

static bool take_buffer(call *c, char role, PyObject *object) {
    Py_buffer *view = &c->buffers[c->buffer_count];
    if (PyObject_GetBuffer(object, view, role == 'd' ? PyBUF_WRITABLE : PyBUF_SIMPLE)) return false;
    c->buffer_count++;
    if (role == 'd') c->dst = (target){view->buf, (size_t)view->len};
    else *(role == 's' ? &c->src : &c->table) = (source){view->buf, (size_t)view->len};
    return true;
}

/* `roles` has a letter for each argument: s for src, d for dst, t for a table, n for a number. */
static bool parse(call *c, PyObject *self, PyObject *const *args, Py_ssize_t count,
                  const char *roles) {
    c->kernels = PyCapsule_GetPointer(self, NULL);
    c->dst = (target){NULL, 0};
    c->buffer_count = 0;
    if ((size_t)count != strlen(roles)) {
        PyErr_Format(PyExc_TypeError, "expected %zu arguments", strlen(roles));
        return false;
    }
    for (size_t *number = c->numbers; *roles; roles++, args++) {
        if (*roles == 'n' ? (*number++ = PyLong_AsSize_t(*args)) != SIZE_MAX || !PyErr_Occurred()
                          : take_buffer(c, *roles, *args))
            continue;
        release_buffers(c);
        return false;
    }
    return true;
}

/* Until finish(), no Python object may be touched. */
static bool begin(call *c, bool preconditions, size_t scratch_size) {
    c->scratch = preconditions && scratch_size ? PyMem_Malloc(scratch_size) : NULL;
    if (!preconditions || (scratch_size && !c->scratch)) {
        release_buffers(c);
        if (preconditions) PyErr_NoMemory();
        else PyErr_SetString(PyExc_SystemError, "a kernel was called outside its bounds");
        return false;
    }
    size_t size = c->src.size + (c->dst.data ? c->dst.size : 0);
    c->thread = size >= FEWEST_BYTES_WITHOUT_GIL ? PyEval_SaveThread() : NULL;
    return true;
}

static void finish(call *c) {
    if (c->thread) PyEval_RestoreThread(c->thread);
    PyMem_Free(c->scratch);
    release_buffers(c);
}

static PyObject *give_none(call *c) {
    finish(c);
    return Py_NewRef(Py_None); /* built on 3.12, Py_RETURN_NONE would miscount on 3.11 */
}

static PyObject *give_progress(call *c, progress done) {
    finish(c);
    return Py_BuildValue("nn", (Py_ssize_t)done.read, (Py_ssize_t)done.written);
}

static marker_dialect markers_from(const size_t *n) { return (marker_dialect){n[0], n[1], n[2]}; }

static bool are_markers(marker_dialect d) {
    return (d.threshold == 0 || d.threshold == 0xC0) && d.bias <= d.threshold && d.longest >= 63;
}

static packet_dialect packets_from(const size_t *n) {
    return (packet_dialect){n[0], n[1], n[2], n[3], n[4], n[5]};
}

static bool are_packets(packet_dialect d) {
    bool counts_fit = d.run_flip ? d.run_flip == 0x7F && d.run_bias <= 2 : d.run_bias <= 1;
    return d.item_size >= 1 && d.item_size <= 4 && (d.longest == 127 || d.longest == 128) &&
           d.literal_bias <= 1 && counts_fit && d.at_80 <= AT_80_END;
}

static row_layout rows_from(const size_t *n) { return (row_layout){n[0], n[1], n[2]}; }

static bool can_encode_rows(const call *c, size_t item_size) {
    row_layout rows = rows_from(c->numbers);
    return rows.length && rows.left && rows.length % item_size == 0 && rows.left % item_size == 0 &&
           c->dst.size >= token_workspace(c->src.size);
}

#define FUNCTION(name, roles)                                                                      \
    static PyObject *name##_body(call *c);                                                         \
    static PyObject *py_##name(PyObject *self, PyObject *const *args, Py_ssize_t count) {          \
        call c;                                                                                    \
        return parse(&c, self, args, count, roles) ? name##_body(&c) : NULL;                       \
    }                                                                                              \
    static PyObject *name##_body(call *c)

FUNCTION(encode_markers, "sdnnnnnn") {
    marker_dialect dialect = markers_from(c->numbers + 3);
    if (!begin(c, are_markers(dialect) && can_encode_rows(c, 1), 0)) return NULL;
    row_layout rows = rows_from(c->numbers);
    return give_progress(c, c->kernels->encode_markers(c->src, c->dst, dialect, rows));
}

FUNCTION(encode_packets, "sdnnnnnnnnn") {
    packet_dialect dialect = packets_from(c->numbers + 3);
    if (!begin(c, are_packets(dialect) && can_encode_rows(c, dialect.item_size), 0)) return NULL;
    row_layout rows = rows_from(c->numbers);
    return give_progress(c, c->kernels->encode_packets(c->src, c->dst, dialect, rows));
}

static PyObject *run_decode_markers(call *c, const size_t *numbers) {
    marker_dialect dialect = markers_from(numbers);
    if (!begin(c, are_markers(dialect), 0)) return NULL;
    return give_progress(c, c->kernels->decode_markers(c->src, c->dst, dialect));
}

static PyObject *run_decode_packets(call *c, const size_t *numbers) {
    packet_dialect dialect = packets_from(numbers);
    if (!begin(c, are_packets(dialect), 0)) return NULL;
    return give_progress(c, c->kernels->decode_packets(c->src, c->dst, dialect));
}

FUNCTION(decode_markers, "sdnnn") { return run_decode_markers(c, c->numbers); }
FUNCTION(decode_packets, "sdnnnnnn") { return run_decode_packets(c, c->numbers); }

FUNCTION(measure_markers, "snnnn") {
    c->dst.size = c->numbers[0];
    return run_decode_markers(c, c->numbers + 1);
}

FUNCTION(measure_packets, "snnnnnnn") {
    c->dst.size = c->numbers[0];
    return run_decode_packets(c, c->numbers + 1);
}

FUNCTION(encode_blocks, "sdnnnn") {
    block_options options = {c->numbers[0], c->numbers[1], c->numbers[2], c->numbers[3]};
    bool fits = options.block_size && options.block_size <= LARGEST_BLOCK &&
                (!options.item_size || is_item_size(options.item_size)) &&
                c->dst.size >= block_workspace(c->src.size, options.block_size);
    if (!begin(c, fits, encoding_scratch(c->src.size, options))) return NULL;
    size_t written = c->kernels->encode_blocks(c->src, c->dst, c->scratch, options);
    finish(c);
    return PyLong_FromSize_t(written);
}

FUNCTION(decode_blocks, "sd") {
    if (!begin(c, true, decoding_scratch(c->dst.size))) return NULL;
    progress done;
    fault problem = c->kernels->decode_blocks(c->src, c->dst, c->scratch, &done);
    finish(c);
    return Py_BuildValue("nnz", (Py_ssize_t)done.read, (Py_ssize_t)done.written, problem);
}

FUNCTION(count_bytes, "sd") {
    uint64_t counts[256];
    if (!begin(c, c->dst.size == sizeof counts, 0)) return NULL;
    count_bytes(c->src, counts);
    memcpy(c->dst.data, counts, sizeof counts);
    return give_none(c);
}

FUNCTION(write_codes, "sdt") {
    if (!begin(c, c->table.size == 256 * sizeof(codeword), 0)) return NULL;
    write_codes(c->src, c->dst, (const codeword *)c->table.data);
    return give_none(c);
}

FUNCTION(read_codes, "sdt") {
    code_tree tree;
    if (!begin(c, c->table.size == sizeof tree, 0)) return NULL;
    memcpy(&tree, c->table.data, sizeof tree);
    return give_progress(c, read_codes(c->src, c->dst, &tree));
}

static PyObject *allocate(PyObject *Py_UNUSED(self), PyObject *argument) {
    Py_ssize_t size = PyLong_AsSsize_t(argument);
    if (size == -1 && PyErr_Occurred()) return NULL;
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, size);
#ifdef MADV_HUGEPAGE
    if (bytes && size >= FEWEST_BYTES_IN_HUGE_PAGES) {
        uintptr_t start = (uintptr_t)PyBytes_AsString(bytes), skipped = -start % HUGE_PAGE;
        madvise((void *)(start + skipped), (size_t)size - skipped, MADV_HUGEPAGE);
    }
#endif
    return bytes;
}

#define ENTRY(name) {#name, (PyCFunction)(void (*)(void))py_##name, METH_FASTCALL, NULL}

static PyMethodDef kernel_functions[] = {
    ENTRY(encode_markers), ENTRY(decode_markers), ENTRY(measure_markers),
    ENTRY(encode_packets), ENTRY(decode_packets), ENTRY(measure_packets),
    ENTRY(encode_blocks),  ENTRY(decode_blocks),  ENTRY(count_bytes),
    ENTRY(write_codes),    ENTRY(read_codes),     {"allocate", allocate, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

/* Adds to `backends` a module whose functions run on `kernels`. */
static int add_backend(PyObject *backends, const backend *kernels) {
    PyObject *self = PyCapsule_New((void *)kernels, NULL, NULL);
    PyObject *module = self ? PyModule_New(kernels->name) : NULL;
    int status = module ? PyDict_SetItemString(backends, kernels->name, module) : -1;
    for (PyMethodDef *entry = kernel_functions; !status && entry->ml_name; entry++) {
        PyObject *function = PyCFunction_New(entry, self);
        status = PyModule_AddObjectRef(module, entry->ml_name, function);
        Py_XDECREF(function);
    }
    Py_XDECREF(module);
    Py_XDECREF(self);
    return status;
}

static int fill_module(PyObject *module) {
    const backend *found[MOST_BACKENDS + 1];
    list_backends(found);
    PyObject *backends = PyDict_New();
    int status = PyModule_AddObjectRef(module, "backends", backends);
    for (size_t i = 0; !status && found[i]; i++) status = add_backend(backends, found[i]);
    Py_XDECREF(backends);
    return status;
}

static PyModuleDef_Slot slots[] = {{Py_mod_exec, (void *)fill_module}, {0, NULL}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_slots = slots};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }
