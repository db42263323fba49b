// The sizes of a sample's clusters. cpu/one_thread.hpp or cuda/atomics.cuh must be included first.
#pragma once

#include "../batch.cuh"

namespace gp::clusters {

// A row has how the sample connects, and then perhaps its census. Between plates, the first entry
// says whether they are joined.
constexpr u32 kWoundAxes = 0, kSpanned = 1, kEvents = 2;
constexpr u32 kBins = 32;

GP_FN bool wants_a_census(const Batch& batch) { return batch.width > kEvents; }

struct Census {
  u64 squares;  // the sum of those of all sizes
  u32 largest, second;
  u32 bins[1 + kBins];  // the clusters, by the number of binary digits of their size

  // Any number of threads may enter clusters at once. The size 0 stands for none.
  GP_FN void enter(u32 size) {
    atomic::count(bins, bit_length(2 * size + 1) - 1);  // which needs no branch for 0
    if (size <= atomic::load(&second)) return;
    const u32 before = atomic::raise(&largest, size);
    atomic::raise(&second, least(before, size));
  }

  // As gpu_perc/backends/batches.py has it.
  GP_FN void write(double* row, u32 sites) const {
    double* const out = row + kEvents;
    out[0] = sites;
    out[1] = largest;
    out[2] = second;
    out[3] = double(squares - u64(largest) * largest);
#pragma unroll 1
    for (u32 k = 0; k < kBins; ++k) out[4 + k] = bins[1 + k];
  }
};

}  // namespace gp::clusters
