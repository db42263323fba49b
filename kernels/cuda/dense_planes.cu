// The dense reduction of a user's own networks.
#include "../batch.cuh"
#include "lockstep.cuh"
#include "waves.cuh"

// A scaled conductance below kLeak is that of the clamp alone, and becomes 0.
extern "C" __global__ void __launch_bounds__(256, 4)
    dense_planes(gp::Batch batch, gp::Steps steps, double* scratch) {
  using namespace gp;
  const auto fill = [&](u64 n, u32 i, u32 j, double (&bond)[3]) {
    const double* const cell = batch.doubles(n) + i * batch.stride[2] + j * batch.stride[3];
#pragma unroll
    for (u32 k = 0; k < 3; ++k) bond[k] = cell[k * batch.stride[1]] * batch.scales[n];
  };
  reduce_rows(steps, scratch, fill,
              [&](u64 n, u32 k, double g) { batch.row(n)[k] = g < kLeak ? 0 : g; });
}

extern "C" __global__ void __launch_bounds__(128, 4)
    fill_dense_planes(gp::Batch batch, gp::Wave wave, double* scratch, gp::u64 begin,
                      gp::u32 cells) {
  using namespace gp;
  fill_wave(wave, scratch, begin, cells, [&](u64 n, u32 i, u32 j, u32 count, double (&bond)[2]) {
    const GivenArray network = batch.plane(n);
    bond[0] = network.conductance(i, j, 0);
    if (count == 2) bond[1] = network.conductance(i, j, 1);
  });
}
