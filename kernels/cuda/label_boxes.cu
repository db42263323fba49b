// The labelling of boxes on a GPU: a sample in each row of the grid of blocks. See thread_pool.cuh.
#include "atomics.cuh"
#include "thread_pool.cuh"
#include "work_queue.cuh"
// The labelling needs the names of those headers, so it is included after them.
#include "../clusters/labelling.cuh"

// A launch of the leaders ends once their steps have cost `budget`.
extern "C" __global__ void __launch_bounds__(gp::multigrid::kPoolThreads, 2)
    label_boxes(gp::Batch batch, gp::WorkQueue work_queue, gp::u32* paused, gp::u64 small,
                gp::u64 budget, gp::u32 spreads) {
  using namespace gp;
  using namespace gp::clusters;
  const u32 row = blockIdx.x, &held = work_queue.held(row);
  multigrid::ThreadPool pool{nullptr, small, spreads != 0, paused[row] != 0};
  if (spreads && !pool.resumes) return;
  State& state = *reinterpret_cast<State*>(work_queue.arena(row));
  do {
    if (held == kNone) {
      pool.alone([&] {
        if (work_queue.deal(row)) state.begin(batch);
      });
      if (held == kNone) break;
    }
    Labelling<multigrid::ThreadPool>(state, pool, batch, work_queue.samples[held]).take_a_step();
    if (spreads) return;
    if (state.step == kDone) pool.alone([&] { work_queue.give_up(row, false); });
  } while (!pool.pauses && pool.spent < budget);
  pool.alone([&] {
    paused[row] = pool.pauses;
    work_queue.report(row, held == kNone ? 0 : float(state.step) / kDone);
  });
}
