/* The extension module, which offers the kernels as Python functions. They have the signatures of
 * their twins, and the files in this folder check the bounds that kernels.h requires.
 * call.h defines FUNCTION, and explains the letters that describe each function's arguments. */
#include "call.h"

#include "buffers.h"
#include "frame.h"
#include "patches.h"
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

/* The cast through void (*)(void) tells the compiler that the change of type is intended. */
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
    ENTRY(compare_slices),
    ENTRY(take_changes),
    ENTRY(apply_changes),
    ENTRY(copy_slice),
    {"overlap", overlap, METH_VARARGS, NULL},
    {"allocate", allocate, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

/* Adds to the dict `backends` a module whose functions run on `kernels`. Each function finds them
 * in its `self`, which is a capsule. Returns 0, or -1 with an exception set. */
static int add_backend(PyObject *backends, const backend *kernels) {
    PyObject *self = PyCapsule_New((void *)kernels, NULL, NULL);
    PyObject *module = self ? PyModule_New(kernels->name) : NULL;
    int status = module ? PyDict_SetItemString(backends, kernels->name, module) : -1;
    for (PyMethodDef *entry = kernel_functions; status == 0 && entry->ml_name; entry++) {
        PyObject *function = PyCFunction_New(entry, self);
        status = PyModule_AddObjectRef(module, entry->ml_name, function); /* fails on NULL */
        Py_XDECREF(function);
    }
    Py_XDECREF(module);
    Py_XDECREF(self);
    return status;
}

/* setup.py defines STAMP without quotes, and TEXT_OF adds them. */
#define QUOTED(words) #words
#define TEXT_OF(macro) QUOTED(macro)

/* Sets the attributes that _native.pyi lists. It runs once in each interpreter. */
static int fill_module(PyObject *module) {
    const backend *found[MOST_BACKENDS + 1];
    list_backends(found);
    PyObject *backends = PyDict_New();
    int status = PyModule_AddObjectRef(module, "backends", backends); /* fails on NULL */
    for (size_t i = 0; status == 0 && found[i]; i++) status = add_backend(backends, found[i]);
    Py_XDECREF(backends);
    if (status != 0) return status;
    return PyModule_AddStringConstant(module, "stamp", TEXT_OF(STAMP));
}

/* The limited API of 3.11 has no names for these. The stable ABI fixes their values. */
#ifndef Py_mod_multiple_interpreters
#define Py_mod_multiple_interpreters 3
#endif
#ifndef Py_MOD_PER_INTERPRETER_GIL_SUPPORTED
#define Py_MOD_PER_INTERPRETER_GIL_SUPPORTED ((void *)2)
#endif

/* Interpreters and threads may run the kernels at the same time, because no Python object is kept
 * in a C variable, and the only global tables (vectors/checksum.c) are filled as the library loads.
 */
static PyModuleDef_Slot slots[] = {
    {Py_mod_exec, (void *)fill_module},
    {Py_mod_multiple_interpreters, Py_MOD_PER_INTERPRETER_GIL_SUPPORTED},
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},
#endif
    {0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_slots = slots};

/* Python 3.11 refuses a module with a slot that it does not know. It gets a definition of its own,
 * since editing a shared one could race with an import in another interpreter. */
static PyModuleDef_Slot slots_for_3_11[] = {{Py_mod_exec, (void *)fill_module}, {0, NULL}};
static PyModuleDef definition_for_3_11 = {PyModuleDef_HEAD_INIT, .m_name = "_native",
                                          .m_slots = slots_for_3_11};

PyMODINIT_FUNC PyInit__native(void) {
    /* Py_Version is that of the running Python, which need not be the one that built this. */
    return PyModuleDef_Init(Py_Version >= 0x030C0000 ? &definition : &definition_for_3_11);
}
