// The backbone, the red bonds and a shortest path between two terminals of any network. The
// terminals are its nodes 0 and 1.
//
// A breadth-first search from the first gives the path, and lists the cluster. A depth-first search
// then starts with an imagined bond from the second terminal to the first. The backbone is the
// block of that bond (Hopcroft and Tarjan, 1973), and the red bonds lie on the very same loops.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "call.hpp"
#include "warp.hpp"
// This needs the names of that header, so it is included after it.
#include "../box/cells.cuh"

namespace gp::anatomy {

struct Counts {
  u32 backbone = 0, red = 0, path = 0;
};

class Dissector {
 public:
  // each_neighbour(node, visit) is never asked for the second terminal.
  template <class Neighbours>
  Counts count(u32 nodes, Neighbours each_neighbour, Stop stop) {
    const u32 path = list_cluster(nodes, each_neighbour, stop);
    Counts counts = path ? search(stop) : Counts{};
    counts.path = path;
    return counts;
  }

 private:
  // A node on the way down. Its sums are over itself and the nodes below it.
  struct Visit {
    u32 node, arc;
    u32 parent;   // until the bond from that has been passed; a parallel one then counts
    u32 lowest;   // the least depth to which a bond leads back
    u32 bonds;    // in the block of the bond from its parent, without that
    u32 leaving;  // the bonds that lead back beyond it
    u32 at_goal;  // those of them that lead to the second terminal
  };

  // Gives its nodes new numbers, in the order of their distance. Returns that of the terminal.
  template <class Neighbours>
  u32 list_cluster(u32 nodes, Neighbours each_neighbour, Stop stop) {
    numbers_.resize(nodes, kNone);
    queue_ = {numbers_[0] = 0, numbers_[1] = 1};
    starts_.clear();
    arcs_.clear();
    u32 path = 0, distance = 0;
    for (u32 n = 0, shell_end = 2; n < queue_.size(); ++n) {
      if (n % 65536 == 0) stop.check();
      if (n == shell_end) {
        ++distance;
        shell_end = queue_.size();
      }
      starts_.push_back(arcs_.size());
      if (n == 1) continue;
      each_neighbour(queue_[n], [&](u32 other) {
        if (numbers_[other] == kNone) {
          numbers_[other] = queue_.size();
          queue_.push_back(other);
        }
        if (other == 1 && !path) path = distance + 1;
        if (numbers_[other] != n) arcs_.push_back(numbers_[other]);
      });
    }
    starts_.push_back(arcs_.size());
    for (const u32 node : queue_) numbers_[node] = kNone;
    return path;
  }

  Counts search(Stop stop) {
    const u32 at_goal = std::count(arcs_.begin(), arcs_.end(), 1u);
    depths_.assign(queue_.size(), kNone);
    depths_[1] = 0;
    depths_[0] = 1;
    way_ = {{}, {0, 0, kNone, kNone, 0, 0, 0}};
    for (u32 red = at_goal == 1, turn = 0;; ++turn) {
      if (turn % 65536 == 0) stop.check();
      const u32 depth = way_.size() - 1;
      Visit& own = way_.back();
      if (own.arc < starts_[own.node + 1]) {
        follow(own, depth, arcs_[own.arc++]);
        continue;
      }
      if (depth == 1) return {own.bonds, red, 0};
      Visit& above = way_[depth - 1];
      red += own.at_goal == at_goal && own.leaving == at_goal;
      above.bonds += own.lowest < depth - 1 ? own.bonds + 1 : 0;
      above.lowest = least(above.lowest, own.lowest);
      above.leaving += own.leaving;
      above.at_goal += own.at_goal;
      way_.pop_back();
    }
  }

  void follow(Visit& own, u32 depth, u32 other) {
    if (depths_[other] == kNone) {
      depths_[other] = depth + 1;
      way_.push_back({other, starts_[other], own.node, kNone, 0, 0, 0});
    } else if (other == own.parent) {
      own.parent = kNone;
    } else if (depths_[other] < depth) {
      own.lowest = least(own.lowest, depths_[other]);
      ++own.bonds;
      ++own.leaving;
      own.at_goal += other == 1;
      --way_[depths_[other]].leaving;
    }
  }

  std::vector<u32> numbers_, queue_, starts_, arcs_, depths_;
  std::vector<Visit> way_;
};

// `ends` has two for each bond.
inline Counts of_a_list(const long long* ends, u64 bonds, u32 nodes, Stop stop) {
  std::vector<u32> starts(nodes + 1), arcs(2 * bonds);
  for (u64 n = 0; n < 2 * bonds; ++n) ++starts[ends[n]];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (u64 n = 0; n < 2 * bonds; ++n) arcs[--starts[ends[n]]] = ends[n ^ 1];
  const auto each_neighbour = [&](u32 node, auto visit) {
    for (u32 arc = starts[node]; arc < starts[node + 1]; ++arc) visit(arcs[arc]);
  };
  return Dissector().count(nodes, each_neighbour, stop);
}

// A stream's samples between plates. A site is the node after the plates and its bit in the planes.
class OfBoxes {
 public:
  explicit OfBoxes(Method method) {
    if (method.arena > method.memory) throw TooLarge{method.arena};
  }

  void reduce(const Batch& batch, Stop stop) {
    const Box& box = box_of(batch);
    const u32 cells = 32 * box.span;
    std::vector<u32> planes(u64(box.bonds + box.sites) * box.span + box.margin), first_plate;
    for (u32 word = 0; word < box.sites * box.span; ++word) {
      for (u32 bits = box.planes(kSeed)[word]; bits; bits &= bits - 1)
        first_plate.push_back(32 * word + lowest_bit(bits));
    }
    u32* const occupied = planes.data() + box.bonds * box.span + box.margin;
    const auto of_a_site = [&](u32 bit, auto visit) {
      const u32 cell = bit % cells, site = bit / cells;
      const bool is_at_a_face = bit_at(box.planes(kFixed), bit);
      for (const CellArm *arm = box.arms(site), *end = arm + box.degree(site); arm < end; ++arm) {
        if (is_at_a_face && box.follow(cell, box.where(cell), *arm).winding) continue;
        const u32 other = arm->site_bit + cell + arm->offset;
        if (!(bit_at(planes.data(), arm->bond_bit + cell) & bit_at(occupied, other))) continue;
        visit(bit_at(box.planes(kSink), other)   ? 1
              : bit_at(box.planes(kSeed), other) ? 0
                                                 : 2 + other);
      }
    };
    const auto each_neighbour = [&](u32 node, auto visit) {
      if (node) return of_a_site(node - 2, visit);
      for (const u32 bit : first_plate) of_a_site(bit, visit);
    };
    Dissector dissector;
    for (u32 n = 0; n < batch.count; ++n) {
      DrawnCells{{batch, n}}.fill(planes.data(), 0, (box.cells + 31) / 32);
      for (u32 word = 0; word < box.sites * box.span; ++word) {
        const u32 plates = box.planes(kSeed)[word] | box.planes(kSink)[word];
        occupied[word] = (occupied[word] | plates) & box.planes(kUsed)[word];
      }
      const Counts counts = dissector.count(2 + box.sites * cells, each_neighbour, stop);
      batch.row(n)[0] = counts.backbone;
      batch.row(n)[1] = counts.red;
      batch.row(n)[2] = counts.path;
      stop.report((n + 1.0) / batch.count);
    }
  }
};

}  // namespace gp::anatomy
