// The operations that the shared headers ask of a lane type, for a single lane.
// A GPU thread uses these; cpu/lanes.hpp gives the same names to SIMD vectors.
// Gpu and host must round alike, so neither compiler may fuse a product with a sum by itself.
// NVRTC has no standard headers, so nothing here may include one on the device.
#pragma once

#ifdef __CUDACC__
#define GP_FN __device__ __forceinline__
#define GP_INLINE
#define GP_STAGE GP_FN
#define GP_UNROLL _Pragma("unroll")
#define GP_NO_LANES
#define GP_TABLE __constant__ constexpr
#else
#include <math.h>
#define GP_INLINE __attribute__((always_inline))  // for a lambda
#define GP_FN inline GP_INLINE
// A stage of the sparse reduction: one function with all its lambdas, and all registers to itself.
#define GP_FLAT __attribute__((noinline, flatten))
#define GP_STAGE inline GP_FLAT
#define GP_TABLE constexpr
// A short loop that is gone before the compiler puts the one around it into lanes.
#ifdef __clang__
#define GP_UNROLL _Pragma("unroll")
#else
#define GP_UNROLL _Pragma("GCC unroll 12")
#endif
// In a loop that is too short to gain from lanes.
#define GP_NO_LANES asm("")
#endif

namespace gp {

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;

constexpr u32 kNone = ~0u;

// A processor does not foresee reads that have gaps between them. A GPU has other warps to run.
#ifdef __CUDACC__
constexpr bool kFetchesAhead = false;
GP_FN void fetch(const void*) {}
#else
constexpr bool kFetchesAhead = true;
GP_FN void fetch(const void* soon_read) { __builtin_prefetch(soon_read); }
#endif

GP_FN u32 least(u32 a, u32 b) { return a < b ? a : b; }
GP_FN u32 greatest(u32 a, u32 b) { return a < b ? b : a; }
GP_FN bool equal(u32 a, u32 b) { return a == b; }
GP_FN bool differ(u32 a, u32 b) { return a != b; }
GP_FN bool share_bit(u32 a, u32 b) { return (a & b) != 0; }
// For a below 2**31, and b up to that.
GP_FN bool below(u32 a, u32 b) { return a < b; }
GP_FN u32 select(bool mask, u32 yes, u32 no) { return mask ? yes : no; }
GP_FN bool but_not(bool a, bool b) { return a && !b; }
// By the two lowest bits of k.
GP_FN u32 pick(u32 k, u32 x0, u32 x1, u32 x2) { return k & 2 ? x2 : k & 1 ? x1 : x0; }
// x[k], where an index that is not constant would cost a GPU its registers.
template <class T>
GP_FN T entry_of_three(const T* x, u32 k) {
  return k == 0 ? x[0] : k == 1 ? x[1] : x[2];
}
// Each word is two numbers of 16 bits. Those and the result are below 2**15.
GP_FN u32 dot(u32 a, u32 b) { return a * (b << 16 | b >> 16) >> 16; }

template <class Work>
GP_FN void each_register(u32 (&x)[4], Work work) {
  work(x);
}

// A vector's products come out with their lanes crossed, and crossing again undoes that.
GP_FN u32 crossed(u32 x) { return x; }
GP_FN void multiply(u32 a, u32 b, u32& high, u32& low) {
  const u64 product = u64(a) * b;
  high = u32(product >> 32);
  low = u32(product);
}

#ifdef __CUDACC__
GP_FN u64 bits_of(double x) { return u64(__double_as_longlong(x)); }
GP_FN double from_bits(u64 bits) { return __longlong_as_double((long long)bits); }
GP_FN u32 bits_of_real(float x) { return __float_as_uint(x); }
GP_FN float real_from_bits(u32 bits) { return __uint_as_float(bits); }
// CuPy's compiler options would turn a subnormal float into 0.
GP_FN double widened(float x) {
  double wide;
  asm("cvt.f64.f32 %0, %1;" : "=d"(wide) : "f"(x));
  return wide;
}
GP_FN double reciprocal(double x) { return __drcp_rn(x); }
GP_FN double fused(double a, double b, double c) { return __fma_rn(a, b, c); }
GP_FN u32 count_bits(u32 x) { return __popc(x); }
GP_FN u32 lowest_bit(u32 x) { return __ffs(x) - 1; }
GP_FN u32 bit_length(u32 x) { return 32 - __clz(x); }
GP_FN void or_at_once(u32* word, u32 bits) { atomicOr(word, bits); }
GP_FN void add_at_once(u64* word, u64 x) { atomicAdd(word, x); }
// Hides x from the compiler, which then cannot move what follows from it out of the loops around.
GP_FN u32 afresh(u32 x) {
  asm volatile("" : "+r"(x));
  return x;
}
#else
GP_FN u64 bits_of(double x) { return __builtin_bit_cast(u64, x); }
GP_FN double from_bits(u64 bits) { return __builtin_bit_cast(double, bits); }
GP_FN u32 bits_of_real(float x) { return __builtin_bit_cast(u32, x); }
GP_FN float real_from_bits(u32 bits) { return __builtin_bit_cast(float, bits); }
GP_FN double widened(float x) { return x; }
GP_FN double reciprocal(double x) { return 1.0 / x; }
GP_FN u32 count_bits(u32 x) { return __builtin_popcount(x); }
GP_FN u32 lowest_bit(u32 x) { return __builtin_ctz(x); }
GP_FN u32 bit_length(u32 x) { return x ? 32 - __builtin_clz(x) : 0; }
GP_FN void or_at_once(u32* word, u32 bits) { __atomic_fetch_or(word, bits, __ATOMIC_RELAXED); }
GP_FN void add_at_once(u64* word, u64 x) { __atomic_fetch_add(word, x, __ATOMIC_RELAXED); }
GP_FN u32 afresh(u32 x) { return x; }
#endif

GP_FN bool conducts(double bond) { return bits_of(bond) << 1; }
GP_FN double not_a_number() { return from_bits(0x7FF8ull << 48); }

// A perfect conductor has this value, once a sample is scaled. The others are weaker by so much
// that the difference from infinity lies far below the rounding: see gpu_perc/networks/limits.py.
constexpr double kPerfect = 0x1p400;
GP_FN double at_most_perfect(double g) { return g < kPerfect ? g : kPerfect; }

// For a bound that is a power of two. Positive doubles are ordered like their high words, and a
// workstation GPU compares integers 32 to 64 times faster than doubles. The low word stays, so the
// result may pass the bound by a millionth.
GP_FN double cap(double x, double high) {
#if defined(__SSE2__) && !defined(__SSE4_1__)
  return x < high ? x : high;  // as cpu/lanes.hpp does for these oldest processors
#endif
  return from_bits(u64(least(u32(bits_of(x) >> 32), u32(bits_of(high) >> 32))) << 32 |
                   u32(bits_of(x)));
}

}  // namespace gp
