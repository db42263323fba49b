// The operations that the shared headers ask of a lane type, for a single lane.
// A GPU thread uses these; cpu/lanes.hpp gives the same names to SIMD vectors.
// NVRTC has no standard headers, so nothing here may include one on the device.
#pragma once

#ifdef __CUDACC__
#define GP_FN __device__ __forceinline__
#else
#include <math.h>
#define GP_FN inline __attribute__((always_inline))
#endif

namespace gp {

using u8 = unsigned char;
using u32 = unsigned int;
using u64 = unsigned long long;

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
#else
GP_FN u64 bits_of(double x) { return __builtin_bit_cast(u64, x); }
GP_FN double from_bits(u64 bits) { return __builtin_bit_cast(double, bits); }
GP_FN double reciprocal(double x) { return 1.0 / x; }
#endif

// Positive doubles are ordered like their high words, and a workstation GPU compares integers 32
// to 64 times faster than doubles. A bound is then met to a factor 1 + 2**-20, which is enough.
GP_FN double clamp(double x, double low, double high) {
  const u32 floor = u32(bits_of(low) >> 32), ceiling = u32(bits_of(high) >> 32);
  u32 word = u32(bits_of(x) >> 32);
  word = word < floor ? floor : word;
  word = word > ceiling ? ceiling : word;
  return from_bits(u64(word) << 32 | u32(bits_of(x)));
}

}  // namespace gp
