// Checks a user's own networks, and finds their scales: see gpu_perc/backends/scales.py.
#include "layout.cuh"

namespace gp {

struct Limits {
  double weakest, strongest;  // of any bond
  double range;               // the largest ratio within one network
};

template <class Join>
GP_FN u64 across_warp(u64 x, Join join) {
  for (u32 distance = 16; distance; distance /= 2) {
    x = join(x, __shfl_xor_sync(0xFFFFFFFF, x, distance));
  }
  return x;
}

}  // namespace gp

// Gives each network the bits of its largest bond, and the inverted bits of its least that
// conducts. As integers, infinity, NaN and negative values lie above every valid bond.
// `conducting` counts the bonds of each direction that conduct, in all networks together. For
// an image it counts the pixels, and then those whose left neighbour conducts too.
extern "C" __global__ void __launch_bounds__(128)
    survey_networks(const double* g, gp::Layout layout, gp::u64 first_warp, gp::u64* extremes,
                    gp::u64* conducting) {
  using namespace gp;
  const u64 warp = first_warp + (u64(blockIdx.x) * blockDim.x + threadIdx.x) / 32;
  const u64 n = warp / layout.warps_each;
  if (n >= layout.count) return;
  const GivenArray network = layout.network(g, n, 1);
  const u32 length = layout.length, width = layout.width, lane = threadIdx.x % 32;
  u64 largest = 0, least = 0;
  u32 counts[3] = {};
  for (u32 place = warp % layout.warps_each * 32 + lane; place < layout.planes * length * width;
       place += 32 * layout.warps_each) {
    const u32 k = place / width / length, i = place / width % length, j = place % width;
    const u64 bits = bits_of(network.at(k, i, j));
    const bool outside = layout.planes == GivenArray::kTriangle && i + j >= length;
    if (bits << 1 == 0 || (outside && bits < 0x7FFull << 52)) continue;
    largest = max(largest, bits), least = max(least, ~bits);
    counts[0] += k == 0, counts[1] += k == 1, counts[2] += k == 2;
    if (layout.planes == GivenArray::kImage && j) counts[1] += network.has(0, i, j - 1);
  }
  for (u32 k = 0; k < 3; ++k) {
    const u64 count = across_warp(counts[k], [](u64 a, u64 b) { return a + b; });
    if (lane == 0) atomicAdd(conducting + k, count);
  }
  const auto larger = [](u64 a, u64 b) { return max(a, b); };
  largest = across_warp(largest, larger), least = across_warp(least, larger);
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
