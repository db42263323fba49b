// How the multigrid keeps an image, a volume, or a square or cubic lattice: as arrays, with no
// lists.
//
// The sites stand in one row with a layer of **ghosts** round them, and every stride is odd. So the
// even sites, the **red** ones, have only **black** neighbours, at fixed offsets. Each colour has
// arrays of its own. A ghost is an insulator, a plate, or a copy of the site on the opposite face.
// The pixels of a raster's terminals are ghosts too. An odd period would join two sites of one
// colour, so its last bonds are cut in two by a further layer of sites.
#pragma once

#include "state.cuh"

namespace gp::multigrid {

constexpr u32 kRed = 0, kBlack = 1;

// A grid whose pixels are all 0 or 1 keeps a byte for each in place of its resistance. That has the
// **weight** 0 for an insulator, 1 for a pore and 2 for a plate, and a bond conducts the product of
// its ends' weights.
constexpr u32 kWeightBits = 3, kGhostBit = 0x80;

GP_FN u32 is_of_a_ghost(u8 kept) { return kept >> 7; }
GP_FN u32 is_of_a_ghost(Real kept) { return bits_of_real(kept) >> 31; }

struct Layout {
  u32 dimension;
  u32 given[3];      // the network's sites along each axis
  u32 extent[3];     // those here
  u32 stride[3];     // in the row
  u32 period[3];     // the extent with its ghosts and padding
  u32 origin;        // the first site, which is red
  u32 length;        // of a colour's arrays
  u32 first, count;  // the part of those that has all sites but ghosts
  u32 plates;        // the axis between them; kNone if the network is periodic; 3 in a raster

  // Pixels keep half their resistance in one array, and a bond has the sum of its two ends.
  // Otherwise a site keeps that of its onward bond along each axis. A ghost's are negative.
  u32 of_halves;
  void* resistances;  // all their arrays in a row: of Real, or of bytes if `in_bytes`
  Real* remainders;   // what their rounding has lost, at the same places
  u32 in_bytes, has_remainders;
  double face[3];

  // The number of arrays for each colour, where one begins, and where a site stands.
  GP_FN u32 arrays() const { return of_halves ? 1 : dimension; }
  GP_FN u32 array(u32 axis, u32 colour) const {
    return ((axis < arrays() ? 2 * axis : 0) + colour) * length;
  }
  GP_FN u32 entry(u32 site, u32 axis) const { return array(axis, site % 2) + site / 2; }

  GP_FN const void* address(u32 entry) const {
    return static_cast<const u8*>(resistances) + u64(entry) * (in_bytes ? 1 : sizeof(Real));
  }
  GP_FN u8* bytes() const { return static_cast<u8*>(resistances); }
  GP_FN Real* reals() const { return static_cast<Real*>(resistances); }

  // Makes one entry a ghost with the resistance of another, or with its own.
  GP_FN void make_ghost(u32 entry, u32 like) const {
    if (in_bytes) return void(bytes()[entry] = bytes()[like] | kGhostBit);
    reals()[entry] = -reals()[like];
    if (has_remainders) remainders[entry] = remainders[like];
  }

  // The bond between the sites at two entries, through a face that conducts `unit` between pores.
  GP_FN Real bond(u32 lower, u32 upper, Real unit) const {
    if (in_bytes)
      return unit * Real(int((bytes()[lower] & kWeightBits) * (bytes()[upper] & kWeightBits)));
    return unit / (fabsf(reals()[lower]) + only_if(of_halves, fabsf(reals()[upper])));
  }

  GP_FN u32 site_at(int x, int y, int z) const {
    return origin + x * stride[0] + y * stride[1] + z * stride[2];
  }
  GP_FN u32 site_of(u32 pixel) const {
    const u32 line = pixel / given[2];
    return site_at(line / given[1], line % given[1], pixel % given[2]);
  }
  GP_FN u32 place(u32 site, u32 axis) const {
    return (site - origin) / stride[axis] % period[axis];
  }

  // To the index of a site's neighbour among those of the other colour.
  GP_FN int offset(u32 colour, u32 axis, u32 onward) const {
    return int(stride[axis] / 2 + colour) - int(onward ? 0 : stride[axis]);
  }

  // The sites of the lower faces along each axis in turn. Returns the site, and sets the axis.
  GP_FN u32 face_sites() const { return face_size(0) + face_size(1) + face_size(2); }
  GP_FN u32 on_a_face(u32 n, u32& axis) const {
    for (axis = 0; n >= face_size(axis); ++axis) n -= face_size(axis);
    const u32 a = axis == 0, b = axis == 2 ? 1 : 2;
    return origin + n / extent[b] * stride[a] + n % extent[b] * stride[b];
  }

