// Finds the backbone: the bonds that can carry current between the terminals.
//
// It grows ear by ear. From a backbone site, a walk follows the face next to a backbone bond until
// it meets the backbone again. The loops that it closes on the way hang by one site and are dead
// ends; what is left is a new ear. The inside of a dead end is never visited.
//
// A marked site is on the backbone, and its note holds its backbone bonds. Each ear is recorded as
// a run of visits: a site and the direction in which the ear leaves it.
#pragma once

#include "tiles.cuh"

namespace gp {

constexpr u32 kEnd = 6;  // the direction of an ear's last visit

GP_FN u32 visit_to(u32 place, u32 exit) { return place << 2 | exit; }
GP_FN u32 place_of(u32 visit) { return visit >> 3 << 1; }
GP_FN u32 exit_of(u32 visit) { return visit & 7; }
GP_FN u32 opposite(u32 direction) { return 0x210543 >> 4 * direction & 7; }

struct alignas(8) Turn {
  short step, next;   // to the next site; and the row of the table to use there
  u8 direction, bit;  // and 1 << direction
  u8 passed;          // the directions from the one that led here to this one, both included
  u8 both;            // just those two
};

// Row d serves a walk that tries direction d first, and its column is the site's open directions.
struct TurnTable {
  Turn at[6 * 64];

  constexpr TurnTable() : at() {
    const int steps[3] = {2, 2 * kStride, 2 * kStride - 2};
    for (int from = 0; from < 6; ++from) {
      for (int open = 0; open < 64; ++open) {
        int d = from, came = 1 << (from + 5) % 6, passed = came | 1 << d;
        while (open && !(open >> d & 1)) {
          d = (d + 1) % 6;
          passed |= 1 << d;
        }
        at[64 * from + open] = {short(d < 3 ? steps[d] : -steps[d - 3]),
                                short((d + 4) % 6 * 64),
                                u8(d),
                                u8(1 << d),
                                u8(passed),
                                u8(came | 1 << d)};
      }
    }
  }
};
GP_TABLE TurnTable kTurns;

// The stage kTrace. It is one lane's work, and pauses when it needs a tile.
class Tracer {
 public:
  enum Doing : u32 { kSeeding, kChoosing, kWalking, kMarking };

  GP_FN Tracer(Arena& arena, Outline outline)
      : arena_(arena),
        tiles_(arena, outline),
        sites_(tiles_.sites),
        pending_(arena.at<u32>(arena.trace.pending)),
        last_visit_(&arena.visit(0)),
        w_(arena.trace.walk),
        outline_(outline) {}

  // Returns true when the backbone is complete.
  GP_FN bool trace(u32 links) {
    // Between two rims an ear has fewer sites than a tile.
    const u64 room = (arena_.bytes - arena_.used) / 4;
    const u32 most_visits = u32(room < kNone ? room : kNone),
              most_pending = arena_.trace.pending_room;
    while (w_.doing == kSeeding && seed(links)) {
      if (++w_.seeded == outline_.terminals()) w_.doing = kChoosing;
    }
    bool going = w_.doing >= kChoosing, complete = false;
    for (u32 walks = 0; going && walks < kWalksInAPiece; ++walks) {
      if (w_.doing == kChoosing && (complete = !choose())) break;
      if (w_.doing == kWalking) going = walk();
      if (w_.doing != kMarking) continue;
      going =
          w_.visits + kSide * kSide + 2 < most_visits && w_.pending + kSide * kSide < most_pending;
      going ? mark() : void(arena_.stage = kOutgrown);
    }
    arena_.trace.walk = w_;
    return complete;
  }

 private:
  // Returns kNone, and asks for the tile, if that is missing.
  GP_FN u32 locate(Point p) {
    const u32 place = tiles_.locate(p);
    if (place == kNone) {
      arena_.stage = kDraw;
      arena_.trace.wanted_tile = tiles_.tile_of(p);
    }
    return place;
  }

