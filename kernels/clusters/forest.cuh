// Disjoint sets as trees, which any number of threads may join at once.
//
// A parent always has a lower number than its child, so no two changes can close a circle.
#pragma once

#include "../scalar.cuh"

namespace gp::clusters {

struct alignas(8) Member {
  u32 parent;  // itself, if it is a root
  // While outer bonds are joined, the copy of the torus in which it lies as seen from its parent.
  // Later, the size of a root's cluster.
  u32 count;
};

struct Pair {
  u32 a, b;
};

// What a bond does: it joins two trees, or closes a loop with so many turns.
struct Closure {
  bool joins;
  int loop;
};

struct Forest {
  Member* members;

  // One step of Rem's algorithm, which moves a member nearer to the other tree's root. Returns
  // whether the two have yet to be joined, and are then two others that stand for them.
  GP_FN bool approach(Pair& pair) const {
    const u32 above_a = parent(pair.a), above_b = parent(pair.b);
    const u32 swap = (pair.a ^ pair.b) & -u32(above_a < above_b), moved = pair.a ^ swap;
    pair = {atomic::lower(&members[moved].parent, least(above_a, above_b)),
            least(above_a, above_b)};
    return (pair.a != moved) & (pair.a != pair.b);
  }

  // Once nothing is being joined. The member then has its root as its parent.
  GP_FN u32 root(u32 member) const {
    u32 top = parent(parent(member));
#pragma unroll 1
    for (u32 above; (above = parent(top)) != top;) {
      const u32 further = parent(above);
      atomic::lower(&members[top].parent, further);
      top = further;
    }
    atomic::lower(&members[member].parent, top);
    return top;
  }

  // The root, and the copy in which the member lies as seen from that. It halves the path.
  GP_FN Member seen_from_root(u32 member) const {
    u32 copy = 0;
#pragma unroll 1
    for (Member own; (own = atomic::load(members + member)).parent != member; member = own.parent) {
      const Member above = atomic::load(members + own.parent);
      own = {above.parent, own.count + above.count};
      atomic::store(members + member, own);
      copy += own.count;
    }
    return {member, copy};
  }

  // By a bond from a to b that passes through so many faces.
  GP_FN Closure join_through(u32 a, u32 b, int turns) const {
#pragma unroll 1
    while (true) {
      const Member from = seen_from_root(a), to = seen_from_root(b);
      const u32 shift = from.count + turns - to.count, moved = greatest(from.parent, to.parent);
      if (from.parent == to.parent) return {false, int(shift)};
      const Member below{least(from.parent, to.parent), moved == to.parent ? shift : -shift};
      if (atomic::exchange_if(members + moved, Member{moved, 0}, below)) return {true, 0};
    }
  }

 private:
  GP_FN u32 parent(u32 member) const { return atomic::load(&members[member].parent); }
};

// Pairs that wait to be joined. All take their steps in turn, since a processor could not foresee
// how many each needs.
class Joins {
 public:
  GP_FN explicit Joins(Forest forest) : forest_(forest) {}

  GP_FN void add(Pair pair) {
    if constexpr (kWaiting > 1) {
      const bool waits = forest_.approach(pair);
      pairs_[count_] = pair;
      count_ += waits;
    } else {
#pragma unroll 1
      while (forest_.approach(pair)) continue;
    }
  }

  // Until there is room for so many more.
  GP_FN void make_room(u32 room) {
    while (kWaiting > 1 && count_ + room > kWaiting) {
      const u32 count = count_;
      count_ = 0;
      for (u32 n = 0; n < count; ++n) add(pairs_[n]);
    }
  }

  GP_FN void finish() { make_room(kWaiting); }

 private:
  const Forest forest_;
  Pair pairs_[kWaiting];
  u32 count_ = 0;
};

}  // namespace gp::clusters
