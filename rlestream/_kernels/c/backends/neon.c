#ifdef __AARCH64EL__
#include <arm_neon.h>

#define USE_NEON
#include "backend.h"

const backend neon_backend = BACKEND("neon");
#endif
