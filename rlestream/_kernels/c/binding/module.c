/* The kernels as Python functions. This folder checks what kernels.h requires.
 * Their signatures are those of the twins. */
#include "call.h"

#include "buffers.h"
#include "frame.h"
#include "tokens.h"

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

#define ENTRY(name) {#name, (PyCFunction)(void (*)(void))py_##name, METH_FASTCALL, NULL}

static PyMethodDef kernel_functions[] = {
    ENTRY(encode_markers),
    ENTRY(decode_markers),
    ENTRY(encode_packets),
    ENTRY(decode_packets),
    ENTRY(write_blocks),
    ENTRY(encode_blocks),
    ENTRY(decode_blocks),
    ENTRY(count_bytes),
    ENTRY(write_codes),
    ENTRY(read_codes),
    ENTRY(walk_blocks),
    ENTRY(checksum),
    ENTRY(encode_mask),
    ENTRY(decode_mask),
    {"overlap", overlap, METH_VARARGS, NULL},
    {"allocate", allocate, METH_O, NULL},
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

/* setup.py defines STAMP, which this makes a string of. */
#define QUOTED(words) #words
#define TEXT_OF(macro) QUOTED(macro)

static int fill_module(PyObject *module) {
    const backend *found[MOST_BACKENDS + 1];
    list_backends(found);
    PyObject *backends = PyDict_New();
    int status = PyModule_AddObjectRef(module, "backends", backends);
    for (size_t i = 0; !status && found[i]; i++) status = add_backend(backends, found[i]);
    Py_XDECREF(backends);
    return status ? status : PyModule_AddStringConstant(module, "stamp", TEXT_OF(STAMP));
}

static PyModuleDef_Slot slots[] = {
    {Py_mod_exec, (void *)fill_module},
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},
#endif
    {0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_slots = slots};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }
