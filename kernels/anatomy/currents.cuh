// The current in each stretch, by undoing the elimination.
//
// A node keeps the star that it had when it was eliminated. Its potential is the mean of its
// neighbours', weighted by the arms' conductances. So the drop along one arm is the same mean of
// the drops from the other neighbours to that arm's end, and these belong to later stars.
// Potentials are never formed: their differences would lose all digits in a strong bond.
#pragma once

#include "../sparse/star_mesh.cuh"
#include "stretches.cuh"

namespace gp {

class Currents {
 public:
  GP_FN explicit Currents(Arena& a)
      : a_(a),
        traits_(a.at<Traits>(a.anatomy.traits)),
        hub_of_(a.at<u32>(a.claims)),
        node_of_(a.at<u32>(a.missing)) {}

  // One lane's work, once only the terminals are left. The hubs' drops go behind their bonds.
  static GP_FN void begin(Arena& a) {
    a.stage = a.pool_used > a.pool_room / 2 ? kOutgrown : kNameHubs;
    a.anatomy.waiting_count = a.arm = 0;
  }

  // The stage kNameHubs.
  GP_FN void name_hubs(const Dissected& source) const {
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 node) {
        if (hub_of_[node] != kNone) node_of_[hub_of_[node]] = node;
        traits_[node].solved = node < 3, traits_[node].slot = 0;
      });
    };
    a_.next_piece(a_.node_count, work, [&] {
      // One bond is left, and carries a unit current. Only one of its two ends notes the drop.
      const Star first = star_of(source.terminal(0)), second = star_of(source.terminal(1));
      first.drop[0] = reciprocal(first.g[0]), second.drop[0] = 0;
      a_.stage = kFindDrops;
    });
  }

  // The stage kFindDrops, which is one lane's work. A node waits until its neighbours are solved.
  GP_STAGE void find_drops() const {
    u32* const stack = a_.at<u32>(a_.anatomy.waiting);
    u32 waiting = a_.anatomy.waiting_count, cursor = a_.cursor, arm = a_.arm;
    double inverse = a_.inverse;
    for (u32 spent = 0; spent < 16 * kPiece && (waiting || cursor < a_.node_count); spent += 4) {
      if (!waiting) {
        stack[0] = cursor, waiting = !traits_[cursor++].solved;
        continue;
      }
      const u32 node = stack[waiting - 1];
      const Star star = star_of(node);
      if (!arm) {
        spent += star.slots;
        if (const u32 unsolved = prepare(star, inverse); unsolved != kNone) {
          stack[waiting++] = unsolved;
          continue;
        }
      }
      for (const u32 end = least(star.slots, arm + kSlots); arm < end; ++arm) {
        if (star.to[arm] != kNone) spent += add_drops(star, arm, inverse);
      }
      if (arm == star.slots) traits_[node].solved = 1, --waiting, arm = 0;
    }
    const bool done = !waiting && cursor == a_.node_count;
    a_.anatomy.waiting_count = waiting, a_.arm = arm, a_.inverse = inverse;
    a_.cursor = done ? 0 : cursor, a_.stage = done ? kAddCurrents : kFindDrops;
  }

  // The stage kAddCurrents.
  GP_STAGE void add_up() const {
    const Stretch* const stretches = a_.at<Stretch>(a_.anatomy.stretches);
    const auto work = [&](u32 begin, u32 end) {
      crew::alone([&] {
        double fourth = a_.results[kFourth], sixth = a_.results[kSixth];
#pragma unroll 1
        for (u32 n = begin; n < end; ++n) {
          const Stretch s = stretches[n];
          if (!s.bonds) continue;
          const double current = s.g * (drop(s.a, s.b) - drop(s.b, s.a));
          const double square = current * current, term = int(s.bonds) * square * square;
          fourth += term, sixth += term * square;
        }
        a_.results[kFourth] = fourth, a_.results[kSixth] = sixth;
      });
    };
    a_.next_piece(a_.cut_count, work, [&] { a_.stage = kDone; });
  }

 private:
  // Of a node of either stage. A drop is from its centre to the arm's end.
  struct Star {
    const u32 *to, *names;  // a hub's arms lead to hubs, and `names` gives their nodes
    const double* g;
    double* drop;
    u32 slots;

    GP_FN u32 end(u32 slot) const { return names ? names[to[slot]] : to[slot]; }
  };

  GP_FN Star star_of(u32 node) const {
    if (hub_of_[node] == kNone) {
      const Node& small = a_.at<Node>(a_.nodes)[node];
      return {small.to, nullptr, small.g, a_.at<double>(a_.anatomy.drops) + u64(kSlots) * node,
              kSlots};
    }
    const Hub hub = a_.at<Hub>(a_.hubs)[hub_of_[node]];
    double* const g = a_.at<double>(a_.g) + hub.first;
    return {a_.at<u32>(a_.to) + hub.first, node_of_, g, g + a_.pool_used, hub.degree};
  }

  // Tells each neighbour its slot in the star. Returns one that is not solved, or else kNone.
  GP_FN u32 prepare(const Star& star, double& inverse) const {
    double sum = 0;
#pragma unroll 1
    for (u32 slot = 0; slot < star.slots; ++slot) {
      if (star.to[slot] == kNone) continue;
      Traits& neighbour = traits_[star.end(slot)];
      if (!neighbour.solved) return star.end(slot);
      neighbour.slot = slot, star.drop[slot] = 0, sum += star.g[slot];
    }
    inverse = reciprocal(sum);
    return kNone;
  }

  // A bond between two neighbours is in the star of the one that was eliminated first. This takes
  // those in the star at the end of one arm, and returns its size.
  GP_FN u32 add_drops(const Star& star, u32 arm, double inverse) const {
    const Star next = star_of(star.end(arm));
#pragma unroll 1
    for (u32 slot = 0; slot < next.slots; ++slot) {
      if (next.to[slot] == kNone) continue;
      const u32 node = next.end(slot), other = traits_[node].slot;
      if (other >= star.slots || star.end(other) != node) continue;
      star.drop[arm] -= star.g[other] * inverse * next.drop[slot];
      star.drop[other] += star.g[arm] * inverse * next.drop[slot];
    }
    return next.slots;
  }

  // 0 if the bond is not in the star of `from`.
  GP_FN double drop(u32 from, u32 to) const {
    const Star star = star_of(from);
#pragma unroll 1
    for (u32 slot = 0; slot < star.slots; ++slot) {
      if (star.end(slot) == to) return star.drop[slot];
    }
    return 0;
  }

  Arena& a_;
  Traits* const traits_;
  const u32* const hub_of_;
  u32* const node_of_;
};

}  // namespace gp
