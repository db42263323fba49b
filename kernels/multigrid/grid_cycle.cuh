// The iteration on a grid. A red site always has the potential at which its currents balance, so
// conjugate gradients run on the black ones alone. The cycle is a Gauss-Seidel sweep over the two
// colours, the coarse correction, and a sweep back.
#pragma once

#include "cycle.cuh"
#include "grid_setup.cuh"

namespace gp::multigrid {

// A block whose sites are merged conducts about twice too well, so its correction is too small.
constexpr Real kOvercorrection = 1.8f;

class GridCycle : protected GridSteps {
 public:
  using GridSteps::GridSteps;

  template <class Form>
  GP_FN void take_a_step() const {
    switch (h_.step) {
      case kExchange:
        return exchange();
      case kRestart:
        return pool_.alone([&] { lend_arrays(); });
      case kScaleResidual:
        return scale_residual<Form>();
      case kRedResidual:
        return red_residual<Form>();
      case kRestrictFinest:
        return restrict_residual();
      case kProlongFinest:
        return prolong();
      case kSmoothFinest:
        return smooth<Form>();
      case kTurnFinest:
        return turn_direction();
      case kRedMean:
        return red_mean<Form>();
      case kApplyFinest:
        return apply<Form>();
      default:
        return advance();
    }
  }

 protected:
  GP_FN void begin_measurement() const {
    h_.borrowed = h_.phase_mark;
    h_.borrow(own_.rounding_bounds[kRed], layout_.length);
    h_.borrow(own_.rounding_bounds[kBlack], layout_.length);
    own_.after_rounding_bounds = h_.borrowed;
    if (!keeps_red()) {
      h_.borrow(potentials(kRed), layout_.length);
      h_.borrow(own_.remainder, layout_.length);
    }
    own_.exchange = {nullptr, nullptr, potentials(kBlack), kBlack, kClearRed};
    h_.go_to(kExchange);
  }

  // Whether the red potentials are needed after the bounds.
  GP_FN bool keeps_red() const { return h_.keeps_potentials() || batch_.wants_fields; }

  GP_FN double*& potentials(u32 colour) const { return own_.potentials[h_.slot()][colour]; }

  template <class T>
  GP_FN T* from_first(T* array) const {
    return array + layout_.first;
  }

 private:
  // In the cycle, a plate's ghosts just stay 0.
  GP_FN void exchange_then(Step next, u32 colour, Real* first, Real* second = nullptr) const {
    own_.exchange = {first, second, nullptr, colour, next};
    h_.go_to(h_.axes ? kExchange : next);
  }

  GP_STAGE void exchange() const {
    const Exchange e = own_.exchange;
    const auto work = [&](u32 n) {
      if (batch_.held) {
        const u32 site = layout_.site_of(batch_.held[n].pixel);
        if (site % 2 == e.colour) e.potentials[site / 2] = h_.potential(batch_.held[n].terminal);
        return;
      }
      u32 axis;
      const u32 low = layout_.on_a_face(n, axis), stride = layout_.stride[axis];
      const u32 high = low + (layout_.extent[axis] - 1) * stride;
      if (!h_.axes) {
        if ((low - stride) % 2 == e.colour) e.potentials[(low - stride) / 2] = 1;
        return;
      }
      const bool onward = low % 2 == e.colour;
      const u32 ghost = (onward ? high + stride : low - stride) / 2,
                site = (onward ? low : high) / 2;
      if (e.first) e.first[ghost] = e.first[site];
      if (e.second) e.second[ghost] = e.second[site];
      if (e.potentials)
        e.potentials[ghost] = e.potentials[site] - (axis != h_.axis ? 0 : onward ? 1 : -1);
    };
    pool_.each(ghosts(), work, [&] { h_.go_to(e.next); }, 2);
  }

  GP_FN void lend_arrays() const {
    h_.borrowed = h_.phase_mark;
    h_.borrow(own_.direction, layout_.length);
    h_.borrow(own_.change, layout_.length);
    h_.borrow(own_.red, layout_.length);
    h_.borrow(own_.red_rest, layout_.length);
    // While the lists are at work, `red_rest` is idle. Its margins have to stay 0.
    lend_vectors(h_, 2.0 * layout_.count, from_first(own_.red_rest), layout_.count);
    own_.descent = {};
    h_.round = 0;
    h_.go_to(kScaleResidual);
  }

  // First it clears the arrays that have just been lent, which lie in a row.
  template <class Form>
  GP_STAGE void scale_residual() const {
    if (!h_.round) {
      Real* const all = own_.red_rest;
      const u64 length = layout_.length;
      const auto clear = [=](auto n) {
        all[n] = all[length + n] = all[2 * length + n] = all[3 * length + n] = 0;
      };
      return pool_.each(layout_.length, clear, [&] { h_.round = 1; }, 4);
    }
    const Stencil<Real, Form> stencil(layout_, kBlack);
    Real* const residual = from_first(own_.residual);
    const auto work = [=](auto n) {
      Real g[6];
      residual[n] *= stencil.inverse(stencil.bonds(n, g));
    };
    pool_.each(layout_.count, work, [&] { exchange_then(kRedResidual, kBlack, own_.residual); });
  }

