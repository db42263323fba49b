// The assembly for a film: its objects are drawn and joined, and those that count give the mesh.
#pragma once

#include "backbone.cuh"
#include "resistors.cuh"

namespace gp {

struct Scattered {
  static constexpr bool kGivesFields = false;

  const Batch& batch;
  u32 sample;

  GP_FN u32 code(Arena& a, u32 node) const { return Resistors(a, batch, sample).code(node); }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    return Resistors(a, batch, sample).each_wide_bond(name, visit);
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return warp::alone([&] { Drawer(a, batch, sample).begin(); });
      case kCountObjects:
        return Drawer(a, batch, sample).count();
      case kClearMarks:
        return Drawer(a, batch, sample).clear_marks();
      case kMarkCells:
        return Drawer(a, batch, sample).mark_cells();
      case kDrawObjects:
        return Drawer(a, batch, sample).draw_objects();
      case kStretchSticks:
        return Drawer(a, batch, sample).stretch_sticks();
      case kFindFirsts:
        return Contacts(a, batch).find_firsts();
      case kFollowObjects:
        return Contacts(a, batch).follow();
      case kTakeStock:
        return warp::alone([&] { Backbone(a, batch).begin(); });
      case kForgetSites:
        return Backbone(a, batch).forget();
      case kSearch:
        return warp::alone([&] { Backbone(a, batch).search(); });
      case kNameNodes:
        return Backbone(a, batch).name_nodes();
      case kBuildNodes:
        return Resistors(a, batch, sample).build_nodes();
      default:
        return Resistors(a, batch, sample).value_junctions();
    }
  }
};

}  // namespace gp
