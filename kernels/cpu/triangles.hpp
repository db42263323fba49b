// The star-triangle reduction of whole triangles, a sample in each SIMD lane.
#pragma once

#include <algorithm>
#include <vector>

#include "../lattice.cuh"
#include "call.hpp"
#include "lanes.hpp"
// This one needs the operations of lanes.hpp.
#include "../star_triangle.cuh"

namespace gp {

class Triangles {
 public:
  Triangles(u32 size, Stop stop)
      : size_(size), stop_(stop), cells_(size_t(size) * (size + 1) / 2), arms_(kDepth * size) {}

  // Reduces up to kRealLanes networks. network(n) gives each.
  template <class NetworkOf>
  void reduce_networks(NetworkOf network, u32 count, double* out) {
    for_each_cell([&](u32 i, u32 j, Cell& cell) {
      cell = {};
      for (u32 lane = 0; lane < count; ++lane) {
        for (u32 k = 0; k < 3; ++k) cell.g[k][lane] = network(lane).conductance(i, j, k);
      }
      for (u32 k = 0; k < 3; ++k) cell.g[k] = clamped(cell.g[k]);
    });
    reduce(count, out);
  }

  // Draws and reduces up to Words::kLanes samples.
  template <class Rng, bool Conditioned>
  void reduce_samples(const Stream& s, u32 high, const Found* found, u32 count, double* out) {
    draw<Rng, Conditioned>(s, high, found, count);
    if (s.disorder == kUnit) return reduce_drawn(count, out);
    for (u32 first = 0; first < count; first += kRealLanes) {
      const u32 used = std::min(kRealLanes, count - first);
      const u32* bonds = bonds_.data() + first;
      for_each_cell([&](u32 i, u32 j, Cell& cell) {
        for (u32 k = 0; k < 3; ++k) cell.g[k] = one_where(bonds, k, kWeakest);
        for (u32 lane = 0; lane < used; ++lane) {
          const Sample<u32> sample = sample_of(found[first + lane], high);
          for (u32 k = 0; k < 3; ++k) {
            if (bonds[lane] >> k & 1)
              cell.g[k][lane] = bond_value<Rng>(s, sample, cell_at(i, j), k);
          }
        }
        bonds += Words::kLanes;
      });
      reduce(used, out + 3 * first);
    }
  }

  // Reduces Words::kLanes triangles. bonds(cell) gives the bits of each cell in turn.
  template <class Bonds>
  void reduce_unit_bonds(double* out, Bonds bonds) {
    store_bonds([&](u32 i, u32 j) { return bonds(cell_at(i, j)); });
    reduce_drawn(Words::kLanes, out);
  }

 private:
  struct Cell {
    Reals g[3];
    GP_FN Arm<Reals> arm(int k) const { return {g[k], pair_sum(g[0], g[1], g[2])}; }
  };

  // So many steps follow each other down the triangle, a row apart, while the rows are in cache.
  static constexpr u32 kDepth = 6;
  static constexpr u32 kInCache = 16;  // a whole triangle of this side is in cache anyway

  GP_FN Cell* row(u32 j) { return cells_.data() + size_t(j) * (2 * size_ + 1 - j) / 2; }

  template <class Visit>
  GP_FN void for_each_cell(Visit visit) {
    Cell* cell = cells_.data();
    for (u32 j = 0; j < size_; ++j) {
      stop_.check();
      for (u32 i = 0; i + j < size_; ++i) visit(i, j, *cell++);
    }
  }

  template <class Rng, bool Conditioned>
  void draw(const Stream s, u32 high, const Found* found, u32 count) {
    u32 low[Words::kLanes], attempt[3][Words::kLanes];
    for (u32 lane = 0; lane < Words::kLanes; ++lane) {
      const Found& one = found[std::min(lane, count - 1)];
      low[lane] = one.low;
      for (int k = 0; Conditioned && k < 3; ++k) attempt[k][lane] = one.attempt[k];
    }
    Sample<Words> sample{Words::load(low), Words(high), {}};
    for (int k = 0; Conditioned && k < 3; ++k) sample.attempt[k] = Words::load(attempt[k]);
    store_bonds([&](u32 i, u32 j) GP_INLINE {
      return triangle_bonds<Rng, Conditioned>(s, sample, Words(cell_at(i, j)));
    });
  }

  template <class Bonds>
  GP_FN void store_bonds(Bonds bonds) {
    bonds_.resize(cells_.size() * Words::kLanes);
    u32* to = bonds_.data();
    for_each_cell([&](u32 i, u32 j, Cell&) GP_INLINE {
      bonds(i, j).store(to);
      to += Words::kLanes;
    });
  }

  void reduce_drawn(u32 count, double* out) {
    for (u32 first = 0; first < count; first += kRealLanes) {
      const u32* bonds = bonds_.data() + first;
      for (Cell& cell : cells_) {
        for (u32 k = 0; k < 3; ++k) cell.g[k] = one_where(bonds, k, kWeakest);
        bonds += Words::kLanes;
      }
      reduce(std::min(kRealLanes, count - first), out + 3 * first);
    }
  }

  // Turns row j of a triangle of side n into stars, and these into the bonds of the next triangle,
  // in place. `to_a` brings the arms towards A of row j - 1, and takes those of row j.
  GP_FN void step_row(u32 n, u32 j, Arm<Reals>* to_a, Reals (&corner)[3]) {
    Cell* const here = row(j);
    const u32 length = n - j;
    Reals unused;
    Arm<Reals> to_b = here[0].arm(1);
    const Arm<Reals> first_a{here[0].g[0], to_b.s}, first_c{here[0].g[2], to_b.s};
    Cell* const before = j ? row(j - 1) : nullptr;
    if (j) {
      star_to_triangle(to_a[0], outside<Reals>(), first_c, unused, before[0].g[1], unused);
    } else {
      corner[2] += resistance(first_c);
    }
    to_a[0] = first_a;
    for (u32 i = 1; i < length; ++i) {
      const Cell cell = here[i];
      const Arm<Reals> to_c = cell.arm(2);
      if (j) {
        star_to_triangle(to_a[i], to_b, to_c, here[i - 1].g[0], before[i].g[1], before[i - 1].g[2]);
      } else {
        star_to_triangle(outside<Reals>(), to_b, to_c, here[i - 1].g[0], unused, unused);
      }
      to_a[i] = {cell.g[0], to_c.s};
      to_b = {cell.g[1], to_c.s};
    }
    if (j) {
      star_to_triangle(to_a[length], to_b, outside<Reals>(), unused, unused,
                       before[length - 1].g[2]);
    } else {
      corner[1] += resistance(to_b);
    }
    if (length == 1) corner[0] += resistance(first_a);
  }

  void reduce(u32 count, double* out) {
    Reals corner[3] = {};
    const u32 depth = size_ > kInCache ? kDepth : 1;
    for (u32 n = size_; n > 0; n -= std::min(n, depth)) {
      stop_.check();
      for (u32 front = 0; front < n; ++front) {
        for (u32 lag = 0; lag < depth && lag <= front; ++lag) {
          step_row(n - lag, front - lag, &arms_[lag * size_], corner);
        }
      }
    }
    for (u32 k = 0; k < 3; ++k) {
      const Reals pair = reciprocal(corner[k] + corner[(k + 1) % 3]);  // equation 3.4
      for (u32 lane = 0; lane < count; ++lane) out[3 * lane + k] = pair[lane];
    }
  }

  const u32 size_;
  const Stop stop_;
  std::vector<Cell> cells_;
  std::vector<Arm<Reals>> arms_;
  std::vector<u32> bonds_;
};

}  // namespace gp
