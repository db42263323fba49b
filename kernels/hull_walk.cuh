// Which corners are connected, decided by walking along the hulls of their clusters.
//
// Corners, and the vertices of a cell, are numbered A = 0, B = 1, C = 2. The walk of corner X
// heads for corner X + 1 and hugs the side between them. It goes from cell to cell, so one random
// draw serves a whole step: it enters by one vertex and leaves by the next one that the cell's
// bonds join to it. It ends at X + 1 or on another side. There, the empty bonds that it has passed
// form a cut from side to side, which isolates the corner between those two sides.
#pragma once

#include "lattice.cuh"

namespace gp {

// A walk is one word. From the lowest bit: i (14 bits), entry vertex (2), j (14).
constexpr u32 kCellBits = 0x3FFF3FFF;
constexpr u32 kEnded = 1u << 30;

// A verdict has bit X for "corner X is isolated", and bit kLinked + X for "X reaches X + 1".
constexpr u32 kLinked = 3;

// The cells that a walk may visit.
struct Frame {
  u32 min_i, min_j, max_sum;

  template <class U>
  GP_FN U cell_of(U corner) const {
    return pick(corner, cell_at(min_i, max_sum - min_i), cell_at(max_sum - min_j, min_j),
                cell_at(min_i, min_j));
  }
};

GP_FN Frame whole_triangle(u32 size) { return {0, 0, size - 1}; }

GP_FN Frame corner_region(u32 size, u32 half, u32 corner) {
  return {corner == 1 ? size - half : 0, corner == 0 ? size - half : 0,
          corner == 2 ? half - 1 : size - 1};
}

GP_FN u32 first_walk(u32 size, u32 corner) {
  return whole_triangle(size).cell_of(corner) | corner << 14;
}

// The exit vertex for each of a cell's eight states, two bits each. Bond k is opposite vertex k.
constexpr u32 exits_from(u32 entry) {
  u32 table = 0;
  for (u32 bonds = 0; bonds < 8; ++bonds) {
    const u32 next = (entry + 1) % 3, last = (entry + 2) % 3;
    const bool to_last = bonds >> next & 1;
    const bool to_next = (bonds >> last & 1) || (to_last && (bonds >> entry & 1));
    table |= (to_next ? next : to_last ? last : entry) << 2 * bonds;
  }
  return table;
}
constexpr u32 kExitsFromA = exits_from(0), kExitsFromB = exits_from(1), kExitsFromC = exits_from(2);

// The walk of one corner, and what its last step found.
template <class U>
struct Walker {
  U walk, corner;
  U exit;  // in the two lowest bits, which are all that `pick` reads
  decltype(equal(walk, walk)) ended;

  GP_FN U cell() const { return walk & U(kCellBits); }

  // A walk that ends stays where it is, so more steps do no harm.
  GP_FN void cross(U bonds, const Frame& frame) {
    constexpr u32 kI = 1, kJ = 1u << 16, kByB = 1u << 14, kByC = 2u << 14;
    exit = pick(walk >> 14, kExitsFromA, kExitsFromB, kExitsFromC) >> (bonds + bonds);
    // Behind the exits A, B and C lie the sides on which i, i + j and j are at their bounds.
    const auto on_side = equal(dot(cell(), pick(exit, kI, kI + kJ, kJ)),
                               pick(exit, frame.min_i, frame.max_sum, frame.min_j));
    // On its own side the walk skips the empty cell outside, until it has reached X + 1.
    const U target = pick(corner, 1, 2, 0);
    const auto slides = but_not(equal(exit & U(3), target), equal(cell(), frame.cell_of(target)));
    const U along = pick(corner, kI - kJ, kByB - kI, kJ + kByC);
    const U inward = pick(exit, kJ - kI + kByB, kI + kByC, 0u - kJ);
    ended = but_not(on_side, slides);
    walk = select(ended, walk, cell() + select(on_side, along, inward));
  }

  // 0 while the walk goes on.
  GP_FN U verdict() const {
    const U own = pick(corner, 1, 2, 4), target = pick(corner, 2, 4, 1);
    const U reached = pick(exit, 1, 2, 4);
    const U isolated = select(equal(reached, own), own, target);
    return select(ended, select(equal(reached, target), own << kLinked, isolated), U(0));
  }
};

// A sample's three walks. Any two verdicts settle it, so its cost is set by the second smallest
// cluster.
template <class U>
struct Race {
  U walk[3];  // by corner
  U known;    // the verdicts so far
};

// Under a condition, walk(X) tells how far each corner's walk has already come. Once a conditioned
// corner is lost nothing else matters, and while none is, two walks give two verdicts. So one is
// left out: that of the second corner of a pair, or of C.
template <class WalkOf>
GP_FN Race<u32> start_race(u32 condition, WalkOf walk) {
  return {{condition == 5 ? kEnded : walk(0), condition == 3 ? kEnded : walk(1),
           condition >= 6 ? kEnded : walk(2)},
          0};
}

// The walk to go on with: the one that is nearest to the side on which it would isolate its corner.
template <class U>
GP_FN Walker<U> nearest_walker(const Race<U>& race, u32 size) {
  const U from_ca = race.walk[0] & U(kEnded | 0x3FFF), from_bc = race.walk[2] >> 16;
  const U sum = dot(race.walk[1] & U(kEnded | kCellBits), U(0x10001));
  const U from_ab = (U(size - 1) - sum) & U(0xFFFF);
  const auto b = below(from_ab, from_ca), c = below(from_bc, least(from_ab, from_ca));
  return {select(c, race.walk[2], select(b, race.walk[1], race.walk[0])),
          select(c, U(2), select(b, U(1), U(0)))};
}

template <class U>
GP_FN void record(Race<U>& race, const Walker<U>& walker) {
  const U walk = select(walker.ended, U(kEnded), walker.walk);
#pragma unroll
  for (u32 k = 0; k < 3; ++k) race.walk[k] = select(equal(walker.corner, U(k)), walk, race.walk[k]);
  race.known = race.known | walker.verdict();
}

// Any two different verdicts settle all three pairs. So does the loss of a conditioned corner.
template <class U>
GP_FN auto settled(U known, u32 condition) {
  return share_bit(known, (known - U(1)) | U(condition));
}

// The connected pairs of a settled sample. A sample that lost a conditioned corner has none.
GP_FN u32 links_of(u32 known, u32 condition) {
  const u32 links = known & condition ? 0 : known >> kLinked;
  return links & (links - 1) ? 7 : links;
}

// Where the search in each corner's region ended.
struct Survivor {
  u32 attempt[3], walk[3];
};

// One step of the search for a draw of a corner's region in which the corner reaches the far side.
// Returns a word that is not 0 once `attempt` is that draw. `walk` has then done a part of the
// corner's walk through the whole triangle. The search tries every `stride`-th draw.
template <class U>
GP_FN U cross_region(U& walk, U& attempt, U stride, U bonds, const Stream& s, u32 corner) {
  Walker<U> walker{walk, U(corner)};
  walker.cross(bonds, corner_region(s.size, s.region, corner));
  const auto far = but_not(walker.ended, equal(walker.exit & U(3), U(corner)));
  const auto failed = but_not(walker.ended, far);
  walk = select(failed, U(first_walk(s.size, corner)), walker.walk);
  attempt = attempt + select(failed, stride, U(0));
  return select(far, U(kNone), U(0));
}

}  // namespace gp
