// The sparse reduction: find the bonds that can carry current between the corners, and hand them,
// with series sites merged, to the star-mesh elimination.
//
// The backbone grows ear by ear. From a backbone site, a walk follows the face next to a backbone
// bond until it meets the backbone again. The loops that it closes on the way hang by one site and
// are dead ends; what is left is a new ear. The inside of a dead end is never visited.
#pragma once

#include <vector>

#include "small_stars.hpp"
#include "tiles.hpp"

namespace gp {

struct Turn {
  signed char step;
  u8 direction;
  unsigned short next;  // where to look up the next turn
};

struct TurnTable {
  Turn at[6 * 64];  // 64 * (the first direction to try) + (the open directions)
  u8 arc[6][6];     // the directions from one to another, both included

  constexpr TurnTable() : at(), arc() {
    for (int from = 0; from < 6; ++from) {
      for (int open = 0; open < 64; ++open) {
        int d = from;
        while (open && !(open >> d & 1)) d = (d + 1) % 6;
        at[64 * from + open] = {(signed char)Tiles::kStep[d], u8(d),
                                (unsigned short)((d + 4) % 6 * 64)};
      }
      for (int span = 0, bits = 0; span < 6; ++span) {
        arc[from][(from + span) % 6] = u8(bits |= 1 << (from + span) % 6);
      }
    }
  }
};
constexpr TurnTable kTurns;
constexpr u8 kBack[6] = {3, 4, 5, 0, 1, 2};

class Backbone {
 public:
  Backbone(const Stream& s, Stop stop) : s_(s), stop_(stop), tiles_(s, stop), mesh_(stop) {}

  void reduce(const Found& found, u32 high, double* out) {
    sample_ = sample_of(found, high);
    tiles_.start(sample_);
    ears_.clear();

    // A marked site's note holds its backbone bonds. A corner gets one that points outward: the
    // lead by which the current comes.
    const Tiles::Point corners[3] = {{0, s_.size}, {s_.size, 0}, {0, 0}};
    const u8 outward[3] = {1 << 1, 1 << 5, 1 << 4};
    u32 places[3];
    for (u32 x = 0; x < 3; ++x) {
      places[x] = tiles_.locate(corners[x]);
      if (!(found.links & (1 << x | 1 << (x + 2) % 3))) continue;
      Site& site = tiles_.sites()[places[x]];
      site = {u8(site.open | kMarked | outward[x]), outward[x]};
      pending_.push_back(places[x]);
    }
    while (!pending_.empty()) {
      const u32 place = pending_.back();
      pending_.pop_back();
      while (try_ear(place)) stop_.check();
    }
    build_mesh(places);
    mesh_.reduce(out);
  }

 private:
  struct Visit {
    u32 place;
    u32 exit;  // kEnd at an ear's last site
  };
  static constexpr u32 kEnd = 6;

  // Settles at least one of the site's bonds. Returns false if none was left.
  GP_FN bool try_ear(u32 start) {
    Site* sites = tiles_.sites();
    const u32 open = sites[start].open & kBonds, used = sites[start].note;
    if (open == used) return false;
    // The first unsettled bond after a backbone bond.
    const u32 first = kTurns.at[64 * __builtin_ctz(used) + (open & ~used)].direction;

    // Each site notes its last exit. Following these from the start leaves out the loops.
    Turn turn = kTurns.at[64 * first + open];
    size_t place = start;
    while (true) {
      place += turn.step;
      u32 here = sites[place].open;
      if (here > kBonds) {
        if (here & kRim) cross_rim(place, sites), here = sites[place].open;
        if (here & kMarked) break;
      }
      turn = kTurns.at[turn.next + here];
      sites[place].note = turn.direction;
    }
    if (place == start) {
      sites[start].open &= ~kTurns.arc[first][kBack[turn.direction]];
    } else {
      mark_ear(start, first, place, sites);
    }
    return true;
  }

  GP_FN void mark_ear(size_t place, u32 exit, size_t end, Site* sites) {
    sites[place].note |= 1 << exit;
    while (true) {
      ears_.push_back({u32(place), exit});
      place += Tiles::kStep[exit];
      if (sites[place].open & kRim) cross_rim(place, sites);
      const u32 back = kBack[exit];
      Site& site = sites[place];
      if (place == end) {
        site.note |= 1 << back;
        ears_.push_back({u32(place), kEnd});
        return;
      }
      exit = site.note;
      const u32 used = 1 << back | 1 << exit, unsettled = site.open & ~kTurns.arc[back][exit];
      site = {u8(used | unsettled | kMarked), u8(used)};
      if (unsettled) pending_.push_back(u32(place));
    }
  }

  GP_FN void cross_rim(size_t& place, Site*& sites) {
    place = tiles_.locate(tiles_.point(u32(place)));
    sites = tiles_.sites();
  }

  double bond_resistance(Visit visit) const {
    constexpr u32 kBond[6] = {0, 1, 2, 0, 1, 2};
    const Tiles::Point p = tiles_.point(visit.place);
    const u32 cell = cell_at(p.i - (visit.exit / 2 == 1), p.j - (visit.exit / 2 == 2));
    return 1 / (s_.threefry ? bond_value<Threefry>(s_, sample_, cell, kBond[visit.exit])
                            : bond_value<Philox>(s_, sample_, cell, kBond[visit.exit]));
  }

  // An ear's ends lie on earlier ears or are corners, so they have their node numbers already.
  void build_mesh(const u32 (&corners)[3]) {
    if (node_.size() < tiles_.extent()) node_.resize(tiles_.extent());
    mesh_.start();
    for (u32 place : corners) node_[place] = mesh_.add_node();
    const Site* sites = tiles_.sites();
    for (const Visit *visit = ears_.data(), *end = visit + ears_.size(); visit != end; ++visit) {
      u32 from = node_[visit->place];
      double resistance = 0;
      while (true) {
        resistance += s_.disorder == kUnit ? 1 : bond_resistance(*visit);
        ++visit;
        if (visit->exit == kEnd) break;
        u32 further = sites[visit->place].note;
        further &= further - 1;
        if (!(further & (further - 1))) continue;  // two bonds in series
        const u32 to = node_[visit->place] = mesh_.add_node();
        mesh_.link(from, to, 1 / resistance);
        from = to, resistance = 0;
      }
      mesh_.link(from, node_[visit->place], 1 / resistance);
    }
  }

  const Stream s_;
  const Stop stop_;
  Sample<u32> sample_{};
  Tiles tiles_;
  SmallStars mesh_;
  std::vector<u32> pending_, node_;
  std::vector<Visit> ears_;
};

}  // namespace gp
