// A user's own network: an array (planes, length, width) of any strides, times a scale.
#pragma once

#include "lattice.cuh"
#include "star_triangle.cuh"

namespace gp {

struct Network {
  // An image has the conductivity of each pixel, and its bars lie before and behind its length.
  // A rectangle has the bonds 0 and 1 of each cell, and a triangle all three.
  enum Planes : u32 { kImage = 1, kRectangle, kTriangle };

  const double* g;
  long long stride[3];  // in doubles
  double scale;
  u32 planes, length, width;

  GP_FN Bars bars() const {
    return planes == kTriangle ? Bars{0, 0} : Bars{length + (planes == kImage), width};
  }
  GP_FN u32 side() const { return planes == kTriangle ? length : bars().span + width - 1; }

  GP_FN double at(u32 k, u32 i, u32 j) const {
    return g[k * stride[0] + i * stride[1] + j * stride[2]];
  }

  GP_FN u32 has(u32 k, u32 i, u32 j) const { return bits_of(at(k, i, j)) << 1 != 0; }

  // Bit k tells whether bond k of the cell conducts. The cell may lie outside.
  GP_FN u32 bonds(u32 i, u32 j) const {
    if (planes == kTriangle) {
      return i < length && i + j < length ? has(0, i, j) | has(1, i, j) << 1 | has(2, i, j) << 2
                                          : 0;
    }
    const u32 span = bars().span, above = j + 1 < width;
    if (i > span || j >= width) return 0;
    if (i == span) return above << 1;
    if (i == 0) return has(0, 0, j) | above << 1;
    if (planes == kRectangle) return has(0, i, j) | (above & has(1, i, j)) << 1;
    // Column i of the sites is line i - 1 of the pixels. At an edge a pixel stands for its
    // neighbour.
    return -has(0, i - 1, j) &
           (has(0, i - (i == length), j) | (above & has(0, i - 1, j + above)) << 1);
  }

  // Of a bond that conducts, and is no bar's. Two half pixels lie in series between two centres,
  // which gives their harmonic mean, and one half pixel between a centre and its bar.
  GP_FN double conductance(u32 i, u32 j, u32 k) const {
    if (planes != kImage) return at(k, i, j) * scale;
    const double a = at(0, i - (i > 0), j) * scale;
    if (k == 0 && (i == 0 || i == length)) return 2 * a;
    const double b = at(0, i - k, j + k) * scale;
    return bits_of(a) == bits_of(b) ? a : 2 * a * b / (a + b);
  }

  // The three bonds of a cell for the dense reduction, not yet clamped.
  GP_FN void fill(u32 i, u32 j, double (&bond)[3]) const {
    const u32 open = bonds(i, j);
#pragma unroll
    for (u32 k = 0; k < 3; ++k) {
      bond[k] = bars().hold_or_lead(i, j, k) ? kStrongest
                : open >> k & 1              ? conductance(i, j, k)
                                             : 0;
    }
  }
};

}  // namespace gp
