// The bonds of a sample, as a pure function of the stream, the sample's index and the cell.
// docs/format.md specifies this function. Changing it would change the meaning of every seed.
#pragma once

#include "elementary.cuh"
#include "generators.cuh"

namespace gp {

enum Disorder : u32 { kUnit, kUniform, kLogNormal, kPowerLaw };

// Filled by gpu_perc/backends/packing.py.
struct Stream {
  u32 key[4];
  u32 threshold[3];  // bond k conducts if 31 random bits lie below threshold[k]
  u32 size;          // L
  u32 forced[2];     // the cells at A and B if their corner bonds always conduct, else no cell
  u32 condition;     // bit X: the region of corner X is redrawn until X survives
  u32 pairs;         // bit k: the conductance of pair k (AB, BC, CA) is wanted
  u32 threefry;
  u32 disorder;
  double parameter[2];
};

// The counter's second word holds the attempt, and above it what the draw is for.
constexpr u32 kAttemptBits = 28;
constexpr u32 kAttemptLimit = 1u << kAttemptBits;

template <class U>
struct Sample {
  U low, high;   // the 64-bit index
  U attempt[3];  // the accepted draw of each corner's region; 0 unless it is conditioned
};

// A connected sample on its way from the screen to the reduction.
struct Found {
  u32 low;    // of the index; no batch crosses a multiple of 2**32
  u32 links;  // bit k: pair k is connected
  u32 attempt[3];
};

GP_FN Sample<u32> sample_of(const Found& found, u32 high) {
  return {found.low, high, {found.attempt[0], found.attempt[1], found.attempt[2]}};
}

template <class U>
GP_FN U cell_at(U i, U j) {
  return i | j << 16;
}

// A corner's region is the triangle of side L / 2 at that corner.
template <class U>
GP_FN U attempt_at(const Stream& s, const Sample<U>& sample, U cell) {
  const U i = cell & U(0xFFFF), j = cell >> 16, inner(s.size - s.size / 2 - 1);
  const U at_c = select(below(i + j, U(s.size / 2)), sample.attempt[2], U(0));
  const U at_b = select(below(inner, i), sample.attempt[1], at_c);
  return select(below(inner, j), sample.attempt[0], at_b);
}

// Bit k tells whether bond k of the cell conducts.
template <class Rng, class U>
GP_FN U draw_cell(const Stream& s, U cell, U attempt, U high, U low) {
  // Words 1 and 2 are the same in all lanes of a plain run, which spares two of Philox's products.
  U x[4] = {cell, attempt, high, low};
  Rng::mix(x, s.key);
  U bonds = select(below(x[0] >> 1, U(s.threshold[0])), U(1), U(0));
  bonds = select(below(x[1] >> 1, U(s.threshold[1])), bonds | U(2), bonds);
  bonds = select(below(x[2] >> 1, U(s.threshold[2])), bonds | U(4), bonds);
  bonds = select(equal(cell, U(s.forced[0])), bonds | U(2), bonds);
  return select(equal(cell, U(s.forced[1])), bonds | U(1), bonds);
}

template <class Rng, bool Conditioned, class U>
GP_FN U cell_bonds(const Stream& s, const Sample<U>& sample, U cell) {
  const U attempt = Conditioned ? attempt_at(s, sample, cell) : U(0);
  return draw_cell<Rng>(s, cell, attempt, sample.high, sample.low);
}

// The conductance of bond k of a cell, given that it conducts, in a disordered model.
template <class Rng>
GP_FN double bond_value(const Stream& s, const Sample<u32>& sample, u32 cell, u32 k) {
  u32 x[4] = {cell, (k + 1) << kAttemptBits, sample.high, sample.low};
  Rng::mix(x, s.key);
  const double u = (x[0] + 0.5) * 0x1p-32, v = (x[1] + 0.5) * 0x1p-32;
  if (s.disorder == kUniform) return s.parameter[0] + (s.parameter[1] - s.parameter[0]) * u;
  const double ln_u = logarithm(u);
  return exponential(s.disorder == kPowerLaw
                         ? ln_u / (1 - s.parameter[0])
                         : s.parameter[0] * sqrt(-2 * ln_u) * cosine_of_turns(v));
}

}  // namespace gp
