// The assembly for a film: its objects are drawn and joined, and those that count give the mesh.
#pragma once

#include "../sparse/unrolled.cuh"
#include "backbone.cuh"
#include "contacts.cuh"
#include "objects.cuh"
#include "resistors.cuh"

namespace gp {

struct Scattered {
  static constexpr bool kGivesFields = false;

  const Batch& batch;
  u32 sample;

  GP_FN const Film& film() const { return film_of(batch); }

  GP_FN u32 code(Arena& a, u32 node) const { return Resistors(a, batch, sample).code(node); }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    return Resistors(a, batch, sample).each_wide_bond(name, visit);
  }

  // The stages before kFindFirsts.
  GP_FN void draw(Arena& a) const {
    if (a.stage >= kSurveyObjects) return Sorter(a, film()).sort();
    const Drawer drawer(a, batch, sample);
    switch (a.stage) {
      case kStart:
        return warp::alone([&] { drawer.begin(batch.found[sample].onset()); });
      case kCountObjects:
        return drawer.count();
      case kClearMarks:
        return drawer.clear_marks();
      case kMarkCells:
        return drawer.mark_cells();
      case kDrawObjects:
        return drawer.draw_objects();
      case kTurnRods:
        return drawer.turn_rods();
      default:
        return drawer.stretch();
    }
  }

  // Those before kTakeStock.
  GP_FN void search(Arena& a) const {
    if (a.stage < kFindFirsts) return draw(a);
    a.stage == kFindFirsts ? Contacts(a, film()).find_firsts() : Contacts(a, film()).follow();
  }

  GP_FN void enter(Arena& a) const {
    if (a.stage < kTakeStock) return search(a);
    switch (a.stage) {
      case kTakeStock:
        return warp::alone([&] { Backbone(a, film()).begin(); });
      case kForgetSites:
        return Backbone(a, film()).forget();
      case kSearch:
        return warp::alone([&] { Backbone(a, film()).search(); });
      case kNameNodes:
        return Backbone(a, film()).name_nodes();
      case kBuildNodes:
        return Resistors(a, batch, sample).build_nodes();
      default:
        return Resistors(a, batch, sample).value_junctions();
    }
  }
};

// The bonds of a periodic film's mesh, as a list for ../sparse/unrolled.cuh.
struct FilmBonds : Scattered {
  GP_FN void enter(Arena& a) const { a.stage == kListBonds ? list_bonds(a) : Scattered::enter(a); }
  GP_FN u32 dimension() const { return film().dimension; }
  GP_FN u32 sites(Arena& a) const { return a.objects.sites; }
  GP_FN u32 bonds(Arena& a) const { return a.objects.bond_count; }
  GP_FN WoundBond bond(Arena& a, u32 n) const { return a.at<WoundBond>(a.objects.bonds)[n]; }

 private:
  GP_STAGE void list_bonds(Arena& a) const {
    const Resistors resistors(a, batch, sample);
    Objects& own = a.objects;
    const auto work = [&](u32 n) {
      return resistors.each_bond(2 + n, [&](u32 other, double g, Winding winding) {
        if (a.extend(sizeof(WoundBond)))
          a.at<WoundBond>(own.bonds)[own.bond_count++] = {g, winding, 2 + n, other};
      });
    };
    a.next_arcs_alone(a.mesh.listed, work, [&] {
      own.sites = a.mesh.node_count;
      a.stage = kUnroll;
    });
  }
};

}  // namespace gp
