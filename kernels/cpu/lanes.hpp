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
typedef u32 Unaligned __attribute__((vector_size(kVectorBytes), aligned(4), may_alias));

// The instructions of x86 that exist in all three widths.
#if defined(__AVX512F__)
#define GP_X86(name) _mm512_##name
using Ints = __m512i;
using Floats = __m512;
#elif defined(__AVX2__)
#define GP_X86(name) _mm256_##name
using Ints = __m256i;
using Floats = __m256;
#elif defined(__SSE2__)
#define GP_X86(name) _mm_##name
using Ints = __m128i;
using Floats = __m128;
#endif

#ifdef GP_X86
GP_FN Vec dot(Vec a, Vec b) { return Vec(GP_X86(madd_epi16)(Ints(a), Ints(b))); }
// Of each four lanes, the middle two change places.
GP_FN Vec crossed(Vec x) { return Vec(GP_X86(shuffle_ps)(Floats(x), Floats(x), 0xD8)); }
GP_FN void multiply(Vec a, u32 b, Vec& high, Vec& low) {
  const Ints factor = GP_X86(set1_epi32)(b);
  const Floats even = Floats(GP_X86(mul_epu32)(Ints(a), factor));
  const Floats odd = Floats(GP_X86(mul_epu32)(GP_X86(srli_epi64)(Ints(a), 32), factor));
  low = Vec(GP_X86(shuffle_ps)(even, odd, 0x88));
  high = Vec(GP_X86(shuffle_ps)(even, odd, 0xDD));
}
#else
GP_FN Vec dot(Vec a, Vec b) { return a * (b << 16 | b >> 16) >> 16; }
GP_FN Vec crossed(Vec x) { return x; }
GP_FN void multiply(Vec a, u32 b, Vec& high, Vec& low) {
  typedef u64 Long __attribute__((vector_size(2 * kVectorBytes)));
  const Long product = __builtin_convertvector(a, Long) * b;
  low = __builtin_convertvector(product, Vec);
  high = __builtin_convertvector(product >> 32, Vec);
}
#endif

#if defined(__AVX512F__)

using Mask = __mmask16;
GP_FN Mask equal(Vec a, Vec b) { return _mm512_cmpeq_epi32_mask(Ints(a), Ints(b)); }
GP_FN Mask differ(Vec a, Vec b) { return _mm512_cmpneq_epi32_mask(Ints(a), Ints(b)); }
GP_FN Mask share_bit(Vec a, Vec b) { return _mm512_test_epi32_mask(Ints(a), Ints(b)); }
GP_FN Mask below(Vec a, Vec b) { return _mm512_cmplt_epu32_mask(Ints(a), Ints(b)); }
GP_FN u32 lane_bits(Mask m) { return m; }
GP_FN Vec select(Mask m, Vec yes, Vec no) {
  return Vec(_mm512_mask_mov_epi32(Ints(no), m, Ints(yes)));
}
GP_FN Vec pick(Vec k, u32 x0, u32 x1, u32 x2) {
  return Vec(_mm512_permutevar_ps(Floats(_mm512_set4_epi32(x2, x2, x1, x0)), Ints(k)));
}

// Stores a vector with the chosen lanes at its front.
struct Packer {
  Mask lanes;
  GP_FN explicit Packer(u32 lanes) : lanes(Mask(lanes)) {}
  GP_FN void store(Vec x, u32* to) const {
    _mm512_storeu_si512(to, _mm512_maskz_compress_epi32(lanes, Ints(x)));
  }
};

#else

typedef int Mask __attribute__((vector_size(kVectorBytes)));
GP_FN Mask equal(Vec a, Vec b) { return a == b; }
GP_FN Mask differ(Vec a, Vec b) { return a != b; }
GP_FN Mask share_bit(Vec a, Vec b) { return (a & b) != 0; }
GP_FN Mask below(Vec a, Vec b) { return ~(Mask(a) > Mask(b - 1)); }
GP_FN Vec select(Mask m, Vec yes, Vec no) { return m ? yes : no; }

