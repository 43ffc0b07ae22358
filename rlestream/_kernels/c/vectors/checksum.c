/* The CRC-32 of zlib, by tables, by carry-less multiplication, or by ARM's own instructions.
 * Here a `crc` is the remainder itself, with the highest power of x in its lowest bit. */
#include "scalar.h"

#define POLYNOMIAL UINT32_C(0xEDB88320)

/* By how many bytes follow, and the byte. */
static uint32_t remainders[8][256];

static uint32_t times_x(uint32_t crc, size_t power) {
    while (power--) crc = crc >> 1 ^ (POLYNOMIAL & -(crc & 1));
    return crc;
}

static uint32_t by_tables(uint32_t crc, source src) {
    for (const uint8_t *at; (at = take_bytes(&src, 8));) {
        uint64_t word = load_le(at, 8) ^ crc;
        crc = 0;
        for (size_t i = 0; i < 8; i++) crc ^= remainders[7 - i][word >> 8 * i & 0xFF];
    }
    for (size_t i = 0; i < src.size; i++)
        crc = crc >> 8 ^ remainders[0][(crc ^ src.data[i]) & 0xFF];
    return crc;
}

#if defined(__x86_64__)
#include <immintrin.h>

#include "cpu.h"

/* The parts of the input that are worked on side by side, so that none waits for the last step. */
enum { WAYS = 4 };

/* By the width of a vector, what carries each of its 16 bytes past WAYS vectors; and past one. */
static __m128i far_factors[64 + 1], near_factors;

static __m128i factors_for(size_t bytes) {
    uint64_t low = times_x(UINT32_C(1) << 31, 8 * bytes + 32),
             high = times_x(UINT32_C(1) << 31, 8 * bytes - 32);
    return _mm_set_epi64x((long long)(high << 1), (long long)(low << 1));
}

/* Adds the first 16 bytes, times a power of x, to the next, until only 16 are left. */
__attribute__((target("pclmul"))) static __m128i fold_near(__m128i sum, source *src) {
    for (const uint8_t *at; (at = take_bytes(src, 16));)
        sum = _mm_clmulepi64_si128(sum, near_factors, 0x00) ^
              _mm_clmulepi64_si128(sum, near_factors, 0x11) ^ _mm_loadu_si128((const void *)at);
    return sum;
}

/* The same on WAYS vectors at once. Short inputs, and what is left, go to `narrower`. */
#define BY_FOLDING(name, features, type, multiply, narrower)                                       \
    __attribute__((target(features))) static uint32_t name(uint32_t crc, source src) {             \
        type sums[WAYS], factors = {0}, next;                                                      \
        const uint8_t *at = take_bytes(&src, sizeof sums);                                         \
        if (!at) return narrower(crc, src);                                                        \
        for (size_t i = 0; i < sizeof next / 8; i++) factors[i] = far_factors[sizeof next][i % 2]; \
        for (size_t i = 0; i < WAYS; i++) memcpy(&sums[i], at + i * sizeof next, sizeof next);     \
        sums[0] ^= (type){crc};                                                                    \
        while ((at = take_bytes(&src, sizeof sums)))                                               \
            for (size_t i = 0; i < WAYS; i++) {                                                    \
                memcpy(&next, at + i * sizeof next, sizeof next);                                  \
                sums[i] =                                                                          \
                    multiply(sums[i], factors, 0x00) ^ multiply(sums[i], factors, 0x11) ^ next;    \
            }                                                                                      \
        type folded[WAYS] = {sums[0], sums[1], sums[2], sums[3]};                                  \
        source rest = {(const uint8_t *)folded, sizeof folded};                                    \
        __m128i sum = fold_near(fold_near(_mm_setzero_si128(), &rest), &src);                      \
        return by_tables(by_tables(0, (source){(const uint8_t *)&sum, sizeof sum}), src);          \
    }

BY_FOLDING(by_128_bits, "pclmul", __m128i, _mm_clmulepi64_si128, by_tables)
BY_FOLDING(by_256_bits, "pclmul,avx2,vpclmulqdq", __m256i, _mm256_clmulepi64_epi128, by_128_bits)
BY_FOLDING(by_512_bits, "pclmul,avx512f,vpclmulqdq", __m512i, _mm512_clmulepi64_epi128, by_128_bits)

static checksum_kernel *list_quick_ones(checksum_kernel *found) {
    near_factors = factors_for(16);
    for (size_t width = 16; width <= 64; width *= 2) far_factors[width] = factors_for(WAYS * width);
    cpu_features cpu = ask_cpu();
    if (cpu.clmul_512) *found++ = by_512_bits;
    if (cpu.clmul_256) *found++ = by_256_bits;
    if (cpu.clmul_128) *found++ = by_128_bits;
    return found;
}

#elif defined(__AARCH64EL__) && (defined(__ARM_FEATURE_CRC32) || defined(__linux__))
#ifndef __ARM_FEATURE_CRC32
#include <sys/auxv.h>
#endif

/* The intrinsics would need the whole file built for a CPU that has these instructions. */
static uint32_t by_instructions(uint32_t crc, source src) {
    for (const uint8_t *at; (at = take_bytes(&src, 8));)
        __asm__(".arch_extension crc\ncrc32x %w0, %w0, %1" : "+r"(crc) : "r"(load_le(at, 8)));
    return by_tables(crc, src);
}

static checksum_kernel *list_quick_ones(checksum_kernel *found) {
#ifndef __ARM_FEATURE_CRC32
    if (!(getauxval(AT_HWCAP) & HWCAP_CRC32)) return found;
#endif
    *found++ = by_instructions;
    return found;
}

#else
static checksum_kernel *list_quick_ones(checksum_kernel *found) { return found; }
#endif

checksum_kernel checksum_kernels[MOST_CHECKSUM_KERNELS + 1];

__attribute__((constructor)) static void prepare(void) {
    for (size_t following = 0; following < 8; following++)
        for (uint32_t byte = 0; byte < 256; byte++)
            remainders[following][byte] =
                times_x(following ? remainders[following - 1][byte] : byte, 8);
    *list_quick_ones(checksum_kernels) = by_tables;
}

uint32_t checksum(uint32_t earlier, source src) {
    uint32_t crc = ~earlier;
    if (src.size >= 8 << 10) { /* a load that straddles two cache lines costs double */
        size_t lead = -(uintptr_t)src.data % 64;
        crc = by_tables(crc, (source){take_bytes(&src, lead), lead});
    }
    return ~checksum_kernels[0](crc, src);
}
