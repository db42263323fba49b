// A stack of a user's own networks on the card, with any strides.
#pragma once

#include "../given.cuh"

namespace gp {

struct Layout {
  long long stride[4];        // in doubles
  u64 count;                  // of the networks
  u32 planes, length, width;  // the shape of each
  u32 warps_each;             // that survey one

  GP_FN GivenArray network(const double* g, u64 n, double scale) const {
    return {g + (long long)n * stride[0],
            {stride[1], stride[2], stride[3]},
            scale,
            planes,
            length,
            width};
  }
};

}  // namespace gp