#if defined(__AVX2__)
GP_FN u32 lane_bits(Mask m) { return _mm256_movemask_ps(Floats(m)); }
GP_FN Vec pick(Vec k, u32 x0, u32 x1, u32 x2) {
  return Vec(_mm256_permutevar_ps(Floats(Vec{x0, x1, x2, x2, x0, x1, x2, x2}), Ints(k)));
}

struct Orders {
  alignas(32) u32 of[256][8];
  constexpr Orders() : of() {
    for (u32 lanes = 0; lanes < 256; ++lanes) {
      for (u32 lane = 0, n = 0; lane < 8; ++lane) {
        if (lanes >> lane & 1) of[lanes][n++] = lane;
      }
    }
  }
};
constexpr Orders kOrders;

struct Packer {
  Ints order;
  GP_FN explicit Packer(u32 lanes) : order(*reinterpret_cast<const Ints*>(kOrders.of[lanes])) {}
  GP_FN void store(Vec x, u32* to) const {
    _mm256_storeu_si256(reinterpret_cast<Ints*>(to), _mm256_permutevar8x32_epi32(Ints(x), order));
  }
};
#else
GP_FN u32 lane_bits(Mask m) {
#ifdef __SSE2__
  return _mm_movemask_ps(Floats(m));
#else
  return (m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8);
#endif
}
GP_FN Vec pick(Vec k, u32 x0, u32 x1, u32 x2) {
  const Vec odd = Vec(Mask(k << 31) >> 31), last = Vec(Mask(k << 30) >> 31);
  return x0 ^ (odd & (x0 ^ x1)) ^ (last & (x0 ^ x2));
}

struct Packer {
  u32 lanes;
  GP_FN explicit Packer(u32 lanes) : lanes(lanes) {}
  GP_FN void store(Vec x, u32* to) const {
    for (u32 lane = 0; lane < 4; ++lane) {
      *to = x[lane];
      to += lanes >> lane & 1;
    }
  }
};
#endif
#endif

}  // namespace native

// Unrolled early, or GCC leaves the registers in memory.
#define GP_REGISTERS(r) _Pragma("GCC unroll 4") for (u32 r = 0; r < N; ++r)

// Registers side by side. A generator's rounds form one long chain, and other chains fill its
// latency.
template <u32 N>
struct Wide {
  static constexpr u32 kRegisters = N, kLanes = N * native::kWidth;
  native::Vec v[N];

  Wide() = default;
  GP_FN explicit Wide(u32 x) { GP_REGISTERS(r) v[r] = native::Vec{} + x; }

