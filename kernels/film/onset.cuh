// The onset of a film: how many of its objects, in their order, first join the bars or wrap.
//
// A cluster grows from the first bar, as in invasion percolation. It takes in every object that it
// touches and that is among those counted so far. The later ones wait in a heap, and whenever the
// growth stops, the count rises to the earliest of them. In a periodic film the clusters grow from
// the objects near the face x = 0, and are joined until a loop winds along x.
#pragma once

#include "scattered.cuh"

namespace gp {

// A source for the sparse reduction that ends before it has a mesh.
struct InvadedFilm : Scattered {
  GP_FN void enter(Arena& a) const {
    if (a.stage == kStart)
      return warp::alone([&] { Drawer(a, batch, sample).begin(film().first_count); });
    if (a.stage < kFindFirsts) return draw(a);
    a.stage == kFindFirsts ? find_firsts(a) : invade(a);
  }

 private:
  struct Piece {
    Winding image;
    u32 link;  // or kNone until the object has had its turn
  };

  GP_STAGE void find_firsts(Arena& a) const {
    Objects& own = a.objects;
    if (!a.cursor) {
      warp::alone([&] {
        own.queue = a.take(4ull * own.stride);
        own.heap = a.take(8ull * own.stride);
        own.images = a.take(sizeof(Piece) * own.count * film().periodic);
        own.arcs = a.take(0);
        own.reached = own.waiting = own.level = 0;
      });
    }
    if (a.stage == kOutgrown) return;
    const Neighbours neighbours(a, film());
    const Shapes s(a, film());
    const auto work = [&](u32 n) {
      if (film().periodic) a.at<Piece>(own.images)[n].link = kNone;
      if (film().periodic ? neighbours.may_cross(n, 1) : s.bars_of(n) & 1) reach(a, n);
    };
    a.next_piece_alone(own.count, work, [&] { a.stage = kFollowObjects; });
  }

  GP_STAGE void invade(Arena& a) const {
    const Neighbours neighbours(a, film());
    Objects& own = a.objects;
#pragma unroll 1
    for (Neighbours::Progress p{0, 0}; p.spent < Neighbours::kTestsInAPiece; p.arcs = 0) {
      if (a.cursor == own.reached) warp::alone([&] { raise_level(a); });
      if (a.stage != kFollowObjects) return;
      const u32 object = a.at<u32>(own.queue)[a.cursor], bars = neighbours.add(object, p);
      if (bars == kNone) return;
      warp::alone([&] {
#pragma unroll 1
        for (u32 n = 0; n < p.arcs; ++n) {
          if (const u32 other = a.at<u32>(own.arcs)[n]; a.at<u32>(own.places)[other])
            reach(a, other);
        }
        ++a.cursor;
        if (!(film().periodic ? closes_a_loop(a, object, p.arcs) : bars & 2)) return;
        a.results[0] = 1;
        a.results[1] = own.level;
        a.stage = kDone;
      });
    }
  }

  // One lane's work, as is all below.
  GP_FN bool closes_a_loop(Arena& a, u32 object, u32 arcs) const {
    Piece* const pieces = a.at<Piece>(a.objects.images);
    pieces[object] = {0, object};
#pragma unroll 1
    for (u32 n = 0; n < arcs; ++n) {
      const u32 other = a.at<u32>(a.objects.arcs)[n];
      if (pieces[other].link == kNone) continue;
      const Winding step = Shapes(a, film()).step(object, other).as_winding();
      if (along(join_pieces(pieces, object, other, step), 0)) return true;
    }
    return false;
  }

  // An entry of the heap has the object's number in the order, and then its index.
  GP_FN void reach(Arena& a, u32 object) const {
    Objects& own = a.objects;
    const u32 number = Sorter(a, film()).number_of(object);
    a.at<u32>(own.places)[object] = 0;
    if (number < own.level) {
      a.at<u32>(own.queue)[own.reached++] = object;
      return;
    }
    u64 *const heap = a.at<u64>(own.heap), entry = u64(number) << 32 | object;
    u32 at = ++own.waiting;
#pragma unroll 1
    for (; at > 1 && heap[at / 2] > entry; at /= 2) heap[at] = heap[at / 2];
    heap[at] = entry;
  }

  // If none is waiting, the sample begins again with more objects.
  GP_FN void raise_level(Arena& a) const {
    Objects& own = a.objects;
    if (!own.waiting) return Drawer(a, batch, sample).begin(own.count + own.count / 2 + 8);
    u64* const heap = a.at<u64>(own.heap);
    own.level = u32(heap[1] >> 32) + 1;
    a.at<u32>(own.queue)[own.reached++] = u32(heap[1]);
    const u64 last = heap[own.waiting];
    const u32 count = --own.waiting;
    u32 at = 1;
#pragma unroll 1
    for (u32 child = 2; child <= count; at = child, child *= 2) {
      child += heap[child + 1] < heap[child];
      if (last <= heap[child]) break;
      heap[at] = heap[child];
    }
    heap[at] = last;
  }
};

}  // namespace gp
