/* Taking a Python call's arguments, and leaving the GIL, within the limited API. */
#include <Python.h>
#include <string.h>

#include "../kernels.h"

enum {
    MOST_BUFFERS = 4,
    MOST_NUMBERS = 9,
    /* Below this, a kernel is done sooner than another thread could wake up. */
    FEWEST_BYTES_WITHOUT_GIL = 64 << 10,
    /* A scratch of up to this size is on the stack. */
    SMALL_SCRATCH = 2048,
};

typedef struct {
    const backend *kernels;
    source src, table;
    target dst;
    uint8_t *scratch, small_scratch[SMALL_SCRATCH];
    size_t scratch_size;
    PyObject *kept;     /* the caller's bytearray to keep the scratch in, or NULL */
    uint8_t *allocated; /* a scratch that must be freed when the call ends, or NULL */
    uint64_t chain;
    block_options options;
    bool is_brief; /* however large its buffers are */
    size_t numbers[MOST_NUMBERS];
    Py_buffer buffers[MOST_BUFFERS];
    size_t buffer_count;
    PyThreadState *thread;
} call;

static void release_buffers(call *c) {
    while (c->buffer_count) PyBuffer_Release(&c->buffers[--c->buffer_count]);
    if (c->allocated) PyMem_Free(c->allocated);
    c->allocated = NULL;
}

/* Each take_ function converts one argument. It returns false, with an exception set, if it cannot.
 */
static bool take_number(PyObject *object, size_t *number) {
    *number = PyLong_AsSize_t(object);
    return *number != SIZE_MAX || !PyErr_Occurred();
}

static bool take_chain(call *c, PyObject *object) {
    c->chain = PyLong_AsUnsignedLongLongMask(object);
    return c->chain != UINT64_MAX || !PyErr_Occurred();
}

static Py_buffer *take_buffer(call *c, PyObject *object, int flags) {
    Py_buffer *view = &c->buffers[c->buffer_count];
    if (PyObject_GetBuffer(object, view, flags)) return NULL;
    c->buffer_count++;
    return view;
}

static bool take_source(call *c, PyObject *object, source *span) {
    Py_buffer *view = take_buffer(c, object, PyBUF_SIMPLE);
    if (view) *span = (source){view->buf, (size_t)view->len};
    return view;
}

static bool take_target(call *c, PyObject *object) {
    Py_buffer *view = take_buffer(c, object, PyBUF_WRITABLE);
    if (view) c->dst = (target){view->buf, (size_t)view->len};
    return view;
}

/* The object is a BlockOptions of layout.py, whose fields are in this order. */
static bool take_block_options(call *c, PyObject *object) {
    block_options *options = &c->options;
    size_t *const fields[] = {
        &options->method,    &options->item_size,    &options->row_bytes,    &options->block_size,
        &options->item_hint, &options->row_hints[0], &options->row_hints[1],
    };
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
        PyObject *field = PyTuple_GetItem(object, (Py_ssize_t)i);
        if (!field || !take_number(field, fields[i])) return false;
    }
    return true;
}

/* A role says what an argument is for. */
static bool take_argument(call *c, char role, PyObject *object, size_t **next_number) {
    switch (role) {
    case 's': /* src */
        return take_source(c, object, &c->src);
    case 't': /* a table */
        return take_source(c, object, &c->table);
    case 'd': /* dst */
        return take_target(c, object);
    case 'r': /* dst, or None where nothing is written */
        return object == Py_None || take_target(c, object);
    case 'm': /* dst, or a size to only measure up to */
        return PyLong_Check(object) ? take_number(object, &c->dst.size) : take_target(c, object);
    case 'c': /* the chain of a frame */
        return take_chain(c, object);
    case 'o': /* the options of a block */
        return take_block_options(c, object);
    case 'k': /* None, or a bytearray to keep the scratch in */
        c->kept = object != Py_None && PyByteArray_Check(object) ? object : NULL;
        return true;
    default: /* 'n': the next of the numbers */
        return take_number(object, (*next_number)++);
    }
}

