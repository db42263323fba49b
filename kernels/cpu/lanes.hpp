// SIMD lane types with the operations of scalar.cuh, for the instruction set being compiled.
#pragma once

#include <cstring>

#include "../scalar.cuh"

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace gp {

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

namespace native {

constexpr int kWidth = kVectorBytes / 4;
typedef u32 Vec __attribute__((vector_size(kVectorBytes)));

#if defined(__AVX512F__)

using Mask = __mmask16;
GP_FN Mask equal(Vec a, Vec b) { return _mm512_cmpeq_epi32_mask(__m512i(a), __m512i(b)); }
GP_FN Mask differ(Vec a, Vec b) { return _mm512_cmpneq_epi32_mask(__m512i(a), __m512i(b)); }
GP_FN Mask share_bit(Vec a, Vec b) { return _mm512_test_epi32_mask(__m512i(a), __m512i(b)); }
GP_FN Mask below(Vec a, Vec b) { return _mm512_cmplt_epu32_mask(__m512i(a), __m512i(b)); }
GP_FN u32 lane_bits(Mask m) { return m; }
GP_FN Vec select(Mask m, Vec yes, Vec no) {
  return Vec(_mm512_mask_mov_epi32(__m512i(no), m, __m512i(yes)));
}
GP_FN Vec pick(Vec k, u32 x0, u32 x1, u32 x2) {
  return Vec(_mm512_permutevar_ps(__m512(_mm512_set4_epi32(x2, x2, x1, x0)), __m512i(k)));
}
GP_FN void multiply(Vec a, u32 b, Vec& high, Vec& low) {
  const __m512i factor = _mm512_set1_epi32(b), even = _mm512_mul_epu32(__m512i(a), factor);
  const __m512i odd = _mm512_mul_epu32(_mm512_srli_epi64(__m512i(a), 32), factor);
  const __m512i lows = _mm512_set_epi32(30, 14, 28, 12, 26, 10, 24, 8, 22, 6, 20, 4, 18, 2, 16, 0);
  low = Vec(_mm512_permutex2var_epi32(even, lows, odd));
  high = Vec(_mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_DDBB));
}

#else

typedef int Mask __attribute__((vector_size(kVectorBytes)));
GP_FN Mask equal(Vec a, Vec b) { return a == b; }
GP_FN Mask differ(Vec a, Vec b) { return a != b; }
GP_FN Mask share_bit(Vec a, Vec b) { return (a & b) != 0; }
GP_FN Mask below(Vec a, Vec b) { return Mask(a - b) >> 31; }
GP_FN Vec select(Mask m, Vec yes, Vec no) { return no ^ ((yes ^ no) & Vec(m)); }

#if defined(__AVX2__)
GP_FN u32 lane_bits(Mask m) { return _mm256_movemask_ps(__m256(m)); }
GP_FN Vec pick(Vec k, u32 x0, u32 x1, u32 x2) {
  return Vec(_mm256_permutevar_ps(__m256(Vec{x0, x1, x2, x2, x0, x1, x2, x2}), __m256i(k)));
}
GP_FN void multiply(Vec a, u32 b, Vec& high, Vec& low) {
  const __m256i factor = _mm256_set1_epi32(b), even = _mm256_mul_epu32(__m256i(a), factor);
  const __m256i odd = _mm256_mul_epu32(_mm256_shuffle_epi32(__m256i(a), 0xF5), factor);
  low = Vec(_mm256_blend_epi32(even, _mm256_slli_epi64(odd, 32), 0xAA));
  high = Vec(_mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xF5), odd, 0xAA));
}
#else
GP_FN u32 lane_bits(Mask m) { return (m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8); }
GP_FN Vec pick(Vec k, u32 x0, u32 x1, u32 x2) {
  return select(k == 0, Vec{} + x0, select(k == 1, Vec{} + x1, Vec{} + x2));
}
GP_FN void multiply(Vec a, u32 b, Vec& high, Vec& low) {
#ifdef __SSE2__
  const __m128i factor = _mm_set1_epi32(b);
  const __m128 first = __m128(_mm_mul_epu32(_mm_shuffle_epi32(__m128i(a), 0x50), factor));
  const __m128 second = __m128(_mm_mul_epu32(_mm_shuffle_epi32(__m128i(a), 0xFA), factor));
  low = Vec(_mm_shuffle_ps(first, second, 0x88));
  high = Vec(_mm_shuffle_ps(first, second, 0xDD));
#else
  typedef u64 Wide __attribute__((vector_size(2 * kVectorBytes)));
  const Wide product = __builtin_convertvector(a, Wide) * b;
  low = __builtin_convertvector(product, Vec);
  high = __builtin_convertvector(product >> 32, Vec);
#endif
}
#endif
#endif

}  // namespace native

