// On the host one thread labels a sample, so nothing need be atomic. cuda/atomics.cuh says what
// each of these names must do.
#pragma once

#include <utility>

#include "call.hpp"
#include "warp.hpp"

namespace gp::clusters {

constexpr u32 kWords = 256, kWaiting = 96;

namespace atomic {

template <class T>
GP_FN T load(const T* place) {
  return *place;
}

template <class T>
GP_FN void store(T* place, T x) {
  *place = x;
}

template <class T>
GP_FN T add(T* place, T x) {
  return (*place += x) - x;
}

GP_FN u32 lower(u32* place, u32 x) { return std::exchange(*place, x); }
GP_FN u32 raise(u32* place, u32 x) { return std::exchange(*place, greatest(*place, x)); }
GP_FN void count(u32* counts, u32 k) { ++counts[k]; }

template <class T>
GP_FN bool exchange_if(T* place, T, T x) {
  *place = x;
  return true;
}

}  // namespace atomic

template <class Work>
GP_FN void each_bit(Work work) {
  using warp::Word;
  for (u32 n = 0; n < 32; n += Word::kLanes) {
    work(Word::lane_numbers() + Word(n),
         [n](u32& bits, auto truth) GP_INLINE { bits |= lane_bits(truth) << n; });
  }
}

struct OneThread {
  Stop stop;

  template <class Work, class Then>
  GP_FN void each(u32 count, Work work, Then then, u32 cost = 1) const {
    for (u32 first = 0, piece = 1 + (1 << 20) / cost; first < count; first += piece) {
      for (u32 n = first, end = least(count, first + piece); n < end; ++n) work(n);
      stop.check();
    }
    then();
  }
};

}  // namespace gp::clusters
