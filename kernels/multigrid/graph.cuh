// The finest level for any graph, or for a box of any lattice. It is the first of the lists.
#pragma once

#include "../networks/cells.cuh"
#include "aggregation.cuh"
#include "control.cuh"
#include "cycle.cuh"

namespace gp::multigrid {

// `Network` is Listed, Wound or Cells.
template <class Network>
class Graphs {
 public:
  static constexpr bool kIsFirst = true;

  struct State {
    double* bonds;                       // of a box, which may have to be drawn
    double* potentials[kMostTerminals];  // of each solve whose cross terms are wanted, or null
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

  // The same for the bonds that count at this site, with the share of each that does. One that
  // leads to a terminal counts wholly at its other end, so a terminal's long list need not be read.
  template <class Visit>
  GP_FN void each_counted_bond(const Network& network, u32 site, Visit visit) const {
    const u32 terminals = h_.terminals;
    if (site < terminals && !network.terminals_touch()) return;
    each_bond(network, site, [&](Arc arc, double g, Winding winding) GP_INLINE {
      if (site >= terminals || arc.site < site)
        visit(arc, g, winding, arc.site < terminals ? 1 : 0.5);
    });
  }

  GP_FN double*& potentials() const { return own_.potentials[h_.slot()]; }

  GP_FN void start() const {
    const Network network(batch_, sample_);
    if constexpr (kPeriodic) h_.axes = network.dimension();
    h_.terminals = network.terminals();
#pragma unroll 1
    for (double*& each : own_.potentials) each = nullptr;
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
      each_counted_bond(own, site, [&](Arc arc, double, Winding, double) {
        if (site < h_.terminals) return h_.touch(site, arc.site);
        ++bonds;
      });
      h_.tables.rooms[site] = 2 * bonds;  // few of them are parallel, so it needs spare slots
      first_.fates[site] = 0;
      first_.codes[site] = own.nearness(site);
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
    if (!potentials()) h_.take(potentials(), first_.nodes);
    h_.round = 0;
    lend_vectors(h_, first_.nodes);
    lend_flows(h_);
    h_.go_to(kGuess);
  }

  GP_STAGE void guess() const {
    const Network own = network();
    const auto work = [&](u32 site) {
      double potential = resting_potential(h_, site);
      if constexpr (kPeriodic && kOfCells) {
        if (carries_current(h_, first_.fates[site]))
          potential = snapped(own.uniform(site, h_.axis), 1);
      }
      potentials()[site] = potential;
    };
    pool_.each(first_.nodes, work, [&] { h_.go_to(kMeasure); }, 2);
  }

  GP_STAGE void measure() const {
    const Network own = network();
    const double* const v = potentials();
    const u32 axis = h_.axis;
    const auto work = [&](u32 site, double (&sums)[3]) {
      double residual = 0, currents = 0, power = 0, rounding = 4 * kRounding;
      each_counted_bond(own, site, [&](Arc arc, double g, Winding winding, double share) {
        const double fall = drop(v, axis, site, arc, winding), current = g * fall;
        residual -= current;
        currents += fabs(current);
        rounding += kRounding;
        power += share * (current * fall);
      });
      set_residual(first_, site, site < h_.terminals ? 0 : Real(residual));
      first_.flows[site] = {residual, rounding * currents};
      sums[0] = power;
      sums[1] = rounding * power;
      sums[2] = site < h_.terminals ? 0 : residual * residual;
    };
    const auto then = [&](const double (&sums)[3]) {
      h_.go_to(control_.after_measurement(sums[0], sums[1], sums[2]));
    };
    pool_.template sum<3>(first_.nodes, work, then, 8);
  }

  GP_STAGE void advance() const {
    double* const v = potentials();
    const Real length = first_.descent.length, much = control_.much_of(length);
    const Real *const direction = first_.direction, *const change = first_.change,
                      *const damping = first_.damping;
    Real *const residual = first_.residual, *const rough = first_.rough;
    const auto work = [=](auto site, double (&sums)[1]) {
      v[site] = snapped(v[site] + double(length) * direction[site], kPeriodic);
      residual[site] -= length * change[site];
      rough[site] = residual[site] * damping[site];
      sums[0] = fabs(direction[site]) > much ? 1.0f : 0.0f;
    };
    const auto then = [&](const double (&sums)[1]) {
      if (control_.wants_measurement(sums[0])) return h_.go_to(kMeasure);
      begin_cycle(h_);
    };
    pool_.template sum<1>(first_.nodes, work, then);
  }

  // With one earlier solve in each step. `round` is its number.
  GP_STAGE void cross_terms() const {
    const Network own = network();
    const u32 axis = h_.axis, earlier = h_.round;
    const bool is_wanted = h_.keeps_potentials() && earlier < axis && own_.potentials[earlier];
    const double *const v = potentials(), *const w = is_wanted ? own_.potentials[earlier] : v;
    const auto work = [&](u32 site, double (&sums)[2]) {
      double size = 0, rounding = 4 * kRounding + kSumRounding;
      each_counted_bond(own, site, [&](Arc arc, double g, Winding winding, double share) {
        const double current = g * drop(v, axis, site, arc, winding);
        const double term = share * (current * drop(w, earlier, site, arc, winding));
        sums[0] += term;
        size += fabs(term);
        rounding += kRounding;
      });
      sums[1] = rounding * size;
    };
    const auto then = [&](const double (&sums)[2]) {
      if (is_wanted) control_.add_cross_term(earlier, sums[0], sums[1]);
      if (!h_.keeps_potentials() || ++h_.round >= axis) control_.after_cross_terms();
    };
    pool_.template sum<2>(is_wanted ? first_.nodes : 0, work, then, 8);
  }

  // The first items are the sites' potentials, and the rest give the currents of a site's bonds.
  GP_STAGE void deliver() const {
    const Network own = network();
    const double* const v = potentials();
    double *const at_sites = control_.potential_field(sample_), *const currents =
                                                                    control_.current_field(sample_);
    const auto work = [&](u32 n) {
      if (n < own.own_sites()) {
        const u32 site = own.merged(n);
        at_sites[n] = first_.fates[site] ? v[site] : not_a_number();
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
