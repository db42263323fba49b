// Gathers the results of the reductions, and adds them up.
#include "../tally.cuh"

// Puts the results that the host has computed among those of the GPU.
extern "C" __global__ void __launch_bounds__(128)
    place_conductances(double* out, const gp::u32* samples, const double* g, gp::u64 count,
                       gp::u64 width) {
  const gp::u64 n = gp::u64(blockIdx.x) * blockDim.x + threadIdx.x;
  if (n < count * width) out[width * samples[n / width] + n % width] = g[n];
}

// The sums are integers, so the order of the atomic additions changes no bit. There are several
// copies of the tallies, since additions to one word would wait for each other.
extern "C" __global__ void __launch_bounds__(128)
    tally_samples(const gp::Found* queue, const double* g, gp::u32 count, gp::u32 low,
                  gp::u32 pairs, gp::u64* words, const gp::u32* edges, gp::u32 rows,
                  gp::u32 copies) {
  using namespace gp;
  const u32 n = blockIdx.x * blockDim.x + threadIdx.x;
  if (n >= count) return;
  const Tallies tallies{words + u64(n % copies) * rows * kTallyWords, edges, rows};
  u64* const tally = tallies.of(queue[n].low - low);
  add_sample(queue[n].links, pairs, g + 3ull * n,
             [&](u32 word, u64 x) { atomicAdd(tally + word, x); });
}
