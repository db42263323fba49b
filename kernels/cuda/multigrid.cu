// The multigrid on a GPU: a sample in each row of the grid of blocks. See thread_pool.cuh.
//
// This file is compiled once for each kind of finest level, which GP_VARIANT names. GP_KERNEL names
// its kernel.
#include "thread_pool.cuh"
#include "work_queue.cuh"
// The reduction needs the thread pool, so it is included after it.
#include "../multigrid/reduction.cuh"

// A launch of the leaders ends once their steps have cost `budget`.
extern "C" __global__ void __launch_bounds__(gp::multigrid::kPoolThreads, 2)
    GP_KERNEL(gp::Batch batch, gp::WorkQueue work_queue, gp::u32* paused, gp::u64 small,
              gp::u64 budget, gp::u32 spreads) {
  using namespace gp;
  using namespace gp::multigrid;
  using Finest = finest::GP_VARIANT;
  const u32 row = blockIdx.x, &held = work_queue.held(row);
  ThreadPool pool{nullptr, small, spreads != 0, paused[row] != 0};
  if (spreads && !pool.resumes) return;
  do {
    Hierarchy& h = *reinterpret_cast<Hierarchy*>(work_queue.arena(afresh(row)));
    pool.partials = &h.partials;
    if (held == kNone) {
      pool.alone([&] {
        if (work_queue.deal(row)) begin<Finest>(h, work_queue.arena_bytes);
      });
      if (held == kNone) break;
    }
    const u32 sample = work_queue.samples[held];
    if (h.step < kDone) take_a_step<Finest>(h, pool, batch, sample);
    if (spreads) return;
    pool.spent += u64(h.longest) * kPoolThreads;  // one thread goes through all of a node's links
    if (h.step < kDone) continue;
    if (h.step == kDone && threadIdx.x < kResults)
      batch.row(sample)[threadIdx.x] = h.results[threadIdx.x];
    pool.alone([&] { work_queue.give_up(row, h.step == kOutgrown); });
  } while (!pool.pauses && pool.spent < budget);
  const Hierarchy& h = *reinterpret_cast<Hierarchy*>(work_queue.arena(row));
  pool.alone([&] {
    paused[row] = pool.pauses;
    work_queue.report(row, held == kNone ? 0 : float(h.share));
  });
}
