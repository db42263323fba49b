// The sites of one sample, drawn a square tile at a time when a walk first comes near.
//
// A site is two bytes, and its place is the offset of the first. That byte has bit d set if the
// bond in direction d conducts, and the two flags below. The second is a note for the walk.
// Directions 0 to 5 are (1,0) (0,1) (-1,1) (-1,0) (0,-1) (1,-1).
#pragma once

#include "planes.cuh"

namespace gp {

constexpr u32 kBonds = 63, kMarked = 64, kRim = 128;
constexpr u32 kAlong = 1 | 1 << 3;  // the two directions that lead from bar to bar

// A tile has a rim of stand-ins for its neighbours' sites, so a step is one addition and needs no
// bounds check. No step leads to its first or last site, which hold its column and row instead.
constexpr u32 kSide = 30, kStride = kSide + 2, kTileBytes = 2 * kStride * kStride;

class Tiles {
 public:
  GP_FN Tiles(Arena& arena, Outline outline)
      : sites(arena.at<u8>(arena.trace.tiles)),
        directory_(arena.at<u32>(arena.trace.directory)),
        across_(outline.length / kSide + 1) {}

  static GP_FN u32 count(Outline outline) {
    return (outline.length / kSide + 1) * ((outline.rows() - 1) / kSide + 1);
  }

  GP_FN Point point(u32 place) const {
    const u32 site = place % kTileBytes / 2;
    const u16* const tile = reinterpret_cast<const u16*>(sites + (place - 2 * site));
    return {tile[0] * kSide + site % kStride - 1, tile[kLast] * kSide + site / kStride - 1};
  }

  GP_FN u32 tile_of(Point p) const { return p.j / kSide * across_ + p.i / kSide; }

  // kNone if the tile has not been drawn.
  GP_FN u32 locate(Point p) const {
    const u32 first = directory_[tile_of(p)];
    return first == kNone ? kNone : first + 2 * ((p.j % kSide + 1) * kStride + p.i % kSide + 1);
  }

  // The stage kDraw.
  template <class Source>
  GP_STAGE void draw(Arena& arena, const Source& source) const {
    const u32 tile = arena.trace.wanted_tile, first = u32(arena.used - arena.trace.tiles);
    const Point origin{tile % across_ * kSide, tile / across_ * kSide};
    warp::alone([&] {
      arena.stage = kTrace;
      arena.extend(kTileBytes);
    });
    if (arena.stage == kOutgrown) return;

    source.fill(arena.scratch.cells, origin.i - 1, origin.j - 1);
    warp::meet();
    const Planes planes(arena.scratch, source.outline(), origin);
    planes.read(source.of_sites(), source.has_diagonals());
    planes.prune();

    u16* const out = reinterpret_cast<u16*>(sites + first);
    planes.write(out, 1 + least(kSide, source.outline().rows_from(origin)));
    warp::meet();
    warp::share(0, kStride, [&](u32 x) { out[x] = out[kLast - x] = kRim; });
    warp::share(0, kStride, [&](u32 y) { out[y * kStride] = out[kLast - y * kStride] = kRim; });
    warp::alone([&] {
      directory_[tile] = first;
      out[0] = u16(origin.i / kSide);
      out[kLast] = u16(origin.j / kSide);
    });
  }

  u8* const sites;

 private:
  static constexpr u32 kLast = kStride * kStride - 1;

  u32* const directory_;
  const u32 across_;
};

}  // namespace gp