  // The black residual is itself the first half of the sweep. It leaves a residual at the red
  // sites.
  template <class Form>
  GP_STAGE void red_residual() const {
    const Stencil<Real, Form> stencil(layout_, kRed);
    const Real* const black = from_first(own_.residual);
    Real *const red = from_first(own_.red), *const residual = from_first(own_.red_rest);
    const auto work = [=](auto n) {
      Real g[6];
      const Real total = stencil.bonds(n, g), inflow = stencil.weighted(n, g, black);
      residual[n] = inflow;
      red[n] = inflow * stencil.inverse(total);
    };
    pool_.each(layout_.count, work, [&] { h_.go_to(kRestrictFinest); });
  }

  // visit(index, whether it is a member) for each red site of a node's block.
  template <class Visit>
  GP_FN void each_red(u32 node, Visit visit) const {
    const u32 corner = blocks_.corners[node],
              members = blocks_.members[node], *const s = layout_.stride;
    visit(corner / 2, members & 1);
    visit((corner + s[0] + s[1]) / 2, members >> 3 & 1);
    visit((corner + s[0] + s[2]) / 2, members >> 5 & 1);
    visit((corner + s[1] + s[2]) / 2, members >> 6 & 1);
  }

  GP_STAGE void restrict_residual() const {
    const Real* const residual = own_.red_rest;
    const auto work = [&](u32 node) {
      Real sum = 0;
      each_red(node, [&](u32 n, u32 is_member) { sum += only_if(is_member, residual[n]); });
      set_residual(first_, node, sum);
    };
    pool_.each(first_.nodes, work, [&] { begin_descent(h_, 0); }, 2);
  }

  GP_STAGE void prolong() const {
    Real* const red = own_.red;
    const auto work = [&](u32 node) {
      const Real correction = kOvercorrection * first_.solution[node];
      each_red(node, [&](u32 n, u32 is_member) { add_if(is_member, red + n, correction); });
    };
    pool_.each(first_.nodes, work, [&] { exchange_then(kSmoothFinest, kRed, own_.red); }, 2);
  }

  // `change` has that of the residual along the last direction, and gets the result of the cycle.
  template <class Form>
  GP_STAGE void smooth() const {
    const Stencil<Real, Form> stencil(layout_, kBlack);
    const Real *const red = from_first(own_.red), *const residual = from_first(own_.residual);
    Real* const change = from_first(own_.change);
    const auto work = [=](auto n, double (&sums)[1]) {
      Real g[6];
      const Real total = stencil.bonds(n, g);
      const Real smoothed = residual[n] + stencil.weighted(n, g, red) * stencil.inverse(total);
      sums[0] = double(smoothed) * (total * change[n]);
      change[n] = smoothed;
    };
    const auto then = [&](const double (&sums)[1]) {
      own_.descent.turn_by(sums[0]);
      h_.go_to(kTurnFinest);
    };
    pool_.sum<1>(layout_.count, work, then);
  }

  GP_STAGE void turn_direction() const {
    turn(pool_, layout_.count, from_first(own_.direction), from_first(own_.change),
         own_.descent.turn, [&] { exchange_then(kRedMean, kBlack, own_.direction); });
  }

  template <class Form>
  GP_STAGE void red_mean() const {
    const Stencil<Real, Form> stencil(layout_, kRed);
    const Real* const black = from_first(own_.direction);
    Real *const red = from_first(own_.red), *const rest = from_first(own_.red_rest);
    const auto work = [=](auto n) {
      Real g[6];
      const Real total = stencil.bonds(n, g);
      const Settled<Real> own = stencil.settled(n, g, total, black, [](Real x) { return x; });
      red[n] = own.mean;
      rest[n] = own.remainder;
    };
    pool_.each(layout_.count, work,
               [&] { exchange_then(kApplyFinest, kRed, own_.red, own_.red_rest); });
  }

  template <class Form>
  GP_STAGE void apply() const {
    const Stencil<Real, Form> stencil(layout_, kBlack);
    const Real *const direction = from_first(own_.direction), *const residual =
                                                                  from_first(own_.residual);
    const Real *const red = from_first(own_.red), *const rest = from_first(own_.red_rest);
    Real* const change = from_first(own_.change);
    const auto work = [=](Count n, double (&sums)[2]) {
      Real g[6];
      const Real total = stencil.bonds(n, g), own = direction[n];
      const Real outflow = sum_of_six([&](u32 k) {
        return g[k] * (own - red[stencil.neighbour(n, k)] - rest[stencil.neighbour(n, k)]);
      });
      change[n] = outflow * stencil.inverse(total);
      sums[0] = double(own) * outflow;
      sums[1] = double(own) * (total * residual[n]);
    };
    const auto then = [&](const double (&sums)[2]) {
      h_.course.note(own_.descent.step_by(sums[0], sums[1]));
      h_.go_to(kAdvanceFinest);
    };
    pool_.sum<2>(layout_.count, work, then);
  }

  GP_STAGE void advance() const {
    double* const v = from_first(potentials(kBlack));
    const Real *const direction = from_first(own_.direction), *const change =
                                                                  from_first(own_.change);
    Real* const residual = from_first(own_.residual);
    const Real length = own_.descent.length, much = control_.much_of(length);
    const double periodic = h_.axes != 0;
    const auto work = [=](auto n, double (&sums)[1]) {
      v[n] = snapped(v[n] + double(length) * direction[n], periodic);
      residual[n] -= length * change[n];
      sums[0] = fabsf(direction[n]) > much ? 1.0f : 0.0f;
    };
    const auto then = [&](const double (&sums)[1]) {
      if (control_.wants_measurement(sums[0])) return begin_measurement();
      exchange_then(kRedResidual, kBlack, own_.residual);
    };
    pool_.sum<1>(layout_.count, work, then);
  }
};

}  // namespace gp::multigrid
