// The last mesh of a torus, whose bonds have windings.
//
// A unit field E drives a bond of the winding w with the voltage E . w, and the least
// dissipation is E . S E. Eliminating a node joins its arms a and b with the winding w_b - w_a. Two
// parallel bonds merge into one with their mean winding, and add g1 g2 / (g1 + g2) (w1 - w2) (w1 -
// w2) to S.
#pragma once

#include "../networks/box.cuh"
#include "../sparse/reduction.cuh"

namespace gp {

// The results are S as xx, yy, xy, zz, xz, yz; then a bit for each axis along which a loop winds;
// and the number of directions that the loops span.
constexpr u32 kComponents = 6, kWoundAxes = 6, kSpanned = 7;

// A terminal that stands for a seam node as seen across the torus, at the end of wound bonds.
struct Ghost {
  Winding winding;  // of those bonds
  u32 seam;         // the node's number
  u32 next;         // another ghost of that node, where they are chained
};

// A forest of pieces. Each of the `sites` has a `link` towards the first site of its piece, and an
// `image`: the copy of the torus in which it lies, as seen from the end of that link.
//
// This returns the first site of a piece, and adds the site's image as seen from there.
template <class Sites>
GP_FN u32 first_of(Sites sites, u32 site, Winding& image) {
#pragma unroll 1
  while (sites[site].link != site) {
    auto &own = sites[site], &next = sites[own.link];
    image += own.image += next.image;
    site = own.link = next.link;
  }
  return site;
}

// Joins the pieces at the ends of a bond. If they are one, it returns by how much it does not fit.
template <class Sites>
GP_FN Winding join_pieces(Sites sites, u32 from, u32 to, Winding step) {
  Winding near = step, far = 0;
  const u32 first = first_of(sites, from, near), second = first_of(sites, to, far);
  if (first == second) return near - far;
  auto& later = sites[greatest(first, second)];
  later.link = least(first, second);
  later.image = first < second ? near - far : far - near;
  return 0;
}

// Notes the axes along which a loop winds, and the directions that all loops span.
GP_FN void add_loop(Wrapping& w, Winding winding) {
  const long long x = along(winding, 0), y = along(winding, 1), z = along(winding, 2);
  w.wound_axes |= (x != 0) | (y != 0) << 1 | (z != 0) << 2;
  if (w.spanned == 0) {
    w.first[0] = x;
    w.first[1] = y;
    w.first[2] = z;
    w.spanned = 1;
  } else if (w.spanned == 1) {
    w.normal[0] = w.first[1] * z - w.first[2] * y;
    w.normal[1] = w.first[2] * x - w.first[0] * z;
    w.normal[2] = w.first[0] * y - w.first[1] * x;
    w.spanned += (w.normal[0] | w.normal[1] | w.normal[2]) != 0;
  } else if (w.normal[0] * x + w.normal[1] * y + w.normal[2] * z) {
    w.spanned = 3;
  }
}

// A number of 32 digits, as the sum of two.
struct Long {
  double high, low;

  GP_FN void add(double x) {
    const double sum = high + x, taken = sum - high;
    const double rest = low + ((high - (sum - taken)) + (x - taken));
    high = sum + rest;
    low = rest - (high - sum);
  }
};

// The seam nodes' potentials are corrected until none changes by more than this. At the greatest
// contrast, of 1e20, two rounds gain about ten digits.
constexpr double kSettled = 0x1p-50;
constexpr u32 kMostRounds = 10;

// Its matrices are those of the conductances and of the windings along each axis, between seam
// nodes. After them come one row for the star that is going, and one for each component of S.
// When S is known, those hold the seam nodes' potentials and the currents that do not balance.
class WoundMesh : OpenFront {
 public:
  GP_FN WoundMesh(Arena& a, u32 dimension)
      : OpenFront(a),
        dimension_(dimension),
        seams_(a.wrapping.seams),
        mesh_{a.at<double>(a.wrapping.mesh), stride_for(a.wrapping.seams)} {}

  static GP_FN u32 stride_for(u32 seams) { return (seams + 7) / 8 * 8; }
  static GP_FN u32 rows_for(u32 seams, u32 dimension) {
    return (1 + dimension) * seams + 1 + kComponents;
  }

  // A piece of the stages from kLastMesh on. For the fields, the potential falls along this axis.
  template <bool GivesFields>
  GP_FN void work(u32 axis) const {
    if (a_.stage == kLastMesh) return open();
    if (a_.stage == kFold) return fold();
    if (a_.stage == kWind) return eliminate();
    if constexpr (GivesFields) {
      if (a_.stage == kFindImbalance) return find_imbalance(axis);
      if (a_.stage == kPassImbalance) return pass_imbalance();
      a_.stage == kUnwind ? unwind() : spread_drops(axis);
    }
  }

