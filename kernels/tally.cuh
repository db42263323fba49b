// Counts and sums over connected samples, all held in integers.
//
// A conductance is added to a fixed-point number that spans every double, so no sum is rounded.
// The result is therefore the same in any order: for any threads, batches or atomic updates.
#pragma once

#include "lattice.cuh"

namespace gp {

// A limb counts units of 2**(32 k - 1075). It has room for 2**32 terms.
constexpr u32 kLimbs = 66;

// The words of a tally, as gpu_perc/backends/packing.py reads them.
constexpr u32 kCounts = 0;    // AB, BC, CA, ABC
constexpr u32 kAttempts = 4;  // A, B, C
constexpr u32 kGaveUp = 7;    // the regions that reached kAttemptLimit
constexpr u32 kSums = 8;      // for each pair, the limbs of its conductances and of their squares
constexpr u32 kTallyWords = kSums + 6 * kLimbs;

// Row r counts the samples from edges[r] to edges[r + 1], numbered from the batch's first.
struct Tallies {
  u64* words;
  const u32* edges;
  u32 rows;

  GP_FN u32 row_of(u32 offset) const {
    u32 row = 0;
    for (u32 span = rows; span > 1; span -= span / 2) {
      row += edges[row + span / 2] <= offset ? span / 2 : 0;
    }
    return row;
  }
  GP_FN u64* of(u32 offset) const { return words + u64(row_of(offset)) * kTallyWords; }
};

// x is a positive normal double. add(word, amount) does the addition.
template <class Add>
GP_FN void add_exactly(u32 first_limb, double x, Add add) {
  const u32 exponent = u32(bits_of(x) >> 52), limb = first_limb + exponent / 32;
  const u64 mantissa = (bits_of(x) & ((1ull << 52) - 1)) | 1ull << 52;
  const u64 upper = mantissa >> (32 - exponent % 32);
  add(limb, u64(u32(mantissa << exponent % 32)));
  add(limb + 1, u64(u32(upper)));
  add(limb + 2, upper >> 32);
}

template <class Add>
GP_FN void add_sample(u32 links, u32 pairs, const double* conductance, Add add) {
  if (links == 7) add(kCounts + 3, 1);
  for (; links; links &= links - 1) {
    const u32 k = lowest_bit(links);
    // Where no screen has seen a sample, only its conductance tells whether it is connected.
    if (pairs >> k & 1 && bits_of(conductance[k]) == 0) continue;
    add(kCounts + k, 1);
    if (!(pairs >> k & 1)) continue;
    add_exactly(kSums + 2 * k * kLimbs, conductance[k], add);
    add_exactly(kSums + (2 * k + 1) * kLimbs, conductance[k] * conductance[k], add);
  }
}

}  // namespace gp
