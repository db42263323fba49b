// The sparse reduction of the samples in the screen's queue.
#include "rows.cuh"
// This one needs the crew.
#include "../trace/traced.cuh"

extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_samples(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                          double* out, gp::Stream s, gp::u32 high, const gp::Found* queue) {
  using namespace gp;
  reduce_in_arenas(
      rows, arenas, board, tasks, [&](u32 n) { return Traced<Drawn>{{s, queue + n, high}}; },
      [&](u64 n, u32 k, double g) {
        out[3 * n + k] = (queue[n].links & s.pairs) >> k & 1 ? g : 0;
      });
}
