// The clusters of a film. Without a census, the search from the first bar is all that is needed.
#pragma once

#include "../clusters/census.cuh"
#include "scattered.cuh"

namespace gp {

// A source for the sparse reduction that ends before it has a mesh.
struct LabelledFilm : Scattered {
  GP_FN void enter(Arena& a) const {
    if (a.stage == kTakeStock) return warp::alone([&] { finish(a, true); });
    if (a.stage < kFindFirsts || !clusters::wants_a_census(batch)) return Scattered::enter(a);
    if (a.stage == kFindFirsts) return warp::alone([&] { begin(a); });
    Contacts(a, batch).by_kind([&](auto kind) { search<decltype(kind)>(a); });
  }

 private:
  // The objects that have been reached wait in the queue, from `cursor` on.
  struct Progress {
    clusters::Census census;
    u32 seed;   // all objects before this have been reached
    u32 first;  // the place of the present cluster's first object
    u32 bars;   // a bit for each that the cluster touches
  };

  static GP_FN Progress& progress(Arena& a) { return *a.at<Progress>(a.objects.kept); }

  static GP_FN void finish(Arena& a, bool is_joined) {
    a.results[clusters::kWoundAxes] = is_joined;
    a.results[clusters::kSpanned] = 0;
    a.stage = kDone;
  }

  static GP_FN void begin(Arena& a) {
    Objects& own = a.objects;
    a.stage = kFollowObjects;
    own.kept = a.take(sizeof(Progress));
    own.queue = a.take(4ull * own.stride);
    own.arcs = a.take(0);
    own.reached = own.joined = 0;
    if (a.stage != kOutgrown) progress(a) = {};
  }

  // All lanes test the candidates that may touch one object, and one lane notes those that do.
  template <class Kind>
  GP_STAGE void search(Arena& a) const {
    const Contacts contacts(a, batch);
    Objects& own = a.objects;
#pragma unroll 1
    for (u32 spent = 0; spent < Contacts::kTestsInAPiece;) {
      if (a.cursor == own.reached) warp::alone([&] { next_cluster(a); });
      if (a.stage == kDone) return;
      const u32 object = a.at<u32>(own.queue)[a.cursor], bars = contacts.bars_of(object);
      u32 count = 0;
      if (!contacts.add_contacts<Kind>(object, count, spent)) return;
      warp::alone([&] {
        u32 *const places = a.at<u32>(own.places), reached = own.reached;
#pragma unroll 1
        for (u32 n = 0; n < count; ++n) {
          const u32 other = a.at<u32>(own.queue)[reached] = a.at<u32>(own.arcs)[n];
          reached += places[other] == kNone;
          places[other] = 0;
        }
        own.reached = reached;
        progress(a).bars |= bars;
        ++a.cursor;
      });
    }
  }

  // One lane's work, when the queue has run out.
  GP_FN void next_cluster(Arena& a) const {
    Objects& own = a.objects;
    Progress& p = progress(a);
    u32 *const places = a.at<u32>(own.places), size = own.reached - p.first;
    p.census.enter(size);
    p.census.squares += u64(size) * size;
    own.joined |= p.bars == 3;
    if (own.reached == own.count) {
      p.census.write(batch.row(sample), own.count);
      return finish(a, own.joined);
    }
#pragma unroll 1
    while (places[p.seed] != kNone) ++p.seed;
    places[p.seed] = p.bars = 0;
    a.at<u32>(own.queue)[p.first = own.reached++] = p.seed;
  }
};

}  // namespace gp