/* `roles` has a letter for each argument. Those after the first `fewest` may be left out. */
static bool parse(call *c, PyObject *self, PyObject *const *args, Py_ssize_t count,
                  const char *roles, size_t fewest, size_t most) {
    c->kernels = PyCapsule_GetPointer(self, NULL);
    c->dst = (target){NULL, 0};
    c->buffer_count = 0;
    c->table = (source){NULL, 0};
    c->kept = NULL;
    c->allocated = NULL;
    c->is_brief = false;
    if ((size_t)count < fewest || (size_t)count > most) {
        PyErr_Format(PyExc_TypeError, "expected %zu to %zu arguments", fewest, most);
        return false;
    }
    size_t *next_number = c->numbers;
    for (Py_ssize_t i = 0; i < count; i++) {
        if (take_argument(c, roles[i], args[i], &next_number)) continue;
        release_buffers(c);
        return false;
    }
    return true;
}

/* Returns NULL, with an exception set, if there is no memory. */
static uint8_t *take_scratch(call *c, size_t size) {
    if (size <= SMALL_SCRATCH) return c->small_scratch;
    if (!c->kept) {
        c->allocated = PyMem_Malloc(size);
        if (!c->allocated) PyErr_NoMemory();
        return c->allocated;
    }
    bool is_too_small = (size_t)PyByteArray_Size(c->kept) < size;
    if (is_too_small) {
        /* Emptying it first keeps realloc from copying megabytes that nobody needs. */
        if (PyByteArray_Resize(c->kept, 0)) return NULL;
        if (PyByteArray_Resize(c->kept, (Py_ssize_t)size)) return NULL;
    }
    /* Holding its buffer keeps the bytearray from being resized. Without a GIL, another thread
     * might have done that just before, so the size is checked again. */
    Py_buffer *view = take_buffer(c, c->kept, PyBUF_WRITABLE);
    return view && (size_t)view->len >= size ? view->buf : NULL;
}

static bool are_apart(source a, target b) {
    uintptr_t first = (uintptr_t)a.data, second = (uintptr_t)b.data;
    return !first || !second || larger(first, second) >= smaller(first + a.size, second + b.size);
}

static target scratch_of(const call *c) { return (target){c->scratch, c->scratch_size}; }

/* Until take_gil() or finish(), no Python object may be touched. */
static bool begin(call *c, bool preconditions, size_t scratch_size) {
    c->scratch = preconditions ? take_scratch(c, scratch_size) : NULL;
    c->scratch_size = scratch_size;
    const target scratch = scratch_of(c);
    if (!c->scratch || !are_apart(c->src, c->dst) || !are_apart(c->table, c->dst) ||
        !are_apart(c->src, scratch) || !are_apart((source){c->dst.data, c->dst.size}, scratch)) {
        if (!PyErr_Occurred())
            PyErr_SetString(PyExc_SystemError, "a kernel was called outside its bounds");
        release_buffers(c);
        return false;
    }
    size_t size = c->src.size + c->table.size + (c->dst.data ? c->dst.size : 0);
    c->thread = !c->is_brief && size >= FEWEST_BYTES_WITHOUT_GIL ? PyEval_SaveThread() : NULL;
    return true;
}

static void take_gil(call *c) {
    if (c->thread) PyEval_RestoreThread(c->thread);
}

static void finish(call *c) {
    take_gil(c);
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

#define FUNCTION(name, roles, ...)                                                                 \
    static PyObject *name##_body(call *c);                                                         \
    static PyObject *py_##name(PyObject *self, PyObject *const *args, Py_ssize_t count) {          \
        call c;                                                                                    \
        const char *all_roles = roles __VA_ARGS__;                                                 \
        if (!parse(&c, self, args, count, all_roles, strlen(roles), strlen(all_roles)))            \
            return NULL;                                                                           \
        return name##_body(&c);                                                                    \
    }                                                                                              \
    static PyObject *name##_body(call *c)
