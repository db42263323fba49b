// The arena: the one block of memory in which a sample is reduced.
//
// The reduction goes piece by piece, and between two pieces all that it knows is in the arena. So a
// launch on a card can end after any piece, and the next launch goes on from there.
// A crew must be included before this: cpu/crew.hpp or cuda/crew.cuh.
#pragma once

#include "../scalar.cuh"

namespace gp {

enum Stage : u32 {
  kStart,
  kTrace,     // backbone.cuh
  kDraw,      // tiles.cuh
  kFindCuts,  // mesh.cuh, as are the next four
  kFindNodes,
  kNumberNodes,
  kJoinNodes,
  kMergeBonds,
  kSmallStars,  // small_stars.cuh
  kRenumber,    // star_mesh.cuh, as are the next two
  kHandOver,
  kLargeStars,
  kDropNodes,      // after a sweep of either kind
  kListStretches,  // those of ../anatomy/, which a plain reduction skips
  kFollowEars,
  kCountRed,
  kFindPath,
  kNameHubs,
  kFindDrops,
  kAddCurrents,
  kDone,
  kOutgrown,  // the arena is too small
};

// A piece takes so many items of a list, or makes so many short walks.
constexpr u32 kPiece = 1024, kWalksInAPiece = 256;

struct Walk {
  u32 doing, start, first, place, turn;
  u32 pending, visits;  // the lengths of these two lists
};

// For the tile that is being drawn. Row y of a plane is its word y + 1, between two spare ones.
struct alignas(32) Scratch {
  u8 cells[32][32];
  u32 kept[32], bonds[3][34], alive[2][34];
};

// The conductances AB, BC and CA, and then the five numbers of a pair's anatomy.
constexpr u32 kResults = 8;

struct Anatomy {
  u64 stretches, traits, waiting, drops;  // offsets
  u32 first_ear, reach, waiting_count;
};

// The arena begins with this. The arrays that follow it are found by their offsets.
struct alignas(32) Arena {
  u64 bytes, used;
  u64 directory, pending, tiles, cuts, numbers, list, nodes, claims, chosen, hubs, missing, to, g;
  Stage stage;
  u32 cursor;  // how far the stage has come in its list
  Walk walk;
  u32 pending_room, wanted_tile;
  u32 cut_count, node_count, listed, kept, most;
  u32 hub_count, pool_room, pool_used, arm;
  double inverse, results[kResults];
  Anatomy anatomy;
  Scratch scratch;

  template <class T>
  GP_FN T* at(u64 offset) {
    return reinterpret_cast<T*>(reinterpret_cast<char*>(this) + offset);
  }

  // The backbone's visits are stored from the arena's end downwards.
  GP_FN u32& visit(u32 n) { return at<u32>(bytes)[~(long long)n]; }

  // The offset of a new array. If there is no room for it, the stage becomes kOutgrown.
  GP_FN u64 take(u64 size) {
    const u64 offset = (used + 31) / 32 * 32;
    used = offset + size;
    if (used + 4ull * walk.visits > bytes) stage = kOutgrown;
    return offset;
  }

  // work(begin, end) takes the next piece of a list, and `then` runs alone after the last one.
  template <class Work, class Then>
  GP_FN void next_piece(u32 count, Work work, Then then) {
    const u32 begin = cursor, end = least(count, begin + kPiece);
    work(begin, end);
    crew::alone([&] {
      cursor = end == count ? 0 : end;
      if (end == count) then();
    });
  }
};

}  // namespace gp
