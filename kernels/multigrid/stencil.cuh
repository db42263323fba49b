// How the multigrid keeps an image, a volume, or a square or cubic lattice: as arrays, with no
// lists.
//
// The sites stand in one row with a layer of **ghosts** round them, and every stride is odd. So the
// even sites, the **red** ones, have only **black** neighbours, at fixed offsets. Each colour has
// arrays of its own. A ghost is an insulator, a plate, or a copy of the site on the opposite face.
// An odd period would join two sites of one colour, so its last bonds are cut in two by a further
// layer of sites.
#pragma once

#include "state.cuh"

namespace gp::multigrid {

constexpr u32 kRed = 0, kBlack = 1;

struct Layout {
  u32 dimension;
  u32 given[3];      // the network's sites along each axis
  u32 extent[3];     // those here
  u32 stride[3];     // in the row
  u32 period[3];     // the extent with its ghosts and padding
  u32 origin;        // the first site, which is red
  u32 length;        // of a colour's arrays
  u32 first, count;  // the part of those that has all sites but ghosts
  u32 plates;        // the axis between them, or kNone if the network is periodic

  // Pixels keep half their resistance in one array, and a bond has the sum of its two ends.
  // Otherwise a site keeps that of its onward bond along each axis. A ghost's are negative.
  u32 of_halves;
  Real* resistances[3][2];
  Real* remainders[3][2];  // what their rounding has lost
  u32 has_remainders;
  double face[3];

  GP_FN u32 site_at(int x, int y, int z) const {
    return origin + x * stride[0] + y * stride[1] + z * stride[2];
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

// The six bonds of the sites of one colour, counted from `Layout::first`. Those of a ghost are 0.
// T is Real, or double for the true values. It has no branch, so that a processor can use its
// lanes. `Plain` promises that the grid has halves, and that T needs no remainders. That gives the
// same bits with far fewer reads.
template <class T, bool Plain = false>
struct Stencil {
  const Real *own[3], *other[3];
  Count to_remainders;
  Count offsets[6];  // backward and onward along each axis
  T face[3];
  u32 of_halves, has_remainders;  // as masks

  GP_FN Stencil(const Layout& layout, u32 colour) {
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      own[a] = layout.resistances[a][colour] + layout.first;
      other[a] = layout.resistances[a][1 - colour] + layout.first;
      offsets[2 * a] = layout.offset(colour, a, 0);
      offsets[2 * a + 1] = layout.offset(colour, a, 1);
      face[a] = T(layout.face[a]);
    }
    to_remainders = layout.has_remainders ? layout.remainders[0][0] - layout.resistances[0][0] : 0;
    of_halves = -layout.of_halves;
    has_remainders = -layout.has_remainders;
  }

  GP_FN Count neighbour(Count n, u32 k) const { return as_one_index(n + offsets[k]); }

  GP_FN T resistance(const Real* all, Count n, u32 mask = kNone) const {
    const T rounded = real_from_bits(bits_of_real(all[n]) & (mask >> 1));
    if constexpr (Plain || sizeof(T) == sizeof(Real)) return rounded;
    const Real remainder = all[as_one_index(n + to_remainders)];
    return rounded + real_from_bits(bits_of_real(remainder) & mask & has_remainders);
  }

  // Returns their sum.
  GP_FN T bonds(Count n, T (&g)[6]) const {
    const u32 ghost = u32(int(bits_of_real(own[0][n])) >> 31);
    const T cut_off = real_from_bits(ghost & 0x7F800000);
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      if constexpr (Plain) {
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

  GP_FN u32 leads_to_a_ghost(Count n, u32 k) const {
    return bits_of_real(other[0][neighbour(n, k)]) >> 31;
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
