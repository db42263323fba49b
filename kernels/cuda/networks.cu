// A user's own networks, of any strides: the device's side of gpu_perc/networks.py.
#include "lockstep.cuh"

namespace gp {

struct Layout {
  long long stride[4];  // in doubles
  u64 count;
  u32 size, warps_each;

  GP_FN double at(const double* g, u64 n, u32 k, u32 i, u32 j) const {
    return g[(long long)n * stride[0] + k * stride[1] + i * stride[2] + j * stride[3]];
  }
};

struct Limits {
  double weakest, strongest, range;
};

GP_FN u64 warp_max(u64 x) {
  for (u32 distance = 16; distance; distance /= 2) {
    x = max(x, __shfl_xor_sync(0xFFFFFFFF, x, distance));
  }
  return x;
}

}  // namespace gp

// Gives each network the bits of its largest bond, and the inverted bits of its least that
// conducts. As integers, infinity, NaN and negative values lie above every valid bond.
extern "C" __global__ void __launch_bounds__(128)
    survey_networks(const double* g, gp::Layout layout, gp::u64 first_warp, gp::u64* extremes) {
  using namespace gp;
  const u64 warp = first_warp + (u64(blockIdx.x) * blockDim.x + threadIdx.x) / 32;
  const u64 n = warp / layout.warps_each;
  if (n >= layout.count) return;
  const u32 size = layout.size, lane = threadIdx.x % 32;
  u64 largest = 0, least = 0;
  for (u32 place = warp % layout.warps_each * 32 + lane; place < 3 * size * size;
       place += 32 * layout.warps_each) {
    const u32 i = place / size % size, j = place % size;
    const u64 bits = bits_of(layout.at(g, n, place / size / size, i, j));
    if (bits << 1 == 0 || (i + j >= size && bits < 0x7FFull << 52)) continue;
    largest = max(largest, bits), least = max(least, ~bits);
  }
  largest = warp_max(largest), least = warp_max(least);
  if (lane == 0) atomicMax(extremes + 2 * n, largest), atomicMax(extremes + 2 * n + 1, least);
}

// The power of two that centres a network's range on 1. `refused` counts from the last network.
extern "C" __global__ void __launch_bounds__(128)
    scale_networks(const gp::u64* extremes, gp::u64 count, gp::Limits limits, double* scale,
                   gp::u64* refused) {
  using namespace gp;
  const u64 n = u64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (n >= count) return;
  const bool empty = extremes[2 * n] == 0;
  const double high = empty ? 1 : from_bits(extremes[2 * n]);
  const double low = empty ? 1 : from_bits(~extremes[2 * n + 1]);
  if (!(high > 0 && high <= limits.strongest && low >= limits.weakest &&
        high <= low * limits.range)) {
    atomicMax(refused, count - n);
  }
  scale[n] = from_bits((2046 - ((bits_of(high) >> 52) + (bits_of(low) >> 52)) / 2) << 52);
}

// A scaled conductance below `leak` is that of the clamp alone, and becomes 0.
extern "C" __global__ void __launch_bounds__(256, 4)
    reduce_networks(gp::Steps steps, double* scratch, double* out, const double* g,
                    gp::Layout layout, const double* scale, double leak) {
  using namespace gp;
  const auto fill = [&](u64 n, u32 i, u32 j, double (&bond)[3]) {
    for (u32 k = 0; k < 3; ++k) bond[k] = fabs(layout.at(g, n, k, i, j)) * scale[n];  // or -0
  };
  const auto finish = [&](u64 n, u32 k, double pair) {
    out[3 * n + k] = pair < leak ? 0 : pair * reciprocal(scale[n]);
  };
  reduce_rows(steps, scratch, fill, finish);
}
