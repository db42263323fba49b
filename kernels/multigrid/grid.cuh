// The finest level for a grid. This file has the steps that work in double precision.
#pragma once

#include "grid_cycle.cuh"

namespace gp::multigrid {

// A rounding bound is kept in the upper half of a Real. It may only grow by that.
GP_FN u16 rounded_up(Real bound) { return u16((bits_of_real(bound) + 0xFFFF) >> 16); }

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
      case kMeasure:
      case kCrossTerms:
      case kDeliver:
        return in_its_form<double>([&](auto form) { with_true_values<decltype(form)>(); });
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
      default:
        return in_its_form<Real>([&](auto form) { GridCycle::take_a_step<decltype(form)>(); });
    }
  }

 private:
  template <class Form>
  GP_FN void with_true_values() const {
    if (h_.step == kMeasureRed) return measure<kRed, Form>();
    if (h_.step == kMeasure) return measure<kBlack, Form>();
    if (h_.step == kDeliver) return deliver<Form>();
    own_.crossed % 2 ? cross_terms<kRed, Form>() : cross_terms<kBlack, Form>();
  }

  GP_FN void take_potentials() const {
    own_.crossed = 0;
    if (keeps_red()) {
      if (!potentials(kBlack)) {
        h_.take(potentials(kBlack), layout_.length);
        h_.take(potentials(kRed), layout_.length);
      }
      h_.borrow(own_.remainder, layout_.length);
    } else {
      h_.borrow(potentials(kBlack), layout_.length);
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

  // What carries current begins as a uniform medium, except in a raster.
  GP_STAGE void guess() const {
    const u32 axis = h_.axes ? h_.axis : layout_.plates % 3;
    const double slope = reciprocal(layout_.extent[axis]);
    const auto work = [&](u32 node) {
      const Block block = block_of(node);
      const bool carries = carries_current(h_, first_.fates[node]) && !batch_.held;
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
  template <u32 Colour, class Form>
  struct Drops {
    Stencil<double, Form> stencil;
    const double *own, *others;
    const Real* remainder;

    GP_FN double operator()(Count n, u32 k) const {
      const Count other = stencil.neighbour(n, k);
      return own[n] - others[other] + (Colour == kRed ? remainder[n] : -remainder[other]);
    }
  };

  template <u32 Colour, class Form>
  GP_FN Drops<Colour, Form> drops() const {
    return {{layout_, Colour},
            from_first(potentials(Colour)),
            from_first(potentials(1 - Colour)),
            from_first(own_.remainder)};
  }

  // The power, the residual and its rounding bound. A bond counts half at each end, unless one is a
  // plate. A red site is settled first, and what the rounding then leaves there is all rounding
  // bound.
  template <u32 Colour, class Form>
  GP_STAGE void measure() const {
    const Drops<Colour, Form> drop = drops<Colour, Form>();
    double* const red = from_first(potentials(kRed));
    Real* const remainder = from_first(own_.remainder);
    Real* const residual = from_first(own_.residual);
    u16* const rounding_bounds = from_first(own_.rounding_bounds[Colour]);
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
      rounding_bounds[n] = rounded_up(Real(
          12 * kRounding * currents + (Colour == kRed ? 1 : 2 * kRealRounding) * fabs(inflow)));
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
            only_if(is_member, real_from_bits(u32(own_.rounding_bounds[colour][n]) << 16))};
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
            const Flow drop = drop_between(&first_, h_.terminals, node, to);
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

  // With one earlier solve. The black sites have all bonds but those from red ones to a terminal.
  // The earlier red remainders would change nothing, since red currents balance.
  template <u32 Colour, class Form>
  GP_STAGE void cross_terms() const {
    const u32 earlier = own_.crossed / 2;
    const bool is_wanted =
        h_.keeps_potentials() && earlier < h_.axis && own_.potentials[earlier][kBlack];
    const Drops<Colour, Form> drop = drops<Colour, Form>();
    double* const(&v)[2] = own_.potentials[is_wanted ? earlier : h_.slot()];
    const double *const own = from_first(v[Colour]), *const others = from_first(v[1 - Colour]);
    const auto work = [=](Count n, double (&sums)[2]) {
      double g[6];
      drop.stencil.bonds(n, g);
      GP_UNROLL
      for (u32 k = 0; k < 6; ++k) {
        const double current =
            only_if(Colour == kBlack || drop.stencil.leads_to_a_ghost(n, k), g[k]) * drop(n, k);
        const double term = current * (own[n] - others[drop.stencil.neighbour(n, k)]);
        sums[0] += term;
        sums[1] += fabs(term);
      }
    };
    const auto then = [&](const double (&sums)[2]) {
      const double rounding = (16 * kRounding + kSumRounding + h_.blur) * sums[1];
      if (is_wanted) control_.add_cross_term(earlier, sums[0], rounding);
      own_.crossed += h_.gram ? 1 : 2;
      if (!h_.keeps_potentials() || own_.crossed / 2 >= h_.axis) control_.after_cross_terms();
    };
    pool_.sum<2>(is_wanted ? layout_.count : 0, work, then, 2);
  }

  template <u32 Colour, class Form>
  GP_FN void deliver_site(u32 pixel, u32 index, u32 fate) const {
    const Box& box = *static_cast<const Box*>(batch_.tables);
    const Drops<Colour, Form> drop = drops<Colour, Form>();
    double *const fields = control_.potential_field(sample_),
                  *const currents = control_.current_field(sample_), g[6];
    const u32 n = index - layout_.first;
    const double carries = carries_current(h_, fate);
    drop.stencil.bonds(n, g);
    const double potential = drop.own[n] + (Colour == kRed ? drop.remainder[n] : 0);
    const bool is_held = drop.stencil.is_a_ghost(n);
    fields[pixel] = !fate && !is_held ? not_a_number()
                    : h_.axes         ? potential
                                      : smaller(1.0, larger(0.0, potential));
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      if (a == layout_.dimension) break;
      // A ghost has no bonds of its own, so its neighbour gives their current.
      double* const onward = currents + u64(a) * box.cells + pixel;
      if (!is_held || drop.stencil.leads_to_a_ghost(n, 2 * a + 1))
        *onward = carries * g[2 * a + 1] * drop(n, 2 * a + 1) + 0.0;
      if (is_held || !drop.stencil.leads_to_a_ghost(n, 2 * a)) continue;
      const double backward = -carries * g[2 * a] * drop(n, 2 * a) + 0.0;
      if (box.place(pixel, a)) {
        *(onward - box.stride[a]) = backward;
      } else if (a == layout_.plates) {
        currents[u64(layout_.dimension) * box.cells + box.within_face(a, pixel)] = backward;
      }
    }
  }

  template <class Form>
  GP_STAGE void deliver() const {
    const Box& box = *static_cast<const Box*>(batch_.tables);
    const auto work = [&](u32 pixel) {
      const u32 x = box.place(pixel, 0), y = box.place(pixel, 1), z = box.place(pixel, 2);
      const u32 m = x % 2 | y % 2 << 1 | z % 2 << 2;
      const Block block(layout_, blocks_, x / 2, y / 2, z / 2);
      const u32 node = block.node_of(m), fate = node == kNone ? 0 : first_.fates[node];
      if (Block::colour(m) == kRed) return deliver_site<kRed, Form>(pixel, block.index(m), fate);
      deliver_site<kBlack, Form>(pixel, block.index(m), fate);
    };
    pool_.each(box.cells, work, [&] { control_.begin_axis(h_.axis + 1); }, 8);
  }
};

}  // namespace gp::multigrid
