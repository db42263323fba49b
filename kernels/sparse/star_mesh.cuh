// The second stage of the elimination: the star-mesh rule for nodes of any degree, here called
// hubs. A hub's bonds lie side by side in a pool, and move to a place twice as large when they need
// to.
#pragma once

#include "mesh.cuh"

namespace gp {

struct alignas(16) Hub {
  u32 first, degree, room;
  u32 seen_at;  // its place in the pool among the bonds of the hub that was looked at last
};

class StarMesh {
 public:
  GP_FN explicit StarMesh(Arena& arena)
      : a_(arena),
        list_(arena.at<u32>(arena.list)),
        hubs_(arena.at<Hub>(arena.hubs)),
        to_(arena.at<u32>(arena.to)),
        g_(arena.at<double>(arena.g)) {}

  // One lane's work. The pool gets all that is left of the arena.
  static GP_FN void begin(Arena& a) {
    a.stage = kRenumber, a.hub_count = a.listed + 3, a.walk.visits = 0;
    a.hubs = a.take(sizeof(Hub) * u64(a.hub_count));
    a.missing = a.take(4ull * a.hub_count + 4);
    const u64 room = a.used + 64 < a.bytes ? (a.bytes - a.used - 64) / 12 : 0;
    a.pool_room = u32(room < kNone / 2 ? room : kNone / 2), a.pool_used = kFirstRoom * a.hub_count;
    a.g = a.take(8ull * a.pool_room), a.to = a.take(4ull * a.pool_room);
    if (a.pool_room / kFirstRoom < a.hub_count) a.stage = kOutgrown;
  }

  GP_FN void renumber() const {
    u32* const numbers = a_.at<u32>(a_.claims);
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 hub) { numbers[node_of(hub)] = hub; });
    };
    a_.next_piece(a_.hub_count, work, [&] { a_.stage = kHandOver; });
  }

  GP_STAGE void hand_over() const {
    const u32* const numbers = a_.at<u32>(a_.claims);
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 hub) {
        const Node& node = a_.at<Node>(a_.nodes)[node_of(hub)];
        const u32 first = kFirstRoom * hub;
        u32 degree = 0;
#pragma unroll 1
        for (u32 slot = 0; slot < kSlots; ++slot) {
          if (node.to[slot] == kNone) continue;
          to_[first + degree] = numbers[node.to[slot]], g_[first + degree++] = node.g[slot];
        }
        hubs_[hub] = {first, degree, kFirstRoom, 0};
        if (hub >= 3) list_[hub - 3] = hub;
      });
    };
    a_.next_piece(a_.hub_count, work, [&] { a_.stage = kLargeStars, a_.arm = 0; });
  }

  // The stage kLargeStars: one sweep over the list. A piece may end between two arms of a star.
  GP_STAGE void sweep() const {
    u32 cursor = a_.cursor, arm = a_.arm;
    double inverse = arm ? a_.inverse : 0;
    const u32 listed = a_.listed, most = a_.most;
    for (u32 spent = 0; cursor < listed && spent < 16 * kPiece; spent += 32) {
      const u32 v = list_[cursor];
      const Hub star = hubs_[v];
      if (star.degree > most) {
        ++cursor;
        continue;
      }
      if (arm == 0) {
        double sum = 0;
#pragma unroll 1
        for (u32 k = 0; k < star.degree; ++k) sum += g_[star.first + k];
        inverse = reciprocal(sum);
      }
      for (; arm < star.degree && spent < 16 * kPiece; ++arm, spent += 128 + star.degree) {
        if (!rewire(v, star, arm, inverse)) return;
      }
      if (arm < star.degree) break;
      crew::alone([&] { list_[cursor] = kNone; });
      ++cursor, arm = 0;
    }
    crew::alone([&] {
      a_.cursor = cursor < listed ? cursor : 0, a_.arm = arm, a_.inverse = inverse;
      if (cursor == listed) a_.stage = kDropNodes, a_.kept = 0;
    });
  }

  // One lane's work, when only the corners are left: the conductances AB, BC and CA.
  GP_FN void finish() const {
    const double ab = bond(0, 1), bc = bond(1, 2), ca = bond(2, 0);
    const auto in_series = [](double a, double b) {
      return a > 0 && b > 0 ? a * (b / (a + b)) : 0;
    };
    a_.results[0] = ab + in_series(bc, ca);
    a_.results[1] = bc + in_series(ca, ab);
    a_.results[2] = ca + in_series(ab, bc);
    a_.stage = kDone;
  }

 private:
  static constexpr u32 kFirstRoom = 16;

  GP_FN u32 node_of(u32 hub) const { return hub < 3 ? hub : list_[hub - 3]; }

  GP_FN double bond(u32 a, u32 b) const {
#pragma unroll 1
    for (u32 at = hubs_[a].first; at < hubs_[a].first + hubs_[a].degree; ++at) {
      if (to_[at] == b) return g_[at];
    }
    return 0;
  }

  // The hub at the end of one arm of the star v loses its bond to v, and gains one to each of the
  // star's other hubs. Returns false if the pool is full.
  GP_FN bool rewire(u32 v, Hub star, u32 own_arm, double inverse) const {
    const u32 a = to_[star.first + own_arm], pool_used = a_.pool_used;
    const u32 first = hubs_[a].first, degree = hubs_[a].degree, room = hubs_[a].room;
    const double share = g_[star.first + own_arm] * inverse;
    u32* const missing = a_.at<u32>(a_.missing);
    crew::meet();
    crew::share(first, first + degree, [&](u32 at) { hubs_[to_[at]].seen_at = at; });
    crew::meet();
    const u32 added = crew::gather(star.first, star.first + star.degree, missing, 0, [&](u32 arm) {
      const u32 b = to_[arm], at = hubs_[b].seen_at;
      if (at - first >= degree || to_[at] != b) return b == a ? kNone : arm;
      g_[at] += share * g_[arm];
      return kNone;
    });

    const u32 kept = degree - 1, wanted = kept + added;
    const u32 home = wanted > room ? pool_used : first, extra = wanted > room ? 2 * wanted : 0;
    const bool fits = pool_used + extra <= a_.pool_room;
    crew::alone([&] {
      const u32 hole = hubs_[v].seen_at;
      to_[hole] = to_[first + kept], g_[hole] = g_[first + kept];
      hubs_[a] = {home, wanted, extra ? extra : room, 0}, a_.pool_used += extra;
      if (!fits) a_.stage = kOutgrown;
    });
    if (!fits) return false;
    if (extra) {
      crew::share(0, kept,
                  [&](u32 k) { to_[home + k] = to_[first + k], g_[home + k] = g_[first + k]; });
    }
    crew::share(0, added, [&](u32 k) {
      to_[home + kept + k] = to_[missing[k]], g_[home + kept + k] = share * g_[missing[k]];
    });
    crew::meet();
    return true;
  }

  Arena& a_;
  u32* const list_;
  Hub* const hubs_;
  u32* const to_;
  double* const g_;
};

}  // namespace gp
