// The cumulative current of a graph's bonds, from the potentials of all its fields at once.
//
// Each column is one field. The back-substitution goes down the tree of fronts with all columns,
// and keeps only the fronts above the present one. There, the drops along a bond are sorted. The
// sum of |x_i - x_j| over all pairs of k numbers in rising order is that of (2 i - k + 1) x_i.
//
// The drops are differences of potentials, so gpu_perc/solving/cumulative.py takes this way only
// where the contrast allows it.
#pragma once

#include <array>
#include <cstring>
#include <memory>
#include <vector>

#include "sparse.hpp"

namespace gp {

// It leaves out the small stars, so that each bond is a link of some front.
struct WholeGraph : Searched<Listed> {
  GP_FN void enter(Arena& a) const {
    Searched::enter(a);
    if (a.stage == kSmallStars) begin_tree(a);
  }
};

GP_FN void work_on_last_mesh(Arena& a, const WholeGraph& graph) { graph.work_on_last_mesh(a); }

GP_FN WholeGraph whole_graph(const Batch& batch, u32 n) { return {{{batch, n}, batch, n}}; }

class Cumulative {
 public:
  static constexpr u32 kTile = 32;  // the columns come in whole tiles

  // The last column has the number of the columns that count in each site's cluster.
  Cumulative(Arena& a, const WholeGraph& graph, u32 columns, u32 counted, Stop stop)
      : a_(a), graph_(graph), columns_(columns), drops_(counted), stop_(stop) {
    // Batcher's merge exchange: Knuth's Algorithm 5.2.2 M.
    const u32 top = counted > 1 ? 1u << (bit_length(counted - 1) - 1) : 0;
    for (u32 p = top; p; p /= 2) {
      for (u32 q = top, r = 0, d = p; d; d = q - p, q /= 2, r = p) {
        for (u32 i = 0; i + d < counted; ++i) {
          if ((i & p) == r) exchanges_.push_back({i, i + d});
        }
      }
    }
  }

  // `v` has a row for each site of the front. Only those of its pivots may have to be found.
  void descend(u32 number, double* v) {
    const Front& front = a_.at<Front>(a_.tree.fronts)[number];
    if (front.parent != kNone) substitute(front, v);
    add_links(front, v);
    for (u32 next = front.child; next != kNone;) {
      const Front& child = a_.at<Front>(a_.tree.fronts)[next];
      const std::unique_ptr<double[]> own(new double[u64(child.size()) * columns_]);
      for (u32 r = 0; r < child.border; ++r) {
        const u32 above = a_.at<u32>(a_.tree.borders)[child.borders + r];
        std::copy_n(row(v, above), columns_, row(own.get(), child.pivots() + r));
      }
      descend(next, own.get());
      next = child.sibling;
    }
  }

  // Sorts the links that are waiting, and gives their sums to the graph in the place of drops.
  void flush() {
    for (const auto [i, j] : exchanges_) {
      const Lanes a = drops_[i], b = drops_[j];
      drops_[i] = a < b ? a : b;
      drops_[j] = a < b ? b : a;
    }
    Lanes sums{};
    for (u32 i = 0; i < drops_.size(); ++i)
      sums += double(i) < counts_ ? (2.0 * i + 1 - counts_) * drops_[i] : Lanes{};
    for (u32 lane = 0; lane < waiting_; ++lane) {
      const Link& link = *links_[lane];
      if (link.loose) {
        graph_.note_drop(a_, link.origin, sums[lane]);
      } else {
        a_.at<double>(a_.mesh.drops)[link.origin] = sums[lane];
      }
    }
    waiting_ = 0;
  }

 private:
  static constexpr u32 kLanes = kRealLanes;
  typedef double Lanes __attribute__((vector_size(8 * kLanes)));

  double* row(double* v, u32 site) const { return v + u64(site) * columns_; }

  void substitute(const Front& front, double* v) {
    const double* const weights = a_.at<double>(a_.tree.weights) + front.weights;
    for (u32 first = 0; first < columns_; first += kTile) {
      stop_.check();
      for (u32 k = front.pivots(); k--;) {
        const double* const star = weights + front.weights_before(k) - k / 4 * 4;
        Lanes sums[kTile / kLanes] = {}, part;
        for (u32 c = k + 1; c < front.size(); ++c) {
          if (!conducts(star[c])) continue;
          for (u32 n = 0; n < kTile / kLanes; ++n) {
            std::memcpy(&part, row(v, c) + first + n * kLanes, sizeof part);
            sums[n] += star[c] * part;
          }
        }
        std::memcpy(row(v, k) + first, sums, sizeof sums);
      }
    }
    stop_.report(double(done_ += front.pivots()) / a_.mesh.node_count);
  }

  void add_links(const Front& front, double* v) {
    const Link* const links = a_.at<Link>(a_.tree.links);
    for (u32 n = front.links; n != kNone; n = links[n].next) {
      const double *const from = row(v, links[n].ends[0] - front.first), *const to = row(
                                                                             v, links[n].column);
      const u32 count = u32(from[columns_ - 1] + 0.5), lane = waiting_++;
      for (u32 i = 0; i < drops_.size(); ++i) drops_[i][lane] = i < count ? from[i] - to[i] : 1e300;
      counts_[lane] = count;
      links_[lane] = links + n;
      if (waiting_ == kLanes) flush();
    }
  }

  Arena& a_;
  const WholeGraph& graph_;
  const u32 columns_;
  std::vector<std::array<u32, 2>> exchanges_;
  std::vector<Lanes> drops_;  // of the waiting links, with one in each lane
  Lanes counts_{};
  const Link* links_[kLanes];
  u32 waiting_ = 0, done_ = 0;
  const Stop stop_;
};

// `at_terminals` has their potentials. The currents of the batch's one row get the sums, with a
// sign.
inline void add_up_currents(const Batch& batch, double* at_terminals, u32 columns, u32 counted,
                            Method method, Stop stop) {
  const WholeGraph graph = whole_graph(batch, 0);
  Sparse<whole_graph> reduction(method);
  Arena& a = reduction.run(graph, kLastMesh, stop.part(0, 1, 2));
  Cumulative cumulative(a, graph, columns, counted, stop.part(1, 2, 2));
  cumulative.descend(0, at_terminals);
  cumulative.flush();
  std::fill_n(a.at<double>(a.mesh.potentials), a.mesh.node_count, 0);
  for (a.stage = kDeliver; a.stage != kDone;) graph.deliver(a);
}

}  // namespace gp
