// Which arms of each site conduct. All lanes find that together, and cut off most dead ends, so
// that the search has few sites left to visit.
//
// A cell's arms are one word, with eight bits for each of its sites. The cells on the faces are
// left as they are, since their neighbours lie at other offsets. So no chain passes through them.
#pragma once

#include "../sparse/arena.cuh"
#include "cells.cuh"

namespace gp {

// Each round cuts off the tips of the dead ends.
constexpr u32 kTorusPruningRounds = 5;

// Bonds in series, from a site to the next at which they branch, end, or reach a face.
struct Chain {
  Winding winding;
  u32 cell, site;  // of the far end
  u32 back;        // the far end's arm that leads back
  bool starts;     // this is true for just one of the chain's two ends
};

class Arms {
 public:
  // Fields need every site, so with `keeps_all` nothing is cut off, and a chain is one bond.
  GP_FN Arms(Arena& a, const Torus& torus, bool keeps_all)
      : a_(a),
        torus_(torus),
        words_(a.at<u32>(a.wrapping.words)),
        rounds_(keeps_all ? 0 : kTorusPruningRounds),
        arms_(a.at<u8>(a.wrapping.arms[~rounds_ % 2])) {}

  // An array with a word for each cell. Its margins let any cell read at any arm's offset.
  static GP_FN u64 take_words(Arena& a, const Torus& torus) {
    const u64 margin = (torus.stride[0] + torus.stride[1] + torus.stride[2] + 63) / 32 * 32;
    return a.take(4 * (torus.cells + 2 * margin)) + 4 * margin;
  }

  // The stage kOfferArms. A site offers the arms that conduct as far as its own cell knows.
  GP_STAGE void offer() const {
    const auto offered = [&](u32 first, auto row) GP_INLINE {
      const U word = row(words_ + first);
      U all(0);
#pragma unroll 1
      for (u32 site = 0; site < torus_.sites; ++site) {
        all = all | arms_where(site, [&](const CellArm& arm) { return word & U(arm.own_bit); });
      }
      return all;
    };
    fill(0, offered, [&] { a_.stage = kPruneArms; });
  }

  // The stage kPruneArms. An arm stays if its other end offers it too, and a site with just one
  // then offers none. The last round cuts nothing off, so that the two ends agree.
  GP_STAGE void prune() const {
    Wrapping& w = a_.wrapping;
    const u32* const in = a_.at<u32>(w.arms[w.round % 2]);
    const U cuts(w.round < rounds_);
    const auto kept = [&](u32 first, auto row) GP_INLINE {
      const U own = row(in + first);
      U all(0);
#pragma unroll 1
      for (u32 site = 0; site < torus_.sites; ++site) {
        const U both = own & arms_where(site, [&](const CellArm& arm) GP_INLINE {
                         return row(in + first + arm.offset) & U(bit_of(arm.site, arm.back));
                       });
        all = all | select(equal(both & (both - cuts), U(0)), U(0), both);
      }
      return select(equal(row(words_ + first) & U(kFaces), U(0)), all, own);
    };
    fill(~w.round % 2, kept, [&] {
      if (w.round++ == rounds_) a_.stage = kSearch;
    });
  }

  // After those stages: a bit for each arm of the site that conducts, and is not cut off.
  GP_FN u32 of(u32 cell, u32 site) const {
    const u32 word = words_[cell];
    u32 arms = arms_[4ull * cell + site];
#pragma unroll 1
    for (u32 left = word & kFaces ? arms : 0; left; left &= left - 1) {
      const CellArm& arm = torus_.arms[site][lowest_bit(left)];
      const u32 other = arms_[4ull * torus_.follow(cell, word, arm).cell + arm.site];
      arms ^= (~other >> arm.back & 1) << lowest_bit(left);
    }
    return arms;
  }

  // Along the arm k of a site. It calls visit(the cell in which it starts, bond) for each bond.
  template <class Visit>
  GP_FN Chain follow(u32 cell, u32 site, u32 k, Visit visit) const {
    const CellArm* arm = &torus_.arms[site][k];
    const Step step = torus_.follow(cell, words_[cell], *arm);
    u32 from = cell, to = step.cell, bonds = 1;
#pragma unroll 1
    for (;; ++bonds) {
      visit(arm->starts ? from : to, arm->bond);
      const u32 onward = arms_[4ull * to + arm->site] ^ 1 << arm->back;
      if ((count_bits(onward) ^ 1) | (words_[to] & (rounds_ ? kFaces : kAlways))) break;
      arm = &torus_.arms[arm->site][lowest_bit(onward)];
      from = to, to += arm->offset;
    }
    const bool is_lower = end_of(cell, site, k) < end_of(to, arm->site, arm->back);
    return {step.winding, to, arm->site, arm->back, bonds == 1 ? bool(arm->starts) : is_lower};
  }
  GP_FN Chain follow(u32 cell, u32 site, u32 k) const {
    return follow(cell, site, k, [](u32, u32) {});
  }

 private:
  using U = crew::Word;

  static GP_FN u32 bit_of(u32 site, u32 k) { return 1u << (kMostArms * site + k); }
  static GP_FN u64 end_of(u32 cell, u32 site, u32 k) { return u64(cell) << 32 | bit_of(site, k); }

  // The bits of the site's arms for which test(arm) is not 0.
  template <class Test>
  GP_FN U arms_where(u32 site, Test test) const {
    U found(0);
#pragma unroll 1
    for (u32 k = 0; k < torus_.degree[site]; ++k) {
      found = found | select(equal(test(torus_.arms[site][k]), U(0)), U(0), U(bit_of(site, k)));
    }
    return found;
  }

  // A piece of one of the two arrays. of_32(first, row) gives the words of 32 cells.
  template <class Work, class Then>
  GP_FN void fill(u32 which, Work of_32, Then then) const {
    u32* const out = a_.at<u32>(a_.wrapping.arms[which]);
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 first = begin; first < end; first += 32) {
        crew::by_rows(out + first, [&](U, auto row) GP_INLINE { return of_32(first, row); });
      }
    };
    a_.next_piece(torus_.cells, work, then, 4 * kPiece);
  }

  Arena& a_;
  const Torus& torus_;
  const u32* const words_;
  const u32 rounds_;
  const u8* const arms_;
};

}  // namespace gp
