// A torus: a block of unit cells whose opposite faces are joined. The lattice is only a table.
//
// Each cell has a word of bits. The lowest seven say which of its bonds conduct, or with random
// sites which of its sites are occupied. Then come kAlways, the faces that it touches, and the
// sites that the search has seen.
#pragma once

#include "../lattice.cuh"

namespace gp {

constexpr u32 kMostSites = 4, kMostArms = 8;  // of a cell, and of a site
constexpr u32 kAlways = 1 << 7, kFaceShift = 8, kFaces = 63 << kFaceShift, kSeenShift = 16;

// How often a path passes through the faces along each axis, as three signed numbers of 21 bits.
using Winding = long long;
constexpr u32 kWindingBits = 21;

GP_FN int along(Winding w, u32 axis) {
  constexpr Winding kHalf = 1 << (kWindingBits - 1);
  const Winding raised = w + kHalf + (kHalf << kWindingBits) + (kHalf << 2 * kWindingBits);
  return int((raised >> kWindingBits * axis & (2 * kHalf - 1)) - kHalf);
}

// A bond, as seen from one of its ends.
struct CellArm {
  int offset;  // to the number of the other end's cell, unless the bond passes through a face
  u8 faces;    // those that it would pass: bit 2 k is the low one along axis k, 2 k + 1 the high
  u8 own_bit;  // it conducts if this bit is set in its cell's word, and likewise at the other end
  u8 site;     // the other end, within its cell
  u8 back;     // the same bond among the arms of the other end
  u16 bond;    // its number in the cell in which it starts
  u16 starts;  // whether it starts at this end
};

struct Step {
  u32 cell;
  Winding winding;
};

// Filled by gpu_perc/backends/packing.py. Cells are numbered with the last axis running fastest.
struct Torus {
  u32 dimension;
  u32 cells;               // all of them
  u32 sites, bonds;        // of one cell
  u32 extent[3];           // the cells along each axis
  u32 stride[3];           // between the numbers of neighbours along it
  u32 degree[kMostSites];  // the arms of each site of a cell
  CellArm arms[kMostSites][kMostArms];

  GP_FN Step follow(u32 cell, u32 word, const CellArm& arm) const {
    Step step{cell + arm.offset, 0};
#pragma unroll 1
    for (u32 faces = word >> kFaceShift & arm.faces; faces; faces &= faces - 1) {
      const u32 axis = lowest_bit(faces) / 2;
      const int onward = lowest_bit(faces) % 2 ? 1 : -1;
      step.cell -= onward * extent[axis] * stride[axis];
      step.winding += onward * (Winding(1) << kWindingBits * axis);
    }
    return step;
  }

  GP_FN u32 cells_of_a_face(u32 axis) const { return cells / extent[axis]; }
  GP_FN u32 on_low_face(u32 axis, u32 n) const {
    return n / stride[axis] * stride[axis] * extent[axis] + n % stride[axis];
  }
};

// Where the bonds come from. Each has fill(torus, words, begin, end), which may write up to 31
// words too many, and resistance(torus, cell, bond) for a bond that conducts.

// A sample of a stream, as docs/format.md specifies it.
struct DrawnCells {
  static constexpr bool kMayUndo = false;

  const Stream& s;
  u32 high, low;  // the sample's index

  GP_FN void fill(const Torus& torus, u32* words, u32 begin, u32 end) const {
    const u32 draws = s.sites ? torus.sites : torus.bonds;
    s.threefry ? fill_by<Threefry>(draws, words, begin, end)
               : fill_by<Philox>(draws, words, begin, end);
  }

  GP_FN double resistance(const Torus&, u32 cell, u32 bond) const {
    const Sample<u32> sample{low, high, {}};
    if (s.disorder == kUnit) return 1;
    return reciprocal(s.threefry ? bond_value<Threefry>(s, sample, cell, bond)
                                 : bond_value<Philox>(s, sample, cell, bond));
  }

 private:
  template <class Rng>
  GP_FN void fill_by(u32 draws, u32* words, u32 begin, u32 end) const {
    using U = crew::Word;
    const Stream own = s;
#pragma unroll 1
    for (u32 first = begin; first < end; first += 32) {
      crew::by_rows(words + first, [&](U lane, auto) GP_INLINE {
        U word(kAlways);
#pragma unroll 1
        for (u32 block = 0; 4 * block < draws; ++block) {
          U x[4] = {lane + U(first), U(block), U(high), U(low)};
          Rng::mix(x, own.key);
#pragma unroll
          for (u32 k = 0; k < 4; ++k) {
            const U bit(1u << (4 * block + k));
            word = word | select(below(x[k] >> 1, U(own.threshold[0])), bit, U(0));
          }
        }
        return word;
      });
    }
  }
};

// A user's own array (bonds of a cell, cells).
struct GivenCells {
  static constexpr bool kMayUndo = true;

  const double* g;
  long long stride;  // between its entries
  double scale;      // a power of two

  GP_FN void fill(const Torus& torus, u32* words, u32 begin, u32 end) const {
    crew::share(begin, end, [&](u32 cell) {
      u32 word = kAlways;
#pragma unroll 1
      for (u32 k = 0; k < torus.bonds; ++k) word |= (bits_of(at(torus, cell, k)) << 1 != 0) << k;
      words[cell] = word;
    });
  }

  GP_FN double resistance(const Torus& torus, u32 cell, u32 bond) const {
    return reciprocal(at(torus, cell, bond) * scale);
  }

  GP_FN double at(const Torus& torus, u32 cell, u32 bond) const {
    return g[((long long)bond * torus.cells + cell) * stride];
  }
};

}  // namespace gp
