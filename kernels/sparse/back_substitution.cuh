// The fields, by back-substitution from the potentials of the terminals.
//
// An eliminated node's potential is the mean of its neighbours', weighted by its star's arms. So
// the **drop** from it to any neighbour is the same mean of the drops from all neighbours to that
// one. A current is a bond times its drop. The difference of two potentials would lose all its
// digits in a strong bond, and is never formed.
#pragma once

#include "fronts.cuh"

namespace gp {

// A front's matrix now gets the drop between any two of its sites, the parents first.
class BackSubstitution : OpenFront {
 public:
  GP_FN explicit BackSubstitution(Arena& a) : OpenFront(a) {}

  // One lane's work, on a root front of two or three terminals. One has the potential 1.
  GP_FN void begin(u32 source) const {
#pragma unroll 1
    for (u32 r = 0; r < size_; ++r) {
      potentials()[r] = r == source;
#pragma unroll 1
      for (u32 c = 0; c < size_; ++c) matrix_.row(r)[c] = (r == source) - (c == source);
    }
    a_.stage = kHandBack;
  }

  GP_STAGE void open() const {
    clear([&] { a_.stage = kInheritDrops; });
  }

  GP_STAGE void inherit() const {
    const Front& above = fronts_[front_.parent];
    const Matrix parent = matrix_of(above);
    const u32 *const rows = rows_in_parent(), border = front_.border;
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 r = begin; r < end; ++r) {
        const double* const from = parent.row(r < border ? rows[r] : above.rows());
        double* const to = (r < border ? matrix_.row(pivots_ + r) : potentials()) + pivots_;
        warp::share(0, border, [&](auto c) { to[c] = from[rows[c]]; });
      }
    };
    a_.next_piece(border + 1, work, [&] { a_.stage = kFindDrops; }, rows_a_piece());
  }

  // From the last pivot to the first. Only the drop along a pivot's strongest arm is found as a
  // mean. Any other goes by way of that arm, and so over bonds that are about as strong as its own.
  GP_STAGE void find_drops() const {
    double* const v = potentials();
    const u32* const strongest = a_.at<u32>(tree_.strongest) + front_.first;
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 done = begin; done < end; ++done) {
        const u32 k = pivots_ - 1 - done;
        const double *const star = star_of(k), *const onward = matrix_.row(strongest[k]);
        const double rise = front_.parent == kNone ? a_.at<double>(a_.ends.rises)[k] : 0;
        const double arm =
            rise - sum_by_fours(k, size_, [&](u64 c) { return star[c] * onward[c]; });
        // The weights add up to 1 only within rounding, and a potential of 1 should stay exact. A
        // cluster in which no terminal is held gets NaN from its last pivot, and keeps it to
        // itself.
        const auto weighted = [&](u64 c) { return conducts(star[c]) ? star[c] * v[c] : 0; };
        const double mean = rise + sum_by_fours(k, size_, weighted) /
                                       sum_by_fours(k, size_, [&](u64 c) { return star[c]; });
        double *const drops = matrix_.row(k), *const column = matrix_.entries + k;
        const u64 stride = matrix_.stride;
        warp::meet();
        warp::share(k + 1, size_, [&](auto c) { drops[c] = arm + onward[c]; });
        warp::share(k + 1, size_, [&](auto c) { column[c * stride] = -drops[c]; });
        warp::alone([&] {
          v[k] = mean;
          tree_.worked += kSubstitutionCost * work_of(1, size_ - k);
        });
      }
    };
    a_.next_piece(pivots_, work, [&] { a_.stage = kHandBack; }, 1 + rows_a_piece() / 16);
  }

  // One lane's work. The drops go to where the links came from, and the next front is opened.
  template <class Source>
  GP_STAGE void hand_back(const Source& source) const {
    const bool done = next_links([&](const Link& link) {
      const double drop = matrix_.row(link.ends[0] - front_.first)[link.column];
      const double onward = link.swapped ? -drop : drop;
      link.loose ? source.note_drop(a_, link.origin, onward)
                 : void(a_.at<double>(a_.mesh.drops)[link.origin] = onward);
    });
    if (!done) return;
    const Member* const members = a_.at<Member>(tree_.members) + front_.first;
#pragma unroll 1
    for (u32 k = 0; k < pivots_; ++k) {
      a_.at<double>(a_.mesh.potentials)[number_of(members[k].name)] = potentials()[k];
    }
    u32 next = front_.child;
    for (u32 up = tree_.front; next == kNone && up != kNone; up = fronts_[up].parent) {
      next = fronts_[up].sibling;
    }
    next == kNone ? void(a_.stage = kSubstituteSmallStars)
                  : void((a_.stage = kOpenDrops, tree_.front = next));
  }

 private:
  GP_FN double* potentials() const { return matrix_.row(front_.rows()); }
};

// The stage kSubstituteSmallStars. Any two arms of a star had a bond when it was gone.
GP_STAGE void substitute_small_stars(Arena& a) {
  const Mesh& mesh = a.mesh;
  double* const potentials = a.at<double>(mesh.potentials);
  const auto work = [&](u32 n) {
    const u32 v = a.at<u32>(mesh.log)[mesh.logged - 1 - n];
    const Node& star = a.at<Node>(mesh.nodes)[v];
    double* const drops = a.at<double>(mesh.drops) + u64(kSlots) * v;
    double total = 0, weighted = 0;
    for (u32 arms = star.used(); arms; arms &= arms - 1) {
      const u32 k = lowest_bit(arms);
      total += star.g[k];
      weighted += star.g[k] * potentials[number_of(star.to[k])];
      drops[k] = 0;
    }
    potentials[v] = weighted / total;
    const double inverse = reciprocal(total);
    for (u32 arms = star.used(); arms; arms &= arms - 1) {
      for (u32 others = arms & (arms - 1); others; others &= others - 1) {
        const u32 first = lowest_bit(arms), second = lowest_bit(others);
        const double drop = drop_between(a, star.to[first], star.to[second]);
        drops[second] += star.g[first] * inverse * drop;
        drops[first] -= star.g[second] * inverse * drop;
      }
    }
  };
  a.next_piece_alone(mesh.logged, work, [&] { a.stage = kDeliver; });
}

}  // namespace gp