 private:
  GP_FN u32 face_size(u32 axis) const {
    const bool has_ghosts = plates == kNone ? axis < dimension : axis == plates;
    return has_ghosts ? extent[axis == 0] * extent[axis == 2 ? 1 : 2] : 0;
  }
};

// In pairs, since a processor would wait for each addition of one long chain.
template <class Term>
GP_FN auto sum_of_six(Term term) {
  return ((term(0) + term(1)) + (term(2) + term(3))) + (term(4) + term(5));
}

// A potential as the sum of two numbers. The rounding of one would leave a current in a strong bond
// that a weak one cannot carry.
template <class T>
struct Settled {
  T mean;
  Real remainder;
};

// How the resistances are kept. `Plain` promises that the grid has halves, and that no remainders
// are needed. That gives the same bits with far fewer reads.
template <class Type, bool Plain>
struct Form {
  using Kept = Type;
  static constexpr bool kIsPlain = Plain;
};

// The six bonds of the sites of one colour, counted from `Layout::first`. Those of a ghost are 0.
// T is Real, or double for the true values. It has no branch, so that a processor can use its
// lanes.
template <class T, class Form>
struct Stencil {
  using Kept = typename Form::Kept;

  const Kept *own[3], *other[3];
  Count to_remainders;
  Count offsets[6];  // backward and onward along each axis
  T face[3];
  u32 of_halves, has_remainders;  // as masks

  GP_FN Stencil(const Layout& layout, u32 colour) {
    const Kept* const all = static_cast<const Kept*>(layout.resistances) + layout.first;
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      own[a] = all + layout.array(a, colour);
      other[a] = all + layout.array(a, 1 - colour);
      offsets[2 * a] = layout.offset(colour, a, 0);
      offsets[2 * a + 1] = layout.offset(colour, a, 1);
      face[a] = T(layout.face[a]);
    }
    to_remainders = layout.has_remainders ? layout.remainders - layout.reals() : 0;
    of_halves = -layout.of_halves;
    has_remainders = -layout.has_remainders;
  }

  GP_FN Count neighbour(Count n, u32 k) const { return as_one_index(n + offsets[k]); }

  GP_FN T resistance(const Real* all, Count n, u32 mask = kNone) const {
    const T rounded = real_from_bits(bits_of_real(all[n]) & (mask >> 1));
    if constexpr (Form::kIsPlain || sizeof(T) == sizeof(Real)) return rounded;
    const Real remainder = (all + to_remainders)[n];
    return rounded + real_from_bits(bits_of_real(remainder) & mask & has_remainders);
  }

  // Returns their sum.
  GP_FN T bonds(Count n, T (&g)[6]) const {
    const T cut_off = real_from_bits(-is_a_ghost(n) & 0x7F800000);
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      if constexpr (sizeof(Kept) == 1) {
        const u8 mask = own[0][n] == 1 ? kWeightBits : 0;
        g[2 * a] = face[a] * T(int(other[0][neighbour(n, 2 * a)] & mask));
        g[2 * a + 1] = face[a] * T(int(other[0][neighbour(n, 2 * a + 1)] & mask));
      } else if constexpr (Form::kIsPlain) {
        const T half = resistance(own[0], n) + cut_off;
        g[2 * a] = face[a] / (resistance(other[0], neighbour(n, 2 * a)) + half);
        g[2 * a + 1] = face[a] / (resistance(other[0], neighbour(n, 2 * a + 1)) + half);
      } else {
        const T backward =
            resistance(other[a], neighbour(n, 2 * a)) + resistance(own[a], n, of_halves);
        const T onward =
            resistance(own[a], n) + resistance(other[a], neighbour(n, 2 * a + 1), of_halves);
        g[2 * a] = face[a] / (backward + cut_off);
        g[2 * a + 1] = face[a] / (onward + cut_off);
      }
    }
    return sum_of_six([&](u32 k) { return g[k]; });
  }

  // Of the sum of a site's bonds. Where that is 0, so is whatever this multiplies.
  static GP_FN T inverse(T total) {
    return 1 / (total + T(sizeof(T) == sizeof(Real) ? 1e-37 : 1e-300));
  }

  GP_FN u32 is_a_ghost(Count n) const { return is_of_a_ghost(own[0][n]); }
  GP_FN u32 leads_to_a_ghost(Count n, u32 k) const {
    return is_of_a_ghost(other[0][neighbour(n, k)]);
  }

  // The sum of g (value - base) over the neighbours.
  GP_FN T weighted(Count n, const T (&g)[6], const T* values, T base = 0) const {
    return sum_of_six([&](u32 k) { return g[k] * (values[neighbour(n, k)] - base); });
  }

  // The potential at which a red site's currents balance. `total` is the sum of its bonds.
  template <class Round>
  GP_FN Settled<T> settled(Count n, const T (&g)[6], T total, const T* black, Round round) const {
    const T share = inverse(total), mean = round(weighted(n, g, black) * share);
    return {mean, Real(weighted(n, g, black, mean) * share)};
  }
};

}  // namespace gp::multigrid
