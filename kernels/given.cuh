// A user's own plane network: an array (planes, length, width) of any strides, times a scale.
#pragma once

#include "outline.cuh"

namespace gp {

struct GivenArray {
  // An image has the conductivity of each pixel, and its bars lie before and behind its length.
  // A rectangle has the bonds 0 and 1 of each cell, and a triangle all three.
  enum Planes : u32 { kImage = 1, kRectangle, kTriangle };

  const double* g;            // the first entry
  long long stride[3];        // in doubles
  double scale;               // a power of two
  double face[2];             // of an image: see Batch
  u32 planes, length, width;  // the shape

  GP_FN Outline outline() const {
    return {length + (planes == kImage), planes == kTriangle ? 0 : width};
  }

  GP_FN double at(u32 k, u32 i, u32 j) const {
    return g[k * stride[0] + i * stride[1] + j * stride[2]];
  }

  GP_FN u32 has(u32 k, u32 i, u32 j) const { return conducts(at(k, i, j)); }

  // Of bond k of the cell (i, j), which must be one of the network's. In an image, column i of the
  // sites is line i - 1 of the pixels. Two half pixels lie in series between two centres, which
  // gives their harmonic mean, and one half pixel lies between a centre and its bar.
  GP_FN double conductance(u32 i, u32 j, u32 k) const {
    if (planes != kImage) return at(k, i, j) * scale;
    const double a = at_most_perfect(at(0, i - (i > 0), j) * scale);
    if (k == 0 && (i == 0 || i == length)) return 2 * a * face[0];
    const double b = at_most_perfect(at(0, i - k, j + k) * scale);
    return (a == b ? a : 2 * a * b / (a + b)) * (k ? face[1] : face[0]);
  }
};

}  // namespace gp
