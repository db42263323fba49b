// The first stage of the elimination: nodes with at most five bonds, which are 99% of a backbone.
//
// The general elimination spends its time on mispredicted branches. Here each node has a fixed row
// of eight slots, searched by one comparison, and an elimination is straight code.
#pragma once

#include <vector>

#include "lanes.hpp"
#include "star_mesh.hpp"

namespace gp {

class SmallStars {
 public:
  explicit SmallStars(Stop stop) : stop_(stop), rest_(stop) {}

  void start() { count_ = 0; }

  GP_FN u32 add_node() {
    if (count_ == rows_.size()) rows_.resize(count_ + 4096);
    rows_[count_] = {{kNone, kNone, kNone, kNone, kNone, kNone, kNone, kNone}, {}};
    return count_++;
  }

  // A lattice site has six bonds at most, so there is room.
  GP_FN void link(u32 a, u32 b, double g) {
    rows_[a].add(b, g, rows_[a].slots_of(b), rows_[a].slots_of(kNone));
    rows_[b].add(a, g, rows_[b].slots_of(a), rows_[b].slots_of(kNone));
  }

  // The conductances between the nodes 0 and 1, 1 and 2, 2 and 0.
  void reduce(double* out) {
    left_.clear();
    for (u32 v = count_; v-- > 3;) left_.push_back(v);
    for (u32 most = 3; most <= 5;) {
      const size_t before = left_.size();
      sweep(most);
      most = 8 * left_.size() < 7 * before ? 3 : most + 1;
    }
    hand_over();
    rest_.reduce(out);
  }

 private:
  static constexpr u32 kNone = ~0u, kSlots = 8;

  struct alignas(32) Row {
    u32 to[kSlots];
    double g[kSlots];  // 0 in a free slot

    GP_FN u32 slots_of(u32 node) const { return matches_among_eight(to, node); }

    // Adds to the bond in the slot `held`, or else starts one. Returns the slots still free.
    GP_FN u32 add(u32 node, double more, u32 held, u32 free) {
      const u32 slot = __builtin_ctz(held | free << kSlots) % kSlots;
      to[slot] = node, g[slot] += more;
      return free & ~(1u << slot);
    }
  };

  void sweep(u32 most) {
    size_t kept = 0;
    for (const u32 v : left_) {
      stop_.check();
      const u32 used = rows_[v].slots_of(kNone) ^ 0xFF, degree = __builtin_popcount(used);
      const bool gone = degree == 3     ? eliminate<3>(v, used)
                        : degree == 2   ? eliminate<2>(v, used)
                        : degree > most ? false
                        : degree == 4   ? eliminate<4>(v, used)
                                        : degree == 5 && eliminate<5>(v, used);
      left_[kept] = v, kept += !gone;
    }
    left_.resize(kept);
  }

  // Returns false, and does nothing, if a neighbour's row might overflow.
  template <u32 Degree>
  GP_FN bool eliminate(u32 v, u32 used) {
    Row* const rows = rows_.data();
    u32 to[Degree], free[Degree];
    double g[Degree], sum = 0;
    bool room = true;
    for (u32 k = 0; k < Degree; ++k, used &= used - 1) {
      to[k] = rows[v].to[__builtin_ctz(used)], sum += g[k] = rows[v].g[__builtin_ctz(used)];
      free[k] = rows[to[k]].slots_of(kNone);
      room &= u32(__builtin_popcount(free[k])) + 2 >= Degree;
    }
    if (!room) return false;
    const double inverse = 1 / sum;
    for (u32 k = 0; k < Degree; ++k) {
      Row& row = rows[to[k]];
      u32 held[Degree];
      for (u32 arm = 0; arm < Degree; ++arm) held[arm] = row.slots_of(arm == k ? v : to[arm]);
      row.to[__builtin_ctz(held[k])] = kNone, row.g[__builtin_ctz(held[k])] = 0;
      u32 open = free[k] | held[k];
      for (u32 arm = 0; arm < Degree; ++arm) {
        if (arm != k) open = row.add(to[arm], g[k] * inverse * g[arm], held[arm], open);
      }
    }
    return true;
  }

  void hand_over() {
    left_.insert(left_.end(), {2, 1, 0});
    if (renamed_.size() < count_) renamed_.resize(count_);
    rest_.start();
    for (auto v = left_.rbegin(); v != left_.rend(); ++v) {
      renamed_[*v] = rest_.add_node();
      const Row& row = rows_[*v];
      for (u32 slot = 0; slot < kSlots; ++slot) {
        if (row.to[slot] < *v) rest_.link(renamed_[row.to[slot]], renamed_[*v], row.g[slot]);
      }
    }
  }

  const Stop stop_;
  StarMesh rest_;
  std::vector<Row> rows_;
  std::vector<u32> left_, renamed_;
  u32 count_ = 0;
};

}  // namespace gp
