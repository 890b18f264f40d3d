/* The claims of one small triangle, four points at a time. triangles.pyx has the portable form,
 * whose every rounding this repeats. */
#ifndef S100_AVX2_H
#define S100_AVX2_H
#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define s100_has_avx2() __builtin_cpu_supports("avx2")

/* `terms` are A's x and y, the slopes b_x, b_y, c_x and c_y, and the three slacks. */
__attribute__((target("avx2"))) static inline void
s100_claim_box(uint32_t number, const double *terms, const double *rows, ptrdiff_t height,
               const double *cols, ptrdiff_t width, uint32_t *claims, ptrdiff_t stride) {
    const __m256d zero = _mm256_setzero_pd();
    const __m256i evens = _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7);
    for (ptrdiff_t j = 0; j < width; j += 4) {
        __m128i lanes = _mm_cmpgt_epi32(_mm_set1_epi32((int)(width - j)), _mm_setr_epi32(0, 1, 2, 3));
        __m256d x = _mm256_maskload_pd(cols + j, _mm256_cvtepi32_epi64(lanes)) - terms[0];
        __m256d b_x = x * terms[2], c_x = x * terms[4];
        __m128i own = _mm_or_si128(_mm_set1_epi32((int)number), ~lanes);
        for (ptrdiff_t i = 0; i < height; i++) {
            double y = rows[i] - terms[1];
            __m256d b = b_x + terms[3] * y, c = c_x + terms[5] * y, a = 1.0 - b - c;
            __m256d least = _mm256_min_pd(c, _mm256_min_pd(b, a));
            __m256d eased = _mm256_min_pd(c + terms[8], _mm256_min_pd(b + terms[7], a + terms[6]));
            __m256i outside = _mm256_slli_epi64((__m256i)_mm256_cmp_pd(least, zero, _CMP_NGE_UQ), 31);
            __m256i flags = outside | (__m256i)_mm256_cmp_pd(eased, zero, _CMP_NGE_UQ);
            __m128i claim = own | _mm256_castsi256_si128(_mm256_permutevar8x32_epi32(flags, evens));
            __m128i *place = (__m128i *)(claims + i * stride + j);
            _mm_storeu_si128(place, _mm_min_epu32(_mm_loadu_si128(place), claim));
        }
    }
}
#else
#define s100_has_avx2() 0
#define s100_claim_box(number, terms, rows, height, cols, width, claims, stride) ((void)0)
#endif
#endif
