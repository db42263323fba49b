// A box: a block of unit cells of any lattice, which is only a table. Either its opposite faces are
// joined, which makes a torus, or a sample between two plates is cut from it.
#pragma once

#include "../lattice.cuh"

namespace gp {

// How often a path passes through the faces along each axis, as three signed numbers of 21 bits.
using Winding = long long;
constexpr u32 kWindingBits = 21;

GP_FN int along(Winding w, u32 axis) {
  constexpr Winding kHalf = 1 << (kWindingBits - 1);
  const Winding raised = w + kHalf + (kHalf << kWindingBits) + (kHalf << 2 * kWindingBits);
  return int((raised >> kWindingBits * axis & (2 * kHalf - 1)) - kHalf);
}

// How the loops of a torus wind. Several threads may note them at once.
struct Loops {
  u64 squares[6];  // the sum of those of their windings, as xx, yy, xy, zz, xz, yz
  u32 axes;        // a bit for each along which a loop winds

  // Returns the axes of this one.
  GP_FN u32 note(Winding winding) {
    const long long x = along(winding, 0), y = along(winding, 1), z = along(winding, 2);
    const u32 own = (x != 0) | (y != 0) << 1 | (z != 0) << 2;
    or_at_once(&axes, own);
    add_at_once(squares + 0, x * x);
    add_at_once(squares + 1, y * y);
    add_at_once(squares + 2, x * y);
    add_at_once(squares + 3, z * z);
    add_at_once(squares + 4, x * z);
    add_at_once(squares + 5, y * z);
    return own;
  }

  // The number of directions that they span. The integers may wrap round, but do not vanish.
  GP_FN u32 spanned() const {
    const u64 xx = squares[0], yy = squares[1], xy = squares[2];
    const u64 zz = squares[3], xz = squares[4], yz = squares[5];
    const u64 x = yy * zz - yz * yz, y = xx * zz - xz * xz, z = xx * yy - xy * xy;
    if (xx * x - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)) return 3;
    return x | y | z ? 2 : (xx | yy | zz) != 0;
  }
};

GP_FN bool bit_at(const u32* words, u32 bit) { return words[bit / 32] >> bit % 32 & 1; }

// A bond, as seen from one of its ends. The first two hold unless it passes through a face.
struct CellArm {
  int offset;    // to the number of the other end's cell
  u32 bond_bit;  // to the bond's bit in the planes of the bonds
  u32 site_bit;  // the first bit of the other end's plane
  u32 arms;      // where the other end's arms begin, in bytes from the first of all
  u16 degree;    // how many those are
  u16 back;      // the same bond among them
  u16 site;      // the other end, within its cell
  u16 bond;      // its number in the cell in which it starts
  u16 starts;    // whether it starts at this end
  short step[3];
};

// One of the bonds of a cell.
struct BondKind {
  double conductance;  // a factor on its value
  u32 site, arm;       // at which it starts
};

// One call of the generator, which decides four bonds or sites of a cell: see docs/format.md.
struct Draw {
  u32 second;        // word of the counter
  u32 first, count;  // the planes that it fills: the word at which they begin, and how many
  u32 is_certain;
  u32 threshold[4];  // or kNone, for the onset of each sample

  GP_FN u32 limit(u32 k, u32 onset) const { return threshold[k] == kNone ? onset : threshold[k]; }
};

// The 31 random bits that decide the k-th of these.
GP_FN u32 drawn_bits(const Stream& s, u32 cell, const Draw& draw, u32 k, u32 high, u32 low) {
  u32 x[4] = {cell, draw.second, high, low};
  s.threefry ? Threefry::mix(x, s.key) : Philox::mix(x, s.key);
  return (k & 2 ? (k & 1 ? x[3] : x[2]) : k & 1 ? x[1] : x[0]) >> 1;
}

// A plane has a bit for each cell. Each site of a cell has one for each of these.
enum Role : u32 {
  kUsed,   // it belongs to the sample or to a plate
  kFixed,  // it belongs to a plate, or has a bond through a face
  kSeed,   // it belongs to the first plate; or on a torus, a bond through a face starts at it
  kSink,   // it belongs to the second plate
};

struct Place {
  u32 cell, site;
};

struct Step {
  u32 cell;
  Winding winding;
};

// Filled by gpu_perc/backends/boxes.py. Cells are numbered with the last axis running fastest.
struct alignas(8) Box {
  u32 dimension;
  u32 cells;         // all of them
  u32 sites, bonds;  // of one cell
  u32 extent[3];     // the cells along each axis
  u32 stride[3];     // between the numbers of neighbours along it
  u32 periodic;
  u32 span;             // the words of a plane, a multiple of 32
  u32 margin;           // those that an arm's offset may reach beyond it
  u32 most_arms;        // of one site
  u32 rounds;           // of the pruning, an even number
  u32 draw_count;       // the length of `draws`
  u32 is_uniform;       // whether all bonds that conduct have the value 1
  u32 values_on_sites;  // whether the law of disorder gives those of the sites
  u32 tables[4];        // where those after the arms begin, in bytes from here

  GP_FN const BondKind* kinds() const { return table<BondKind>(0); }
  GP_FN const Draw* draws() const { return table<Draw>(1); }
  GP_FN const CellArm* first_arm() const { return reinterpret_cast<const CellArm*>(this + 1); }
  GP_FN const CellArm* arms(u32 site) const { return first_arm() + table<u32>(2)[site]; }
  GP_FN u32 degree(u32 site) const { return table<u32>(2)[site + 1] - table<u32>(2)[site]; }
  GP_FN const u32* planes(Role role) const { return table<u32>(3) + u64(role) * sites * span; }

  GP_FN u32 bit_of(Place at) const { return at.site * 32 * span + at.cell; }
  GP_FN bool has(Role role, Place at) const { return bit_at(planes(role), bit_of(at)); }
  GP_FN bool is_plate(Place at) const { return !periodic && (has(kSeed, at) | has(kSink, at)); }

  // Where a cell lies along each axis.
  struct Where {
    u32 x, y, z;
  };
  GP_FN Where where(u32 cell) const {
    const u32 rest = cell % stride[0];
    return {cell / stride[0], rest / stride[1], rest % stride[1]};
  }
  GP_FN u32 place(u32 cell, u32 axis) const { return cell / stride[axis] % extent[axis]; }

  // Only a step that is longer than the box takes a branch.
  GP_FN Step follow(u32 cell, Where from, const CellArm& arm) const {
    Step step{cell + arm.offset, 0};
    const auto wrap = [&](u32 axis, u32 own) GP_INLINE {
      const int period = extent[axis], x = int(own) + arm.step[axis];
      int turns = (x >= period) - (x < 0);
#pragma unroll 1
      while (u32(x - turns * period) >= u32(period)) turns += x < 0 ? -1 : 1;
      step.cell -= turns * period * stride[axis];
      step.winding += turns * (Winding(1) << kWindingBits * axis);
    };
    wrap(0, from.x);
    wrap(1, from.y);
    if (dimension == 3) wrap(2, from.z);
    return step;
  }

  // The number of the bond along an arm between these cells.
  GP_FN u32 bond_of(const CellArm& arm, u32 from, u32 to) const {
    return arm.bond * cells + (arm.starts ? from : to);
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

 private:
  template <class T>
  GP_FN const T* table(u32 k) const {
    return reinterpret_cast<const T*>(reinterpret_cast<const char*>(this) + tables[k]);
  }
};

}  // namespace gp
