// The multigrid from start to end, for the host and for a card alike. Both do the same arithmetic
// in the same order, and give the same bits.
//
// `Finest` is Grid or Graphs. It does the steps before kAddUp, and has:
//   State        what it keeps in the arena, behind the Hierarchy
//   kIsFirst     whether it is itself the first of the levels that are lists
#pragma once

#include "graph.cuh"
#include "grid.cuh"

namespace gp::multigrid {

namespace finest {
using grids = Grid;
using graphs = Graphs<Listed>;
using tori = Graphs<Cells<true>>;
using boxes = Graphs<Cells<false>>;
}  // namespace finest

// One member's work, before the first step.
template <class Finest>
GP_FN void begin(Hierarchy& h, u64 bytes) {
  h.bytes = bytes, h.borrowed = 0,
  h.taken = (sizeof h + sizeof(typename Finest::State) + 127) / 128 * 128;
  h.level = h.levels = h.cycled = h.axes = h.joined = h.wound = 0;
  h.tables.windings = nullptr, h.blur = h.share = 0;
#pragma unroll 1
  for (u64& each : h.loops) each = 0;
#pragma unroll 1
  for (double& each : h.results) each = 0;
  h.go_to(kStart);
}

// Repeat it until kDone or kOutgrown.
template <class Finest>
GP_FN void take_a_step(Hierarchy& h, Team& team, const Lot& lot, u32 sample) {
  if (h.step < kAddUp) return Finest(h, team, lot, sample).take_a_step();
  switch (h.step) {
    case kAddUp:
    case kNumber:
      return run_numbering(h, team);
    case kOpenTables:
    case kCloseTables:
    case kCopyLinks:
      return run_links(h, team);
    case kComposeGroups:
      return compose_groups(h, team);
    case kCountMembers:
    case kListMembers:
      return list_members(h, team);
    case kWeigh:
      return weigh(h, team);
    case kPick:
      return pick(h, team);
    case kMatch:
      return match(h, team);
    case kAttach:
      return attach(h, team);
    case kOpenLevel:
      return team.alone([&] { open_level(h); });
    case kGroup:
      return group(h, team);
    case kEnterLinks:
      return enter_links(h, team);
    case kInherit:
      return inherit(h, team);
    case kBeginAxes:
      return team.alone([&] { Control{h, lot}.begin_axes(); });
    case kSweep:
      return sweep(h, team);
    case kRestrict:
      return restrict_residual(h, team);
    case kProlong:
      return prolong(h, team);
    case kSmooth:
      return smooth(h, team);
    case kTurn:
      return turn(h, team);
    case kApply:
      return apply(h, team, Finest::kIsFirst);
    case kAdvance:
      return advance(h, team);
    case kGather:
      return gather(h, team);
    default:
      return balance(h, team);
  }
}

}  // namespace gp::multigrid
