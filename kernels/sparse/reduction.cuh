// The sparse reduction from start to end, for the host and for a GPU alike. A source's assembly
// builds a mesh. Its small stars are eliminated, and then the rest in dense fronts, until only the
// terminals are left. Both targets do the same arithmetic in the same order, and give the same
// bits.
//
// A source has:
//   enter(arena)                         one piece of its assembly, from kStart to kSmallStars
//   code(arena, node)                    where the node lies: see tree.cuh
//   each_wide_bond(arena, name, visit)   the bonds that no node holds: see nodes.cuh. It is a work
//                                        for Arena::next_arcs_alone
//   kGivesFields                             whether it can ask for the fields. It then also has:
//   terminal(0)                          the one at the potential 1
//   note_drop(arena, origin, drop)       takes the drop along a bond that no node holds
//   deliver(arena)                       one piece of the stage kDeliver
// `Searched` in search.cuh is the shortest example.
#pragma once

#include "back_substitution.cuh"
#include "small_stars.cuh"

namespace gp {

// A source with other terminals has its own version of this, and needs no terminal(0).
template <class Source>
GP_FN void work_on_last_mesh(Arena& a, const Source& source) {
  warp::alone([&] {
    Elimination(a).finish();
    if constexpr (Source::kGivesFields) {
      if (a.mesh.wants_fields) BackSubstitution(a).begin(source.terminal(0));
    }
  });
}

template <class Source>
GP_FN void substitute_a_piece(Arena& a, const Source& source) {
  switch (a.stage) {
    case kOpenDrops:
      return BackSubstitution(a).open();
    case kInheritDrops:
      return BackSubstitution(a).inherit();
    case kFindDrops:
      return BackSubstitution(a).find_drops();
    case kHandBack:
      return warp::alone([&] { BackSubstitution(a).hand_back(source); });
    case kSubstituteSmallStars:
      return substitute_small_stars(a);
    default:
      return source.deliver(a);
  }
}

// About how far a sample has come.
GP_FN float share_done(const Arena& a) {
  if (a.stage < kOpenFront || !(a.tree.work > 0)) return 0;
  return a.tree.worked < a.tree.work ? float(a.tree.worked) / float(a.tree.work) : 1;
}

// Does one piece of the work. Start with the stage kStart, and repeat until kDone or kOutgrown.
template <class Source>
GP_FN void reduce_a_piece(Arena& a, const Source& source) {
  if (a.stage < kSmallStars) return source.enter(a);
  switch (a.stage) {
    case kSmallStars:
      return sweep_small_stars(a);
    case kDropNodes:
      return drop_nodes(a);
    case kListMembers:
      return Splitter(a).list_members(source);
    case kListLinks:
      return Splitter(a).list_links(source);
    case kSplit:
      return warp::alone([&] { Splitter(a).split(); });
    case kPlaceMembers:
      return Splitter(a).place_members();
    case kChainLinks:
      return Splitter(a).chain_links();
    case kCountBorders:
      return Splitter(a).find_borders<false>();
    case kPlaceFronts:
      return Splitter(a).place_fronts();
    case kFillBorders:
      return Splitter(a).find_borders<true>();
    case kOpenFront:
      return Elimination(a).open();
    case kAddLinks:
      return warp::alone([&] { Elimination(a).add_links(); });
    case kEliminate:
      return Elimination(a).eliminate();
    case kCloseFront:
      return Elimination(a).close();
    default:
      if (a.stage < kOpenDrops) return work_on_last_mesh(a, source);
      if constexpr (Source::kGivesFields) substitute_a_piece(a, source);
  }
}

}  // namespace gp
