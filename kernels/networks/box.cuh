// A torus: a block of unit cells whose opposite faces are joined. The lattice is only a table.
#pragma once

#include "../scalar.cuh"

namespace gp {

constexpr u32 kMostSites = 4, kMostArms = 8;  // of a cell, and of a site

// Each cell has a word of bits. The lowest seven say which of its bonds conduct, or with random
// sites which of its sites are occupied. Then come kAlways, the faces that it touches, and the
// sites that a search has seen.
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
  u8 starts[8];  // for each bond of a cell, its place in `arms` at its start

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

  GP_FN u32 place(u32 cell, u32 axis) const { return cell / stride[axis] % extent[axis]; }

  // The bits of its word for the faces that a cell touches.
  GP_FN u32 faces_of(u32 cell) const {
    u32 faces = 0;
#pragma unroll 1
    for (u32 axis = 0; axis < dimension; ++axis) {
      const u32 own = place(cell, axis);
      faces |= ((own == 0) | (own + 1 == extent[axis]) << 1) << (kFaceShift + 2 * axis);
    }
    return faces;
  }

  // Bond k of a cell as seen from its start, which this sets.
  GP_FN const CellArm& arm_of(u32 k, u32& start) const {
    start = starts[k] / kMostArms;
    return arms[start][starts[k] % kMostArms];
  }

  // For nested dissection: see ../sparse/tree.cuh. The block is halved along each axis in turn.
  GP_FN u32 code(u32 cell, u32 code_bits) const {
    const u32 longest = greatest(greatest(extent[0], extent[1]), extent[2]);
    const u32 bits = code_bits / dimension;
    u32 code = 0;
#pragma unroll 1
    for (u32 axis = 0; axis < dimension; ++axis) {
      const u32 scaled = (place(cell, axis) << bits) / longest;
#pragma unroll 1
      for (u32 k = 0; k < bits; ++k)
        code |= (scaled >> k & 1) << (k * dimension + dimension - 1 - axis);
    }
    return code;
  }

  GP_FN u32 cells_of_a_face(u32 axis) const { return cells / extent[axis]; }
  GP_FN u32 on_low_face(u32 axis, u32 n) const {
    return n / stride[axis] * stride[axis] * extent[axis] + n % stride[axis];
  }
  // The reverse, for a cell at any place along the axis.
  GP_FN u32 within_face(u32 axis, u32 cell) const {
    return cell / stride[axis] / extent[axis] * stride[axis] + cell % stride[axis];
  }
};

}  // namespace gp