// Two registers side by side: a generator's rounds form one long chain, and a second chain fills
// its latency.
struct Words {
  static constexpr u32 kLanes = 2 * native::kWidth;
  native::Vec a, b;

  Words() = default;
  GP_FN Words(native::Vec a, native::Vec b) : a(a), b(b) {}
  GP_FN explicit Words(u32 x) : a(native::Vec{} + x), b(a) {}

  static GP_FN Words load(const u32* from) {
    Words w;
    std::memcpy(&w.a, from, kVectorBytes);
    std::memcpy(&w.b, from + native::kWidth, kVectorBytes);
    return w;
  }
  GP_FN void store(u32* to) const {
    std::memcpy(to, &a, kVectorBytes);
    std::memcpy(to + native::kWidth, &b, kVectorBytes);
  }
  static GP_FN Words lane_numbers() {
    u32 numbers[kLanes];
    for (u32 lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
    return load(numbers);
  }
};

struct Masks {
  native::Mask a, b;
};

#define GP_OPERATOR(op) \
  GP_FN Words operator op(Words x, Words y) { return {x.a op y.a, x.b op y.b}; }
GP_OPERATOR(+)
GP_OPERATOR(-)
GP_OPERATOR(&)
GP_OPERATOR(|)
GP_OPERATOR(^)
GP_OPERATOR(>>)
#undef GP_OPERATOR

#define GP_COMPARISON(name) \
  GP_FN Masks name(Words x, Words y) { return {native::name(x.a, y.a), native::name(x.b, y.b)}; }
GP_COMPARISON(equal)
GP_COMPARISON(differ)
GP_COMPARISON(share_bit)
GP_COMPARISON(below)
#undef GP_COMPARISON

GP_FN Words operator<<(Words x, u32 n) { return {x.a << n, x.b << n}; }
GP_FN Words operator>>(Words x, u32 n) { return {x.a >> n, x.b >> n}; }
GP_FN u32 lane_bits(Masks m) {
  return native::lane_bits(m.a) | native::lane_bits(m.b) << native::kWidth;
}
GP_FN Words select(Masks m, Words yes, Words no) {
  return {native::select(m.a, yes.a, no.a), native::select(m.b, yes.b, no.b)};
}
GP_FN Words pick(Words k, u32 x0, u32 x1, u32 x2) {
  return {native::pick(k.a, x0, x1, x2), native::pick(k.b, x0, x1, x2)};
}
GP_FN void multiply(Words x, u32 factor, Words& high, Words& low) {
  native::multiply(x.a, factor, high.a, low.a);
  native::multiply(x.b, factor, high.b, low.b);
}

// One register of doubles: a sample in each lane.
constexpr u32 kRealLanes = kVectorBytes / 8;
typedef double Reals __attribute__((vector_size(kVectorBytes)));

GP_FN Reals reciprocal(Reals x) { return 1.0 / x; }

// a b + c, rounded once as on a card, if the instruction set can.
#if defined(__FMA__) || defined(__ARM_FEATURE_FMA)
constexpr bool kFuses = true;
#else
constexpr bool kFuses = false;
#endif

GP_FN Reals fused(Reals a, Reals b, Reals c) {
#if defined(__AVX512F__)
  return _mm512_fmadd_pd(a, b, c);
#elif defined(__AVX2__)
  return _mm256_fmadd_pd(a, b, c);
#else
  return kFuses ? Reals{fma(a[0], b[0], c[0]), fma(a[1], b[1], c[1])} : a * b + c;
#endif
}

GP_FN Reals clamp(Reals x, double low, double high) {
  const Reals floor = Reals{} + low, ceiling = Reals{} + high;
#if defined(__AVX512F__)
  return _mm512_min_pd(_mm512_max_pd(x, floor), ceiling);
#elif defined(__AVX2__)
  return _mm256_min_pd(_mm256_max_pd(x, floor), ceiling);
#elif defined(__SSE2__)
  return _mm_min_pd(_mm_max_pd(x, floor), ceiling);
#else
  x = x < floor ? floor : x;
  return x > ceiling ? ceiling : x;
#endif
}

// 1 in the lanes whose word has the bit, and `otherwise` in the rest.
GP_FN Reals one_where(const u32* words, u32 bit, double otherwise) {
  typedef int Narrow __attribute__((vector_size(kVectorBytes / 2)));
  Narrow narrow;
  std::memcpy(&narrow, words, sizeof narrow);
  narrow = narrow >> bit & 1;
#if defined(__AVX512F__)
  return Reals(_mm512_cvtepi32_pd(__m256i(narrow))) + otherwise;
#elif defined(__AVX2__)
  return Reals(_mm256_cvtepi32_pd(__m128i(narrow))) + otherwise;
#else
  return __builtin_convertvector(narrow, Reals) + otherwise;
#endif
}

}  // namespace gp