  GP_STAGE void open() const {
    const auto work = [&](u32 begin, u32 end) {
      double* const first = mesh_.row(begin);
      warp::share(0, (end - begin) * mesh_.stride, [&](auto n) { first[n] = 0; });
    };
    const auto then = [&] {
      a_.stage = kFold;
      a_.wrapping.pivot = 0;
    };
    a_.next_piece(rows_for(seams_, dimension_), work, then, rows_a_piece());
  }

  // Lays each ghost on its seam node.
  GP_STAGE void fold() const {
    each_bond([&](u32 r, u32 c, double g) { add_bond(terminal(r), terminal(c), g); }, kWind);
  }

  // The cursor is the arm of the present star that is joined to the later ones next, or 0.
  GP_STAGE void eliminate() const {
    u32 pivot = a_.wrapping.pivot, arm = a_.cursor;
    for (u32 spent = 0; pivot < seams_ && spent < kOperations; spent += 32 + seams_ - pivot) {
      if (!arm) {
        open_star(pivot);
        arm = pivot + 1;
      }
      if (arm < seams_ && plane(0, pivot)[arm] > 0) {
        dimension_ == 2 ? join_arm<2>(pivot, arm) : join_arm<3>(pivot, arm);
      }
      if (++arm >= seams_) {
        ++pivot;
        arm = 0;
      }
    }
    warp::alone([&] {
      tree_.worked += kWindingCost * work_of(pivot - a_.wrapping.pivot, seams_ - a_.wrapping.pivot);
      a_.wrapping.pivot = pivot;
      a_.cursor = arm;
      if (pivot < seams_) return;
#pragma unroll 1
      for (u32 k = 0; k < kComponents; ++k) {
        a_.results[k] = sum_by_fours(0, seams_, [&](u64 c) { return losses(k)[c]; });
      }
#pragma unroll 1
      for (u32 k = 0; k < seams_; ++k) potentials()[k] = imbalances()[k] = {0, 0};
      a_.stage = a_.mesh.wants_fields ? kFindImbalance : kDone;
      a_.wrapping.round = 0;
    });
  }

  // The next three stages are one round, for potentials that fall by 1 in a period along an axis. A
  // strong bond across the torus has a drop far below the rounding of that 1. So the potentials
  // have 32 digits, and are corrected until the currents of the root front balance.
  GP_STAGE void find_imbalance(u32 axis) const {
    const auto work = [&](u32 r, u32 c, double g) {
      const double current = g * drop(r, c, axis);
      imbalances()[terminal(r).seam].add(-current);
      imbalances()[terminal(c).seam].add(current);
    };
    each_bond(work, kPassImbalance);
  }

