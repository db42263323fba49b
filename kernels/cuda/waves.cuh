// A wave: the rectangles that are on the GPU at once for bond propagation.
#pragma once

#include "../bond_propagation.cuh"

namespace gp {

// Filled by gpu_perc/backends/cuda/bands.py.
struct Wave {
  u64 first;        // the first sample
  u64 words;        // of each in the scratch: its grid, and then the diagonals of its bands
  Outline outline;  // of each
  u32 count;        // of the samples
  u32 lanes;        // that share a row: 1, or a whole warp

  GP_FN Grid<double> grid(double* scratch, u32 n) const { return {scratch + n * words, outline}; }
};

// Each thread fills one cell, counted from `begin` over all samples. bonds(sample, i, j, count, g)
// gives the first `count` of its two bonds.
template <class Bonds>
GP_FN void fill_wave(Wave wave, double* scratch, u64 begin, u32 cells, Bonds bonds) {
  const u32 own = blockIdx.x * blockDim.x + threadIdx.x, length = wave.outline.length;
  if (own >= cells) return;
  const u32 area = length * wave.outline.height, n = u32((begin + own) / area);
  const u32 cell = u32(begin + own - u64(n) * area), i = cell % length, j = cell / length;
  double g[2] = {0, 0};
  bonds(wave.first + n, i, j, i && j + 1 < wave.outline.height ? 2 : 1, g);
  wave.grid(scratch, n).along(j)[i] = clamped(g[0]);
  wave.grid(scratch, n).across(j)[i] = clamped(g[1]);
}

}  // namespace gp
