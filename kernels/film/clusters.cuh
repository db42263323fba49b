// The clusters of a film. Between bars and without a census, the search from the first bar is all
// that is needed.
#pragma once

#include "../clusters/census.cuh"
#include "scattered.cuh"

namespace gp {

// A source for the sparse reduction that ends before it has a mesh.
struct LabelledFilm : Scattered {
  GP_FN void enter(Arena& a) const {
    if (a.stage == kTakeStock) return warp::alone([&] { finish(a, true); });
    const bool takes_all = film().periodic || clusters::wants_a_census(batch);
    if (a.stage < kFindFirsts || !takes_all) return search(a);
    if (a.stage == kFindFirsts) return warp::alone([&] { begin(a); });
    label(a);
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

  GP_FN void finish(Arena& a, bool is_joined) const {
    a.results[clusters::kWoundAxes] = film().periodic ? a.wrapping.wound_axes : is_joined;
    a.results[clusters::kSpanned] = film().periodic ? a.wrapping.spanned : 0;
    a.stage = kDone;
  }

  GP_FN void begin(Arena& a) const {
    Objects& own = a.objects;
    a.stage = kFollowObjects;
    own.kept = a.take(sizeof(Progress));
    own.queue = a.take(4ull * own.stride);
    own.images = a.take(sizeof(Winding) * own.count * film().periodic);
    own.arcs = a.take(0);
    a.wrapping = {};
    own.reached = own.joined = 0;
    if (a.stage != kOutgrown) progress(a) = {};
  }

  // All lanes test the candidates that may touch one object, and one lane notes those that do.
  GP_STAGE void label(Arena& a) const {
    const Neighbours neighbours(a, film());
    Objects& own = a.objects;
#pragma unroll 1
    for (Neighbours::Progress p{0, 0}; p.spent < Neighbours::kTestsInAPiece; p.arcs = 0) {
      if (a.cursor == own.reached) warp::alone([&] { next_cluster(a); });
      if (a.stage == kDone) return;
      const u32 object = a.at<u32>(own.queue)[a.cursor], bars = neighbours.add(object, p);
      if (bars == kNone) return;
      warp::alone([&] {
        if (film().periodic) lay_out(a, object, bars, p.arcs);
        u32 *const places = a.at<u32>(own.places), reached = own.reached;
#pragma unroll 1
        for (u32 n = 0; n < p.arcs; ++n) {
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

  // One lane's work. Each new neighbour gets its copy of the torus, and a known one may close a
  // loop.
  GP_FN void lay_out(Arena& a, u32 object, bool crosses, u32 arcs) const {
    Winding* const images = a.at<Winding>(a.objects.images);
#pragma unroll 1
    for (u32 n = 0; n < arcs; ++n) {
      const u32 other = a.at<u32>(a.objects.arcs)[n];
      const Winding image =
          images[object] + (crosses ? Shapes(a, film()).step(object, other).as_winding() : 0);
      if (a.at<u32>(a.objects.places)[other] == kNone) images[other] = image;
      if (image != images[other]) add_loop(a.wrapping, image - images[other]);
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
      if (clusters::wants_a_census(batch)) p.census.write(batch.row(sample), own.count);
      return finish(a, own.joined);
    }
#pragma unroll 1
    while (places[p.seed] != kNone) ++p.seed;
    places[p.seed] = p.bars = 0;
    if (film().periodic) a.at<Winding>(own.images)[p.seed] = 0;
    a.at<u32>(own.queue)[p.first = own.reached++] = p.seed;
  }
};

}  // namespace gp
