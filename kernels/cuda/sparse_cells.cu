// The sparse reduction of a user's own periodic cells.
#include "rows.cuh"
// This one needs the crew.
#include "../torus/periodic.cuh"

// A row of `out` has `width` entries: the results, and then the fields if there is room.
extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_cells(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                        double* out, gp::u64 width, const gp::Torus* torus, gp::u32 drive,
                        const double* g, long long sample_stride, long long bond_stride,
                        const double* scale) {
  using namespace gp;
  const auto source = [&](u32 n) {
    double* const fields = width > kResults ? out + width * n + kResults : nullptr;
    return Periodic<GivenCells>{
        *torus, {g + n * sample_stride, bond_stride, scale[n]}, fields, drive};
  };
  reduce_in_arenas<kResults>(rows, arenas, board, tasks, source, [&](u64 n, u32 k, double x) {
    out[width * n + k] = k < kComponents ? x * reciprocal(scale[n]) : x;
  });
}
