// The sparse reduction on a card: a sample in each row of a thread block, and a row is a warp.
//
// Each row owns an arena, and takes the next task from a queue when it has finished one. A launch
// ends by the clock, between two pieces of work. That changes no result, and the next launch goes
// on.
//
// This file is compiled once for each way in, which GP_VARIANT names. GP_KERNEL names its kernel.
#include "crew.cuh"
// This one needs the crew.
#include "../sparse/ways_in.cuh"

namespace gp {

// The blocks on one multiprocessor. From sm_100 on, five would leave a thread too few registers.
constexpr int kSparseBlocks = __CUDA_ARCH__ < 1000 ? 5 : 4;

// Filled by gpu_perc/backends/cuda/rows.py.
struct Rows {
  u64 arena_bytes;  // of each row
  u64 cycles;       // after which the launch ends
  u32 count;        // of the rows
  u32 limit;        // the tasks from this one on are not the card's
};

// `board` has these two counters, then for each row the task that it holds or kNone, and then the
// tasks that outgrew their arena.
constexpr u32 kDealt = 0, kTooLarge = 1, kHeld = 2;

}  // namespace gp

// Task t is the sample tasks[t].
extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    GP_KERNEL(gp::Lot lot, gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks) {
  using namespace gp;
  const u32 row = blockIdx.x * blockDim.y + threadIdx.y;
  if (row >= rows.count) return;
  // The clock belongs to a multiprocessor, and a preempted warp may go on at another. Without a
  // sign, a jump of the clock in either direction looks like a long time, and ends the launch.
  const u64 start = clock64();
  Arena& arena = *reinterpret_cast<Arena*>(arenas + row * rows.arena_bytes);
  u32& held = board[kHeld + row];
  do {
    if (held == kNone) {
      crew::alone([&] {
        const u32 task = atomicAdd(board + kDealt, 1u);
        if (task < rows.limit) held = task, arena.stage = kStart, arena.bytes = rows.arena_bytes;
      });
      if (held == kNone) return;
    }
    const u32 sample = tasks[held];
    reduce_a_piece(arena, ways_in::GP_VARIANT(lot, sample));
    if (arena.stage < kDone) continue;
    if (arena.stage == kDone && threadIdx.x < lot.results) {
      lot.row(sample)[threadIdx.x] = arena.results[threadIdx.x];
    }
    crew::alone([&] {
      if (arena.stage == kOutgrown) {
        board[kHeld + rows.count + atomicAdd(board + kTooLarge, 1u)] = held;
      }
      held = kNone;
    });
  } while (__all_sync(crew::kAll, u64(clock64()) - start < rows.cycles));
}