  static GP_FN Wide load(const u32* from) {
    Wide w;
    GP_REGISTERS(r) w.v[r] = reinterpret_cast<const native::Unaligned*>(from)[r];
    return w;
  }
  GP_FN void store(u32* to) const {
    GP_REGISTERS(r) reinterpret_cast<native::Unaligned*>(to)[r] = v[r];
  }
  static GP_FN Wide lane_numbers() {
    u32 numbers[kLanes];
    for (u32 lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
    return load(numbers);
  }
};
using Words = Wide<4>;

template <u32 N>
struct Masks {
  native::Mask v[N];
};

// Defines a function of Wide<N> by what it does to the register r.
#define GP_EACH(Result, head, each)       \
  template <u32 N>                        \
  GP_FN Result<N> head {                  \
    Result<N> result;                     \
    GP_REGISTERS(r) result.v[r] = (each); \
    return result;                        \
  }
#define GP_OPERATOR(op) GP_EACH(Wide, operator op(Wide<N> x, Wide<N> y), x.v[r] op y.v[r])
#define GP_BINARY(Result, name) \
  GP_EACH(Result, name(Wide<N> x, Wide<N> y), native::name(x.v[r], y.v[r]))
GP_OPERATOR(+)
GP_OPERATOR(-)
GP_OPERATOR(&)
GP_OPERATOR(|)
GP_OPERATOR(^)
GP_OPERATOR(>>)
GP_BINARY(Masks, equal)
GP_BINARY(Masks, differ)
GP_BINARY(Masks, share_bit)
GP_BINARY(Masks, below)
GP_BINARY(Wide, dot)
GP_EACH(Wide, least(Wide<N> x, Wide<N> y), x.v[r] < y.v[r] ? x.v[r] : y.v[r])
GP_EACH(Wide, operator<<(Wide<N> x, u32 n), x.v[r] << n)
GP_EACH(Wide, operator>>(Wide<N> x, u32 n), x.v[r] >> n)
GP_EACH(Wide, crossed(Wide<N> x), native::crossed(x.v[r]))
GP_EACH(Wide, pick(Wide<N> k, u32 x0, u32 x1, u32 x2), native::pick(k.v[r], x0, x1, x2))
GP_EACH(Wide, select(Masks<N> m, Wide<N> x, Wide<N> y), native::select(m.v[r], x.v[r], y.v[r]))
GP_EACH(Masks, but_not(Masks<N> m, Masks<N> n), m.v[r] & ~n.v[r])
#undef GP_BINARY
#undef GP_OPERATOR
#undef GP_EACH

GP_FN void multiply(Wide<1> x, u32 factor, Wide<1>& high, Wide<1>& low) {
  native::multiply(x.v[0], factor, high.v[0], low.v[0]);
}

// Finishes the work on one register of each word before the next, so that few values are live.
template <u32 N, class Work>
GP_FN void each_register(Wide<N> (&x)[4], Work work) {
  GP_REGISTERS(r) {
    Wide<1> y[4];
    y[0].v[0] = x[0].v[r];
    y[1].v[0] = x[1].v[r];
    y[2].v[0] = x[2].v[r];
    y[3].v[0] = x[3].v[r];
    work(y);
    x[0].v[r] = y[0].v[0];
    x[1].v[r] = y[1].v[0];
    x[2].v[r] = y[2].v[0];
    x[3].v[r] = y[3].v[0];
  }
}

// The lowest byte of each lane, which must be below 128.
template <u32 N>
GP_FN void narrow(Wide<N> x, u8* bytes) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  static_assert(N == 4);
  using native::Ints;
  const Ints mixed = _mm256_packs_epi16(_mm256_packs_epi32(Ints(x.v[0]), Ints(x.v[1])),
                                        _mm256_packs_epi32(Ints(x.v[2]), Ints(x.v[3])));
  const Ints sorted = _mm256_permutevar8x32_epi32(mixed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
  std::memcpy(bytes, &sorted, sizeof sorted);
#else
  u32 words[x.kLanes];
  x.store(words);
  for (u32 lane = 0; lane < x.kLanes; ++lane) bytes[lane] = u8(words[lane]);
#endif
}

// A set of lanes is a word with one bit for each.
template <u32 N>
GP_FN u32 lane_bits(Masks<N> m) {
  static_assert(N * native::kWidth <= 32);
  u32 bits = 0;
  GP_REGISTERS(r) bits |= native::lane_bits(m.v[r]) << r * native::kWidth;
  return bits;
}
GP_FN u32 first_lanes(u32 count) { return u32((1ull << count) - 1); }

template <class Visit>
GP_FN void for_each_lane(u32 lanes, Visit visit) {
  for (; lanes; lanes &= lanes - 1) visit(lowest_bit(lanes));
}

// One register of doubles: a sample in each lane.
constexpr u32 kRealLanes = kVectorBytes / 8;
typedef double Reals __attribute__((vector_size(kVectorBytes)));

GP_FN Reals load_reals(const double* from) {
  Reals x;
  std::memcpy(&x, from, sizeof x);
  return x;
}
GP_FN void store_reals(double* to, Reals x) { std::memcpy(to, &x, sizeof x); }

GP_FN Reals reciprocal(Reals x) { return 1.0 / x; }

// a b + c, rounded once as on a GPU, if the instruction set can.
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

GP_FN double fused(double a, double b, double c) { return kFuses ? fma(a, b, c) : a * b + c; }

GP_FN Reals cap(Reals x, double high) {
#if defined(__SSE2__) && !defined(__SSE4_1__)
  return _mm_min_pd(x, Reals{} + high);  // it does not round like a GPU anyway
#else
  const native::Vec bound = native::Vec(Reals{} + from_bits(bits_of(high) | kNone));
  return Reals(native::Vec(x) < bound ? native::Vec(x) : bound);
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
