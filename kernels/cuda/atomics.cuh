// What threads need to label one sample together. cpu/one_thread.hpp gives the same names to the
// host.
#pragma once

#include "../scalar.cuh"

namespace gp::clusters {

// The words whose bonds one thread joins, and how many of those joins may wait.
constexpr u32 kWords = 1, kWaiting = 1;

// Each is one step, whatever other threads do at that place. T has 4 or 8 bytes.
namespace atomic {

template <class To, class From>
GP_FN To same_bits(From x) {
  To bits;
  memcpy(&bits, &x, sizeof bits);
  return bits;
}

template <class T>
GP_FN T load(const T* place) {
  if constexpr (sizeof(T) == 4) {
    return *static_cast<const volatile T*>(place);
  } else {
    return same_bits<T>(u64(*reinterpret_cast<const volatile u64*>(place)));
  }
}

template <class T>
GP_FN void store(T* place, T x) {
  *reinterpret_cast<volatile u64*>(place) = same_bits<u64>(x);
}

// These three return what was there before. `lower` is given no more than the thread has just
// seen there.
template <class T>
GP_FN T add(T* place, T x) {
  return atomicAdd(place, x);
}
GP_FN u32 lower(u32* place, u32 x) { return atomicMin(place, x); }
GP_FN u32 raise(u32* place, u32 x) { return atomicMax(place, x); }

// Adds 1 to counts[k]. Nobody reads counts[0].
GP_FN void count(u32* counts, u32 k) {
  if (k) atomicAdd(counts + k, 1u);
}

// Returns whether the place still held what was last seen there.
template <class T>
GP_FN bool exchange_if(T* place, T seen, T x) {
  const u64 bits = same_bits<u64>(seen);
  return atomicCAS(reinterpret_cast<u64*>(place), bits, same_bits<u64>(x)) == bits;
}

}  // namespace atomic

// work(n, put) for each n below 32. put(bits, truth) sets bit n of a word if that holds.
template <class Work>
GP_FN void each_bit(Work work) {
#pragma unroll 1
  for (u32 n = 0; n < 32; ++n) work(n, [n](u32& bits, bool truth) { bits |= u32(truth) << n; });
}

}  // namespace gp::clusters
