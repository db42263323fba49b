// Where the bonds of a box come from. Each source has:
//   fill(planes, begin, end)     so many words of each plane of the bonds, and then of the sites
//   piece()                      how many words that should be
//   conductance(from, arm, to)   of a bond that conducts
#pragma once

#include "../networks/cells.cuh"
#include "../networks/grid.cuh"

namespace gp {

struct DrawnCells : DrawnBox {
  static constexpr bool kGivesFields = false;

  GP_FN u32 piece() const { return 1 + 256 / box.draw_count; }

  GP_FN void fill(u32* planes, u32 begin, u32 end) const {
#pragma unroll 1
    for (const Draw* draw = box.draws(); draw < box.draws() + box.draw_count; ++draw) {
      u32* const first = planes + draw->first;
      if (!draw->is_certain) {
        s.threefry ? fill_by<Threefry>(*draw, first, begin, end)
                   : fill_by<Philox>(*draw, first, begin, end);
        continue;
      }
#pragma unroll 1
      for (u32 k = 0; k < draw->count; ++k) {
        u32* const plane = first + u64(k) * box.span;
        warp::share(begin, end, [&](auto word) { plane[word] = kNone; });
      }
    }
  }

 private:
  template <class Rng>
  GP_FN void fill_by(const Draw draw, u32* first, u32 begin, u32 end) const {
    using U = warp::Word;
    const u32 key[4] = {s.key[0], s.key[1], s.key[2], s.key[3]}, span = box.span;
    const U upper(high), lower(low);
#pragma unroll 1
    for (u32 word = begin; word < end; ++word) {
      warp::by_bits([&](U lane, auto put) GP_INLINE {
        U x[4] = {lane + U(32 * word), U(draw.second), upper, lower};
        Rng::mix(x, key);
        GP_UNROLL
        for (u32 k = 0; k < 4; ++k) {
          if (k < draw.count)
            put(first + u64(k) * span + word, below(x[k] >> 1, U(draw.limit(k, onset))));
        }
      });
    }
  }
};

// Whether bond k of a cell is there; or after those, whether its site is.
GP_FN bool is_present(const Values& bonds, const Box& box, u32 k, u32 cell) {
  return k >= box.bonds || conducts(bonds.value(k * box.cells + cell));
}
GP_FN bool is_present(const Pixels& pixels, const Box& box, u32 k, u32 cell) {
  return k < box.bonds || pixels.batch.entry(pixels.offset_of(cell)) != 0;
}

// A user's own sample. `Bonds` is Pixels or Values.
template <class Bonds>
struct GivenCells {
  static constexpr bool kGivesFields = true;

  const Box& box;
  Bonds bonds;

  GP_FN u32 piece() const { return 32; }

  GP_FN void fill(u32* planes, u32 begin, u32 end) const {
#pragma unroll 1
    for (u32 k = 0; k < box.bonds + box.sites; ++k) {
      warp::share(begin, end, [&](u32 word) {
        u32 bits = 0;
#pragma unroll 1
        for (u32 cell = 32 * word; cell < least(32 * word + 32, box.cells); ++cell) {
          bits |= u32(is_present(bonds, box, k, cell)) << cell % 32;
        }
        planes[u64(k) * box.span + (k >= box.bonds) * box.margin + word] = bits;
      });
    }
  }

  GP_FN double conductance(Place from, const CellArm& arm, u32 to) const {
    return bonds.value(box.bond_of(arm, from.cell, to));
  }
};

}  // namespace gp
