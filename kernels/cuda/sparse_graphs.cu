// The sparse reduction of samples of a user's own graph.
#include "rows.cuh"
// This one needs the crew.
#include "../sparse/search.cuh"

// A row of `out` has `width` entries: the conductance, and then the fields if that is more than 1.
extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_graphs(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                         double* out, gp::u64 width, gp::Graph graph, const double* g,
                         long long sample_stride, long long bond_stride, const double* scale) {
  using namespace gp;
  const auto source = [&](u32 n) {
    return Searched{graph, g + n * sample_stride, bond_stride, scale[n],
                    width > 1 ? out + width * n + 1 : nullptr};
  };
  reduce_in_arenas<1>(rows, arenas, board, tasks, source, [&](u64 n, u32, double pair) {
    out[width * n] = pair * reciprocal(scale[n]);
  });
}
