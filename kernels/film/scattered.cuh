// The way in for a film: its objects are drawn and joined, and the graph that results is searched.
#pragma once

#include "../sparse/search.cuh"
#include "junctions.cuh"

namespace gp {

struct Scattered {
  static constexpr bool kMayUndo = false;

  const Lot& lot;
  u32 sample;

  GP_FN u32 code(Arena& a, u32 node) const {
    return Junctions(a, lot, sample).code(a.at<u32>(a.search.sites)[node], kCodeBits);
  }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    return graph(a).each_wide_bond(a, name, visit);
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
      case kListBonds:
        return crew::alone([&] { Junctions(a, lot, sample).list_bonds(); });
      case kPlacePoints:
        return Junctions(a, lot, sample).place_points();
      case kJoinPoints:
        return Junctions(a, lot, sample).join_points();
      case kValueJunctions:
        return Junctions(a, lot, sample).value_junctions();
      case kEnterGraph:
        return crew::alone([&] { graph(a).lay_out(a); });
      default:
        return graph(a).go_on(a);
    }
  }

 private:
  GP_FN Searched<Resistors> graph(Arena& a) const { return {{a}, lot, sample}; }
};

}  // namespace gp
