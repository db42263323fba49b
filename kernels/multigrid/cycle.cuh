// The cycle on the levels that are lists: a damped Jacobi sweep, the coarse correction, and another
// sweep. A level takes one or two steps of conjugate gradients with it (Notay's K-cycle).
//
// The terminals' entries are 0 in every vector.
#pragma once

#include "state.cuh"

namespace gp::multigrid {

// Two steps are taken wherever a level is so much smaller than the last that took two.
constexpr double kRepaying = 3;
constexpr u32 kFewestNodes = 16;

// Those that are needed only during a descent go into the `room` entries of `idle`, if they fit.
GP_FN void lend_vectors(Hierarchy& h, double finest_nodes, Real* idle = nullptr, u32 room = 0) {
  const auto lend = [&](Real*& vector, u32 nodes) {
    const u32 padded = (nodes + 31) / 32 * 32;
    if (padded > room) return h.borrow(vector, nodes);
    room -= padded;
    vector = idle + room;
  };
  double repeated = finest_nodes;
#pragma unroll 1
  for (u32 n = 0; n != kNone; n = h.of[n].coarser) {
    Level& level = h.of[n];
    h.borrow(level.residual, level.nodes);
    h.borrow(level.rough, level.nodes);
    lend(level.direction, level.nodes);
    lend(level.change, level.nodes);
    lend(level.solution, level.nodes);
    lend(level.left, level.nodes);
    const bool twice = level.nodes * kRepaying <= repeated && level.nodes >= kFewestNodes;
    level.most_steps = twice ? 2 : 1;
    if (twice) repeated = level.nodes;
  }
}

// The first sweep, from 0.
GP_FN void set_residual(const Level& level, u32 node, Real residual) {
  level.residual[node] = residual;
  level.rough[node] = residual * level.damping[node];
}

// Once a level has its residual.
GP_FN void begin_cycle(Hierarchy& h) { h.go_to(h.own().coarser == kNone ? kSmooth : kSweep); }

GP_FN void begin_descent(Hierarchy& h, u32 level) {
  h.level = level;
  h.own().descent.steps = 0;
  begin_cycle(h);
}

// The current that leaves a node, given all potentials.
class Outflow {
 public:
  GP_FN Outflow(const Level& level, const Real* potentials)
      : starts_(level.starts),
        links_(level.links),
        potentials_(potentials),
        usual_(kEvensLoops ? level.usual_links : 0) {}

  GP_FN Real operator()(u32 node) const {
    const Link* const links = links_ + starts_[node];
    const u32 count = starts_[node + 1] - starts_[node];
    const Real own = potentials_[node];
    Real sum = 0;
#pragma unroll 1
    for (u32 k = 0, end = greatest(count, usual_); k < end; ++k) {
      GP_NO_LANES;
      sum += only_if(k < count, links[k].g) * (own - potentials_[links[k].to]);
    }
    return sum;
  }

 private:
  const u32* starts_;
  const Link* links_;
  const Real* potentials_;
  u32 usual_;
};

// What the first sweep has left of the residual.
GP_STAGE void sweep(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const Outflow outflow(level, level.rough);
  const auto work = [&, outflow](u32 node) {
    level.left[node] = level.residual[node] - outflow(node);
  };
  pool.each(level.nodes, work, [&] { h.go_to(kRestrict); }, 2);
}

GP_STAGE void restrict_residual(Hierarchy& h, ThreadPool& pool) {
  const Level &level = h.own(), &coarse = h.of[level.coarser];
  const auto work = [&](u32 group) {
    Real sum = 0;
#pragma unroll 1
    for (u32 k = coarse.member_starts[group]; k < coarse.member_starts[group + 1]; ++k) {
      GP_NO_LANES;
      sum += level.left[coarse.members[k]];
    }
    set_residual(coarse, group, sum);
  };
  pool.each(coarse.nodes, work, [&] { begin_descent(h, level.coarser); }, 4);
}

GP_STAGE void prolong(Hierarchy& h, ThreadPool& pool) {
  Real* const rough = h.own().rough;
  const Real* const solution = h.of[h.own().coarser].solution;
  const u32* const coarse_nodes = h.own().coarse_nodes;
  const auto work = [=](auto node) { rough[node] += solution[coarse_nodes[node]]; };
  pool.each(h.own().nodes, work, [&] { h.go_to(kSmooth); });
}

// `change` has the currents of the last direction, and gets the result of the cycle.
GP_STAGE void smooth(Hierarchy& h, ThreadPool& pool) {
  Level& level = h.own();
  const bool first = !level.descent.steps;
  const Outflow outflow(level, level.rough);
  const auto work = [&, outflow](u32 node, double (&sums)[1]) {
    const Real left = level.residual[node] - outflow(node);
    const Real smoothed = level.rough[node] + left * level.damping[node];
    if (!first) sums[0] = double(smoothed) * level.change[node];
    (first ? level.direction : level.change)[node] = smoothed;
  };
  const auto then = [&](const double (&sums)[1]) {
    level.descent.turn_by(sums[0]);
    h.go_to(first ? kApply : kTurn);
  };
  pool.sum<1>(level.nodes, work, then, 2);
}

template <class Then>
GP_FN void turn(ThreadPool& pool, u32 count, Real* direction, const Real* smoothed, Real share,
                Then then) {
  pool.each(count, [=](auto n) { direction[n] = smoothed[n] + share * direction[n]; }, then);
}

GP_STAGE void turn(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  turn(pool, level.nodes, level.direction, level.change, level.descent.turn,
       [&] { h.go_to(kApply); });
}

// `outermost` if the first level is the network itself.
GP_STAGE void apply(Hierarchy& h, ThreadPool& pool, bool outermost) {
  Level& level = h.own();
  const Outflow outflow(level, level.direction);
  const auto work = [&, outflow](u32 node, double (&sums)[2]) {
    const double own = level.direction[node];
    level.change[node] = outflow(node);
    sums[0] = own * level.change[node];
    sums[1] = own * level.residual[node];
  };
  const auto then = [&](const double (&sums)[2]) {
    const double gain = level.descent.step_by(sums[0], sums[1]);
    if (!outermost || h.level) return h.go_to(kAdvance);
    h.course.note(gain);
    h.go_to(kAdvanceFinest);
  };
  pool.sum<2>(level.nodes, work, then, 2);
}

GP_STAGE void advance(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const Real length = level.descent.length, *const direction = level.direction;
  const Real *const change = level.change, *const damping = level.damping;
  Real *const solution = level.solution, *const residual = level.residual,
              *const rough = level.rough;
  const bool first = level.descent.steps == 1, last = level.descent.steps == level.most_steps;
  const auto work = [=](auto node) {
    solution[node] = (first ? 0 : solution[node]) + length * direction[node];
    if (last) return;
    residual[node] -= length * change[node];
    rough[node] = residual[node] * damping[node];
  };
  const auto then = [&] {
    if (!last) return begin_cycle(h);
    if (!h.level) return h.go_to(kProlongFinest);
    h.level = level.finer;
    h.go_to(kProlong);
  };
  pool.each(level.nodes, work, then);
}

}  // namespace gp::multigrid
