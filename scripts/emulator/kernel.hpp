// The helpers of a translated kernel: see instructions.py.
#pragma once

#include "warp.hpp"

#define INLINE inline __attribute__((always_inline))
#define R(k) registers[lane * kRegisters + k]
#define FOR_LANES \
  for (u32 left = lanes, lane; left && (lane = __builtin_ctz(left), true); left &= left - 1)

template <class T>
constexpr bool kReal = T(0.5) != T(0) && T(2) != T(1);

template <class T>
INLINE T as(u64 bits) {
  if constexpr (!kReal<T>) {
    return T(bits);
  } else if constexpr (sizeof(T) == 4) {
    return __builtin_bit_cast(T, u32(bits));
  } else {
    return __builtin_bit_cast(T, bits);
  }
}

template <class T>
INLINE u64 raw(T x) {
  return u64(x);
}
INLINE u64 raw(float x) { return __builtin_bit_cast(u32, x); }
INLINE u64 raw(double x) { return __builtin_bit_cast(u64, x); }

template <class T>
INLINE u64 load(const char* at, u32 k) {
  T x;
  __builtin_memcpy(&x, at + k * sizeof x, sizeof x);
  return raw(x);
}

template <class T>
INLINE void store(char* at, u32 k, u64 bits) {
  const T x = as<T>(bits);
  __builtin_memcpy(at + k * sizeof x, &x, sizeof x);
}

u32 widen(u16);
s32 widen(s16);
u64 widen(u32);
s64 widen(s32);
unsigned __int128 widen(u64);
__int128 widen(s64);
template <class T>
using Wide = decltype(widen(T()));

// A real number that is too large for an integer type gives that type's limit.
template <class To, class From>
INLINE To convert(From x) {
  if constexpr (kReal<From> && !kReal<To>) {
    constexpr To most = To(~0ull >> (64 - 8 * sizeof(To) + (To(-1) < 0))), least = To(~most);
    return x != x ? 0 : x >= From(most) ? most : x <= From(least) ? least : To(x);
  }
  return To(x);
}

template <class T>
INLINE T quotient(T a, T b) {
  if (!kReal<T> && b == 0) fail("an integer was divided by zero");
  return a / b;
}

template <class T>
INLINE T magnitude(T a) {
  return kReal<T> ? T(__builtin_fabs(a)) : a < 0 ? -a : a;
}

template <class T>
INLINE T invert(T a) {
  return ~a;
}
INLINE bool invert(bool a) { return !a; }

INLINE float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
INLINE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }
INLINE float flushed(float x) { return __builtin_fabsf(x) < 0x1p-126f ? 0 * x : x; }

template <class T>
INLINE int top_bit(T a) {
  if (a < 0) a = ~a;
  return a ? 63 - __builtin_clzll(a) : -1;
}

template <class T>
INLINE T reversed(T a) {
  u64 x = __builtin_bswap64(a);
  x = (x & 0x0F0F0F0F0F0F0F0F) << 4 | (x >> 4 & 0x0F0F0F0F0F0F0F0F);
  x = (x & 0x3333333333333333) << 2 | (x >> 2 & 0x3333333333333333);
  x = (x & 0x5555555555555555) << 1 | (x >> 1 & 0x5555555555555555);
  return T(x >> (64 - 8 * sizeof(T)));
}

template <class T>
INLINE T shift_left(T a, u32 n) {
  return n < 8 * sizeof(T) ? T(u64(a) << n) : 0;
}

template <class T>
INLINE T shift_right(T a, u32 n) {
  return n < 8 * sizeof(T) ? a >> n : -T(a < 0);
}

template <class T>
INLINE T extract(T a, u32 from, u32 length) {
  const u32 spare = length < 8 * sizeof(T) ? 8 * sizeof(T) - length : 0;
  return shift_right(shift_left(shift_right(a, from), spare), spare);
}

template <class T>
INLINE T insert(T a, T b, u32 from, u32 length) {
  const T field = shift_left(T(shift_left(T(1), length) - 1), from);
  return (b & ~field) | (shift_left(a, from) & field);
}

INLINE u32 permute(u32 a, u32 b, u32 choice) {
  u32 result = 0;
  for (u32 k = 0; k < 4; ++k, choice >>= 4) {
    const s8 byte = s8((u64(b) << 32 | a) >> 8 * (choice & 7));
    result |= u32(u8(choice & 8 ? byte >> 7 : byte)) << 8 * k;
  }
  return result;
}

// The lane that a shuffle reads.
INLINE u32 shuffled(u32 lane, u32 from, u32 lanes, u32 width) {
  if (width > 31) fail("the emulator knows only shuffles over a whole warp");
  if (from >= 32) return lane;
  if (!(lanes >> from & 1)) fail("a shuffle reads lane %u, which takes no part in it", from);
  return from;
}
