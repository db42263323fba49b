// The finest level for any graph, or for a box of any lattice. It is the first of the lists.
#pragma once

#include "../networks/cells.cuh"
#include "aggregation.cuh"
#include "control.cuh"
#include "cycle.cuh"

namespace gp::multigrid {

// `Network` is Listed or Cells.
template <class Network>
class Graphs {
 public:
  static constexpr bool kIsFirst = true;

  struct State {
    double* bonds;          // of a box, which may have to be drawn
    double* potentials[3];  // for each axis
  };

  GP_FN Graphs(Hierarchy& h, ThreadPool& pool, const Batch& batch, u32 sample)
      : h_(h),
        pool_(pool),
        own_(*reinterpret_cast<State*>(&h + 1)),
        first_(h.of[0]),
        control_{h, batch},
        batch_(batch),
        sample_(sample) {}

  GP_FN void take_a_step() const {
    switch (h_.step) {
      case kStart:
        return pool_.alone([&] { start(); });
      case kFillSites:
        return fill_bonds();
      case kCountBonds:
        return count_bonds();
      case kEnterBonds:
        return enter();
      case kOpenAxis:
        return pool_.alone([&] { lend_arrays(); });
      case kGuess:
        return guess();
      case kMeasure:
        return measure();
      case kOpenBounds:
        return pool_.alone([&] {
          h_.level = 0;
          h_.course.gap = 0;
          h_.go_to(kGather);
        });
      case kBalanceFinest:
        return pool_.alone([&] { h_.go_to(control_.after_bounds()); });
      case kRestart:
        return pool_.alone([&] { begin_descent(h_, 0); });
      case kAdvanceFinest:
        return advance();
      case kCrossTerms:
        return cross_terms();
      default:
        return deliver();
    }
  }

 private:
  static constexpr bool kPeriodic = Network::kPeriodic, kOfCells = Network::kOfCells;

  GP_FN Network network() const {
    Network network(batch_, sample_);
    if constexpr (kOfCells) network.g = own_.bonds;
    return network;
  }

  static GP_FN double drop(const double* v, u32 axis, u32 site, Arc arc, Winding winding) {
    return v[site] - (kPeriodic ? v[arc.site] - along(winding, axis) : v[arc.site]);
  }

  // visit(arc, g, winding) for each of a site's bonds that conducts.
  template <class Visit>
  static GP_FN void each_bond(const Network& network, u32 site, Visit visit) {
    network.each_arc(site, [&](Arc arc, double g, Winding winding = 0) GP_INLINE {
      if (conducts(g)) visit(arc, g, winding);
    });
  }

  GP_FN void start() const {
    const Network network(batch_, sample_);
    if constexpr (kPeriodic) h_.axes = network.box.dimension;
    if constexpr (kOfCells) h_.take(own_.bonds, network.bonds());
    add_level(h_, network.sites());
    h_.go_to(kOfCells ? kFillSites : kCountBonds);
  }

  GP_STAGE void fill_bonds() const {
    if constexpr (kOfCells) {
      const auto work = [&](u32 bond) { own_.bonds[bond] = box_bond(batch_, sample_, bond); };
      pool_.each(network().bonds(), work, [&] { h_.go_to(kCountBonds); }, 8);
    }
  }

  GP_STAGE void count_bonds() const {
    const Network own = network();
    const auto work = [&](u32 site) {
      u32 bonds = 0;
      each_bond(own, site, [&](Arc arc, double, Winding) {
        bonds += site >= kTerminals;
        if (site + arc.site == 1) or_at_once(&h_.joined, 1);
      });
      h_.tables.rooms[site] = room_for(bonds);
      first_.fates[site] = 0;
      first_.codes[site] = 0;
      if constexpr (kOfCells) first_.codes[site] = own.nearness(site);
    };
    pool_.each(first_.nodes, work, [&] { open_tables(h_, kEnterBonds); }, 8);
  }

  GP_STAGE void enter() const {
    const Network own = network();
    enter_bonds(h_, pool_, [&](u32 site, auto enter) GP_INLINE {
      each_bond(own, site,
                [&](Arc arc, double g, Winding winding) GP_INLINE { enter(arc.site, g, winding); });
    });
  }

  GP_FN void lend_arrays() const {
    h_.take(own_.potentials[h_.axis], first_.nodes);
    lend_vectors(h_, first_.nodes);
    lend_flows(h_);
    h_.go_to(kGuess);
  }

