// The sparse reduction from start to end, for the host and for a card alike: trace the backbone,
// merge the bonds in series, and eliminate every node but the corners, those of low degree first.
// Both targets do the same arithmetic in the same order, so they give the same bits.
#pragma once

#include "small_stars.cuh"
#include "sources.cuh"
#include "star_mesh.cuh"

namespace gp {

// gpu_perc/backends/arenas.py gives no smaller arena.
constexpr u64 kLeastArena = 8192;
static_assert(sizeof(Arena) < kLeastArena);

// The stage kStart.
GP_FN void lay_out(Arena& a, u32 size) {
  const u32 tiles = Tiles::across(size) * Tiles::across(size);
  crew::alone([&] {
    a.stage = kTrace, a.cursor = 0, a.walk = {}, a.used = sizeof a;
    a.pending_room = u32(a.bytes / 256) + kSide * kSide + 64;
    a.directory = a.take(4ull * tiles);
    a.pending = a.take(4ull * a.pending_room);
    a.tiles = a.take(0);
  });
  if (a.stage == kOutgrown) return;
  u32* const directory = a.at<u32>(a.directory);
  crew::share(0, tiles, [&](u32 tile) { directory[tile] = kNone; });
  crew::meet();
}

// The stage kDropNodes. A sweep takes the nodes with at most `most` bonds. That limit rises when a
// sweep removes less than an eighth of the nodes, and falls when it removes more.
GP_FN void drop_nodes(Arena& a) {
  u32* const list = a.at<u32>(a.list);
  u32 kept = a.kept;
  const auto work = [&](u32 begin, u32 end) {
    kept = crew::gather(begin, end, list, kept, [&](u32 n) { return list[n]; });
    crew::alone([&] { a.kept = kept; });
  };
  a.next_piece(a.listed, work, [&] {
    const bool fruitful = 8ull * kept < 7ull * a.listed;
    a.listed = kept;
    if (a.hub_count) {
      a.most = fruitful ? a.most - a.most / 8 : a.most + 1 + a.most / 32;
      kept ? void(a.stage = kLargeStars) : StarMesh(a).finish();
    } else {
      a.most = fruitful ? kSmallest : a.most + 1;
      kept&& a.most <= kLargestSmall ? void(a.stage = kSmallStars) : StarMesh::begin(a);
    }
  });
}

// Does one piece of the work. Start with the stage kStart, and repeat until kDone or kOutgrown.
template <class Source>
GP_FN void reduce_a_piece(Arena& a, const Source& source) {
  using Builder = MeshBuilder<Source>;
  switch (a.stage) {
    case kStart:
      return lay_out(a, source.outline().size);
    case kTrace:
      return crew::alone([&] {
        if (Tracer(a, source.outline()).trace(source.links())) Builder(a, source).begin();
      });
    case kDraw:
      return Tiles(a, source.outline().size).draw(a, source);
    case kFindCuts:
      return Builder(a, source).find_cuts();
    case kFindNodes:
      return Builder(a, source).find_nodes();
    case kNumberNodes:
      return Builder(a, source).number_nodes();
    case kJoinNodes:
      return Builder(a, source).join_nodes();
    case kMergeBonds:
      return Builder(a, source).merge_bonds();
    case kSmallStars:
      return sweep_small_stars(a);
    case kRenumber:
      return StarMesh(a).renumber();
    case kHandOver:
      return StarMesh(a).hand_over();
    case kLargeStars:
      return StarMesh(a).sweep();
    default:
      return drop_nodes(a);
  }
}

}  // namespace gp
