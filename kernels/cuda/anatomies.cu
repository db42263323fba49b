// The further measures of the samples in the screen's queue.
#include "rows.cuh"
// This one needs the crew.
#include "../anatomy/dissection.cuh"

// Each entry of the queue names one pair of a sample.
extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_anatomies(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                            double* out, gp::Stream s, gp::u32 high, const gp::Found* queue,
                            gp::u32 with_currents) {
  using namespace gp;
  reduce_in_arenas<kResults>(
      rows, arenas, board, tasks,
      [&](u32 n) { return Dissected{{{s, queue + n, high}}, with_currents}; },
      [&](u64 n, u32 k, double x) { out[kResults * n + k] = x; });
}
