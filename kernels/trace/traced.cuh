// The assembly for a plane network: trace its backbone, and merge the bonds that lie in series.
#pragma once

#include "../sparse/tree.cuh"
#include "mesh.cuh"

namespace gp {

// A source for sparse/reduction.cuh. `Bonds` is one of sources.cuh.
template <class Bonds>
struct Traced : Bonds {
  static constexpr bool kGivesFields = false;

  // The plane is halved along i and along j in turn.
  GP_FN u32 code(Arena& a, u32 node) const {
    const Outline outline = this->outline();
    const Point p = Tiles(a, outline).point(a.at<u32>(a.trace.places)[node]);
    const u32 extent = greatest(outline.length + 1, outline.rows());
    return every_second((p.i << kCodeBits / 2) / extent) << 1 |
           every_second((p.j << kCodeBits / 2) / extent);
  }

  // Only the terminals are wide, and their bonds are in Mesh::direct.
  template <class Visit>
  GP_FN u32 each_wide_bond(Arena&, u32, Visit) const {
    return 0;
  }

  GP_FN void enter(Arena& a, bool wants_fields = false) const {
    using Builder = MeshBuilder<Bonds>;
    switch (a.stage) {
      case kStart:
        return lay_out(a);
      case kTrace:
        return warp::alone([&] {
          if (Tracer(a, this->outline()).trace(this->links())) Builder(a, *this).begin();
        });
      case kDraw:
        return Tiles(a, this->outline()).draw(a, static_cast<const Bonds&>(*this));
      case kFindCuts:
        return Builder(a, *this).find_cuts();
      case kFindNodes:
        return Builder(a, *this).find_nodes(wants_fields);
      case kNumberNodes:
        return Builder(a, *this).number_nodes();
      case kJoinNodes:
        return Builder(a, *this).join_nodes();
      case kJoinBars:
        return Builder(a, *this).join_bars();
      default:
        return Builder(a, *this).merge_bonds();
    }
  }

 private:
  GP_FN void lay_out(Arena& a) const {
    const u32 tiles = Tiles::count(this->outline());
    Trace& trace = a.trace;
    warp::alone([&] {
      a.begin(kTrace);
      trace.pending_room = u32(a.bytes / 256) + kSide * kSide + 64;
      trace.directory = a.take(4ull * tiles);
      trace.pending = a.take(4ull * trace.pending_room);
      trace.tiles = a.take(0);
    });
    if (a.stage == kOutgrown) return;
    u32* const directory = a.at<u32>(trace.directory);
    warp::share(0, tiles, [&](u32 tile) { directory[tile] = kNone; });
    warp::meet();
  }
};

}  // namespace gp
