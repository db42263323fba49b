// The multigrid from start to end, for the host and for a GPU alike. Both do the same arithmetic
// in the same order, and give the same bits.
//
// `Finest` is Grid or Graphs. It does the steps before kAddUp, and has:
//   State        what it keeps in the arena, behind the Hierarchy
//   kIsFirst     whether it is itself the first of the levels that are lists
#pragma once

#include "graph.cuh"
#ifndef GP_IN_DOUBLES
#include "grid.cuh"
#endif

namespace gp::multigrid {

namespace finest {
#ifndef GP_IN_DOUBLES
using grids = Grid;
#endif
using graphs = Graphs<Listed>;
using tori = Graphs<Cells<true>>;
using boxes = Graphs<Cells<false>>;
}  // namespace finest

// One member's work, before the first step.
template <class Finest>
GP_FN void begin(Hierarchy& h, u64 bytes) {
  h.bytes = bytes;
  h.borrowed = 0;
  h.taken = (sizeof h + sizeof(typename Finest::State) + 127) / 128 * 128;
  h.level = h.levels = h.cycled = h.axes = h.longest = h.long_ones = 0;
  h.terminals = 2;
  h.first_looseness = Finest::kIsFirst ? kFirstLoosenessOfGraphs : kFirstLooseness;
#pragma unroll 1
  for (u32(&each)[2] : h.touching) each[0] = each[1] = 0;
  h.tables.windings = nullptr;
  h.blur = h.share = 0;
  h.loops = {};
#pragma unroll 1
  for (double& each : h.results) each = 0;
  h.go_to(kStart);
}

// Repeat it until kDone or kOutgrown.
template <class Finest>
GP_FN void take_a_step(Hierarchy& h, ThreadPool& pool, const Batch& batch, u32 sample) {
  if (h.step < kAddUp) return Finest(h, pool, batch, sample).take_a_step();
  switch (h.step) {
    case kAddUp:
    case kNumber:
      return run_numbering(h, pool);
    case kOpenTables:
    case kCloseTables:
    case kCopyLinks:
      return run_links(h, pool);
    case kComposeGroups:
      return compose_groups(h, pool);
    case kCountMembers:
    case kListMembers:
      return list_members(h, pool);
    case kWeigh:
      return weigh(h, pool);
    case kPick:
      return pick(h, pool);
    case kMatch:
      return match(h, pool);
    case kAttach:
      return attach(h, pool);
    case kOpenLevel:
      return pool.alone([&] { open_level(h); });
    case kGroup:
      return group(h, pool);
    case kEnterLinks:
      return enter_links(h, pool);
    case kInherit:
      return inherit(h, pool);
    case kBeginAxes:
      return pool.alone([&] { Control{h, batch}.begin_axes(sample); });
    case kSweep:
      return sweep(h, pool);
    case kRestrict:
      return restrict_residual(h, pool);
    case kProlong:
      return prolong(h, pool);
    case kSmooth:
      return smooth(h, pool);
    case kTurn:
      return turn(h, pool);
    case kApply:
      return apply(h, pool, Finest::kIsFirst);
    case kAdvance:
      return advance(h, pool);
    case kGather:
      return gather(h, pool);
    default:
      return balance(h, pool);
  }
}

}  // namespace gp::multigrid
