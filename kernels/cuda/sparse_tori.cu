// The sparse reduction of a stream's tori, from the index (high, low) on.
#include "rows.cuh"
// This one needs the crew.
#include "../torus/periodic.cuh"

extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_tori(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                       double* out, const gp::Torus* torus, gp::Stream s, gp::u32 high,
                       gp::u32 low) {
  using namespace gp;
  reduce_in_arenas<kResults>(
      rows, arenas, board, tasks,
      [&](u32 n) { return Periodic<DrawnCells>{*torus, {s, high, low + n}}; },
      [&](u64 n, u32 k, double x) { out[kResults * n + k] = x; });
}
