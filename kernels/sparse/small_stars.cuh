// The first stage of the elimination: nodes with at most five bonds, which are 99% of a backbone.
//
// The star-mesh rule is equation 3.2 for any number of arms: a node with bonds g_a gives way to
// bonds g_a g_b / (the sum of the g) between its neighbours. Nothing is ever subtracted.
// Each node has eight slots, searched by one comparison, so an elimination is straight code.
#pragma once

#include "mesh.cuh"

namespace gp {

constexpr u32 kSmallest = 3, kLargestSmall = 5;  // the degrees up to which a sweep may go

// Returns false, and does nothing, if a neighbour's slots might not suffice.
template <u32 Degree>
GP_FN bool eliminate_small(Node* nodes, u32 v, u32 used) {
  u32 to[Degree], free[Degree];
  double g[Degree], sum = 0;
  bool room = true;
#pragma unroll
  for (u32 k = 0; k < Degree; ++k, used &= used - 1) {
    to[k] = nodes[v].to[lowest_bit(used)], g[k] = nodes[v].g[lowest_bit(used)];
    sum = k ? sum + g[k] : g[k];
    free[k] = Degree > 2 ? crew::Eight(nodes[to[k]].to).matches(kNone) : 0;
    room &= count_bits(free[k]) + 2 >= Degree;
  }
  if (!room) return false;
  const double inverse = reciprocal(sum);
#pragma unroll
  for (u32 k = 0; k < Degree; ++k) {
    Node& node = nodes[to[k]];
    const crew::Eight held(node.to);
    const u32 own = held.matches(v);
    node.to[lowest_bit(own)] = kNone, node.g[lowest_bit(own)] = 0;
    u32 open = free[k] | own;
#pragma unroll
    for (u32 arm = 0; arm < Degree; ++arm) {
      if (arm == k) continue;
      // The slot of the bond to that arm, or else a free one.
      const u32 slot = lowest_bit(held.matches(to[arm]) | open << kSlots) % kSlots;
      node.to[slot] = to[arm], node.g[slot] += g[k] * inverse * g[arm];
      open &= ~(1u << slot);
    }
  }
  return true;
}

// The stage kSmallStars: one sweep over the list. Eliminated nodes leave kNone in it.
GP_STAGE void sweep_small_stars(Arena& arena) {
  Node* const nodes = arena.at<Node>(arena.nodes);
  const u32 most = arena.most;
  const auto work = [&](u32 begin, u32 end) {
    // Nodes that are close in the list are neighbours, and would have to wait for each other. So
    // the turns go across 32 strands of the list.
    u32* const list = arena.at<u32>(arena.list) + begin;
    const u32 count = end - begin, strand = (count + 31) / 32;
    const auto entry = [&](u32 turn) { return turn % 32 * strand + turn / 32; };
    crew::in_order(
        32 * strand, arena.at<u32>(arena.claims),
        [&](u32 turn) { return entry(turn) < count ? list[entry(turn)] : kNone; },
        [&](u32 v) { return nodes[v].to; },
        [&](u32 turn, u32 v) {
          const u32 used = crew::Eight(nodes[v].to).matches(kNone) ^ 0xFF,
                    degree = count_bits(used);
          const bool gone = degree == 3     ? eliminate_small<3>(nodes, v, used)
                            : degree == 2   ? eliminate_small<2>(nodes, v, used)
                            : degree > most ? false
                            : degree == 4   ? eliminate_small<4>(nodes, v, used)
                                            : degree == 5 && eliminate_small<5>(nodes, v, used);
          if (gone) list[entry(turn)] = kNone;
        });
  };
  arena.next_piece(arena.listed, work, [&] { arena.stage = kDropNodes, arena.kept = 0; });
}

}  // namespace gp
