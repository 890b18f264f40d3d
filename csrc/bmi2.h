/* Morton codes by BMI2's bit deposit and extract, compiled for that extension alone. */
#ifndef S100_BMI2_H
#define S100_BMI2_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* AMD processors before Zen 3 have the instructions, but slower than shifts and masks. */
static int s100_has_bmi2(void) {
    return __builtin_cpu_supports("bmi2") && !__builtin_cpu_is("amdfam15h") &&
           !__builtin_cpu_is("amdfam17h");
}

__attribute__((target("bmi2"))) static void
s100_deposit(const uint64_t *values, uint64_t mask, uint64_t *codes, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) codes[i] |= _pdep_u64(values[i], mask);
}

__attribute__((target("bmi2"))) static void
s100_extract(const uint64_t *codes, uint64_t mask, uint32_t *values, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) values[i] = (uint32_t)_pext_u64(codes[i], mask);
}
#else
#define s100_has_bmi2() 0
#define s100_deposit(values, mask, codes, n) ((void)0)
#define s100_extract(codes, mask, values, n) ((void)0)
#endif

#endif
