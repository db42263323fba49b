// When to go on iterating, when to measure the residual afresh, and when to work out the bounds.
#pragma once

#include "../batch.cuh"
#include "bounds.cuh"
#include "gram.cuh"

namespace gp::multigrid {

// The cycle's own residual is in single precision. It holds until the gains have fallen so far. If
// they rise again, it has already failed.
constexpr double kFreshFor = 1e-10, kFreshIfRising = 1e-4;
// The gap is at first taken to be so many times the expected error. On a graph the bounds cost as
// much as several iterations, so they should not be tried too early.
constexpr double kFirstLooseness = 3, kFirstLoosenessOfGraphs = 12, kFirstLoosenessOfFields = 30;
// The bounds are worked out at least so often. It gives up once they have twice failed to narrow.
constexpr u32 kUnprovenIterations = 40, kMostStalls = 2;
// A sum over up to 2**28 items has at most 2048 terms in a row. A larger grid adds to its `blur`.
constexpr double kSumRounding = 2048 * kRounding;

// Whether the present solve drives any current.
GP_FN bool has_boundary_values(const Hierarchy& h) {
  if (h.axes) return h.loops.axes >> h.axis & 1;
  bool differ = false;
#pragma unroll 1
  for (u32 n = 0; n < h.terminals * h.terminals; ++n) {
    const u32 a = n / h.terminals, b = n % h.terminals;
    differ |= h.touches(a, b) && h.potential(a) != h.potential(b);
  }
  return differ;
}

// Whether a cluster with this fate carries current along the present axis.
GP_FN bool carries_current(const Hierarchy& h, u32 fate) {
  return h.axes ? fate >> h.axis & 1 : h.flows && fate;
}

// The potential of a node if its cluster carries no current.
GP_FN double resting_potential(const Hierarchy& h, u32 node) {
  if (h.axes) return along(h.of[0].images[node], h.axis);
  const u32 fate = h.of[0].fates[node];
  return fate ? h.potential(fate - kAtTerminal) : 0;
}

// On a torus, rounds a potential so that it stays exact in the neighbouring copies.
GP_FN double snapped(double potential, double periodic) {
  const double shift = copysign(2 * periodic, potential);
  return potential + shift - shift;
}

// The place of S[a][b] among the results, for a up to b.
GP_FN u32 entry_of(u32 a, u32 b) { return kConductances + b * (b + 1) / 2 + (a == b ? 0 : a + 1); }

struct Control {
  Hierarchy& h;
  const Batch& batch;

  GP_FN bool gives_fields() const {
    return batch.wants_fields && (!h.axes || h.axis == batch.field_axis);
  }

  // Fields are to hold to a hundred times the tolerance. That is proven, with a margin, in the norm
  // whose square is the power. This says little of the current in a very strong bond, so the
  // residual must be as small beside the whole current. Nor does it of a potential behind weak
  // bonds, which may creep. So none may still move by a thousandth of that.
  GP_FN double field_tolerance() const { return gives_fields() ? 40 * batch.tolerance : 1e30; }

  // Where those of the present solve go.
  GP_FN double* potential_field(u32 sample) const {
    return batch.fields(sample) + (h.axes ? 0 : h.axis) * batch.potentials;
  }
  GP_FN double* current_field(u32 sample) const {
    return batch.fields(sample) + batch.boundary_count * batch.potentials +
           (h.axes ? 0 : h.axis) * batch.currents;
  }

  // An entry of a direction counts as a move from this size on. A short step does not excuse it.
  GP_FN Real much_of(Real length) const {
    return Real(field_tolerance() / 1000) / larger<Real>(fabs(length), 1);
  }

  GP_FN void begin_axes(u32 sample) const {
    h.solves = h.axes ? h.axes : batch.boundary_count;
    h.held = batch.boundaries;
    if (h.held) h.held += u64(sample) * h.solves * h.terminals;
    h.gram = batch.wants_gram ? batch.row(sample) + kResults : nullptr;
    if (h.gram) Gram(h).begin();
    h.results[kWoundAxes] = h.loops.axes;
    h.results[kSpanned] = h.loops.spanned();
    begin_axis(0);
  }

  GP_FN void begin_axis(u32 first) const {
    h.borrowed = 0;
    h.course = {};
    h.course.best_miss = 1e300;
    for (h.axis = first; h.axis < h.solves; ++h.axis) {
      h.flows = has_boundary_values(h);
      h.course.looseness = gives_fields() ? kFirstLoosenessOfFields : h.first_looseness;
      if (h.flows || gives_fields() || h.gram) return h.go_to(kOpenAxis);
    }
    h.share = 1;
    h.step = kDone;
  }

