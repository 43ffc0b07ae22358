#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>

/* Only this file may use these instructions: the rest must run on any x86-64. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt"))),                \
                             apply_to = function)
#else
#pragma GCC target("avx2,bmi,bmi2,lzcnt,popcnt")
#endif

#define USE_AVX2
#include "backend.h"

const backend avx2_backend = BACKEND("avx2");

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
