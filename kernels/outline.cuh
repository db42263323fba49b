// The shape of a plane network, and its terminals. gpu_perc/networks/plane.py has the same two.
//
// Pair k is the terminals k and (k + 1) % 3. So a triangle has the pairs AB, BC and CA, and a
// rectangle has AB alone.
#pragma once

#include "scalar.cuh"

namespace gp {

struct Point {
  u32 i, j;
};

// A triangle has the sites with i + j <= length, and its terminals are its corners. A rectangle
// has `height` rows of sites, and its terminals are the columns 0 and `length`: the bars.
struct Outline {
  u32 length;
  u32 height;  // 0 for a triangle

  GP_FN bool has_bars() const { return height; }
  GP_FN u32 terminals() const { return has_bars() ? 2 : 3; }
  GP_FN u32 all_pairs() const { return has_bars() ? 1 : 7; }  // a bit for each
  GP_FN u32 rows() const { return has_bars() ? height : length + 1; }

  // A corner, or a bar's lowest site.
  GP_FN Point terminal(u32 k) const {
    return {k == 1 ? length : 0, k == 0 && !height ? length : 0};
  }

  // How many rows of sites the shape has from this one upwards.
  GP_FN u32 rows_from(Point p) const { return has_bars() ? height - p.j : length + 1 - p.i - p.j; }

  // Whether a site lies beyond the shape, as then do all those above it and to its right.
  GP_FN bool beyond(int i, int j) const {
    return has_bars() ? i > int(length) || j >= int(height) : i + j > int(length);
  }
};

}  // namespace gp
