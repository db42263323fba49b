// The dense reduction of a user's own networks.
#include "layout.cuh"
#include "lockstep.cuh"
#include "waves.cuh"

// A scaled conductance below kLeak is that of the clamp alone, and becomes 0.
extern "C" __global__ void __launch_bounds__(256, 4)
    reduce_networks(gp::Steps steps, double* scratch, double* out, const double* g,
                    gp::Layout layout, const double* scale) {
  using namespace gp;
  const auto fill = [&](u64 n, u32 i, u32 j, double (&bond)[3]) {
#pragma unroll
    for (u32 k = 0; k < 3; ++k) bond[k] = layout.network(g, n, 1).at(k, i, j) * scale[n];
  };
  const auto finish = [&](u64 n, u32 k, double pair) {
    out[3 * n + k] = pair < kLeak ? 0 : pair * reciprocal(scale[n]);
  };
  reduce_rows(steps, scratch, fill, finish);
}

extern "C" __global__ void __launch_bounds__(128)
    fill_networks(gp::Wave wave, double* scratch, gp::u64 begin, gp::u32 cells, const double* g,
                  gp::Layout layout, const double* scale) {
  using namespace gp;
  fill_wave(wave, scratch, begin, cells, [&](u64 n, u32 i, u32 j, u32 count, double (&bond)[2]) {
    const GivenArray network = layout.network(g, n, scale[n]);
    bond[0] = network.conductance(i, j, 0);
    if (count == 2) bond[1] = network.conductance(i, j, 1);
  });
}
