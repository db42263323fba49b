// A user's own plane network: an array (planes, length, width) of any strides, times a scale.
#pragma once

#include "outline.cuh"
#include "pixels.cuh"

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
  // sites is line i - 1 of the pixels.
  GP_FN double conductance(u32 i, u32 j, u32 k) const {
    if (planes != kImage) return at(k, i, j) * scale;
    const bool is_at_a_bar = k == 0 && (i == 0 || i == length);
    const double near = half_pixel(at(0, i - (i > 0), j) * scale);
    const double far = is_at_a_bar ? 0 : half_pixel(at(0, i - k, j + k) * scale);
    return face_conductance(k ? face[1] : face[0], near, far);
  }
};

}  // namespace gp
