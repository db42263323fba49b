// Where the bonds of a sparse reduction come from: a sample of a stream, or a user's own array.
#pragma once

#include "../lattice.cuh"

namespace gp {

struct Drawn {
  const Stream& s;
  const Found* found;
  u32 high;

  GP_FN u32 size() const { return s.size; }
  GP_FN u32 links() const { return found->links; }
  GP_FN bool unit_bonds() const { return s.disorder == kUnit; }

  // cells[y][x] gets the bonds of the cell (i + x, j + y), and 0 outside the triangle.
  GP_FN void fill(u32 (*cells)[32], u32 i, u32 j, u32 rows) const {
    s.threefry ? fill_by<Threefry>(cells, i, j, rows) : fill_by<Philox>(cells, i, j, rows);
  }

  // Of a bond that conducts.
  GP_FN double conductance(u32 i, u32 j, u32 k) const {
    const Sample<u32> sample{found->low, high, {}};
    return s.threefry ? bond_value<Threefry>(s, sample, cell_at(i, j), k)
                      : bond_value<Philox>(s, sample, cell_at(i, j), k);
  }

 private:
  template <class Rng>
  GP_FN void fill_by(u32 (*cells)[32], u32 first_i, u32 first_j, u32 rows) const {
    using U = crew::Word;
    const Stream own = s;
    const Sample<U> sample{
        U(found->low), U(high), {U(found->attempt[0]), U(found->attempt[1]), U(found->attempt[2])}};
#pragma unroll 1
    for (u32 y = 0; y < rows; ++y) {
      crew::fill_32(cells[y], [&](U x) {
        const U i = (x + U(first_i)) & U(0xFFFF), j(first_j + y);  // i = -1 lies outside too
        const U bonds = cell_bonds<Rng, true>(own, sample, cell_at(i, j));
        return select(below(i + j, U(own.size)), bonds, U(0));
      });
    }
  }
};

// One network (3, L, L) of any strides, times its scale. No screen has seen it.
struct Given {
  const double* g;
  long long stride[3];  // in doubles
  double scale;
  u32 side;

  GP_FN u32 size() const { return side; }
  GP_FN u32 links() const { return 7; }
  GP_FN bool unit_bonds() const { return false; }

  GP_FN double at(u32 i, u32 j, u32 k) const {
    return g[k * stride[0] + i * stride[1] + j * stride[2]];
  }

  GP_FN void fill(u32 (*cells)[32], u32 first_i, u32 first_j, u32 rows) const {
    crew::share(0, 32 * rows, [&](u32 n) {  // neighbours in j are neighbours in memory, as a rule
      const u32 x = n / rows, y = n % rows, i = first_i + x, j = first_j + y;
      u32 bonds = 0;
      for (u32 k = 0; i < side && i + j < side && k < 3; ++k) {
        bonds |= u32(bits_of(at(i, j, k)) << 1 != 0) << k;
      }
      cells[y][x] = bonds;
    });
  }

  GP_FN double conductance(u32 i, u32 j, u32 k) const { return at(i, j, k) * scale; }
};

}  // namespace gp
