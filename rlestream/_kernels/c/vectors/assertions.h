/* Assertions. They run under AddressSanitizer, or if RLESTREAM_ASSERTIONS is defined. They do not
 * depend on NDEBUG, which a user's CFLAGS may drop, so no build has them by accident.
 *
 * An assertion must hold even if another thread changes the input meanwhile. So it may speak of
 * sizes, positions and the kernel's own memory, but never of what the input holds. */
#pragma once

#if defined(__SANITIZE_ADDRESS__) /* GCC */
#define HAS_ADDRESS_SANITIZER
#elif defined(__has_feature) /* Clang */
#if __has_feature(address_sanitizer)
#define HAS_ADDRESS_SANITIZER
#endif
#endif

#if defined(HAS_ADDRESS_SANITIZER) || defined(RLESTREAM_ASSERTIONS)
#include <stdio.h>
#include <stdlib.h>

static inline _Noreturn void fail_assertion(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: assertion failed: %s\n", file, line, condition);
    abort();
}

#define ASSERT(condition) ((condition) ? (void)0 : fail_assertion(__FILE__, __LINE__, #condition))
#else
/* The condition is compiled, so that it cannot go stale, but it is never evaluated. */
#define ASSERT(condition) ((void)(0 && (condition)))
#endif
