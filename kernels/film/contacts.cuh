// Which objects touch: a search from the first bar, which looks only at those that it reaches.
//
// An object's place is its turn in the search. The bars have the places 0 and 1. The search leaves
// a graph: for each place, the list of the places that touch it.
#pragma once

#include "objects.cuh"

namespace gp {

// Where the stick a meets the line of the stick b, from -1 at one end to 1 at the other.
GP_FN double crossing(const Shapes& s, u32 a, u32 b) {
  return ((s.x[b] - s.x[a]) * s.v[b] - (s.y[b] - s.y[a]) * s.u[b]) /
         (s.u[a] * s.v[b] - s.v[a] * s.u[b]);
}

class Contacts {
 public:
  GP_FN Contacts(Arena& a, const Batch& batch)
      : a_(a),
        own_(a.objects),
        film_(*static_cast<const Film*>(batch.tables)),
        side_(batch.s.size) {}

  // Those that touch the first bar.
  GP_STAGE void find_firsts() const {
    if (!a_.cursor) warp::alone([&] { begin(); });
    if (a_.stage == kOutgrown) return;
    const u32 lines = least(side_, u32(int(own_.reach[0])) + 1);
    const u32 near = a_.at<u32>(own_.firsts)[film_.cells / side_ * lines];
    u32 count = own_.arc_count;
    const auto work = [&](u32 begin, u32 end) {
      if (!has_room(count + (end - begin))) return;
      count = warp::gather(begin, end, a_.at<u32>(own_.arcs), count,
                           [&](u32 n) { return bars_of(n) & 1 ? n : kNone; });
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
    by_kind([&](auto kind) { follow_as<decltype(kind)>(); });
  }

  // Calls work(kind) with a type that names the shape of the objects.
  template <class Work>
  GP_FN void by_kind(Work work) const {
    if (film_.of_sticks) return work(Kind<kSticks>{});
    film_.dimension == 2 ? work(Kind<kDiscs>{}) : work(Kind<kSpheres>{});
  }

  // Bit k: the object reaches bar k.
  GP_FN u32 bars_of(u32 n) const {
    const Shapes s(a_);
    const double reach = film_.of_sticks ? fabs(s.u[n]) : 0.5;
    return (s.x[n] < reach) | (s.x[n] + reach > side_) << 1;
  }

  // Adds the objects that touch this one to the `count` arcs. Returns false if there is no room.
  template <class Kind>
  GP_FN bool add_contacts(u32 n, u32& count, u32& spent) const {
    const u32 first = count;
    if (!add_neighbours<Kind::kShape>(n, count, spent)) return false;
    if (Kind::kShape == kSticks && bars_of(n)) count = without_outer_crossings(n, first, count);
    return true;
  }

  static constexpr u32 kTestsInAPiece = 1 << 15;

 private:
  enum Shape { kSticks, kDiscs, kSpheres };
  template <Shape shape>
  struct Kind {
    static constexpr Shape kShape = shape;
  };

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

  // For so many arcs, and for a whole vector behind them.
  GP_FN bool has_room(u64 arcs) const {
    const u64 end = own_.arcs + 4 * (arcs + 40);
    if (end <= a_.bytes && arcs < kMostArcs) return true;
    warp::alone([&] {
      a_.stage = kOutgrown;
      a_.used = end;
    });
    return false;
  }
  static constexpr u32 kMostArcs = 1u << 31;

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

  template <class Kind>
  GP_STAGE void follow_as() const {
    u32 *const arcs = a_.at<u32>(own_.arcs), *const starts = a_.at<u32>(own_.starts);
    u32 place = a_.cursor, count = own_.arc_count, most = own_.most_arcs, spent = 0;
    while (place < own_.reached && spent < kTestsInAPiece) {
#pragma unroll 1
      for (const u32 end = own_.reached; place < end && spent < kTestsInAPiece; ++place) {
        if (kFetchesAhead && Kind::kShape == kDiscs && own_.count > kFewObjects)
          fetch_for(place, end);
        const u32 n = a_.at<u32>(own_.queue)[place], first = count;
        if (!add_contacts<Kind>(n, count, spent)) return;
        if (const u32 bars = bars_of(n)) {
          warp::alone([&] {
            arcs[count] = own_.count;
            arcs[count + (bars & 1)] = own_.count + 1;
          });
          count += count_bits(bars);
        }
        warp::alone([&] { starts[place + 1] = count; });
        most = greatest(most, count - first);
      }
      warp::alone([&] { name_arcs(count); });
    }
    warp::alone([&] {
      a_.cursor = place;
      own_.most_arcs = most;
      if (place < own_.reached) return;
      a_.used = own_.arcs + 4ull * count;
      a_.cursor = 0;
      a_.stage = own_.joined ? kTakeStock : kDone;
      a_.results[0] = a_.results[1] = a_.results[2] = 0;
    });
  }

  // The lines of cells beside the discs whose turn comes soon: first where they begin, then these.
  GP_FN void fetch_for(u32 place, u32 end) const {
    const Shapes s(a_);
    const auto first_beside = [&](u32 later, u32 side) GP_INLINE {
      const u32 n = a_.at<u32>(own_.queue)[least(later, end - 1)], own = u32(s.x[n]);
      const u32 line = side ? least(own + 1, side_ - 1) : own - (own > 0), y = u32(s.y[n]);
      return a_.at<u32>(own_.firsts) + line * side_ + y - (y > 0);
    };
    for (u32 side = 0; side < 2; ++side) {
      fetch(first_beside(place + 12, side));
      const u32 n = *first_beside(place + 6, side);
      fetch(s.x + n);
      fetch(s.x + n + 7);
      fetch(s.y + n);
      fetch(s.y + n + 7);
      fetch(a_.at<u32>(own_.places) + n + 2);
    }
  }
  static constexpr u32 kFewObjects = 1 << 18;  // they stay in the cache

  struct Span {
    u32 first, end;
  };

  // The cells along an axis in which a centre may lie within this distance.
  GP_FN Span cells_near(double x, double distance) const {
    const int first = int(x - distance);
    return {u32(first < 0 ? 0 : first), least(side_, u32(int(x + distance)) + 1)};
  }

  // Returns false if the arena has no room.
  template <Shape kind>
  GP_FN bool add_neighbours(u32 n, u32& count, u32& spent) const {
    const Shapes s(a_);
    const double x = s.x[n], y = s.y[n], u = kind == kDiscs ? 0 : s.u[n];
    const double v = kind == kSticks ? s.v[n] : 0;
    const auto touches = [&](u32 other) GP_INLINE {
      const warp::Real dx = warp::load(s.x + other) - x, dy = warp::load(s.y + other) - y;
      if constexpr (kind == kDiscs) return warp::negatives(dx * dx + dy * dy - 1);
      const warp::Real its_u = warp::load(s.u + other);
      if constexpr (kind == kSpheres) {
        return warp::negatives(dx * dx + dy * dy + (its_u - u) * (its_u - u) - 1);
      }
      const warp::Real its_v = warp::load(s.v + other), area = warp::size(u * its_v - v * its_u);
      return warp::negatives(warp::size(dx * v - dy * u) - area) &
             warp::negatives(warp::size(dx * its_v - dy * its_u) - area);
    };
    constexpr double kMargin = 0x1p-30;  // for the rounding of that test
    const Span along = cells_near(x, kind == kSticks ? fabs(u) + own_.reach[0] + kMargin : 1);
    const Span across = cells_near(y, kind == kSticks ? fabs(v) + own_.reach[1] + kMargin : 1);
    const Span lines = kind == kSpheres ? across : Span{0, 1};
    const Span last = kind == kSpheres ? cells_near(u, 1) : across;
#pragma unroll 1
    for (u32 i = along.first; i < along.end; ++i) {
#pragma unroll 1
      for (u32 j = lines.first; j < lines.end; ++j) {
        const u32* const firsts =
            a_.at<u32>(own_.firsts) + (kind == kSpheres ? i * side_ + j : i) * side_;
        const u32 begin = firsts[last.first], end = firsts[last.end];
        if (!has_room(u64(count) + (end - begin))) return false;
        count = warp::gather_lanes<kind == kSticks ? 24 : 8>(begin, end, n, a_.at<u32>(own_.arcs),
                                                             count, touches);
        spent += 32 + (end - begin);
      }
    }
    return true;
  }

  // Two sticks that both reach a bar may cross beyond it. The earlier one says where.
  GP_FN u32 without_outer_crossings(u32 n, u32 first, u32 end) const {
    const Shapes s(a_);
    u32* const arcs = a_.at<u32>(own_.arcs);
    warp::meet();
    return warp::gather(first, end, arcs, first, [&](u32 arc) {
      const u32 other = arcs[arc], a = least(n, other);
      const double x = s.x[a] + crossing(s, a, greatest(n, other)) * s.u[a];
      return !bars_of(other) || (0 < x && x < side_) ? other : kNone;
    });
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  const u32 side_;
};

}  // namespace gp
