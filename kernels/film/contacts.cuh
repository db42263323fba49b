// Which objects touch: a search from the first bar, which looks only at those that it reaches.
//
// An object's place is its turn in the search. The bars have the places 0 and 1. The search leaves
// a graph: for each place, the list of the places that touch it.
//
// A loop round a periodic film must cross a face. So there, place 0 lists the objects near the
// lower faces, and those that have a junction across a face lead to place 1.
#pragma once

#include "neighbours.cuh"

namespace gp {

class Contacts {
 public:
  GP_FN Contacts(Arena& a, const Film& film) : a_(a), own_(a.objects), film_(film) {}

  // Those that touch the first bar.
  GP_STAGE void find_firsts() const {
    if (!a_.cursor) warp::alone([&] { begin(); });
    if (a_.stage == kOutgrown) return;
    const Neighbours neighbours(a_, film_);
    const Shapes s(a_, film_);
    const Bins& bins = Sorter(a_, film_).bins(0);
    const u32 lines = bins.along(0, bins.reach.x + bins.radius) + 1;
    const bool takes_all = film_.sorts || film_.periodic;
    const u32 near =
        takes_all ? own_.count : a_.at<u32>(own_.firsts)[film_.cells / film_.side * lines];
    u32 count = own_.arc_count;
    const auto work = [&](u32 begin, u32 end) {
      if (!neighbours.has_room(count + (end - begin))) return;
      count = warp::gather(begin, end, a_.at<u32>(own_.arcs), count, [&](u32 n) {
        return (film_.periodic ? neighbours.may_cross(n, film_.dimension) : s.bars_of(n) & 1)
                   ? n
                   : kNone;
      });
      warp::alone([&] { name_arcs(count); });
    };
    a_.next_piece(near, work, [&] {
      u32* const starts = a_.at<u32>(own_.starts);
      starts[0] = 0;
      starts[1] = starts[2] = count;
      a_.stage = kFollowObjects;
      a_.cursor = 2;
    });
  }

  GP_FN void follow() const {
    const Neighbours neighbours(a_, film_);
    neighbours.by_kind([&](auto named) {
      constexpr auto kind = decltype(named)::kKind;
      if constexpr (kind < Neighbours::kFlatCapsules) {
        if (neighbours.is_plain()) return follow_as<kind, true>();
      }
      follow_as<kind, false>();
    });
  }

 private:
  template <Neighbours::Kind kind, bool kIsPlain>
  GP_STAGE void follow_as() const {
    const Neighbours neighbours(a_, film_);
    u32 *const arcs = a_.at<u32>(own_.arcs), *const starts = a_.at<u32>(own_.starts);
    u32 place = a_.cursor, most = own_.most_arcs;
    Neighbours::Progress p{own_.arc_count, 0};
    const Bins& cells = Sorter(a_, film_).bins(0);
    const bool fetches = kFetchesAhead && kind == Neighbours::kDiscs && own_.count > kFewObjects;
    while (place < own_.reached && p.spent < Neighbours::kTestsInAPiece) {
#pragma unroll 1
      for (const u32 end = own_.reached; place < end && p.spent < Neighbours::kTestsInAPiece;
           ++place) {
        if (fetches) fetch_for(place, end);
        const u32 first = p.arcs, n = a_.at<u32>(own_.queue)[place];
        const u32 bars =
            kIsPlain ? neighbours.add_in_cells<kind>(n, p, cells) : neighbours.add_as<kind>(n, p);
        if (bars == kNone) return;
        if (bars) {
          warp::alone([&] {
            arcs[p.arcs] = own_.count;
            arcs[p.arcs + (bars & 1)] = own_.count + 1;
          });
          p.arcs += count_bits(bars);
        }
        warp::alone([&] { starts[place + 1] = p.arcs; });
        most = greatest(most, p.arcs - first);
      }
      warp::alone([&] { name_arcs(p.arcs); });
    }
    warp::alone([&] {
      a_.cursor = place;
      own_.most_arcs = most;
      if (place < own_.reached) return;
      a_.used = own_.arcs + 4ull * p.arcs;
      a_.cursor = 0;
      a_.stage = own_.joined ? kTakeStock : kDone;
      for (double& result : a_.results) result = 0;
    });
  }

  GP_FN void begin() const {
    own_.queue = a_.take(4ull * own_.stride);
    own_.starts = a_.take(4ull * own_.stride);
    own_.arcs = a_.take(0);
    if (a_.stage == kOutgrown) return;
    // The bars stand in the lists as two further objects.
    a_.at<u32>(own_.places)[own_.count] = 0;
    a_.at<u32>(own_.places)[own_.count + 1] = 1;
    own_.reached = 2;
    own_.arc_count = own_.most_arcs = own_.joined = 0;
  }

  // One lane's work. The new arcs lead to objects, and then to their places.
  GP_FN void name_arcs(u32 count) const {
    u32 *const arcs = a_.at<u32>(own_.arcs), *const places = a_.at<u32>(own_.places);
    u32 *const queue = a_.at<u32>(own_.queue), reached = own_.reached, joined = own_.joined;
#pragma unroll 1
    for (u32 n = own_.arc_count; n < count; ++n) {
      const u32 other = arcs[n], place = least(places[other], reached);
      arcs[n] = places[other] = place;
      queue[reached] = other;
      reached += place == reached;
      joined |= place == 1;
    }
    own_.reached = reached;
    own_.arc_count = count;
    own_.joined = joined;
  }

  // The lines of bins beside the discs whose turn comes soon: first where they begin, then these.
  GP_FN void fetch_for(u32 place, u32 end) const {
    const Shapes s(a_, film_);
    const Bins& bins = Sorter(a_, film_).bins(0);
    const double *const x = s.array(0), *const y = s.array(1);
    const auto first_beside = [&](u32 later, int side) GP_INLINE {
      const u32 n = a_.at<u32>(own_.queue)[least(later, end - 1)];
      const u32 line = bins.along(0, x[n] + side);
      return a_.at<u32>(own_.firsts) + line * bins.counts[1] + bins.along(1, y[n] - 1);
    };
    for (int side = -1; side < 2; side += 2) {
      fetch(first_beside(place + 12, side));
      const u32 n = *first_beside(place + 6, side);
      fetch(x + n);
      fetch(x + n + 7);
      fetch(y + n);
      fetch(y + n + 7);
      fetch(a_.at<u32>(own_.places) + n + 2);
    }
  }
  static constexpr u32 kFewObjects = 1 << 18;  // they stay in the cache

  Arena& a_;
  Objects& own_;
  const Film& film_;
};

}  // namespace gp
