// Where the bonds of a plane network come from: a sample of a stream, or a user's own array.
#pragma once

#include "../given.cuh"
#include "../lattice.cuh"

namespace gp {

struct Drawn {
  const Stream& s;
  const Found* found;  // the sample
  u32 high;            // the upper word of its index

  GP_FN Outline outline() const { return s.outline(); }
  GP_FN u32 links() const { return found->links; }
  GP_FN bool unit_bonds() const { return s.disorder == kUnit; }

  GP_FN bool of_sites() const { return s.sites; }
  GP_FN bool has_diagonals() const { return s.has_diagonals(); }

  // cells[y][x] gets the bonds of the cell (i + x, j + y), or whether that site is occupied. It may
  // get anything for a bar, or outside the shape.
  GP_FN void fill(u8 (*cells)[32], u32 i, u32 j) const {
    s.threefry ? fill_by<Threefry>(cells, i, j) : fill_by<Philox>(cells, i, j);
  }

  // Of a bond that conducts, and is no bar's.
  GP_FN double conductance(u32 i, u32 j, u32 k) const {
    const Sample<u32> sample{found->low, high, {}};
    return s.threefry ? bond_value<Threefry>(s, sample, cell_at(i, j), k)
                      : bond_value<Philox>(s, sample, cell_at(i, j), k);
  }

 private:
  template <class Rng>
  GP_FN void fill_by(u8 (*cells)[32], u32 first_i, u32 first_j) const {
    using U = warp::Word;
    const Stream own = s;
    const Outline shape = outline();
    const auto each_block = [&](auto draw) GP_INLINE {
#pragma unroll 1
      for (u32 block = 0; block < 32; ++block) {
        const u32 x = block % 4 * 8, y = block / 4 * 4;
        if (shape.beyond(first_i + x, first_j + y)) continue;
        warp::fill_8_by_4(&cells[y][x], [&](U right, U up) GP_INLINE {
          return draw(cell_at((right + U(first_i + x)) & U(0xFFFF), up + U(first_j + y)));
        });
      }
    };
    const U low(found->low);
    // Most tiles lie in one region. With one attempt for all lanes, a draw is cheaper.
    const auto region_at = [&](u32 i, u32 j) {
      return attempt_at(own, {0, 0, {1, 2, 3}}, cell_at(i, j));
    };
    const u32 region = region_at(first_i + 31, first_j + 31);
    if (warp::kHasVectors && !own.sites &&
        (!own.condition ||
         region == region_at(first_i + (first_i == kNone), first_j + (first_j == kNone)))) {
      const U attempt(region ? found->attempt[region - 1] : 0);
      return by_lattice(own, [&](const Stream& known) GP_INLINE {
        each_block([&](U cell)
                       GP_INLINE { return draw_cell<Rng>(known, cell, attempt, U(high), low); });
      });
    }
    const Sample<U> sample{
        low, U(high), {U(found->attempt[0]), U(found->attempt[1]), U(found->attempt[2])}};
    each_block([&](U cell) GP_INLINE { return site_or_cell<Rng>(own, sample, cell); });
  }
};

// A user's network for the sparse reduction. No screen has seen it.
struct Given {
  GivenArray network;

  GP_FN Outline outline() const { return network.outline(); }
  GP_FN u32 links() const { return outline().all_pairs(); }
  GP_FN bool unit_bonds() const { return false; }

  GP_FN bool of_sites() const { return network.planes == GivenArray::kImage; }
  GP_FN bool has_diagonals() const { return network.planes == GivenArray::kTriangle; }

  GP_FN void fill(u8 (*cells)[32], u32 first_i, u32 first_j) const {
    const GivenArray own = network;
    const u32 begin = first_j == kNone, end = least(32, own.width - first_j);
#pragma unroll 1
    for (u32 x = 0; x < 32; ++x) {  // neighbours in j are neighbours in memory, as a rule
      const u32 i = first_i + x - of_sites();  // column i of the sites is line i - 1 of the pixels
      if (i >= own.length) continue;
      warp::share(begin, end, [&](u32 y) {
        const u32 j = first_j + y;
        u32 bits = own.has(0, i, j);
        if (own.planes > 1) bits |= own.has(1, i, j) << 1;
        if (own.planes > 2) bits |= own.has(2, i, j) << 2;
        cells[y][x] = u8(bits);
      });
    }
  }

  GP_FN double conductance(u32 i, u32 j, u32 k) const { return network.conductance(i, j, k); }
};

}  // namespace gp
