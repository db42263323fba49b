// The gap between the bounds: the power of a flow that carries the residual to the terminals.
//
// The residuals are added up level by level. Then, from the last level to the first, each leaf
// sends to its centre what it has to get rid of. That is its residual, less what leaves it by the
// links to other groups. A link shares its flow among its bonds by their conductances, so all of
// them have the same **drop**, and together they dissipate what the link does.
//
// The proof needs the flow of exact arithmetic. So each number comes with a bound on how far the
// rounding has moved it, its rounding bound, and the power is that of the sum of the two.
#pragma once

#include "state.cuh"

namespace gp::multigrid {

constexpr double kRealRounding = 0x1p-24, kRounding = 0x1p-53;
// This covers the rounding of the rounding bounds themselves, and that of each link's power.
constexpr double kMargin = 1.002;

// The relative error of a link. Each level has rounded it once more.
GP_FN double link_rounding(u32 level) { return (level + 8) * kRealRounding; }

// Each node of the first level then needs its residual in `flows`.
GP_FN void lend_flows(Hierarchy& h) {
#pragma unroll 1
  for (u32 n = 0; n < h.levels; ++n) h.borrow(h.of[n].flows, h.of[n].nodes);
  h.level = 0;
  h.course.gap = 0;
}

GP_FN void add_exactly(Flow& sum, Flow term) {
  sum.value += term.value;
  sum.rounding_bound += term.rounding_bound + kRounding * fabs(sum.value);
}

// The drop between two nodes of this level that have a link, once the later levels are balanced.
GP_FN Flow drop_between(const Level* level, u32 terminals, u32 from, u32 to) {
#pragma unroll 1
  for (; greatest(from, to) >= terminals; ++level) {
    const u32 a = level->groups[from], b = level->groups[to];
    if (a == b) break;
    if ((a ^ b) == kLeaf) {
      const Flow drop = level->flows[a & kLeaf ? from : to];
      return {a & kLeaf ? drop.value : -drop.value, drop.rounding_bound};
    }
    from = a & ~kLeaf;
    to = b & ~kLeaf;
  }
  return {0, 0};
}

// Takes what flows through this conductance from what is left.
GP_FN void send(Flow& left, double g, Flow drop, double rounding) {
  left.value -= g * drop.value;
  left.rounding_bound +=
      g * (drop.rounding_bound + rounding * fabs(drop.value)) + kRounding * fabs(left.value);
}

GP_FN double power_of(Flow flow, double resistance) {
  const double most = fabs(flow.value) + flow.rounding_bound;
  return most * most * resistance;
}

GP_STAGE void gather(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const bool last = h.level + 1 == h.levels;
  const auto work = [&](u32 node) {
    const u32 group = level.groups[node];
    if (group & kLeaf || group < h.terminals) return;
    Flow sum = level.flows[node];
    level.each_link(node, [&](Link link, u32) {
      if (level.groups[link.to] == (group | kLeaf)) add_exactly(sum, level.flows[link.to]);
    });
    h.of[h.level + 1].flows[group] = sum;
  };
  const auto then = [&] {
    if (last) return h.go_to(kBalance);
    ++h.level;
  };
  pool.each(last ? 0 : level.nodes, work, then, 4);
}

// A leaf's entry of `flows` becomes the drop to its centre.
GP_STAGE void balance(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const double rounding = link_rounding(h.level);
  const auto work = [&](u32 node, double (&sums)[1]) {
    const u32 group = level.groups[node];
    if (group == kNone || !(group & kLeaf)) return;
    Flow left = level.flows[node];
    double to_centre = 0;
    level.each_link(node, [&](Link link, u32) {
      const u32 other = level.groups[link.to];
      if (other == (group ^ kLeaf)) {
        to_centre = link.g;
      } else if (other != group) {
        send(left, link.g, drop_between(&level + 1, h.terminals, group ^ kLeaf, other & ~kLeaf),
             rounding);
      }
    });
    const double resistance = reciprocal(to_centre);
    sums[0] = power_of(left, resistance);
    level.flows[node] = {left.value * resistance,
                         (left.rounding_bound + rounding * fabs(left.value)) * resistance};
  };
  const auto then = [&](const double (&sums)[1]) {
    h.course.gap += sums[0];
    if (!h.level) return h.go_to(kBalanceFinest);
    --h.level;
  };
  pool.sum<1>(level.nodes, work, then, 16);
}

}  // namespace gp::multigrid
