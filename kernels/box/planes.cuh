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
  Place end;
  u32 back;   // the arm there that leads back
  u32 bonds;  // how many they are
  u32 arms;   // the first word of `BitPlanes::open` there, unless the site is fixed or seen
  bool is_fixed, is_seen, goes_on;
};

class BitPlanes {
 public:
  // Fields need every site, so with `keeps_all` nothing is cut off, and a chain is one bond.
  GP_FN BitPlanes(Arena& a, const Box& box, bool keeps_all)
      : a_(a),
        box_(box),
        bonds_(a.at<u32>(a.wrapping.planes)),
        fixed_(box.planes(kFixed)),
        rounds_(keeps_all ? 0 : box.rounds),
        keeps_all_(keeps_all) {}

  // The margins let any cell read at any arm's offset.
  static GP_FN u64 take(Arena& a, const Box& box) {
    return a.take(4 * ((box.bonds + 2ull * box.sites) * box.span + 2 * box.margin)) +
           4 * box.margin;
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
        two = two | (one & both), one = one | both;
      }
      return row(in + own) & (two | row(fixed_ + own));
    };
    fill(sites(w.round + 1), box_.sites, kept, [&] {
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
    fill(bonds_, box_.bonds + box_.sites, kept, [&] { a_.stage = kSearch; });
  }

  // The rest is for after those stages.
  GP_FN const u32* alive() const { return plane(bonds_, box_.bonds + box_.sites); }
  GP_FN u32* seen() const { return plane(bonds_, box_.bonds); }

  // A bit for each of 32 arms of a site that conducts.
  GP_FN u32 open(Place at, u32 word, bool is_fixed) const {
    const CellArm* const arms = box_.arms(at.site) + 32 * word;
    const int count = least(32 * word + 32, box_.degree(at.site)) - 32 * word;
    u32 bits = 0;
    if (!is_fixed) {
#pragma unroll 1
      for (int k = count; k-- > 0;) {
        GP_NO_LANES;
        bits = 2 * bits + bit_at(bonds_, arms[k].bond_bit + at.cell);
      }
      return bits;
    }
    const Box::Where where = box_.where(at.cell);
#pragma unroll 1
    for (int k = count; k-- > 0;) {
      const Step step = box_.follow(at.cell, where, arms[k]);
      const u32 bond = box_.bit_of({arms[k].starts ? at.cell : step.cell, arms[k].bond});
      const bool is_there =
          bit_at(bonds_, bond) & bit_at(alive(), box_.bit_of({step.cell, arms[k].site}));
      bits = 2 * bits + (is_there & (box_.periodic | !step.winding));
    }
    return bits;
  }

  // Along the arm k of a site. It calls visit(from, arm, the next cell) for each bond.
  template <class Visit>
  GP_FN Chain follow(Place from, u32 k, bool is_fixed, Visit visit) const {
    const CellArm* arm = box_.arms(from.site) + k;
    const Step step = is_fixed ? box_.follow(from.cell, box_.where(from.cell), *arm)
                               : Step{from.cell + arm->offset, 0};
    Chain chain{step.winding, {step.cell, arm->site}};
#pragma unroll 1
    while (true) {
      visit(from, *arm, chain.end.cell);
      const u32 bit = box_.bit_of(chain.end);
      chain.back = arm->back, ++chain.bonds;
      chain.is_fixed = bit_at(fixed_, bit), chain.is_seen = bit_at(seen(), bit);
      if (chain.is_fixed | chain.is_seen) return chain;
      chain.arms = open(chain.end, 0, false) & ~one_of(0, chain.back);
      u32 onward = count_bits(chain.arms), next = lowest_bit(chain.arms | 1u << 31);
#pragma unroll 1
      for (u32 word = 1; 32 * word < box_.most_arms; ++word) {
        const u32 more = open(chain.end, word, false) & ~one_of(word, chain.back);
        if (more) onward += count_bits(more), next = 32 * word + lowest_bit(more);
      }
      if (onward != 1 || keeps_all_) return chain.goes_on = onward, chain;
      from = chain.end, arm = box_.arms(from.site) + next;
      chain.end = {from.cell + arm->offset, arm->site};
    }
  }

  // The bit of arm k in this word of a site's arms.
  static GP_FN u32 one_of(u32 word, u32 k) { return u32(k / 32 == word) << k % 32; }

 private:
  using U = crew::Word;

  template <class T>
  GP_FN T* plane(T* first, u32 k) const {
    return first + u64(k) * box_.span;
  }
  // Those that a round reads. The number of rounds is even.
  GP_FN u32* sites(u32 round) const { return plane(bonds_, box_.bonds + round % 2 * box_.sites); }

  template <class Row>
  static GP_FN U shifted(const u32* words, int bits, Row row) {
    const u32 within = bits & 31;
    return row(words + (bits >> 5)) >> within | row(words + (bits >> 5) + 1) << 1 << (31 - within);
  }

  // A piece of so many planes. of_32(plane, word, row) gives 32 words of one.
  template <class Work, class Then>
  GP_FN void fill(u32* out, u32 planes, Work of_32, Then then) const {
    const u32 span = box_.span;
    const auto work = [&](u32 begin, u32 end) {
      u32 k = 32 * begin / span, word = 32 * begin % span;
#pragma unroll 1
      for (u32 n = begin; n < end; ++n) {
        crew::by_rows(out + 32ull * n, [&](U, auto row) GP_INLINE { return of_32(k, word, row); });
        if ((word += 32) == span) ++k, word = 0;
      }
    };
    a_.next_piece(planes * (span / 32), work, then, 1 + 512 / box_.most_arms);
  }

  Arena& a_;
  const Box& box_;
  u32* const bonds_;
  const u32* const fixed_;
  const u32 rounds_;
  const bool keeps_all_;
};

}  // namespace gp
