// Where the bonds of a torus come from. Each source has fill(torus, words, begin, end), which may
// write up to 31 words too many, and resistance(torus, cell, bond) for a bond that conducts.
#pragma once

#include "../lattice.cuh"
#include "../networks/grid.cuh"

namespace gp {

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

// A bit for each of a cell's bonds that conducts.
GP_FN u32 conducting(const Values& bonds, const Torus& torus, u32 cell) {
  u32 word = 0;
#pragma unroll 1
  for (u32 k = 0; k < torus.bonds; ++k) word |= conducts(bonds.value(k * torus.cells + cell)) << k;
  return word;
}

GP_FN u32 conducting(const Pixels& pixels, const Torus& torus, u32 cell) {
  const long long own = pixels.offset_of(cell);
  u32 word = 0;
#pragma unroll 1
  for (u32 k = 0; k < torus.bonds && pixels.lot.entry(own); ++k) {
    const long long steps = torus.place(cell, k) + 1 < torus.extent[k] ? 1 : 1ll - torus.extent[k];
    word |= (pixels.lot.entry(own + steps * pixels.step(k)) != 0) << k;
  }
  return word;
}

// A user's own sample. `Bonds` is Pixels or Values.
template <class Bonds>
struct GivenCells {
  static constexpr bool kMayUndo = true;

  Bonds bonds;

  GP_FN void fill(const Torus& torus, u32* words, u32 begin, u32 end) const {
    crew::share(begin, end,
                [&](u32 cell) { words[cell] = kAlways | conducting(bonds, torus, cell); });
  }

  GP_FN double resistance(const Torus& torus, u32 cell, u32 bond) const {
    return reciprocal(at(torus, cell, bond));
  }

  GP_FN double at(const Torus& torus, u32 cell, u32 bond) const {
    return bonds.value(bond * torus.cells + cell);
  }
};

}  // namespace gp
