// A stack of a user's own networks on the card, with any strides.
#pragma once

#include "../network.cuh"

namespace gp {

struct Layout {
  long long stride[4];  // in doubles
  u64 count;
  u32 planes, length, width, warps_each;

  GP_FN Network network(const double* g, u64 n, double scale) const {
    return {g + (long long)n * stride[0],
            {stride[1], stride[2], stride[3]},
            scale,
            planes,
            length,
            width};
  }
};

}  // namespace gp
