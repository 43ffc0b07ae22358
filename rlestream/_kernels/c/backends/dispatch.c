#include "../kernels.h"
#ifdef __x86_64__
#include "../vectors/cpu.h"
#endif

extern const backend avx2_backend, sse2_backend, neon_backend, portable_backend;

void list_backends(const backend *found[MOST_BACKENDS + 1]) {
#if defined(__x86_64__)
    if (ask_cpu().avx2) *found++ = &avx2_backend;
    *found++ = &sse2_backend;
#elif defined(__AARCH64EL__)
    *found++ = &neon_backend;
#endif
    *found++ = &portable_backend;
    *found = NULL;
}
