// The operations that the shared headers ask of a lane type, for a single lane.
// A GPU thread uses these; cpu/lanes.hpp gives the same names to SIMD vectors.
// Card and host must round alike, so neither compiler may fuse a product with a sum by itself.
// NVRTC has no standard headers, so nothing here may include one on the device.
#pragma once

#ifdef __CUDACC__
#define GP_FN __device__ __forceinline__
#define GP_TABLE __constant__ constexpr
#else
#include <math.h>
#define GP_FN inline __attribute__((always_inline))
#define GP_TABLE constexpr
#endif

namespace gp {

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;

constexpr u32 kNone = ~0u;

GP_FN u32 least(u32 a, u32 b) { return a < b ? a : b; }
GP_FN bool equal(u32 a, u32 b) { return a == b; }
GP_FN bool differ(u32 a, u32 b) { return a != b; }
GP_FN bool share_bit(u32 a, u32 b) { return (a & b) != 0; }
// Both operands lie in [0, 2**31].
GP_FN bool below(u32 a, u32 b) { return a < b; }
GP_FN u32 select(bool mask, u32 yes, u32 no) { return mask ? yes : no; }
GP_FN u32 pick(u32 k, u32 x0, u32 x1, u32 x2) { return k == 0 ? x0 : k == 1 ? x1 : x2; }

GP_FN void multiply(u32 a, u32 b, u32& high, u32& low) {
  const u64 product = u64(a) * b;
  high = u32(product >> 32);
  low = u32(product);
}

#ifdef __CUDACC__
GP_FN u64 bits_of(double x) { return u64(__double_as_longlong(x)); }
GP_FN double from_bits(u64 bits) { return __longlong_as_double((long long)bits); }
GP_FN double reciprocal(double x) { return __drcp_rn(x); }
GP_FN double fused(double a, double b, double c) { return __fma_rn(a, b, c); }
GP_FN u32 count_bits(u32 x) { return __popc(x); }
GP_FN u32 lowest_bit(u32 x) { return __ffs(x) - 1; }
#else
GP_FN u64 bits_of(double x) { return __builtin_bit_cast(u64, x); }
GP_FN double from_bits(u64 bits) { return __builtin_bit_cast(double, bits); }
GP_FN double reciprocal(double x) { return 1.0 / x; }
GP_FN u32 count_bits(u32 x) { return __builtin_popcount(x); }
GP_FN u32 lowest_bit(u32 x) { return __builtin_ctz(x); }
#endif

// For bounds that are powers of two. Positive doubles are ordered like their high words, and a
// workstation GPU compares integers 32 to 64 times faster than doubles.
GP_FN double clamp(double x, double low, double high) {
  const u32 floor = u32(bits_of(low) >> 32), ceiling = u32(bits_of(high) >> 32);
  const u32 word = u32(bits_of(x) >> 32), kept = least(word < floor ? floor : word, ceiling);
  return from_bits(u64(kept) << 32 | (word - floor < ceiling - floor ? u32(bits_of(x)) : 0));
}

}  // namespace gp
