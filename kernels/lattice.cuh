// The bonds of a sample, as a pure function of the stream, the sample's index and the cell.
// docs/format.md specifies this function. Changing it would change the meaning of every seed.
#pragma once

#include "elementary.cuh"
#include "generators.cuh"
#include "outline.cuh"

namespace gp {

enum Disorder : u32 { kUnit, kUniform, kLogNormal, kPowerLaw, kBinary };

// Filled by gpu_perc/backends/packing.py.
struct Stream {
  u32 key[4];           // of the generator
  u32 threshold[3];     // bond k conducts if 31 random bits lie below threshold[k]
  u32 size;             // Outline::length
  u32 forced[2];        // the cells at A and B if their corner bonds always conduct, else no cell
  u32 condition;        // bit X: the region of corner X is redrawn until X survives
  u32 pairs;            // bit k: the conductance of pair k is wanted
  u32 threefry;         // whether that is the generator, and not Philox
  u32 disorder;         // the law of a bond's value, as a Disorder
  u32 sites;            // whether sites are occupied at random, and not bonds
  u32 region;           // the side of a corner's region
  u32 height;           // Outline::height
  u32 directions;       // the bonds of a cell: 2 or 3
  double parameter[3];  // of the law of disorder

  GP_FN Outline outline() const { return {size, height}; }
  GP_FN bool has_diagonals() const { return directions == 3; }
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
  u32 low;         // of the index; no batch crosses a multiple of 2**32
  u32 links;       // bit k: pair k is connected
  u32 attempt[3];  // as in Sample. A box has no corners, and keeps its onset in the first

