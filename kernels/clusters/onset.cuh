// The onset of a box: the least limit at which it joins its plates, or wraps along x.
#pragma once

#include "runs.cuh"

namespace gp::clusters {

constexpr u32 kCertain = 1u << 31;  // as a limit

// An outer bond, or a late one.
struct alignas(16) Waiting {
  Pair ends;
  u32 limit;  // the least at which it conducts
  int turns;  // through the faces along x. The second plate is the first, one turn on
};

enum OnsetStep : u32 { kListOuter = kJoined, kHalve, kJoinHalf };

struct Search : RunState {
  static constexpr bool kHasWindow = true;

  u32 early, width;    // the window reaches from `early` to `limit`
  u32 floor, ceiling;  // all further windows lie between these
  u32 leap;            // over so many limits to the next
  u32 room;            // of each list
  u32* late;           // the planes of the bonds and of the sites, and a spare word

  // The bonds that decide the onset lie in one list, and have limits from `first` to `last`. They
  // are halved by those, into the two ends of the other list.
  Waiting *lists[2], *bonds;
  u32 count, first, last;
  u32 halves[2];  // how many bonds each has
  u32 edges[2];   // the greatest limit of the first half, and the complement of the other's least
  u32 connects;   // whether the first half does

  // One member's work.
  GP_FN void begin(const Batch& batch, u32) {
    const Bitmap& map = bitmap_of(batch);
    *this = {};
    width = map.width;
    ceiling = kCertain;
    room = map.room;
    lists[0] = reinterpret_cast<Waiting*>(this + 1);
    lists[1] = lists[0] + room;
    late = lay_out(map, lists[1] + room);
    open(map.guess - least(map.guess, width / 2));
  }

  GP_FN void open(u32 from) {
    first = early = least(greatest(from, floor), ceiling - least(width, ceiling - floor));
    last = limit = early + least(width, ceiling - early);
    step = kDraw;
    member_count = 2;
    bonds = lists[1];
    count = connects = halves[0] = halves[1] = edges[0] = edges[1] = 0;
  }

  // The leaps double, until the onset is enclosed. From then on they halve what is left.
  GP_FN void move_window(bool upwards) {
    if (upwards) floor = limit;
    if (!upwards) ceiling = early;
    const u32 spare = ceiling - floor - least(width, ceiling - floor), gap = least(leap, spare / 2);
    leap = gap + least(gap + width, kCertain);
    open(floor + (upwards ? gap : spare - gap));
  }

  GP_FN void defer(Pair ends, u32 own_limit, int turns) {
    if (const u32 n = atomic::add(&count, 1u); n < room) bonds[n] = {ends, own_limit, turns};
  }
};

template <class Pool>
class OnsetSearch : JoiningRuns<Pool, Search> {
  using Base = JoiningRuns<Pool, Search>;
  using Base::own_, Base::pool_, Base::batch_, Base::map_, Base::sample_, Base::go_on,
      Base::member_at;

 public:
  using Base::Base;
  using State = Search;

  // Repeat it until kDone.
  GP_FN void take_a_step() const {
    if (own_.step < kJoined) return Base::take_a_first_step();
    if (own_.step == kListOuter) return list_outer();
    own_.step == kHalve ? halve() : join_half();
  }

 private:
  GP_STAGE void list_outer() const {
    const auto work = [&](u32 n) {
      const OuterBond bond = map_.outer()[n];
      if (!bit_at(own_.present, bond.bit)) return;
      const u32 a = member_at(bond.ends[0]), b = member_at(bond.ends[1]);
      if (a == kNone || b == kNone) return;
      const u32 cells = 32 * map_.span, sites = map_.bonds * cells;
      u32 limit = own_.early;
#pragma unroll 1
      for (u32 part = 0; part < 3; ++part) {
        const u32 end = part == 1 ? bond.ends[0] : bond.ends[1],
                  bit = part ? sites + end : bond.bit;
        if ((!part || end < kFirstPlate) && bit_at(own_.late, bit))
          limit = greatest(limit, Base::limit_of(bit / cells, bit % cells));
      }
      own_.defer({a - (a == 1), b - (b == 1)}, limit, along(bond.winding, 0) + (b == 1) - (a == 1));
    };
    const auto then = [&] {
      if (own_.count <= own_.room) return go_on();
      own_.width = (own_.width + 1) / 2;
      own_.open(own_.early + own_.width / 2);
    };
    pool_.each(map_.outer_count, work, then, 4);
  }

  // If these bonds have connected, they are parted again. Otherwise all that has been joined stays
  // so, and they now lead from root to root.
  GP_STAGE void halve() const {
    const Forest forest = own_.forest;
    const Waiting* const bonds = own_.bonds;
    Waiting* const halves = own_.lists[0];
    const u32 middle = own_.first + (own_.last - own_.first) / 2, end = own_.room - 1;
    const bool are_parted = own_.connects;
    const auto work = [&](u32 n) {
      Waiting bond = bonds[n];
      if (are_parted) {
        atomic::store(forest.members + bond.ends.a, Member{bond.ends.a, 0});
        atomic::store(forest.members + bond.ends.b, Member{bond.ends.b, 0});
      } else {
        const Member a = forest.seen_from_root(bond.ends.a), b = forest.seen_from_root(bond.ends.b);
        bond = {{a.parent, b.parent}, bond.limit, int(a.count + bond.turns - b.count)};
        if (a.parent == b.parent && !bond.turns) return;
      }
      const u32 half = bond.limit > middle, place = atomic::add(own_.halves + half, 1u);
      atomic::raise(own_.edges + half, bond.limit ^ -half);
      halves[half ? end - place : place] = bond;
    };
    const auto then = [&] {
      own_.connects = false;
      go_on();
    };
    pool_.each(own_.count, work, then, 4);
  }

  GP_STAGE void join_half() const {
    const Forest forest = own_.forest;
    Waiting* const halves = own_.lists[0];
    const auto work = [&](u32 n) {
      const Waiting bond = halves[n];
      if (forest.join_through(bond.ends.a, bond.ends.b, bond.turns).loop)
        atomic::raise(&own_.connects, 1);
    };
    pool_.each(own_.halves[0], work, [&] { keep_a_half(); }, 4);
  }

  GP_FN void keep_a_half() const {
    Search& s = own_;
    Waiting* const halves = s.lists[0];
    if (s.connects) {
      s.last = s.edges[0];
      if (s.first == s.last)
        return s.last == s.early && s.early ? s.move_window(false) : finish(s.last);
    } else {
      if (!s.halves[1]) return s.limit < kCertain ? s.move_window(true) : finish(kCertain);
      s.first = ~s.edges[1];
    }
    s.count = s.halves[!s.connects];
    s.bonds = s.connects ? halves : halves + s.room - s.count;
    s.lists[0] = s.lists[1];
    s.lists[1] = halves;
    s.halves[0] = s.halves[1] = s.edges[0] = s.edges[1] = 0;
    s.step = kHalve;
  }

  // A row says whether the sample connects at all, and has the limit.
  GP_FN void finish(u32 limit) const {
    batch_.row(sample_)[0] = own_.connects;
    batch_.row(sample_)[1] = limit;
    own_.step = kDone;
  }
};

}  // namespace gp::clusters
