// The multigrid on a card: a sample in each row of the grid of blocks. See team.cuh.
//
// This file is compiled once for each kind of finest level, which GP_VARIANT names. GP_KERNEL names
// its kernel.
#include "board.cuh"
#include "team.cuh"
// This one needs the team.
#include "../multigrid/reduction.cuh"

// A launch of the leaders ends once their steps have cost `budget`.
extern "C" __global__ void __launch_bounds__(gp::multigrid::kTeamThreads, 2)
    GP_KERNEL(gp::Lot lot, gp::Board board, gp::u32* paused, gp::u64 small, gp::u64 budget,
              gp::u32 spreads) {
  using namespace gp;
  using namespace gp::multigrid;
  using Finest = finest::GP_VARIANT;
  const u32 row = blockIdx.x, &held = board.held(row);
  Team team{nullptr, small, spreads != 0, paused[row] != 0};
  if (spreads && !team.resumes) return;
  do {
    Hierarchy& h = *reinterpret_cast<Hierarchy*>(board.arena(afresh(row)));
    team.partials = &h.partials;
    if (held == kNone) {
      team.alone([&] {
        if (board.deal(row)) begin<Finest>(h, board.arena_bytes);
      });
      if (held == kNone) break;
    }
    const u32 sample = board.samples[held];
    if (h.step < kDone) take_a_step<Finest>(h, team, lot, sample);
    if (spreads) return;
    if (h.step < kDone) continue;
    if (h.step == kDone && threadIdx.x < kResults)
      lot.row(sample)[threadIdx.x] = h.results[threadIdx.x];
    team.alone([&] { board.give_up(row, h.step == kOutgrown); });
  } while (!team.pauses && team.spent < budget);
  const Hierarchy& h = *reinterpret_cast<Hierarchy*>(board.arena(row));
  team.alone(
      [&] { paused[row] = team.pauses, board.report(row, held == kNone ? 0 : float(h.share)); });
}
