// The sparse reduction of a user's own networks.
#include "layout.cuh"
#include "rows.cuh"
// This one needs the crew.
#include "../trace/traced.cuh"

extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_networks(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                           double* out, const double* g, gp::Layout layout, const double* scale) {
  using namespace gp;
  reduce_in_arenas(
      rows, arenas, board, tasks,
      [&](u32 n) { return Traced<Given>{{layout.network(g, n, scale[n])}}; },
      [&](u64 n, u32 k, double pair) { out[3 * n + k] = pair * reciprocal(scale[n]); });
}
