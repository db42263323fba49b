// The second part of the elimination: the star-mesh rule on the dense matrix of each front.
//
// The entry in row a and column b > a is the conductance between the two. A pivot's total is the
// sum of its row, so nothing is ever subtracted (Grassmann, Taksar and Heyman's form of Gaussian
// elimination). The row is divided by the root of that total. The new bond between two arms is then
// the product of their entries, and a panel of pivots gives a product of matrices.
#pragma once

#include "matrices.cuh"
#include "tree.cuh"

namespace gp {

constexpr u32 kPanel = 32;
// Distant sites couple very weakly, and products that leave the normal range of a double are slow.
// This is 1e-24 times the weakest bond that any network may have.
constexpr double kNegligible = 0x1p-480;

// The front that is being worked on.
class OpenFront {
 public:
  GP_FN explicit OpenFront(Arena& a)
      : a_(a),
        tree_(a.tree),
        fronts_(a.at<Front>(a.tree.fronts)),
        front_(fronts_[a.tree.front]),
        matrix_(matrix_of(front_)),
        size_(front_.size()),
        pivots_(front_.pivots()) {}

 protected:
  GP_FN Matrix matrix_of(const Front& front) const {
    return {a_.at<double>(tree_.matrices) + front.matrix, front.stride()};
  }
  // A pivot's arms as shares of its total, by their columns.
  GP_FN double* star_of(u32 pivot) const {
    return a_.at<double>(tree_.weights) + front_.weights + front_.weights_before(pivot) -
           pivot / 4 * 4;
  }
  GP_FN const u32* rows_in_parent() const { return a_.at<u32>(tree_.borders) + front_.borders; }
  GP_FN u32 rows_a_piece() const { return 1 + kOperations / matrix_.stride; }

  template <class Then>
  GP_FN void clear(Then then) const {
    const auto work = [&](u32 begin, u32 end) {
      double* const first = matrix_.row(begin);
      warp::share(0, (end - begin) * matrix_.stride, [&](auto n) { first[n] = 0; });
    };
    a_.next_piece(front_.rows() + 1, work, then, rows_a_piece());
  }

  // One lane's work: visit(link) for a piece of the front's links. Returns true after the last.
  template <class Visit>
  GP_FN bool next_links(Visit visit) const {
    const Link* const links = a_.at<Link>(tree_.links);
    u32 n = a_.cursor ? a_.cursor - 1 : front_.links;
#pragma unroll 1
    for (u32 spent = 0; n != kNone && spent < kArcsInAPiece; ++spent, n = links[n].next) {
      fetch(links + n + 3);
      fetch(links + n - least(n, 3));  // they likely are this front's too
      visit(links[n]);
    }
    a_.cursor = n + 1;
    return n == kNone;
  }

  Arena& a_;
  Tree& tree_;
  const Front* const fronts_;
  const Front& front_;
  const Matrix matrix_;
  const u32 size_, pivots_;
};

class Elimination : OpenFront {
 public:
  GP_FN explicit Elimination(Arena& a) : OpenFront(a) {}

  // A front is opened before its children, which add their bonds straight to its matrix.
  GP_STAGE void open() const {
    clear([&] {
      front_.child == kNone ? void(a_.stage = kAddLinks) : void(tree_.front = front_.child);
    });
  }

  // One lane's work.
  GP_STAGE void add_links() const {
    const auto add = [&](const Link& link) {
      matrix_.row(link.ends[0] - front_.first)[link.column] += link.g;
    };
    if (!next_links(add)) return;
    a_.stage = front_.parent == kNone ? kLastMesh : pivots_ ? kEliminate : kCloseFront;
    tree_.panel = 0;
  }

