// The sites of one sample, drawn a square tile at a time when a walk first comes near.
//
// A site is two bytes, and its place is the offset of the first. That byte has bit d set if the
// bond in direction d conducts, and the two flags below. The second is a note for the walk.
// Directions 0 to 5 are (1,0) (0,1) (-1,1) (-1,0) (0,-1) (1,-1).
#pragma once

#include "arena.cuh"
#include "sources.cuh"

namespace gp {

constexpr u32 kBonds = 63, kMarked = 64, kRim = 128;
constexpr u32 kAlong = 1 | 1 << 3;  // the two directions that lead from bar to bar

// A tile has a rim of stand-ins for its neighbours' sites, so a step is one addition and needs no
// bounds check. The sites inside the rim touch 32 x 32 cells. The tile ends in its first site's
// point.
constexpr u32 kSide = 31, kStride = kSide + 2, kTileBytes = 2208;

class Tiles {
 public:
  GP_FN Tiles(Arena& arena, u32 size)
      : sites(arena.at<u8>(arena.tiles)),
        directory_(arena.at<u32>(arena.directory)),
        across_(across(size)) {}

  static GP_FN u32 across(u32 size) { return size / kSide + 1; }

  GP_FN Point point(u32 place) const {
    const u32 site = place % kTileBytes / 2;
    const Point origin = origin_of(place - 2 * site);
    return {origin.i + site % kStride - 1, origin.j + site / kStride - 1};
  }

  GP_FN u32 tile_of(Point p) const { return p.j / kSide * across_ + p.i / kSide; }

  // kNone if the tile has not been drawn.
  GP_FN u32 locate(Point p) const {
    const u32 first = directory_[tile_of(p)];
    return first == kNone ? kNone : first + 2 * ((p.j % kSide + 1) * kStride + p.i % kSide + 1);
  }

  // The stage kDraw.
  template <class Source>
  GP_FN void draw(Arena& arena, const Source& source) const {
    const u32 tile = arena.wanted_tile, first = u32(arena.used - arena.tiles);
    const Point origin{tile % across_ * kSide, tile / across_ * kSide};
    crew::alone([&] { arena.stage = kTrace, arena.take(kTileBytes); });
    if (arena.stage == kOutgrown) return;

    // cells[y][x] is the cell (origin.i + x - 1, origin.j + y - 1).
    const u32 rows = source.outline().rows_from(origin), skipped = origin.j == 0;
    u32(*const cells)[32] = arena.cells;
    if (skipped) crew::share(0, 32, [&](u32 x) { cells[0][x] = 0; });
    source.fill(cells + skipped, origin.i - 1, origin.j - 1 + skipped, rows - skipped);
    crew::meet();

    u16* const out = reinterpret_cast<u16*>(sites + first);
#pragma unroll 1
    for (u32 y = 1; y < rows; ++y) {
      const u32 *const here = &cells[0][0] + 32 * y, *const under = here - 32;
      u16* const row = out + y * kStride + 1;
      crew::share(0, 32, [&](auto x) {
        const u32 own = here[x + 1], left = here[x], below = under[x + 1];
        row[x] = u16((own & 3) | (left & 4) | (left & 1) << 3 | (below & 6) << 3);
      });
    }
    crew::meet();
    crew::share(0, 32, [&](u32 x) {  // once round the rim
      out[x] = out[x * kStride + 32] = out[32 * kStride + 1 + x] = out[(x + 1) * kStride] = kRim;
    });
    crew::alone([&] { directory_[tile] = first, origin_of(first) = origin; });
  }

  u8* const sites;

 private:
  GP_FN Point& origin_of(u32 first) const {
    return reinterpret_cast<Point*>(sites + first + kTileBytes)[-1];
  }

  u32* const directory_;
  const u32 across_;
};

}  // namespace gp
