/* Which instructions this x86-64 CPU has, and its system keeps the registers for. The compilers'
 * own test is no use: that of zig answers no to everything. */
#include <cpuid.h>
#include <stdbool.h>

typedef struct {
    bool avx2; /* with the bit instructions that came with it */
    bool clmul_128, clmul_256, clmul_512;
} cpu_features;

static inline bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static inline cpu_features ask_cpu(void) {
    enum { AVX_REGISTERS = 0x06, AVX512_REGISTERS = 0xE6 };
    unsigned unused, basic = 0, extended = 0, newer = 0, from_amd = 0, kept = 0;
    __get_cpuid(1, &unused, &unused, &basic, &unused);
    __get_cpuid_count(7, 0, &unused, &extended, &newer, &unused);
    __get_cpuid(0x80000001, &unused, &unused, &from_amd, &unused);
    /* Volatile, or it could be moved before the test, where it may be illegal. */
    if (basic & bit_OSXSAVE) __asm__ volatile("xgetbv" : "=a"(kept), "=d"(unused) : "c"(0));

    cpu_features cpu = {.clmul_128 = basic & bit_PCLMUL};
    cpu.avx2 = has_all(kept, AVX_REGISTERS) && has_all(basic, bit_AVX | bit_POPCNT) &&
               has_all(extended, bit_AVX2 | bit_BMI | bit_BMI2) && from_amd & bit_LZCNT;
    cpu.clmul_256 = cpu.clmul_128 && cpu.avx2 && newer & bit_VPCLMULQDQ;
    cpu.clmul_512 = cpu.clmul_256 && has_all(kept, AVX512_REGISTERS) && extended & bit_AVX512F;
    return cpu;
}
