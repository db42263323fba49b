// The first part of the elimination: nodes with at most five bonds, which are 99% of a backbone.
//
// The star-mesh rule is equation 3.2 for any number of arms: a node with bonds g_a gives way to
// bonds g_a g_b / (the sum of the g) between its neighbours. Nothing is ever subtracted.
// A node's slots are searched by one comparison, so an elimination is straight code.
#pragma once

#include "nodes.cuh"
#include "tree.cuh"

namespace gp {

constexpr u32 kSmallest = 3, kLargestSmall = 5;  // the degrees up to which a sweep may go
constexpr u32 kGone = 1u << 30;                  // marks an eliminated node in the list

// Returns false, and does nothing, if a new bond might find no slot.
template <u32 Degree>
GP_FN bool eliminate_small(Node* nodes, u32 v, u32 used) {
  u32 to[Degree], free[Degree], wide = 0;
  double g[Degree], sum = 0;
  bool room = true;
#pragma unroll
  for (u32 k = 0; k < Degree; ++k, used &= used - 1) {
    to[k] = nodes[v].to[lowest_bit(used)];
    g[k] = nodes[v].g[lowest_bit(used)];
    sum = k ? sum + g[k] : g[k];
    if (is_wide(to[k])) {
      free[k] = 0;
      ++wide;
    } else {
      free[k] = Degree > 2 ? warp::Eight(nodes[to[k]].to).matches(kNone) : 0;
      room &= count_bits(free[k]) + 2 >= Degree;
    }
  }
  if (!room || wide > 1) return false;
  const double inverse = reciprocal(sum);
#pragma unroll
  for (u32 k = 0; k < Degree; ++k) {
    if (is_wide(to[k])) continue;
    Node& node = nodes[to[k]];
    const warp::Eight held(node.to);
    const u32 own = held.matches(v);
    node.to[lowest_bit(own)] = kNone;
    node.g[lowest_bit(own)] = 0;
    u32 open = free[k] | own;
#pragma unroll
    for (u32 arm = 0; arm < Degree; ++arm) {
      if (arm == k) continue;
      // The slot of the bond to that arm, or else a free one.
      const u32 slot = lowest_bit(held.matches(to[arm]) | open << kSlots) % kSlots;
      node.to[slot] = to[arm];
      node.g[slot] += g[k] * inverse * g[arm];
      open &= ~(1u << slot);
    }
  }
  return true;
}

GP_FN bool try_to_eliminate(Node* nodes, u32 v, u32 most) {
  const u32 used = nodes[v].used(), degree = count_bits(used);
  if (degree == 3) return eliminate_small<3>(nodes, v, used);
  if (degree == 2) return eliminate_small<2>(nodes, v, used);
  if (degree > most) return false;
  if (degree == 4) return eliminate_small<4>(nodes, v, used);
  if (degree == 5) return eliminate_small<5>(nodes, v, used);
  return degree == 0 || eliminate_small<1>(nodes, v, used);
}

// The stage kSmallStars: one sweep over the list.
GP_STAGE void sweep_small_stars(Arena& a) {
  Mesh& mesh = a.mesh;
  Node* const nodes = a.at<Node>(mesh.nodes);
  const u32 most = mesh.most;
  const auto work = [&](u32 begin, u32 end) {
    // Nodes that are close in the list are neighbours, and would have to wait for each other. So
    // the turns go across 32 strands of the list.
    u32* const list = a.at<u32>(mesh.list) + begin;
    const u32 count = end - begin, strand = (count + 31) / 32;
    const auto entry = [&](u32 turn) { return turn % 32 * strand + turn / 32; };
    const auto name_at = [&](u32 turn) { return entry(turn) < count ? list[entry(turn)] : kNone; };
    warp::in_order(
        32 * strand, a.at<u32>(mesh.claims), name_at, [&](u32 v) { return nodes[v].to; },
        [&](u32 turn, u32 v) {
          if (try_to_eliminate(nodes, v, most)) list[entry(turn)] = v | kGone;
        });
    if (!mesh.wants_fields) return;
    const u32 logged =
        warp::gather(0, 32 * strand, a.at<u32>(mesh.log), mesh.logged, [&](u32 turn) {
          const u32 name = name_at(turn);
          return name != kNone && name & kGone ? name ^ kGone : kNone;
        });
    warp::alone([&] { mesh.logged = logged; });
  };
  a.next_piece(mesh.listed, work, [&] {
    a.stage = kDropNodes;
    mesh.kept = 0;
  });
}

// The stage kDropNodes. The degree up to which a sweep goes rises if it has removed less than an
// eighth of the nodes. What then remains goes to the fronts.
GP_FN void drop_nodes(Arena& a) {
  Mesh& mesh = a.mesh;
  u32* const list = a.at<u32>(mesh.list);
  u32 kept = mesh.kept;
  const auto work = [&](u32 begin, u32 end) {
    kept = warp::gather(begin, end, list, kept,
                        [&](u32 n) { return list[n] & kGone ? kNone : list[n]; });
    warp::alone([&] { mesh.kept = kept; });
  };
  a.next_piece(mesh.listed, work, [&] {
    const bool fruitful = 8ull * kept < 7ull * mesh.listed;
    mesh.listed = kept;
    mesh.most = fruitful ? kSmallest : mesh.most + 1;
    a.stage = kSmallStars;
    if (!kept || mesh.most > kLargestSmall) begin_tree(a);
  });
}

}  // namespace gp
