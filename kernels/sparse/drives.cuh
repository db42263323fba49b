// From a drive to the potentials and the drops of the root front, with which undo.cuh begins.
//
// The free terminals are that front's pivots, and have been eliminated. The current that is fed
// into one passes on along the arms of its star. If a cluster has no terminal that is held, its
// last one takes up what arrives there.
#pragma once

#include "fronts.cuh"

namespace gp {

class Driving : OpenFront {
 public:
  // See Lot for the drive. Its currents are multiplied by `scale`, as the bonds have been.
  GP_FN Driving(Arena& a, const double* drive, double scale)
      : OpenFront(a), drive_(drive), scale_(scale), rises_(a.at<double>(a.ends.rises)) {}

  // Until a pivot's turn, its entry of `rises` has the current that has arrived there.
  GP_STAGE void pass_currents() const {
    const auto work = [&](u32 begin, u32 end) {
      if (!begin) crew::share(0, pivots_, [&](auto k) { rises_[k] = drive_[k] * scale_; });
#pragma unroll 1
      for (u32 k = begin; k < end; ++k) {
        crew::meet();
        const double own = rises_[k], *const star = star_of(k);
        crew::share(k + 1, pivots_, [&](auto c) { rises_[c] += star[c] * own; });
        crew::alone([&] { rises_[k] = own * a_.at<double>(a_.ends.inverses)[k]; });
      }
    };
    a_.next_piece(pivots_, work, [&] { a_.stage = kHoldTerminals; }, 1 + rows_a_piece() / 16);
  }

  GP_STAGE void hold_terminals() const {
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 r = pivots_ + begin; r < pivots_ + end; ++r) {
        crew::share(pivots_, size_, [&](u32 c) { matrix_.row(r)[c] = held(r) - held(c); });
        crew::alone([&] {
          matrix_.row(front_.rows())[r] = a_.at<double>(a_.mesh.potentials)[r] = held(r);
        });
      }
    };
    a_.next_piece(front_.border, work, [&] { a_.stage = kFindDrops; }, 1 + rows_a_piece() / 16);
  }

 private:
  GP_FN double held(u32 node) const { return drive_ ? drive_[node] : node == 0; }

  const double* const drive_;
  const double scale_;
  double* const rises_;
};

}  // namespace gp