  GP_STAGE void pass_imbalance() const {
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 k = begin; k < end; ++k) {
        const double own = imbalances()[k].high * inverse_of_total(k), *const g = plane(0, k);
        warp::share(k + 1, seams_, [&](u32 c) { imbalances()[c].high += g[c] * own; });
        warp::meet();
      }
    };
    a_.next_piece(seams_, work, [&] { a_.stage = kUnwind; }, 1 + rows_a_piece() / 16);
  }

  GP_STAGE void unwind() const {
    double* const change = star();
    const auto work = [&](u32 begin, u32 end) {
      warp::alone([&] {
#pragma unroll 1
        for (u32 done = begin; done < end; ++done) {
          const u32 k = seams_ - 1 - done;
          const double* const g = plane(0, k);
          const double sum = sum_by_fours(k, seams_, [&](u64 c) { return g[c] * change[c]; });
          change[k] = (imbalances()[k].high + sum) * inverse_of_total(k);
          potentials()[k].add(change[k]);
          imbalances()[k] = {0, 0};
        }
      });
    };
    const auto then = [&] {
      u32 k = 0;
#pragma unroll 1
      while (k < seams_ && fabs(change[k]) < kSettled) ++k;
      a_.stage = k < seams_ && ++a_.wrapping.round < kMostRounds ? kFindImbalance : kSpreadDrops;
    };
    a_.next_piece(seams_, work, then, 1 + rows_a_piece() / 16);
  }

  // The root front gets its drops and potentials, from which back_substitution.cuh goes on.
  GP_STAGE void spread_drops(u32 axis) const {
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 r = begin; r < end; ++r) {
        const Ghost own = terminal(r);
        warp::share(0, size_, [&](u32 c) { matrix_.row(r)[c] = drop(r, c, axis); });
        warp::alone([&] {
          matrix_.row(front_.rows())[r] = potentials()[own.seam].high - along(own.winding, axis);
        });
      }
    };
    a_.next_piece(size_, work, [&] { a_.stage = kHandBack; }, 1 + rows_a_piece() / 16);
  }

 private:
  GP_FN double* plane(u32 k, u32 row) const { return mesh_.row(k * seams_ + row); }
  GP_FN double* star() const { return plane(1 + dimension_, 0); }
  GP_FN double* losses(u32 component) const { return plane(1 + dimension_, 1 + component); }
  GP_FN Long* potentials() const { return reinterpret_cast<Long*>(losses(0)); }
  GP_FN Long* imbalances() const { return potentials() + seams_; }
  GP_FN Ghost terminal(u32 n) const {
    return n < seams_ ? Ghost{0, n, kNone} : a_.at<Ghost>(a_.wrapping.ghosts)[n - seams_];
  }

  // One lane does visit(row, column, g) for a piece of the root front's bonds.
  template <class Visit>
  GP_FN void each_bond(Visit visit, Stage next) const {
    const auto work = [&](u32 begin, u32 end) {
      warp::alone([&] {
#pragma unroll 1
        for (u32 r = begin; r < end; ++r) {
#pragma unroll 1
          for (u32 c = r + 1; c < size_; ++c) {
            if (const double g = matrix_.row(r)[c]; g > 0) visit(r, c, g);
          }
        }
      });
    };
    a_.next_piece(size_, work, [&] { a_.stage = next; }, 1 + rows_a_piece() / 64);
  }

  // From one terminal of the root front to another.
  GP_FN double drop(u32 r, u32 c, u32 axis) const {
    const Ghost from = terminal(r), to = terminal(c);
    Long sum = potentials()[from.seam];
    sum.add(along(to.winding - from.winding, axis));
    sum.add(-potentials()[to.seam].high);
    sum.add(-potentials()[to.seam].low);
    return sum.high;
  }

  GP_FN double inverse_of_total(u32 pivot) const {
    const double* const g = plane(0, pivot);
    const double total = sum_by_fours(pivot, seams_, [&](u64 c) { return g[c]; });
    return total > 0 ? reciprocal(total) : 0;
  }

  // add(component, its part of S) for this loss along this difference of windings.
  template <u32 Dimension, class Real, class Add>
  static GP_FN void dissipate(Real loss, const Real (&d)[Dimension], Add add) {
    add(0, loss * d[0] * d[0]);
    add(1, loss * d[1] * d[1]);
    add(2, loss * d[0] * d[1]);
    if constexpr (Dimension == 3) {
      add(3, loss * d[2] * d[2]);
      add(4, loss * d[0] * d[2]);
      add(5, loss * d[1] * d[2]);
    }
  }

  // One lane's work.
  GP_FN void add_bond(Ghost from, Ghost to, double g) const {
    const u32 r = least(from.seam, to.seam), c = greatest(from.seam, to.seam);
    const Winding winding = r == from.seam ? to.winding - from.winding : from.winding - to.winding;
    double d[3] = {0, 0, 0}, loss = g, share = 0;
    if (r != c) {
      double& held = plane(0, r)[c];
      share = g / (held + g);
      loss = held * share;
      held += g;
    }
#pragma unroll
    for (u32 k = 0; k < 3; ++k) {
      if (k == dimension_) break;
      double& held = plane(1 + k, r)[c];
      d[k] = along(winding, k) - held;
      held += share * d[k];
    }
    dissipate(loss, d, [&](u32 component, double x) { losses(component)[c] += x; });
  }

  GP_FN void open_star(u32 pivot) const {
    const double *const g = plane(0, pivot), inverse = inverse_of_total(pivot);
    warp::share(0, mesh_.stride, [&](auto c) { star()[c] = g[c] * inverse; });
    warp::meet();
  }

  // Each column keeps its own sums, so the bits do not depend on how many lanes there are.
  template <u32 Dimension>
  GP_FN void join_arm(u32 pivot, u32 arm) const {
    using warp::load;
    using warp::Real;
    constexpr u32 kWidth = warp::kRealColumns;
    warp::alone([&] { star()[arm] = 0; });
    const double own = plane(0, pivot)[arm];
    warp::share(arm / kWidth, (seams_ + kWidth - 1) / kWidth, [&](u32 group) GP_INLINE {
      const u32 c = group * kWidth;
      const Real held = load(plane(0, arm) + c), added = own * load(star() + c);
      const Real share = added / (held + added + 1e-300);
      warp::store(plane(0, arm) + c, held + added);
      Real d[Dimension];
#pragma unroll
      for (u32 k = 0; k < Dimension; ++k) {
        const Real w = load(plane(1 + k, arm) + c);
        d[k] = load(plane(1 + k, pivot) + c) - plane(1 + k, pivot)[arm] - w;
        warp::store(plane(1 + k, arm) + c, w + share * d[k]);
      }
      dissipate(held * share, d, [&](u32 component, Real x) GP_INLINE {
        warp::store(losses(component) + c, load(losses(component) + c) + x);
      });
    });
    warp::meet();
  }

  const u32 dimension_, seams_;
  const Matrix mesh_;
};

}  // namespace gp
