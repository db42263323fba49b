// The finest level for a grid. This file has the steps that work in double precision.
#pragma once

#include "grid_cycle.cuh"

namespace gp::multigrid {

class Grid : GridCycle {
 public:
  static constexpr bool kIsFirst = false;
  using State = GridState;

  using GridCycle::GridCycle;

  GP_FN void take_a_step() const {
    if (h_.step <= kEnterBonds) return GridSetup(h_, pool_, batch_, sample_).take_a_step();
    switch (h_.step) {
      case kOpenAxis:
        return pool_.alone([&] { take_potentials(); });
      case kClearPotentials:
        return clear_potentials();
      case kGuess:
        return guess();
      case kClearRed:
        return clear_red();
      case kMeasureRed:
        return measure<kRed>();
      case kMeasure:
        return measure<kBlack>();
      case kOpenBounds:
        return pool_.alone([&] {
          h_.borrowed = own_.after_rounding_bounds;
          lend_flows(h_);
          h_.go_to(kGatherResidual);
        });
      case kGatherResidual:
        return gather_residual();
      case kBalanceFinest:
        return balance();
      case kCrossTerms:
        return cross_terms();
      case kDeliver:
        return deliver();
      default:
        if (kSpecialises && layout_.of_halves) return GridCycle::take_a_step<kSpecialises>();
        return GridCycle::take_a_step<false>();
    }
  }

 private:
  GP_FN double* potentials(u32 colour) const { return own_.potentials[h_.axis][colour]; }

  GP_FN void take_potentials() const {
    double*(&own)[2] = own_.potentials[h_.axis];
    if (keeps_red()) {
      h_.take(own[kBlack], layout_.length);
      h_.take(own[kRed], layout_.length);
      h_.borrow(own_.remainder, layout_.length);
    } else {
      h_.borrow(own[kBlack], layout_.length);
    }
    h_.borrow(own_.residual, layout_.length);
    h_.phase_mark = h_.borrowed;
    h_.go_to(kClearPotentials);
  }

  GP_STAGE void clear_potentials() const {
    double* const v = potentials(kBlack);
    Real* const residual = own_.residual;
    pool_.each(layout_.length, [=](auto n) { v[n] = residual[n] = 0; }, [&] { h_.go_to(kGuess); });
  }

  // What carries current begins as a uniform medium.
  GP_STAGE void guess() const {
    const u32 axis = h_.axes ? h_.axis : layout_.plates;
    const double slope = reciprocal(layout_.extent[axis]);
    const auto work = [&](u32 node) {
      const Block block = block_of(node);
      const bool carries = carries_current(h_, first_.fates[node]);
      const double resting = resting_potential(h_, node);
      GP_UNROLL
      for (u32 k = 0; k < 4; ++k) {
        const u32 m = black_site(k);
        if (!(blocks_.members[node] >> m & 1)) continue;
        const double uniform = snapped(1 - (block.place(m, axis) + 0.5) * slope, 1);
        potentials(kBlack)[block.index(m)] = carries ? uniform : resting;
      }
    };
    pool_.each(first_.nodes, work, [&] { begin_measurement(); }, 4);
  }

  // The margins, which the next step leaves out.
  GP_STAGE void clear_red() const {
    const auto work = [&](u32 n) {
      const u32 index = n < layout_.first ? n : n + layout_.count;
      potentials(kRed)[index] = own_.remainder[index] = 0;
    };
    pool_.each(layout_.length - layout_.count, work, [&] { h_.go_to(kMeasureRed); });
  }

  // The potentials as the sites of one colour see them.
  template <u32 Colour, bool Plain = false>
  struct Drops {
    Stencil<double, Plain> stencil;
    const double *own, *others;
    const Real* remainder;

    GP_FN double operator()(Count n, u32 k) const {
      const Count other = stencil.neighbour(n, k);
      return own[n] - others[other] + (Colour == kRed ? remainder[n] : -remainder[other]);
    }
  };

  template <u32 Colour, bool Plain = false>
  GP_FN Drops<Colour, Plain> drops() const {
    return {{layout_, Colour},
            from_first(potentials(Colour)),
            from_first(potentials(1 - Colour)),
            from_first(own_.remainder)};
  }

