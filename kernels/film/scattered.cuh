// The way in for a film: its objects are drawn and joined, and those that count give the mesh.
#pragma once

#include "backbone.cuh"
#include "resistors.cuh"

namespace gp {

struct Scattered {
  static constexpr bool kMayUndo = false;

  const Lot& lot;
  u32 sample;

  GP_FN u32 code(Arena& a, u32 node) const { return Resistors(a, lot, sample).code(node); }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    return Resistors(a, lot, sample).each_wide_bond(name, visit);
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return crew::alone([&] { Drawer(a, lot, sample).begin(); });
      case kCountObjects:
        return Drawer(a, lot, sample).count();
      case kClearMarks:
        return Drawer(a, lot, sample).clear_marks();
      case kMarkCells:
        return Drawer(a, lot, sample).mark_cells();
      case kDrawObjects:
        return Drawer(a, lot, sample).draw_objects();
      case kStretchSticks:
        return Drawer(a, lot, sample).stretch_sticks();
      case kFindFirsts:
        return Contacts(a, lot).find_firsts();
      case kFollowObjects:
        return Contacts(a, lot).follow();
      case kTakeStock:
        return crew::alone([&] { Backbone(a, lot).begin(); });
      case kForgetSites:
        return Backbone(a, lot).forget();
      case kSearch:
        return crew::alone([&] { Backbone(a, lot).search(); });
      case kNameNodes:
        return Backbone(a, lot).name_nodes();
      case kBuildNodes:
        return Resistors(a, lot, sample).build_nodes();
      default:
        return Resistors(a, lot, sample).value_junctions();
    }
  }
};

}  // namespace gp
