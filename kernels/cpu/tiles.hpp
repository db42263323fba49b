// The sites of one sample, drawn a square tile at a time when a walk first comes near.
#pragma once

#include <algorithm>
#include <vector>

#include "../lattice.cuh"
#include "lanes.hpp"
#include "stop.hpp"

namespace gp {

// Directions 0 to 5 are (1,0) (0,1) (-1,1) (-1,0) (0,-1) (1,-1).
struct Site {
  u8 open;  // bit d: the bond in direction d conducts; and the two flags below
  u8 note;  // for the walker's use
};
constexpr u8 kBonds = 63, kMarked = 64, kRim = 128;

class Tiles {
 public:
  // A tile has a rim of stand-ins for its neighbours' sites, so a step is one addition and needs
  // no bounds check. The sites inside the rim touch 32 x 32 cells.
  static constexpr u32 kSide = 31, kStride = kSide + 2, kArea = kStride * kStride;
  static constexpr int kStep[6] = {1,  int(kStride),  int(kStride) - 1,
                                   -1, -int(kStride), 1 - int(kStride)};

  struct Point {
    u32 i, j;
  };

  Tiles(const Stream& s, Stop stop)
      : s_(s), stop_(stop), across_(s.size / kSide + 1), directory_(across_ * across_, kAbsent) {}

  void start(const Sample<u32>& sample) {
    for (Point origin : origins_) entry(origin) = kAbsent;
    origins_.clear();
    sample_ = sample;
  }

  // Valid until the next call of `locate`.
  GP_FN Site* sites() { return sites_.data(); }
  size_t extent() const { return origins_.size() * kArea; }

  GP_FN Point point(u32 place) const {
    const Point origin = origins_[place / kArea];
    return {origin.i + place % kArea % kStride - 1, origin.j + place % kArea / kStride - 1};
  }

  GP_FN u32 locate(Point p) {
    const Point origin{p.i / kSide * kSide, p.j / kSide * kSide};
    if (entry(origin) == kAbsent) add(origin);
    return entry(origin) + (p.j - origin.j + 1) * kStride + (p.i - origin.i + 1);
  }

 private:
  static constexpr u32 kAbsent = ~0u, kCells = kSide + 1;

  GP_FN u32& entry(Point origin) {
    return directory_[origin.j / kSide * across_ + origin.i / kSide];
  }

  __attribute__((noinline)) void add(Point origin) {
    stop_.check();
    const u32 first = entry(origin) = u32(extent());
    origins_.push_back(origin);
    if (sites_.size() < extent()) sites_.resize(extent(), {kRim, 0});
    s_.threefry ? draw<Threefry>(origin, &sites_[first]) : draw<Philox>(origin, &sites_[first]);
  }

  template <class Rng>
  void draw(Point origin, Site* tile) const {
    const Stream s = s_;
    const Sample<Words> sample{
        Words(sample_.low),
        Words(sample_.high),
        {Words(sample_.attempt[0]), Words(sample_.attempt[1]), Words(sample_.attempt[2])}};
    // cells[y][x] is the cell (origin.i + x - 1, origin.j + y - 1), and 0 outside the triangle.
    alignas(64) u32 cells[kCells + 1][kCells] = {};
    const u32 rows = std::min(kCells, s.size - std::min(s.size, origin.i + origin.j) + 2);
    for (u32 y = origin.j == 0; y < rows; ++y) {
      for (u32 x = 0; x < kCells; x += Words::kLanes) {
        const Words i = Words::lane_numbers() + Words(origin.i + x - 1), j(origin.j + y - 1);
        const Words bonds = cell_bonds<Rng, true>(s, sample, cell_at(i, j));
        select(below(i + j, Words(s.size)), bonds, Words(0)).store(&cells[y][x]);
      }
      if (origin.i == 0) cells[y][0] = 0;
    }
    for (u32 y = 1; y < rows; ++y) {
      const u32 *const here = cells[y], *const under = cells[y - 1];
      unsigned short row[kCells];
      for (u32 x = 0; x < kCells; ++x) {
        const u32 own = here[x + 1], left = here[x], below = under[x + 1];
        const u32 open = (own & 3) | (left & 4) | (left & 1) << 3 | (below & 6) << 3;
        row[x] = __builtin_bit_cast(unsigned short, Site{1, 0}) * open;
      }
      std::memcpy(tile + y * kStride + 1, row, kSide * sizeof(Site));
    }
  }

  const Stream s_;
  const Stop stop_;
  const u32 across_;
  Sample<u32> sample_{};
  std::vector<u32> directory_;
  std::vector<Point> origins_;
  std::vector<Site> sites_;
};

}  // namespace gp
