// The smallest triangles have fewer patterns of unit bonds than a run has samples. So each pattern
// is reduced once, and a sample only has to be drawn and counted.
#pragma once

#include <vector>

#include "../tally.cuh"
#include "screen.hpp"
#include "triangles.hpp"

namespace gp {

class Patterns {
 public:
  // Whether this is the faster way. The sums are the same as those of the dense reduction.
  static bool pay(const Stream& s, Tallies tallies) {
    if (s.size > kLargest || s.condition || s.sites || s.outline().has_bars() ||
        s.disorder != kUnit) {
      return false;
    }
    const u32 bits = u32(random_bonds(s).size());
    return bits <= kMostBits && tallies.edges[tallies.rows] / tallies.rows >= 2u << bits;
  }

  Patterns(const Stream& s, Stop stop) : s_(s), stop_(stop), random_(random_bonds(s)) {
    Triangles dense(s.size, stop);
    for (u32 first = 0; first < 1u << random_.size(); first += Words::kLanes) {
      const Words pattern = Words::lane_numbers() + Words(first);
      u32 bit = 0;
      double g[3 * Words::kLanes];
      dense.reduce_unit_bonds(g, [&](u32 cell) {
        Words bonds(forced_bonds(s, cell));
        for (; bit < random_.size() && random_[bit].cell == cell; ++bit) {
          bonds = bonds | (pattern >> bit & Words(1)) << random_[bit].k;
        }
        return bonds;
      });
      for (u32 lane = 0; lane < least(Words::kLanes, 1u << random_.size()); ++lane) {
        const double* const own = g + 3 * lane;
        const u32 links = (own[0] >= kLeak) | (own[1] >= kLeak) << 1 | (own[2] >= kLeak) << 2;
        if (links) connected_.push_back({first + lane, links, {own[0], own[1], own[2]}});
      }
    }
  }

  template <class Rng>
  void tally(IndexRange range, Tallies tallies) const {
    std::vector<u32> counts;
    for (u32 row = 0; row < tallies.rows; ++row) {
      counts.assign(size_t(1) << random_.size(), 0);
      for (u32 n = tallies.edges[row], end = tallies.edges[row + 1], batch; n < end; n += batch) {
        stop_.check();
        count<Rng>({range.high, range.low + n, batch = least(end - n, kBatch)}, counts.data());
      }
      u64* const words = tallies.words + size_t(row) * kTallyWords;
      for (const Connected& one : connected_) {
        const u64 times = counts[one.pattern];
        add_sample(one.links, s_.pairs, one.g, [&](u32 word, u64 x) { words[word] += times * x; });
      }
    }
  }

 private:
  static constexpr u32 kLargest = 4, kMostBits = 18, kBatch = 512;

  struct Bond {
    u32 cell, k;
  };
  struct Connected {
    u32 pattern, links;
    double g[3];
  };

  // Those that have a bit in a pattern, in the order of the dense reduction.
  static std::vector<Bond> random_bonds(const Stream& s) {
    std::vector<Bond> bonds;
    for (u32 j = 0; j < s.size; ++j) {
      for (u32 i = 0; i + j < s.size; ++i) {
        const u32 cell = cell_at(i, j), forced = forced_bonds(s, cell);
        for (u32 k = 0; k < 3; ++k) {
          if (s.threshold[k] && !(forced >> k & 1)) bonds.push_back({cell, k});
        }
      }
    }
    return bonds;
  }

  template <class Rng>
  void count(IndexRange batch, u32* counts) const {
    alignas(64) u32 patterns[kBatch] = {}, bonds[kBatch];
    for (u32 bit = 0; bit < random_.size(); ++bit) {
      const auto [cell, k] = random_[bit];
      if (!bit || cell != random_[bit - 1].cell) {
        by_lattice(s_, [&, cell = cell](const Stream& s) GP_INLINE {
          for (u32 n = 0; n < batch.count; n += Words::kLanes) {
            const Words low = Words::lane_numbers() + Words(batch.low + n);
            draw_cell<Rng>(s, Words(cell), Words(0), Words(batch.high), low).store(bonds + n);
          }
        });
      }
      for (u32 n = 0; n < batch.count; ++n) patterns[n] |= (bonds[n] >> k & 1) << bit;
    }
    for (u32 n = 0; n < batch.count; ++n) ++counts[patterns[n]];
  }

  const Stream s_;
  const Stop stop_;
  const std::vector<Bond> random_;
  std::vector<Connected> connected_;
};

}  // namespace gp