  template <u32 Colour>
  GP_FN void measure() const {
    const bool is_plain = kSpecialises && layout_.of_halves && !layout_.has_remainders;
    if (is_plain) return measure_by<Colour, kSpecialises>();
    measure_by<Colour, false>();
  }

  // The power, the residual and its rounding bound. A bond counts half at each end, unless one is a
  // plate. A red site is settled first, and what the rounding then leaves there is all rounding
  // bound.
  template <u32 Colour, bool Plain>
  GP_STAGE void measure_by() const {
    const Drops<Colour, Plain> drop = drops<Colour, Plain>();
    double* const red = from_first(potentials(kRed));
    Real* const remainder = from_first(own_.remainder);
    Real* const residual = from_first(own_.residual);
    Real* const rounding_bounds = from_first(own_.rounding_bounds[Colour]);
    const Real at_ghosts = h_.axes ? 0 : 0.5f;
    const double periodic = h_.axes != 0;
    const auto work = [=](Count n, double (&sums)[2]) {
      double g[6], falls[6];
      const double total = drop.stencil.bonds(n, g);
      Settled<double> own{};
      if (Colour == kRed) {
        own = drop.stencil.settled(n, g, total, drop.others,
                                   [=](double x) { return snapped(x, periodic); });
      }
      GP_UNROLL
      for (u32 k = 0; k < 6; ++k) {
        const double other = drop.others[drop.stencil.neighbour(n, k)];
        falls[k] = Colour == kRed ? own.mean - other + own.remainder : drop(n, k);
      }
      const double inflow = -sum_of_six([&](u32 k) { return g[k] * falls[k]; });
      const double currents = sum_of_six([&](u32 k) { return fabs(g[k] * falls[k]); });
      sums[0] = sum_of_six([&](u32 k) {
        const Real share = 0.5f + only_if(drop.stencil.leads_to_a_ghost(n, k), at_ghosts);
        return share * (g[k] * falls[k] * falls[k]);
      });
      if (Colour == kRed) {
        red[n] = own.mean;
        remainder[n] = own.remainder;
      }
      if (Colour == kBlack) {
        residual[n] = Real(inflow);
        sums[1] = inflow * inflow;
      }
      rounding_bounds[n] =
          Real(12 * kRounding * currents + (Colour == kRed ? 1 : 2 * kRealRounding) * fabs(inflow));
    };
    const auto then = [&](const double (&sums)[2]) {
      if (Colour == kBlack)
        return h_.go_to(control_.after_measurement(own_.red_power + sums[0], 0, sums[1]));
      own_.red_power = sums[0];
      own_.exchange = {own_.remainder, nullptr, potentials(kRed), kRed, kMeasure};
      h_.go_to(kExchange);
    };
    pool_.sum<2>(layout_.count, work, then, 2);
  }

  GP_FN Flow residual_at(const Block& block, u32 members, u32 m) const {
    const u32 n = block.index(m), colour = Block::colour(m), is_member = members >> m & 1;
    return {colour == kBlack ? only_if(is_member, own_.residual[n]) : 0,
            only_if(is_member, own_.rounding_bounds[colour][n])};
  }

  GP_STAGE void gather_residual() const {
    const auto work = [&](u32 node) {
      const Block block = block_of(node);
      Flow sum{0, 0};
      GP_UNROLL
      for (u32 m = 0; m < 8; ++m) add_exactly(sum, residual_at(block, blocks_.members[node], m));
      first_.flows[node] = sum;
    };
    pool_.each(first_.nodes, work, [&] { h_.go_to(kGather); }, 8);
  }

