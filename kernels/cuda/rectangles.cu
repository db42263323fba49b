// Bond propagation: a band of one rectangle's columns in each warp, and a diagonal in each lane.
//
// The bands of a rectangle follow each other so far apart that those of one launch share no row.
// So a lone rectangle fills the GPU as a stack does, and only the lanes of a warp have to meet.
#include "waves.cuh"

namespace gp {

// What one launch does. Filled by gpu_perc/backends/cuda/bands.py.
struct Ticks {
  u32 columns;     // of a band
  u32 each;        // the ticks that a band does in a launch
  u32 number;      // of the launch. Band b is then at the tick number each - b (each + columns)
  u32 first_band;  // that has work
  u32 bands;       // how many have
  u32 slots;       // the most that ever have, for which there are diagonals
};

GP_FN void advance_by_a_warp(const Row<double>& row) {
  const u32 lane = threadIdx.x % 32;
  const Arm<double> first = row.right_of(row.column);
  double left = row.along[least(row.column + lane, row.last)];
  __syncwarp();
  if (lane == 0) row.remove_site(first);
#pragma unroll 1
  for (u32 i = row.column + 1 + lane; i - lane <= row.last; i += 32) {
    Moved<double> moved{};
    if (i <= row.last) {
      const double d = row.diagonals[i], t = pair_sum(row.below[i], left, d);
      moved = move_diagonal(left, d, t, row.right_of(i), row.above[i]);
      left = row.along[least(i + 31, row.last)];
    }
    __syncwarp();
    if (i <= row.last) row.store(i, moved);
  }
  __syncwarp();
}

}  // namespace gp

extern "C" __global__ void __launch_bounds__(128)
    propagate_bonds(gp::Wave wave, gp::Ticks ticks, double* scratch) {
  using namespace gp;
  const u32 task = (blockIdx.x * blockDim.x + threadIdx.x) / wave.lanes;
  if (task >= wave.count * ticks.bands) return;
  const u32 number = ticks.first_band + task % ticks.bands, height = wave.outline.height;
  const Band band = Band::numbered(number, ticks.columns, wave.outline);
  const Grid<double> grid = wave.grid(scratch, task / ticks.bands);
  double* const held = grid.along(height) + u64(number % ticks.slots) * ticks.columns * height;
  const int begin = ticks.number * ticks.each - number * (ticks.each + ticks.columns);
  const int end = min(begin + int(ticks.each), int(band.ticks(wave.outline)));
#pragma unroll 1
  for (int tick = max(begin, 0); tick < end; ++tick) {
    band.tick(grid, held, tick, [&](const Row<double>& row) {
      wave.lanes == 1 ? row.advance() : advance_by_a_warp(row);
    });
  }
}

// What conducts less than kLeak does so by the clamp alone.
extern "C" __global__ void __launch_bounds__(128)
    finish_rectangles(gp::Wave wave, double* scratch, double* out) {
  using namespace gp;
  const u32 own = blockIdx.x * blockDim.x + threadIdx.x;
  if (own >= wave.count) return;
  const u64 n = wave.first + own;
  const double g = wave.grid(scratch, own).conductance();
  out[3 * n] = g < kLeak ? 0 : g;
  out[3 * n + 1] = out[3 * n + 2] = 0;
}
