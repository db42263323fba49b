// The sparse reduction on a card: a sample in each row of a thread block, and a row is a warp.
//
// A launch ends by the clock, between two pieces of work. That changes no result, and the next
// launch goes on.
//
// This file is compiled once for each way in, which GP_VARIANT names. GP_KERNEL names its kernel.
#include "board.cuh"
#include "crew.cuh"
// This one needs the crew.
#include "../sparse/ways_in.cuh"

namespace gp {

// The blocks on one multiprocessor. From sm_100 on, five would leave a thread too few registers.
constexpr int kSparseBlocks = __CUDA_ARCH__ < 1000 ? 5 : 4;

}  // namespace gp

extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    GP_KERNEL(gp::Lot lot, gp::Board board, gp::u64 cycles) {
  using namespace gp;
  const u32 row = blockIdx.x * blockDim.y + threadIdx.y;
  if (row >= board.rows) return;
  // The clock belongs to a multiprocessor, and a preempted warp may go on at another. Without a
  // sign, a jump of the clock in either direction looks like a long time, and ends the launch.
  const u64 start = clock64();
  Arena& arena = *reinterpret_cast<Arena*>(board.arena(row));
  const u32& held = board.held(row);
  do {
    if (held == kNone) {
      crew::alone([&] {
        if (board.deal(row)) arena.stage = kStart, arena.bytes = board.arena_bytes;
      });
      if (held == kNone) return;
    }
    const u32 sample = board.samples[held];
    reduce_a_piece(arena, ways_in::GP_VARIANT(lot, sample));
    if (arena.stage < kDone) continue;
    if (arena.stage == kDone && threadIdx.x < lot.results)
      lot.row(sample)[threadIdx.x] = arena.results[threadIdx.x];
    crew::alone([&] { board.give_up(row, arena.stage == kOutgrown); });
  } while (__all_sync(crew::kAll, u64(clock64()) - start < cycles));
  if (threadIdx.x == 0) board.report(row, share_done(arena));
}
