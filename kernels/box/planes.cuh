// Which bonds and sites of a box are there, as one bit each. All lanes cut off most dead ends
// together, so that the search has few sites left to visit.
//
// A fixed site is left as it is, since its neighbours may lie at other offsets. So no chain passes
// through one.
#pragma once

#include "../networks/box.cuh"
#include "../sparse/arena.cuh"

namespace gp {

// Bonds in series, from a site to the next at which they branch or end, or which is fixed or seen.
struct Chain {
  Winding winding;
  const CellArm* last;  // by which it arrives
  u32 cell;             // at which it does
  u32 bonds;            // how many they are
  u32 onward;           // 0 at a dead end
  u32 arms;             // the first word of the onward arms, unless the site is fixed or seen
  u32 is_fixed, is_seen;

  GP_FN Place end() const { return {cell, last->site}; }
  GP_FN u32 bit() const { return last->site_bit + cell; }
};

class BitPlanes {
 public:
  // Fields need every site, so with `keeps_all` nothing is cut off, and a chain is one bond.
  GP_FN BitPlanes(Arena& a, const Box& box, bool keeps_all)
      : a_(a),
        box_(box),
        bonds_(a.at<u32>(a.wrapping.planes)),
        seen_(sites(0)),
        fixed_(box.planes(kFixed)),
        rounds_(keeps_all ? 0 : box.rounds),
        keeps_all_(keeps_all) {}

  // The margins let any cell read at any arm's offset, and never what is being written.
  static GP_FN u64 take(Arena& a, const Box& box) {
    const u64 words = (box.bonds + 2ull * box.sites) * box.span + 4 * box.margin;
    return a.take(4 * words) + 4 * box.margin;
  }

  // The stage kPruneArms. Round 0 cuts the sample from the box. In each other, a site stays if two
  // of its bonds lead to sites that have stayed so far.
  GP_STAGE void prune() const {
    Wrapping& w = a_.wrapping;
    const u32* const in = sites(w.round);
    const auto kept = [&](u32 site, u32 word, auto row) GP_INLINE {
      const u32 own = site * box_.span + word;
      if (!w.round) {
        const U plates = row(box_.planes(kSeed) + own) | row(box_.planes(kSink) + own);
        return (row(in + own) | (plates & U(box_.periodic - 1))) & row(box_.planes(kUsed) + own);
      }
      U one(0), two(0);
      const CellArm* arm = box_.arms(site);
#pragma unroll 1
      for (const CellArm* const end = arm + box_.degree(site); arm < end; ++arm) {
        const int back = arm->starts ? 0 : arm->offset;
        const U both = shifted(plane(bonds_, arm->bond) + word, back, row) &
                       shifted(plane(in, arm->site) + word, arm->offset, row);
        two = two | (one & both);
        one = one | both;
      }
      return row(in + own) & (two | row(fixed_ + own));
    };
    fill(sites(w.round + 1), box_.sites, kNone, kept, [&] {
      if (w.round++ == rounds_) a_.stage = kCloseBonds;
    });
  }

  // The stage kCloseBonds. A bond stays if both its sites have, and no site is seen yet.
  GP_STAGE void close_bonds() const {
    const auto kept = [&](u32 k, u32 word, auto row) GP_INLINE {
      if (k >= box_.bonds) return U(0);
      const u32 site = box_.kinds()[k].site;
      const CellArm& arm = box_.arms(site)[box_.kinds()[k].arm];
      const U other = shifted(plane(alive(), arm.site) + word, arm.offset, row);
      return row(plane(bonds_, k) + word) & row(plane(alive(), site) + word) &
             (other | row(plane(fixed_, site) + word));
    };
    fill(bonds_, box_.bonds + box_.sites, box_.bonds, kept, [&] { a_.stage = kSearch; });
  }

  // The rest is for after those stages.
  GP_FN const u32* alive() const { return sites(1); }
  GP_FN u32* seen() const { return seen_; }

  // A bit for each of 32 arms that conducts, of a site that has so many from these on.
  GP_FN u32 open(u32 cell, const CellArm* arms, int left) const {
    u32 bits = 0;
#pragma unroll 1
    for (const CellArm* arm = arms + (left < 32 ? left : 32); arm > arms;) {
      GP_NO_LANES;
      bits = 2 * bits + bit_at(bonds_, (--arm)->bond_bit + cell);
    }
    return bits;
  }

