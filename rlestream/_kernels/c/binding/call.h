/* Taking a Python call's arguments, and leaving the GIL, within the limited API. */
#include <Python.h>
#include <string.h>

#include "../kernels.h"

enum {
    MOST_BUFFERS = 4,
    MOST_NUMBERS = 9,
    /* Below this, a kernel is done sooner than another thread could wake up. */
    FEWEST_BYTES_WITHOUT_GIL = 64 << 10,
    SMALL_SCRATCH = 2048,
};

typedef struct {
    const backend *kernels;
    source src, table;
    target dst;
    uint8_t *scratch, small_scratch[SMALL_SCRATCH];
    PyObject *kept; /* a bytearray for the scratch, or NULL */
    uint64_t chain;
    bool is_brief; /* however large its buffers are */
    size_t numbers[MOST_NUMBERS];
    Py_buffer buffers[MOST_BUFFERS];
    size_t buffer_count;
    PyThreadState *thread;
} call;

static void release_buffers(call *c) {
    while (c->buffer_count) PyBuffer_Release(&c->buffers[--c->buffer_count]);
}

static bool take_buffer(call *c, char role, PyObject *object) {
    if (role == 'm' && PyLong_Check(object))
        return (c->dst.size = PyLong_AsSize_t(object)) != SIZE_MAX;
    const bool is_dst = role == 'd' || role == 'm';
    Py_buffer *view = &c->buffers[c->buffer_count];
    if (PyObject_GetBuffer(object, view, is_dst ? PyBUF_WRITABLE : PyBUF_SIMPLE)) return false;
    c->buffer_count++;
    if (is_dst) c->dst = (target){view->buf, (size_t)view->len};
    else *(role == 's' ? &c->src : &c->table) = (source){view->buf, (size_t)view->len};
    return true;
}

/* `roles` has a letter for each argument: s for src, d for dst, m for dst or a limit to only
 * measure up to, t for a table, c for the chain of a frame, n for a number, k for None or a
 * bytearray to keep the scratch in. Those after the first `fewest` may be left out, and a number is
 * then 0. */
static bool parse(call *c, PyObject *self, PyObject *const *args, Py_ssize_t count,
                  const char *roles, size_t fewest) {
    c->kernels = PyCapsule_GetPointer(self, NULL);
    c->dst = (target){NULL, 0};
    c->buffer_count = 0;
    c->table = (source){NULL, 0};
    c->kept = NULL;
    c->is_brief = false;
    memset(c->numbers, 0, sizeof c->numbers);
    size_t most = strlen(roles);
    if ((size_t)count < fewest || (size_t)count > most) {
        PyErr_Format(PyExc_TypeError, "expected %zu to %zu arguments", fewest, most);
        return false;
    }
    for (size_t *number = c->numbers; count--; roles++, args++) {
        if (*roles == 'k') {
            c->kept = PyByteArray_Check(*args) ? *args : NULL;
            continue;
        }
        bool is_taken = *roles == 'n' ? (*number++ = PyLong_AsSize_t(*args)) != SIZE_MAX
                        : *roles == 'c'
                            ? (c->chain = PyLong_AsUnsignedLongLongMask(*args)) != UINT64_MAX
                            : take_buffer(c, *roles, *args);
        if (is_taken || !PyErr_Occurred()) continue;
        release_buffers(c);
        return false;
    }
    return true;
}

/* The scratch lies in the kept bytearray, or else in a new one. Holding its buffer keeps it still.
 */
static uint8_t *take_scratch(call *c, size_t size) {
    if (size <= SMALL_SCRATCH) return c->small_scratch;
    PyObject *owner = c->kept ? Py_NewRef(c->kept) : PyByteArray_FromStringAndSize(NULL, 0);
    Py_buffer *view = &c->buffers[c->buffer_count];
    bool is_taken =
        owner &&
        ((size_t)PyByteArray_Size(owner) >= size || !PyByteArray_Resize(owner, (Py_ssize_t)size)) &&
        !PyObject_GetBuffer(owner, view, PyBUF_WRITABLE);
    Py_XDECREF(owner);
    c->buffer_count += is_taken;
    return is_taken ? view->buf : NULL;
}

static bool are_apart(source a, target b) {
    uintptr_t first = (uintptr_t)a.data, second = (uintptr_t)b.data;
    return !first || !second || larger(first, second) >= smaller(first + a.size, second + b.size);
}

/* Until take_gil() or finish(), no Python object may be touched. */
static bool begin(call *c, bool preconditions, size_t scratch_size) {
    c->scratch = preconditions ? take_scratch(c, scratch_size) : NULL;
    target scratch = {c->scratch, scratch_size};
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
        return parse(&c, self, args, count, roles __VA_ARGS__, strlen(roles)) ? name##_body(&c)    \
                                                                              : NULL;              \
    }                                                                                              \
    static PyObject *name##_body(call *c)
