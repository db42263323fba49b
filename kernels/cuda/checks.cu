// The generators on their own, so that `gpu-perc doctor` can compare them with published answers.
#include "../generators.cuh"

// Each thread replaces one counter by its random words.
extern "C" __global__ void __launch_bounds__(128)
    mix_counters(gp::u32* counters, const gp::u32* keys, gp::u32 count, gp::u32 threefry) {
  using namespace gp;
  if (threadIdx.x >= count) return;
  u32 x[4], key[4];
  for (u32 k = 0; k < 4; ++k) {
    x[k] = counters[4 * threadIdx.x + k];
    key[k] = keys[4 * threadIdx.x + k];
  }
  threefry ? Threefry::mix(x, key) : Philox::mix(x, key);
  for (u32 k = 0; k < 4; ++k) counters[4 * threadIdx.x + k] = x[k];
}