  GP_FN u32 onset() const { return attempt[0]; }
};

GP_FN Sample<u32> sample_of(const Found& found, u32 high) {
  return {found.low, high, {found.attempt[0], found.attempt[1], found.attempt[2]}};
}

template <class U>
GP_FN U cell_at(U i, U j) {
  return i | j << 16;
}

// A corner's region is the triangle of side `region` at that corner. It has the sites of its cells.
// For C those are the cells of a region one larger, so `site` is 1 for a site and 0 for a cell.
template <class U>
GP_FN U attempt_at(const Stream& s, const Sample<U>& sample, U cell, u32 site = 0) {
  const U i = cell & U(0xFFFF), j = cell >> 16, inner(s.size - s.region - 1);
  const U at_c = select(below(i + j, U(s.region + site)), sample.attempt[2], U(0));
  const U at_b = select(below(inner, i), sample.attempt[1], at_c);
  return select(below(inner, j), sample.attempt[0], at_b);
}

// The generator, as a type that also says that sites are diluted. The screen is compiled for each.
template <class Rng>
struct OfSites : Rng {};
template <class Rng>
constexpr bool kOfSites = false;
template <class Rng>
constexpr bool kOfSites<OfSites<Rng>> = true;

// All bits are set if the site is occupied.
template <class Rng, class U>
GP_FN U draw_site(const Stream& s, U site, U attempt, U high, U low) {
  U x[4] = {site, attempt, high, low};
  Rng::mix(x, s.key);
  return select(below(x[0] >> 1, U(s.threshold[0])), U(kNone), U(0));
}

// A bond conducts if both its sites are occupied. occupied(site) takes a site's `cell_at`.
template <class U, class Occupied>
GP_FN U bonds_between_sites(const Stream& s, U cell, Occupied occupied) {
  const U own = occupied(cell), right = occupied(cell + U(1)), up = occupied(cell + U(1 << 16));
  return (own & ((right & U(1)) | (up & U(2)))) | (right & up & U(s.has_diagonals() ? 4 : 0));
}

template <class U>
GP_FN U is_corner(const Stream& s, U site) {
  const U at_a = select(equal(site, U(s.size << 16)), U(kNone), U(0));
  return select(equal(site, U(0)), U(kNone), select(equal(site, U(s.size)), U(kNone), at_a));
}

// In a triangle, whose corners are always occupied.
template <class Rng, class U, class AttemptOf>
GP_FN U draw_three_sites(const Stream& s, U cell, AttemptOf attempt_of, U high, U low) {
  return bonds_between_sites(s, cell, [&](U site) {
    return draw_site<Rng>(s, site, attempt_of(site), high, low) | is_corner(s, site);
  });
}

template <class U>
GP_FN U forced_bonds(const Stream& s, U cell) {
  return select(equal(cell, U(s.forced[0])), U(2), U(0)) |
         select(equal(cell, U(s.forced[1])), U(1), U(0));
}

// Bit k tells whether bond k of the cell conducts.
template <class Rng, class U>
GP_FN U draw_cell(const Stream& s, U cell, U attempt, U high, U low) {
  if constexpr (kOfSites<Rng>) {
    return draw_three_sites<Rng>(s, cell, [&](U) { return attempt; }, high, low);
  }
  // Words 1 and 2 are the same in all lanes of a plain run, which spares two of Philox's products.
  U x[4] = {cell, attempt, high, low};
  Rng::mix(x, s.key);
  const auto bond = [&](u32 k) GP_INLINE {
    return select(below(x[k] >> 1, U(s.threshold[k])), U(1 << k), U(0));
  };
  // Only the square lattice has forced bonds, and it has no third bond.
  return bond(0) | bond(1) | (s.has_diagonals() ? bond(2) : forced_bonds(s, cell));
}

// Compiles the work twice, so that a lattice with two bonds a cell does not draw a third.
template <class Work>
GP_FN void by_lattice(Stream s, Work work) {
  if (s.has_diagonals()) return work(s);
  s.directions = 2;
  work(s);
}

template <class Rng, bool Conditioned, class U>
GP_FN U cell_bonds(const Stream& s, const Sample<U>& sample, U cell) {
  if constexpr (kOfSites<Rng> && Conditioned) {
    const auto attempt_of = [&](U site) { return attempt_at(s, sample, site, 1); };
    return draw_three_sites<Rng>(s, cell, attempt_of, sample.high, sample.low);
  }
  const U attempt = Conditioned ? attempt_at(s, sample, cell) : U(0);
  return draw_cell<Rng>(s, cell, attempt, sample.high, sample.low);
}

// The bonds 0 and 1 of the cell (i, j) of a rectangle, for i below its length. Bond 1 must be
// ignored on the first bar and in the top row.
template <class Rng, class U>
GP_FN U rectangle_bonds(const Stream& s, const Sample<U>& sample, U i, U j) {
  const auto occupied = [&](U site) {
    const U drawn = draw_site<Rng>(s, site, U(0), sample.high, sample.low),
            column = site & U(0xFFFF);
    return select(equal(column, U(0)), U(kNone), select(equal(column, U(s.size)), U(kNone), drawn));
  };
  return s.sites ? bonds_between_sites(s, cell_at(i, j), occupied)
                 : draw_cell<Rng>(s, cell_at(i, j), U(0), sample.high, sample.low);
}

// The bonds of a cell inside a triangle.
template <class Rng, bool Conditioned, class U>
GP_FN U triangle_bonds(const Stream& s, const Sample<U>& sample, U cell) {
  return s.sites ? cell_bonds<OfSites<Rng>, Conditioned>(s, sample, cell)
                 : cell_bonds<Rng, Conditioned>(s, sample, cell);
}

// One draw, for any model: the bonds of a cell, or with random sites whether a site is occupied.
// In a rectangle, what `is_corner` names lies on a bar or outside.
template <class Rng, class U>
GP_FN U site_or_cell(const Stream& s, const Sample<U>& sample, U place) {
  const U attempt = attempt_at(s, sample, place, s.sites);
  const U drawn = draw_cell<Rng>(s, place, attempt, sample.high, sample.low);
  return s.sites ? (drawn | is_corner(s, place)) & U(1) : drawn;
}

// A conductance from the law of disorder, for the first two words of its counter.
template <class Rng>
GP_FN double drawn_value(const Stream& s, const Sample<u32>& sample, u32 first, u32 second) {
  // What Philox derives from the key and the index must not be kept from call to call. It would
  // take about twenty of a GPU's registers.
  u32 x[4] = {first, second, afresh(sample.high), afresh(sample.low)};
  Rng::mix(x, {afresh(s.key[0]), afresh(s.key[1]), s.key[2], s.key[3]});
  const double u = (x[0] + 0.5) * 0x1p-32, v = (x[1] + 0.5) * 0x1p-32;
  if (s.disorder == kUniform) return s.parameter[0] + (s.parameter[1] - s.parameter[0]) * u;
  if (s.disorder == kBinary) return u < s.parameter[2] ? s.parameter[0] : s.parameter[1];
  const double ln_u = logarithm(u);
  return exponential(s.disorder == kPowerLaw
                         ? ln_u / (1 - s.parameter[0])
                         : s.parameter[0] * sqrt(-2 * ln_u) * cosine_of_turns(v));
}

// That of bond k of a cell, given that it conducts.
template <class Rng>
GP_FN double bond_value(const Stream& s, const Sample<u32>& sample, u32 cell, u32 k) {
  return drawn_value<Rng>(s, sample, cell, (k + 1) << kAttemptBits);
}

}  // namespace gp