  // A connected terminal gets a backbone bond that points outward: the lead that brings the
  // current. The terminal at (0, 0) comes last, and the first walk sets out from there.
  GP_FN bool seed(u32 links) {
    const u32 k = outline_.has_bars() ? 1 - w_.seeded : w_.seeded;
    const Point point = outline_.terminal(k);
    const u32 lead = point.j ? 1 << 1 : point.i ? 1 << 5 : 1 << 4;
    if (!(links & pick(k, 5, 3, 6))) return true;
    const u32 place = locate(point);
    if (place == kNone) return false;
    sites_[place] |= kMarked | lead;
    sites_[place + 1] = u8(lead);
    pending_[w_.pending++] = w_.start = place;
    return true;
  }

  // Finds a backbone site with a bond that is not settled yet, and sets out along that.
  GP_FN bool choose() {
    u32 used, unsettled;
    while (true) {
      const u8* const site = sites_ + w_.start;
      used = site[1];
      unsettled = site[0] & kBonds & ~used;
      if (unsettled) break;
      // Without an ear from the first bar, there is none from the second.
      if (!w_.pending || (outline_.has_bars() && !w_.visits)) return false;
      w_.start = pending_[--w_.pending];
    }
    w_.first = 64 * lowest_bit(used) + unsettled;  // the first one after a backbone bond
    const Turn turn = kTurns.at[w_.first];
    w_.place = w_.start + turn.step;
    w_.turn = turn.next;
    w_.doing = kWalking;
    return true;
  }

  // Walks on to the next rim or marked site. Each site notes the turn that left it last, so
  // following the notes from the start leaves out the loops. Returns false if a tile is missing.
  GP_FN bool walk() {
    u8* site = sites_ + w_.place;
    const Turn* turns = kTurns.at + w_.turn;  // a pointer spares an addition between two loads
    u32 open;
    while ((open = *site) <= kBonds) {
      const Turn& turn = turns[open];
      const int step = turn.step, next = turn.next;
      site[1] = turn.bit;
      site += step;
      turns = kTurns.at + next;
    }
    const u32 row = u32(turns - kTurns.at);
    w_.place = u32(site - sites_);
    w_.turn = row;
    if (open & kRim) {
      const u32 place = locate(tiles_.point(w_.place));
      if (place != kNone) w_.place = place;
      return place != kNone;
    }
    const Turn first = kTurns.at[w_.first];
    if (w_.place == w_.start) {
      // A dead end. It holds the bonds from the first one round to the one that led back.
      const u32 back = row ? row / 64 - 1 : 5, from = 1u << first.direction;
      *site &= u8(~(back < first.direction ? (64 - from) | ((2 << back) - 1) : (2 << back) - from));
      w_.doing = kChoosing;
    } else {
      (sites_ + w_.start)[1] |= first.bit;
      record(w_.start, first.direction);
      w_.place = w_.start + first.step;
      w_.turn = first.next;
      w_.doing = kMarking;
    }
    return true;
  }

  // Follows the new ear to the next rim or to its end. The bonds on the walked side are settled.
  GP_FN void mark() {
    u32 place = w_.place, row = w_.turn, open;
    u8* site = sites_ + place;
    u32* visit = last_visit_ - w_.visits;
    while ((open = site[0]) <= kBonds) {
      const Turn turn = kTurns.at[row + site[1]];
      const u32 unsettled = open & ~turn.passed;
      site[0] = u8(turn.both | unsettled | kMarked);
      site[1] = turn.both;
      pending_[w_.pending] = place;
      w_.pending += unsettled != 0;
      *visit-- = visit_to(place, turn.direction);
      place += turn.step;
      site += turn.step;
      row = turn.next;
    }
    w_.visits = u32(last_visit_ - visit);
    if (open & kRim) {
      w_.place = tiles_.locate(tiles_.point(place));
      w_.turn = row;
    } else {
      site[1] |= u8(row ? 1u << (row / 64 - 1) : 1u << 5);
      record(place, kEnd);
      w_.doing = kChoosing;
    }
  }

  GP_FN void record(u32 place, u32 exit) { *(last_visit_ - w_.visits++) = visit_to(place, exit); }

  Arena& arena_;
  const Tiles tiles_;
  u8* const sites_;
  u32 *const pending_, *const last_visit_;
  Walk w_;
  const Outline outline_;
};

}  // namespace gp