  GP_STAGE void balance() const {
    const auto work = [&](u32 node, double (&sums)[1]) {
      const Block block = block_of(node);
      const u32 members = blocks_.members[node];
      if (kFetchesAhead) {
        const u32 corner = fetch_ahead_of(node);
        GP_UNROLL
        for (u32 m = 0; m < 8; ++m) {
          const u32 n = corner / 2 + blocks_.to_site[m];
          fetch(own_.rounding_bounds[Block::colour(m)] + n);
          if (Block::colour(m) == kBlack) fetch(own_.residual + n);
        }
      }
      // The rounding bounds of the residuals and of the links are far above any rounding here.
      double left[8], rounding_bound = 0;
      GP_UNROLL
      for (u32 m = 0; m < 8; ++m) {
        const Flow own = residual_at(block, members, m);
        left[m] = own.value;
        rounding_bound += own.rounding_bound;
      }
      block.each_link(
          members, [&](u32 axis, u32 layer, const Real(&g)[4], u32 to, Winding) GP_INLINE {
            const Flow drop = drop_between(&first_, node, to);
            rounding_bound += ((g[0] + g[1]) + (g[2] + g[3])) *
                              (drop.rounding_bound + link_rounding(0) * fabs(drop.value));
            GP_UNROLL
            for (u32 k = 0; k < 4; ++k) {
              const double sent = g[k] * drop.value;
              left[in_layer(k, axis, 0)] -= layer ? 0 : sent;
              left[in_layer(k, axis, 1)] -= layer ? sent : 0;
            }
          });
      sums[0] = power_within(block, members, left, rounding_bound);
    };
    const auto then = [&](const double (&sums)[1]) {
      h_.course.gap += sums[0];
      h_.go_to(control_.after_bounds());
    };
    pool_.sum<1>(first_.nodes, work, then, 64);
  }

  // With the axes before. Their red remainders would change nothing, since red currents balance.
  GP_STAGE void cross_terms() const {
    const u32 earlier = h_.wound & ((1 << h_.axis) - 1);
    const Drops<kBlack> drop = drops<kBlack>();
    const double *black[2], *red[2];
    GP_UNROLL
    for (u32 a = 0; a < 2; ++a) {
      double* const(&v)[2] = own_.potentials[earlier >> a & 1 ? a : h_.axis];
      black[a] = from_first(v[kBlack]);
      red[a] = from_first(v[kRed]);
    }
    const auto work = [=](Count n, double (&sums)[2]) {
      double g[6];
      drop.stencil.bonds(n, g);
      GP_UNROLL
      for (u32 k = 0; k < 6; ++k) {
        const double current = g[k] * drop(n, k);
        sums[0] += current * (black[0][n] - red[0][drop.stencil.neighbour(n, k)]);
        sums[1] += current * (black[1][n] - red[1][drop.stencil.neighbour(n, k)]);
      }
    };
    const auto then = [&](const double (&sums)[2]) { control_.note_cross_terms(sums); };
    pool_.sum<2>(earlier ? layout_.count : 0, work, then, 2);
  }

  template <u32 Colour>
  GP_FN void deliver_site(u32 pixel, u32 index, u32 fate) const {
    const Box& box = *static_cast<const Box*>(batch_.tables);
    const Drops<Colour> drop = drops<Colour>();
    double *const fields = batch_.fields(sample_), *const currents = fields + box.cells, g[6];
    const u32 n = index - layout_.first;
    const double carries = carries_current(h_, fate);
    drop.stencil.bonds(n, g);
    const double potential = drop.own[n] + (Colour == kRed ? drop.remainder[n] : 0);
    fields[pixel] = !fate     ? not_a_number()
                    : h_.axes ? potential
                              : smaller(1.0, larger(0.0, potential));
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      if (a == layout_.dimension) break;
      currents[u64(a) * box.cells + pixel] = carries * g[2 * a + 1] * drop(n, 2 * a + 1) + 0.0;
      if (a != layout_.plates || box.place(pixel, a)) continue;
      currents[u64(layout_.dimension) * box.cells + box.within_face(a, pixel)] =
          -carries * g[2 * a] * drop(n, 2 * a) + 0.0;
    }
  }

  GP_STAGE void deliver() const {
    const Box& box = *static_cast<const Box*>(batch_.tables);
    const auto work = [&](u32 pixel) {
      const u32 x = box.place(pixel, 0), y = box.place(pixel, 1), z = box.place(pixel, 2);
      const u32 m = x % 2 | y % 2 << 1 | z % 2 << 2;
      const Block block(layout_, blocks_, x / 2, y / 2, z / 2);
      const u32 node = block.node_of(m), fate = node == kNone ? 0 : first_.fates[node];
      if (Block::colour(m) == kRed) return deliver_site<kRed>(pixel, block.index(m), fate);
      deliver_site<kBlack>(pixel, block.index(m), fate);
    };
    pool_.each(box.cells, work, [&] { control_.begin_axis(h_.axis + 1); }, 8);
  }
};

}  // namespace gp::multigrid