  // The cursor goes down the rows, four at a time, once for each panel.
  GP_STAGE void eliminate() const {
    u32 panel = tree_.panel, row = a_.cursor;
    const Matrix m = matrix_;
    for (u32 spent = 0; panel < pivots_ && spent < 8 * kOperations;) {
      const u32 end = least(panel + kPanel, pivots_);
      m.add_products<4>(row, panel, least(row, end), size_);
      if (row < end) {
#pragma unroll 1
        for (u32 k = row; k < least(row + 4, size_); ++k) {
          m.add_products<1>(k, row, least(k, end), size_);
          if (k < end) make_pivot(k);
        }
      }
      spent += 4 * kPanel * (size_ - row + 32);
      if ((row += 4) >= size_) row = panel += kPanel;
    }
    warp::alone([&] {
      tree_.worked += work_of(least(panel, pivots_), size_) - work_of(tree_.panel, size_);
      tree_.panel = panel;
      a_.cursor = panel < pivots_ ? row : 0;
      if (panel < pivots_) return;
      a_.stage = front_.parent != kNone ? kCloseFront : a_.ends.depth ? kHalve : kPassCurrents;
    });
  }

  // Adds the bonds within the border to the parent's matrix.
  GP_STAGE void close() const {
    const Matrix parent = matrix_of(fronts_[front_.parent]);
    const u32 *const rows = rows_in_parent(), border = front_.border;
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 r = begin; r < end; ++r) {
        const double* const from = matrix_.row(pivots_ + r) + pivots_;
        double* const to = parent.row(rows[r]);
        warp::share(r + 1, border, [&](auto c) { to[rows[c]] += from[c]; });
      }
    };
    const auto then = [&] {
      const bool last = front_.sibling == kNone;
      a_.stage = last ? kAddLinks : kOpenFront;
      tree_.front = last ? front_.parent : front_.sibling;
    };
    a_.next_piece(border, work, then, rows_a_piece());
  }

  // One lane's work, when only two or three terminals are left.
  GP_FN void finish() const {
    const double* const direct = a_.mesh.direct;
    const bool three = size_ == 3;
    const double ab = matrix_.row(0)[1] + direct[0];
    const double bc = three ? matrix_.row(1)[2] + direct[1] : 0;
    const double ca = three ? matrix_.row(0)[2] + direct[2] : 0;
    const auto in_series = [](double a, double b) {
      return a > 0 && b > 0 ? a * (b / (a + b)) : 0;
    };
    a_.results[0] = ab + in_series(bc, ca);
    a_.results[1] = bc + in_series(ca, ab);
    a_.results[2] = ca + in_series(ab, bc);
    a_.stage = kDone;
  }

 private:
  GP_FN void make_pivot(u32 k) const {
    double* const row = matrix_.row(k);
    warp::share(k / 16 * 16, k + 1, [&](auto c) { row[c] = 0; });  // no tile begins before these
    warp::meet();
    const double total = sum_by_fours(k, size_, [&](u64 c) { return row[c]; });
    const double inverse = total > 0 ? reciprocal(total) : 0, scale = sqrt(inverse);
    warp::meet();
    if (a_.mesh.wants_fields && !a_.ends.depth) keep_star(k, inverse);
    warp::share(k / 4 * 4, front_.rows(),
                [&](auto c) { row[c] = (row[c] < kNegligible ? 0 : row[c]) * scale; });
    warp::meet();
  }

  GP_FN void keep_star(u32 k, double inverse) const {
    const double* const row = matrix_.row(k);
    double* const star = star_of(k);
    warp::share(k / 4 * 4, front_.rows(), [&](auto c) { star[c] = row[c] * inverse; });
    warp::alone([&] {
      u32 strongest = k + 1;
      u64 most = 0;  // doubles that are not negative are ordered like their bits
#pragma unroll 1
      for (u32 c = k + 1; c < size_; ++c) {
        if (bits_of(row[c]) > most) {
          most = bits_of(row[c]);
          strongest = c;
        }
      }
      a_.at<u32>(tree_.strongest)[front_.first + k] = strongest;
      if (front_.parent == kNone) a_.at<double>(a_.ends.inverses)[k] = inverse;
    });
  }
};

}  // namespace gp
