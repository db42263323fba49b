// The labelling of boxes and the search for their onsets, on a GPU: a sample in each row of the
// grid of blocks. See thread_pool.cuh.
#include "atomics.cuh"
#include "thread_pool.cuh"
#include "work_queue.cuh"
// These need the names of those headers, so they are included after them.
#include "../clusters/labelling.cuh"
#include "../clusters/onset.cuh"

using namespace gp;

// A launch of the leaders ends once their steps have cost `budget`.
template <class Steps>
GP_FN void take_steps(const Batch& batch, WorkQueue& work_queue, u32* paused, u64 small, u64 budget,
                      u32 spreads) {
  using clusters::kDone;
  const u32 row = blockIdx.x, &held = work_queue.held(row);
  multigrid::ThreadPool pool{nullptr, small, spreads != 0, paused[row] != 0};
  if (spreads && !pool.resumes) return;
  auto& state = *reinterpret_cast<typename Steps::State*>(work_queue.arena(row));
  do {
    if (held == kNone) {
      pool.alone([&] {
        if (work_queue.deal(row)) state.begin(batch, work_queue.samples[held]);
      });
      if (held == kNone) break;
    }
    Steps(state, pool, batch, work_queue.samples[held]).take_a_step();
    if (spreads) return;
    if (state.step == kDone) pool.alone([&] { work_queue.give_up(row, false); });
  } while (!pool.pauses && pool.spent < budget);
  pool.alone([&] {
    paused[row] = pool.pauses;
    work_queue.report(row, held == kNone ? 0 : float(state.step) / kDone);
  });
}

extern "C" __global__ void __launch_bounds__(multigrid::kPoolThreads, 2)
    label_boxes(Batch batch, WorkQueue work_queue, u32* paused, u64 small, u64 budget,
                u32 spreads) {
  take_steps<clusters::Labelling<multigrid::ThreadPool>>(batch, work_queue, paused, small, budget,
                                                         spreads);
}

extern "C" __global__ void __launch_bounds__(multigrid::kPoolThreads, 2)
    find_onsets(Batch batch, WorkQueue work_queue, u32* paused, u64 small, u64 budget,
                u32 spreads) {
  take_steps<clusters::OnsetSearch<multigrid::ThreadPool>>(batch, work_queue, paused, small, budget,
                                                           spreads);
}