  // After an iteration: whether to measure now. `moved` counts the potentials that it moved.
  GP_FN bool wants_measurement(double moved) const {
    Course& c = h.course;
    const double power = c.power - c.saved, error = c.expected_error();
    if (c.iterations == 1) c.first_error = c.looseness * error;
    const bool is_known = power > 1e-5 * c.power, is_stuck = !(c.gain > 0);
    const bool is_close = is_known && c.looseness * error <= wanted_gap(power) && !moved;
    const bool is_due = c.iterations >= least(batch.iterations, c.last_proof + kUnprovenIterations);
    c.proving = is_close || is_stuck || is_due;
    c.moved = moved > 0;
    if (is_known) report(c.looseness * error, wanted_gap(power));
    return c.proving || !is_known || c.gain < (c.rises ? kFreshIfRising : kFreshFor) * c.first_gain;
  }

  GP_FN Step after_measurement(double power, double rounding, double imbalance) const {
    Course& c = h.course;
    c.power = power;
    c.rounding = rounding + (kSumRounding + h.blur) * power;
    c.saved = c.first_gain = 0;
    c.imbalance = imbalance;
    if (!h.flows) return h.gram ? kCrossTerms : kDeliver;
    return c.proving ? kOpenBounds : kRestart;
  }

  GP_FN Step after_bounds() const {
    Course& c = h.course;
    c.gap *= kMargin;
    c.proving = false;
    c.last_proof = c.iterations;
    const double field_error = larger(sqrt(c.gap / c.power), sqrt(c.imbalance) / c.power);
    const double field_miss = field_error / field_tolerance();
    const double miss = larger(c.gap / wanted_gap(c.power), field_miss * field_miss);
    const bool closed = miss <= 1 && !c.moved;
    c.stalls += !(miss < c.best_miss / 2);
    c.best_miss = smaller(c.best_miss, miss);
    if (!closed && c.stalls < kMostStalls && c.iterations < batch.iterations) {
      const double found = miss * wanted_gap(c.power) / larger(c.expected_error(), 1e-300);
      c.looseness = larger(2 * c.looseness, 1.5 * found);
      return kRestart;
    }
    if (gives_fields()) h.results[kFieldError] = larger(h.results[kFieldError], field_error);
    if (h.gram) {
      Gram(h).add(h.axis, h.axis, c.power, c.rounding);
      Gram(h).gap(h.axis) = c.gap;
    }
    const u32 axis = h.axes ? h.axis : 0;
    const double lower = c.power - c.rounding - c.gap;
    h.results[entry_of(axis, axis)] = c.power;
    h.results[kLower + axis] = lower > 0 ? lower : 0;
    h.results[kUpper + axis] = c.power + c.rounding;
    h.results[kIterations] += c.iterations;
    h.results[kOpen] += !closed;
    return kCrossTerms;
  }

  // A part of the cross term of the present solve with an earlier one.
  GP_FN void add_cross_term(u32 earlier, double term, double rounding) const {
    if (h.gram) return Gram(h).add(earlier, h.axis, term, rounding);
    if (h.loops.axes >> earlier & 1) h.results[entry_of(earlier, h.axis)] += term;
  }

  GP_FN void after_cross_terms() const {
    if (gives_fields()) return h.go_to(kDeliver);
    begin_axis(h.axis + 1);
  }

 private:
  // The bounds then differ by at most the tolerance times the lower one.
  GP_FN double wanted_gap(double power) const {
    const double rounding = h.course.rounding / h.course.power, tolerance = batch.tolerance;
    const double share = (tolerance - (2 + tolerance) * rounding) / (1 + tolerance);
    return power * smaller(larger(0.999 * share, 1e-18), field_tolerance() * field_tolerance());
  }

  GP_FN void report(double gap, double wanted) const {
    if (!(gap > 0 && wanted > 0)) return;
    const double first = logarithm(larger(h.course.first_error / wanted, 2.0));
    const double part = smaller(0.95, larger(0.0, 1 - logarithm(gap / wanted) / first));
    h.share = larger(h.share, kSetUp + (1 - kSetUp) * (h.axis + part) / h.solves);
  }
};

}  // namespace gp::multigrid
