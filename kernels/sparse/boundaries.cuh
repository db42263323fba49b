// From a boundary condition to the potentials and the drops of the root front, with which
// back_substitution.cuh begins.
//
// The free terminals are that front's pivots, and have been eliminated. The current that is fed
// into one passes on along the arms of its star. If a cluster has no terminal that is held, its
// last one takes up what arrives there.
#pragma once

#include "fronts.cuh"

namespace gp {

class BoundarySubstitution : OpenFront {
 public:
  // See Batch for the boundary condition. Its currents are multiplied by `scale`, as the bonds have
  // been.
  GP_FN BoundarySubstitution(Arena& a, const double* boundary, double scale)
      : OpenFront(a), boundary_(boundary), scale_(scale), rises_(a.at<double>(a.ends.rises)) {}

  // Until a pivot's turn, its entry of `rises` has the current that has arrived there.
  GP_STAGE void pass_currents() const {
    const auto work = [&](u32 begin, u32 end) {
      if (!begin) warp::share(0, pivots_, [&](auto k) { rises_[k] = boundary_[k] * scale_; });
#pragma unroll 1
      for (u32 k = begin; k < end; ++k) {
        warp::meet();
        const double own = rises_[k], *const star = star_of(k);
        warp::share(k + 1, pivots_, [&](auto c) { rises_[c] += star[c] * own; });
        warp::alone([&] { rises_[k] = own * a_.at<double>(a_.ends.inverses)[k]; });
      }
    };
    a_.next_piece(pivots_, work, [&] { a_.stage = kHoldTerminals; }, 1 + rows_a_piece() / 16);
  }

  GP_STAGE void hold_terminals() const {
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 r = pivots_ + begin; r < pivots_ + end; ++r) {
        warp::share(pivots_, size_, [&](u32 c) { matrix_.row(r)[c] = held(r) - held(c); });
        warp::alone([&] {
          matrix_.row(front_.rows())[r] = a_.at<double>(a_.mesh.potentials)[r] = held(r);
        });
      }
    };
    a_.next_piece(front_.border, work, [&] { a_.stage = kFindDrops; }, 1 + rows_a_piece() / 16);
  }

 private:
  GP_FN double held(u32 node) const { return boundary_ ? boundary_[node] : node == 0; }

  const double* const boundary_;
  const double scale_;
  double* const rises_;
};

}  // namespace gp
