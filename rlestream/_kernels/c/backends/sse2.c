#ifdef __x86_64__
#include <emmintrin.h>

#define USE_SSE2
#include "backend.h"

const backend sse2_backend = BACKEND("sse2");
#endif
