// The sparse reduction of one pair, with the stages that measure its anatomy set in between.
#pragma once

#include "../sparse/reduction.cuh"
#include "counts.cuh"
#include "currents.cuh"

namespace gp {

GP_FN void reduce_a_piece(Arena& a, const Dissected& source) {
  const Stage before = a.stage;
  switch (before) {
    case kListStretches:
      return list_stretches(a, source);
    case kFollowEars:
      return follow_ears(a);
    case kCountRed:
      return count_red(a, source);
    case kFindPath:
      return find_path(a, source);
    case kNameHubs:
      return Currents(a).name_hubs(source);
    case kFindDrops:
      return crew::alone([&] { Currents(a).find_drops(); });
    case kAddCurrents:
      return Currents(a).add_up();
    default:
      reduce_a_piece<Drawn>(a, source);
  }
  if (before == kJoinNodes && a.stage == kMergeBonds) {
    crew::alone([&] { begin_stretches(a, source); });
  } else if (a.stage == kDone && source.with_currents && a.cut_count) {
    crew::alone([&] { Currents::begin(a); });
  }
}

}  // namespace gp
