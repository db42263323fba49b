// A tile as planes of bits: one word for each of its 32 rows, with a bit for each site or cell.
// In this form a few operations trim the tile to its shape, and cut off most of its dead ends.
#pragma once

#include "../sparse/arena.cuh"
#include "sources.cuh"

namespace gp {

// Each round cuts off the tips of the dead ends.
constexpr u32 kPruningRounds = 4;

class Planes {
  // Whether the row y is one of the lattice's first `count`. Its type is deduced, so it has to
  // stand before its uses.
  template <class U>
  GP_FN auto row_below(U y, u32 count) const {
    return below((y + U(j_)) & U(kNone >> 1), U(count));
  }

 public:
  // Bit x of row y stands for (origin.i + x - 1, origin.j + y - 1).
  GP_FN Planes(Scratch& scratch, Outline outline, Point origin)
      : s_(scratch), outline_(outline), i_(int(origin.i) - 1), j_(int(origin.j) - 1) {}

  // Reads the drawn cells, or the drawn sites if `of_sites`. Those outside may hold anything.
  GP_FN void read(bool of_sites, bool diagonals) const {
    using U = warp::Word;
    const u32 on_bars = bars();
    u32* const first = s_.alive[0] + 1;
    warp::share(0, 32, [&](auto y) {
      u32 bits[3];
      warp::split_bits(s_.cells[y], bits);
      first[y] = bits[0] | (of_sites ? on_bars : 0);
      s_.bonds[1][y + 1] = bits[1];
      s_.bonds[2][y + 1] = bits[2];
    });
    warp::meet();
    warp::by_rows(s_.bonds[0] + 1, [&](U y, auto row) GP_INLINE {
      return inside(y) & row(first) & (of_sites ? row(first) >> 1 : U(kNone));
    });
    warp::by_rows(s_.bonds[1] + 1, [&](U y, auto row) GP_INLINE {
      const U drawn = inside(y) & (of_sites ? row(first) & row(first + 1) : row(s_.bonds[1] + 1));
      const u32 height = outline_.height;
      return height ? select(row_below(y, height - 1), drawn | U(on_bars), U(0)) : drawn;
    });
    warp::by_rows(s_.bonds[2] + 1, [&](U y, auto row) GP_INLINE {
      const U drawn = of_sites ? row(first) >> 1 & row(first + 1) : row(s_.bonds[2] + 1);
      return inside(y) & drawn & U(diagonals ? kNone : 0);
    });
    warp::meet();
  }

  // Removes the sites that have one bond, again and again. The terminals stay, and so do the sites
  // with a bond to the rim, since the next tile has that bond too.
  GP_FN void prune() const {
    using U = warp::Word;
    warp::share(0, 32, [&](u32 y) { s_.alive[0][y + 1] = y % 31 ? 0x80000001 : kNone; });
    warp::meet();
    warp::by_rows(s_.kept, [&](U, auto row) GP_INLINE {
      U d[6];
      to_the_living(row, 0, d);
      return row(s_.alive[0] + 1) | d[0] | d[1] | d[2] | d[3] | d[4] | d[5];
    });
    warp::alone([&] {
      for (u32 k = 0; k < outline_.terminals(); ++k) {
        const u32 x = outline_.terminal(k).i - i_, y = outline_.terminal(k).j - j_;
        if (x < 32 && y < 32) s_.kept[y] |= 1u << x;
      }
    });
    warp::share(0, 32, [&](u32 y) { s_.alive[0][y + 1] = kNone; });
    warp::meet();
#pragma unroll 1
    for (u32 round = 0; round < kPruningRounds; ++round) {
      warp::by_rows(s_.alive[~round & 1] + 1, [&](U, auto row) GP_INLINE {
        U d[6], one(0), two = row(s_.kept);
        to_the_living(row, round & 1, d);
#pragma unroll
        for (u32 k = 0; k < 6; ++k) {
          two = two | (one & d[k]);
          one = one | d[k];
        }
        return two;
      });
      warp::meet();
    }
  }

  // out[32 y + x] gets the bonds that are left to a site, as one bit for each direction.
  GP_FN void write(u16* out, u32 rows) const {
    warp::spread_bits(out, rows, [&](auto row, warp::Word(&d)[6]) GP_INLINE {
      to_the_living(row, kPruningRounds % 2, d);
#pragma unroll
      for (u32 k = 0; k < 6; ++k) d[k] = d[k] & row(s_.alive[kPruningRounds % 2] + 1);
    });
  }

 private:
  GP_FN u32 bars() const {
    const u32 first = -i_, second = outline_.length - i_;
    return outline_.has_bars() ? (first < 32 ? 1u << first : 0) | (second < 32 ? 1u << second : 0)
                               : 0;
  }

  // The cells of the row y that lie inside the shape. The last one of a row is never needed.
  template <class U>
  GP_FN U inside(U y) const {
    const bool bars = outline_.has_bars();
    const U count = bars ? U(outline_.length - i_) : U(outline_.length - i_ - j_) - y;
    const U bits = U(kNone >> 1) >> (U(31) - least(count, U(31))) & U(i_ < 0 ? ~1u : kNone);
    return select(row_below(y, bars ? outline_.height : outline_.length - i_), bits, U(0));
  }

  // The bonds that lead to a site of the plane alive[which]. row(plane) reads a plane.
  template <class Row, class U>
  GP_FN void to_the_living(Row row, u32 which, U (&d)[6]) const {
    const u32* const alive = s_.alive[which] + 1;
    const U own = row(alive), above = row(alive + 1), under = row(alive - 1);
    d[0] = row(s_.bonds[0] + 1) & own >> 1;
    d[3] = (row(s_.bonds[0] + 1) & own) << 1;
    d[1] = row(s_.bonds[1] + 1) & above;
    d[4] = row(s_.bonds[1]) & under;
    d[2] = (row(s_.bonds[2] + 1) & above) << 1;
    d[5] = row(s_.bonds[2]) & under >> 1;
  }

  Scratch& s_;
  const Outline outline_;
  const int i_, j_;
};

}  // namespace gp