  GP_FN u32 open_if_fixed(u32 cell, const CellArm* arms, int left) const {
    const Box::Where where = box_.where(cell);
    u32 bits = 0;
#pragma unroll 1
    for (const CellArm* arm = arms + (left < 32 ? left : 32); arm-- > arms;) {
      const Step step = box_.follow(cell, where, *arm);
      const u32 start = arm->starts ? cell : step.cell - arm->offset;
      const bool is_there =
          bit_at(bonds_, arm->bond_bit + start) & bit_at(alive(), arm->site_bit + step.cell);
      bits = 2 * bits + (is_there & (box_.periodic | !step.winding));
    }
    return bits;
  }

  GP_FN const CellArm* arms_beyond(const CellArm& arm) const {
    return reinterpret_cast<const CellArm*>(reinterpret_cast<const char*>(box_.first_arm()) +
                                            arm.arms);
  }

  // From a site along one of its arms. It calls visit(cell, arm, the next cell) for each bond.
  template <class Visit>
  GP_FN Chain follow(u32 cell, const CellArm* arm, bool is_fixed, Visit visit) const {
    const Step step =
        is_fixed ? box_.follow(cell, box_.where(cell), *arm) : Step{cell + arm->offset, 0};
    Chain chain{step.winding, arm, step.cell};
#pragma unroll 1
    while (true) {
      const CellArm &last = *chain.last, *const arms = arms_beyond(last);
      visit(cell, last, chain.cell);
      ++chain.bonds;
      chain.is_fixed = bit_at(fixed_, chain.bit());
      chain.is_seen = bit_at(seen_, chain.bit());
      if (chain.is_fixed | chain.is_seen) return chain;
      chain.arms = open(chain.cell, arms, last.degree) & ~one_of(0, last.back);
      chain.onward = count_bits(chain.arms);
      u32 next = lowest_bit(chain.arms | 1u << 31);
#pragma unroll 1
      for (u32 first = 32; first < last.degree; first += 32) {
        const u32 more =
            open(chain.cell, arms + first, last.degree - first) & ~one_of(first / 32, last.back);
        if (more) {
          chain.onward += count_bits(more);
          next = first + lowest_bit(more);
        }
      }
      if (chain.onward != 1 || keeps_all_) return chain;
      cell = chain.cell;
      chain.last = arms + next;
      chain.cell += chain.last->offset;
    }
  }

  // The bit of arm k in this word of a site's arms.
  static GP_FN u32 one_of(u32 word, u32 k) { return u32(k / 32 == word) << k % 32; }

 private:
  using U = warp::Word;

  template <class T>
  GP_FN T* plane(T* first, u32 k) const {
    return first + u64(k) * box_.span;
  }
  // Those that a round reads. The number of rounds is even.
  GP_FN u32* sites(u32 round) const {
    return plane(bonds_, box_.bonds + round % 2 * box_.sites) + (1 + round % 2) * box_.margin;
  }

  template <class Row>
  static GP_FN U shifted(const u32* words, int bits, Row row) {
    const u32 within = bits & 31;
    return row(words + (bits >> 5)) >> within | row(words + (bits >> 5) + 1) << 1 << (31 - within);
  }

  // A piece of so many planes, with a margin before the plane `gap`. of_32(plane, word, row) gives
  // 32 words of one.
  template <class Work, class Then>
  GP_FN void fill(u32* out, u32 planes, u32 gap, Work of_32, Then then) const {
    const u32 span = box_.span;
    const auto work = [&](u32 begin, u32 end) {
      u32 k = 32 * begin / span, word = 32 * begin % span;
#pragma unroll 1
      for (u32 n = begin; n < end; ++n) {
        warp::by_rows(out + 32ull * n + (k >= gap) * box_.margin,
                      [&](U, auto row) GP_INLINE { return of_32(k, word, row); });
        if ((word += 32) == span) {
          ++k;
          word = 0;
        }
      }
    };
    a_.next_piece(planes * (span / 32), work, then, 1 + 512 / box_.most_arms);
  }

  Arena& a_;
  const Box& box_;
  u32 *const bonds_, *const seen_;
  const u32* const fixed_;
  const u32 rounds_;
  const bool keeps_all_;
};

}  // namespace gp
