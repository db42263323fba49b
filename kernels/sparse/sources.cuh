// Where the bonds of a sparse reduction come from: a sample of a stream, or a user's own array.
#pragma once

#include "../network.cuh"

namespace gp {

struct Point {
  u32 i, j;
};

// The triangle that a source is or lies in, and what the reduction asks of its outline.
struct Outline {
  u32 size;
  Bars bars;

  GP_FN Point corner(u32 k) const {
    return {k == 1 ? (bars.span ? bars.span : size) : 0, k == 0 ? size : 0};
  }

  // How many rows of cells matter for the tile that begins at this site.
  GP_FN u32 rows_from(Point origin) const {
    return least(32, bars.span ? bars.height - origin.j + 1 : size - (origin.i + origin.j) + 2);
  }
};

struct Drawn {
  const Stream& s;
  const Found* found;
  u32 high;

  GP_FN Outline outline() const { return {s.size, s.bars}; }
  GP_FN u32 links() const { return found->links; }
  GP_FN bool unit_bonds() const { return s.disorder == kUnit; }

  // cells[y][x] gets the bonds of the cell (i + x, j + y), and 0 outside the shape.
  GP_FN void fill(u32 (*cells)[32], u32 i, u32 j, u32 rows) const {
    s.threefry ? fill_by<Threefry>(cells, i, j, rows) : fill_by<Philox>(cells, i, j, rows);
  }

  // Of a bond that conducts, and is no bar's.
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
    // A tile that reaches only a little way over the second bar is drawn by columns.
    if (const u32 columns = own.bars.span + 1 - first_i; own.bars.span && 2 * columns < rows) {
      crew::share(0, 32 * rows, [&](u32 n) { (&cells[0][0])[n] = 0; });
      crew::meet();
#pragma unroll 1
      for (u32 x = 0; x < columns; ++x) {
        const U i((first_i + x) & 0xFFFF);
        crew::fill_column(cells, x, rows, [&](U y) {
          return rectangle_bonds<Rng>(own, sample, i, y + U(first_j));
        });
      }
      return;
    }
#pragma unroll 1
    for (u32 y = 0; y < rows; ++y) {
      crew::fill_32(cells[y], [&](U x) {
        const U i = (x + U(first_i)) & U(0xFFFF), j(first_j + y);  // i = -1 lies outside too
        const U bonds = any_bonds<Rng, true>(own, sample, i, j);
        return select(below(i + j, U(own.size)), bonds, U(0));
      });
    }
  }
};

// A user's network for the sparse reduction. No screen has seen it.
struct Given {
  Network network;

  GP_FN Outline outline() const { return {network.side(), network.bars()}; }
  GP_FN u32 links() const { return network.planes == Network::kTriangle ? 7 : kBetweenBars; }
  GP_FN bool unit_bonds() const { return false; }

  GP_FN void fill(u32 (*cells)[32], u32 first_i, u32 first_j, u32 rows) const {
    const Network own = network;
#pragma unroll 1
    for (u32 x = 0; x < 32; ++x) {  // neighbours in j are neighbours in memory, as a rule
      const u32 i = first_i + x, plain = least(rows, own.plain_cells(i, first_j));
      crew::share(0, plain, [&](u32 y) { cells[y][x] = own.plain_bonds(i, first_j + y); });
      crew::share(plain, rows, [&](u32 y) { cells[y][x] = own.bonds(i, first_j + y); });
    }
  }

  GP_FN double conductance(u32 i, u32 j, u32 k) const { return network.conductance(i, j, k); }
};

}  // namespace gp
