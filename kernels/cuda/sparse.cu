// The sparse reduction on a GPU: a sample in each row of a thread block, and a row is a warp.
//
// A launch ends by the clock, between two pieces of work. That changes no result, and the next
// launch goes on.
//
// This file is compiled once for each assembly, which GP_VARIANT names. GP_KERNEL names its kernel.
#include "atomics.cuh"
#include "warp.cuh"
#include "work_queue.cuh"
// The reduction needs the warp's functions, so it is included after them.
#include "../sparse/assemblies.cuh"

namespace gp {

// The blocks on one multiprocessor. From sm_100 on, five would leave a thread too few registers.
constexpr int kSparseBlocks = __CUDA_ARCH__ < 1000 ? 5 : 4;

}  // namespace gp

extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    GP_KERNEL(gp::Batch batch, gp::WorkQueue work_queue, gp::u64 cycles) {
  using namespace gp;
  const u32 row = blockIdx.x * blockDim.y + threadIdx.y;
  if (row >= work_queue.rows) return;
  // The clock belongs to a multiprocessor, and a preempted warp may go on at another. Without a
  // sign, a jump of the clock in either direction looks like a long time, and ends the launch.
  const u64 start = clock64();
  Arena& arena = *reinterpret_cast<Arena*>(work_queue.arena(row));
  const u32& held = work_queue.held(row);
  do {
    if (held == kNone) {
      warp::alone([&] {
        if (work_queue.deal(row)) {
          arena.stage = kStart;
          arena.bytes = work_queue.arena_bytes;
        }
      });
      if (held == kNone) return;
    }
    const u32 sample = work_queue.samples[held];
    reduce_a_piece(arena, assemblies::GP_VARIANT(batch, sample));
    if (arena.stage < kDone) continue;
    if (arena.stage == kDone && threadIdx.x < batch.results)
      batch.row(sample)[threadIdx.x] = arena.results[threadIdx.x];
    warp::alone([&] { work_queue.give_up(row, arena.stage == kOutgrown); });
  } while (__all_sync(warp::kAll, u64(clock64()) - start < cycles));
  if (threadIdx.x == 0) work_queue.report(row, share_done(arena));
}
