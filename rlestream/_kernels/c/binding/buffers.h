/* Making outputs, and telling whether two buffers overlap. */
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

/* From here on malloc always maps fresh pages, and faulting them in outweighs any kernel. */
enum { FEWEST_BYTES_IN_HUGE_PAGES = 32 << 20 };

static PyObject *new_bytes(size_t size) {
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)size);
#ifdef MADV_HUGEPAGE
    if (bytes && size >= FEWEST_BYTES_IN_HUGE_PAGES) {
        /* From the start of its first page, so that the advice still holds if realloc grows it. */
        uintptr_t start = (uintptr_t)PyBytes_AsString(bytes),
                  before = start % (uintptr_t)sysconf(_SC_PAGESIZE);
        madvise((void *)(start - before), before + size + 1, MADV_HUGEPAGE);
    }
#endif
    return bytes;
}

/* Returns new bytes for the call to write to, or else ends the call. */
static PyObject *begin_with_output(call *c, bool preconditions, size_t size, size_t scratch_size) {
    PyObject *output = new_bytes(size);
    if (!output) release_buffers(c);
    else c->dst = (target){(uint8_t *)PyBytes_AsString(output), size};
    if (output && !begin(c, preconditions, scratch_size)) Py_CLEAR(output);
    return output;
}

static PyObject *allocate(PyObject *Py_UNUSED(self), PyObject *argument) {
    Py_ssize_t size = PyLong_AsSsize_t(argument);
    return size == -1 && PyErr_Occurred() ? NULL : new_bytes((size_t)size);
}

/* From the lowest address of a buffer, strided or not, to past its highest. */
static bool find_extent(PyObject *object, uintptr_t extent[2]) {
    Py_buffer view;
    if (PyObject_GetBuffer(object, &view, PyBUF_STRIDED_RO)) return false;
    extent[0] = extent[1] = (uintptr_t)view.buf;
    for (int i = 0; view.len && i < view.ndim; i++)
        extent[view.strides[i] > 0] += (uintptr_t)(view.strides[i] * (view.shape[i] - 1));
    extent[1] += view.len ? (uintptr_t)view.itemsize : 0;
    PyBuffer_Release(&view);
    return true;
}

static PyObject *overlap(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *first, *second;
    uintptr_t a[2], b[2];
    if (!PyArg_UnpackTuple(args, "overlap", 2, 2, &first, &second)) return NULL;
    if (!find_extent(first, a) || !find_extent(second, b)) return NULL;
    return PyBool_FromLong(larger(a[0], b[0]) < smaller(a[1], b[1]));
}
