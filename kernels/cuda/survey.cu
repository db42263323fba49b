// Checks a user's own networks, and finds their scales: see gpu_perc/networks/stack.py.
#include "../batch.cuh"

namespace gp {

struct Limits {
  double weakest, strongest;  // of any bond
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
// conducts. As integers, NaN and negative values lie above every valid bond.
// `conducting` counts the bonds of each direction that conduct, in all networks together. For
// pixels it counts those that conduct, and then those whose neighbour before them does too. Its
// fourth word counts the perfect conductors, which the extremes leave out.
extern "C" __global__ void __launch_bounds__(128)
    survey_networks(gp::Batch batch, gp::u32 warps_each, gp::u64 first_warp, gp::u64* extremes,
                    gp::u64* conducting) {
  using namespace gp;
  const u64 warp = first_warp + (u64(blockIdx.x) * blockDim.x + threadIdx.x) / 32;
  const u64 n = warp / warps_each;
  if (n >= batch.count) return;
  const u32 length = batch.shape[1], width = batch.shape[2], lane = threadIdx.x % 32;
  const bool of_planes = batch.of_planes;
  u64 largest = 0, least = 0;
  u32 counts[4] = {};
  for (u32 place = warp % warps_each * 32 + lane; place < batch.shape[0] * length * width;
       place += 32 * warps_each) {
    const u32 k = place / width / length, i = place / width % length, j = place % width;
    const long long at =
        n * batch.stride[0] + k * batch.stride[1] + i * batch.stride[2] + j * batch.stride[3];
    const u64 bits = bits_of(batch.entry(at));
    const bool outside = of_planes && batch.shape[0] == GivenArray::kTriangle && i + j >= length;
    if (bits << 1 == 0 || (outside && bits < 0x7FFull << 52)) continue;
    if (bits == 0x7FFull << 52) {
      ++counts[3];
    } else {
      largest = max(largest, bits);
      least = max(least, ~bits);
    }
    const u32 plane = of_planes ? k : 0;
    counts[0] += plane == 0;
    counts[1] += plane == 1;
    counts[2] += plane == 2;
    if (batch.of_pixels && i) counts[1] += conducts(batch.entry(at - batch.stride[2]));
  }
#pragma unroll
  for (u32 k = 0; k < 4; ++k) {
    const u64 count = across_warp(counts[k], [](u64 a, u64 b) { return a + b; });
    if (lane == 0) atomicAdd(conducting + k, count);
  }
  const auto larger = [](u64 a, u64 b) { return max(a, b); };
  largest = across_warp(largest, larger);
  least = across_warp(least, larger);
  if (lane == 0) {
    atomicMax(extremes + 2 * n, largest);
    atomicMax(extremes + 2 * n + 1, least);
  }
}

// The power of two that centres a network's range on 1. `widest` gets the bits of the largest
// ratio within one network, or those of a NaN if any has a value that is not allowed.
extern "C" __global__ void __launch_bounds__(128)
    scale_networks(const gp::u64* extremes, gp::u64 count, gp::Limits limits, double* scale,
                   gp::u64* widest) {
  using namespace gp;
  const u64 n = u64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (n >= count) return;
  const bool empty = extremes[2 * n] == 0;
  const double high = empty ? 1 : from_bits(extremes[2 * n]);
  const double low = empty ? 1 : from_bits(~extremes[2 * n + 1]);
  const bool allowed = high > 0 && high <= limits.strongest && low >= limits.weakest;
  atomicMax(widest, bits_of(allowed ? high / low : not_a_number()));
  scale[n] = from_bits((2046 - ((bits_of(high) >> 52) + (bits_of(low) >> 52)) / 2) << 52);
}