  GP_STAGE void guess() const {
    const Network own = network();
    const auto work = [&](u32 site) {
      double potential = resting_potential(h_, site);
      if constexpr (kPeriodic) {
        if (carries_current(h_, first_.fates[site]))
          potential = snapped(own.uniform(site, h_.axis), 1);
      }
      own_.potentials[h_.axis][site] = potential;
    };
    pool_.each(first_.nodes, work, [&] { h_.go_to(kMeasure); }, 2);
  }

  // A bond to a terminal counts at its other end, and one between the two at the source.
  GP_STAGE void measure() const {
    const Network own = network();
    const double* const v = own_.potentials[h_.axis];
    const u32 axis = h_.axis;
    const auto work = [&](u32 site, double (&sums)[3]) {
      double residual = 0, currents = 0, power = 0, rounding = 4 * kRounding;
      if (site != 1) {
        each_bond(own, site, [&](Arc arc, double g, Winding winding) {
          if (site < kTerminals && arc.site >= kTerminals) return;
          const double fall = drop(v, axis, site, arc, winding), current = g * fall;
          residual -= current;
          currents += fabs(current);
          rounding += kRounding;
          power += (arc.site < kTerminals ? 1 : 0.5) * (current * fall);
        });
      }
      set_residual(first_, site, site < kTerminals ? 0 : Real(residual));
      first_.flows[site] = {residual, rounding * currents};
      sums[0] = power;
      sums[1] = rounding * power;
      sums[2] = site < kTerminals ? 0 : residual * residual;
    };
    const auto then = [&](const double (&sums)[3]) {
      h_.go_to(control_.after_measurement(sums[0], sums[1], sums[2]));
    };
    pool_.template sum<3>(first_.nodes, work, then, 8);
  }

  GP_STAGE void advance() const {
    double* const v = own_.potentials[h_.axis];
    const Real length = first_.descent.length, much = control_.much_of(length);
    const Real *const direction = first_.direction, *const change = first_.change,
                      *const damping = first_.damping;
    Real *const residual = first_.residual, *const rough = first_.rough;
    const auto work = [=](auto site, double (&sums)[1]) {
      v[site] = snapped(v[site] + double(length) * direction[site], kPeriodic);
      residual[site] -= length * change[site];
      rough[site] = residual[site] * damping[site];
      sums[0] = fabsf(direction[site]) > much ? 1.0f : 0.0f;
    };
    const auto then = [&](const double (&sums)[1]) {
      if (control_.wants_measurement(sums[0])) return h_.go_to(kMeasure);
      begin_cycle(h_);
    };
    pool_.template sum<1>(first_.nodes, work, then);
  }

  GP_STAGE void cross_terms() const {
    const Network own = network();
    const u32 axis = h_.axis, earlier = h_.wound & ((1 << axis) - 1);
    const auto work = [&](u32 site, double (&sums)[2]) {
      each_bond(own, site, [&](Arc arc, double g, Winding winding) {
        const double half = 0.5 * g * drop(own_.potentials[axis], axis, site, arc, winding);
        GP_UNROLL
        for (u32 a = 0; a < 2; ++a) {
          if (earlier >> a & 1) sums[a] += half * drop(own_.potentials[a], a, site, arc, winding);
        }
      });
    };
    const auto then = [&](const double (&sums)[2]) { control_.note_cross_terms(sums); };
    pool_.template sum<2>(earlier ? first_.nodes : 0, work, then, 8);
  }

  // The first items are the sites' potentials, and the rest give the currents of a site's bonds.
  GP_STAGE void deliver() const {
    const Network own = network();
    const double* const v = own_.potentials[h_.axis];
    double *const potentials = batch_.fields(sample_), *const currents =
                                                           potentials + batch_.potentials;
    const auto work = [&](u32 n) {
      if (n < own.own_sites()) {
        const u32 site = own.merged(n);
        potentials[n] = first_.fates[site] ? v[site] : not_a_number();
        return;
      }
      const u32 bond = n - own.own_sites(), site = own.end(bond, 0);
      const Arc arc{own.end(bond, 1), 0};
      Winding winding = 0;
      if constexpr (kPeriodic) winding = own.winding(bond);
      const double g = carries_current(h_, first_.fates[site]) ? own.value(bond) : 0;
      currents[bond] = g * drop(v, h_.axis, site, arc, winding) + 0.0;
    };
    pool_.each(own.own_sites() + own.bonds(), work, [&] { control_.begin_axis(h_.axis + 1); }, 4);
  }

  Hierarchy& h_;
  ThreadPool& pool_;
  State& own_;
  Level& first_;
  const Control control_;
  const Batch& batch_;
  const u32 sample_;
};

}  // namespace gp::multigrid
