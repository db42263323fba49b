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

// A walk is one word. From the lowest bit: i (14 bits), entry vertex (2), j (14), corner (2).
constexpr u32 kCellBits = 0x3FFF3FFF;
constexpr u32 kEnded = 0xFFFFFFFF;

// A verdict has bit X for "corner X is isolated", and bit kLinked + X for "X reaches X + 1".
constexpr u32 kLinked = 3;

// The cells that a walk may visit.
struct Frame {
  u32 min_i, min_j, max_sum;
};

GP_FN Frame whole_triangle(u32 size) { return {0, 0, size - 1}; }

GP_FN Frame corner_region(u32 size, u32 half, u32 corner) {
  return {corner == 1 ? size - half : 0, corner == 0 ? size - half : 0,
          corner == 2 ? half - 1 : size - 1};
}

GP_FN u32 first_walk(u32 size, u32 corner) {
  return pick(corner, (size - 1) << 16, size - 1, 0u) | corner << 14 | corner << 30;
}

// One binary digit of the exit vertex, for each 8 * entry + bonds. Bond k is opposite vertex k.
constexpr u32 exit_digits(u32 digit) {
  u32 table = 0;
  for (u32 slot = 0; slot < 24; ++slot) {
    const u32 entry = slot / 8, next = (entry + 1) % 3, last = (entry + 2) % 3;
    const bool to_last = slot >> next & 1;
    const bool to_next = (slot >> last & 1) || (to_last && (slot >> entry & 1));
    table |= ((to_next ? next : to_last ? last : entry) >> digit & 1) << slot;
  }
  return table;
}
constexpr u32 kExitLow = exit_digits(0), kExitHigh = exit_digits(1) << 1;

// Cross one cell. Returns the verdict, which is 0 while the walk goes on.
template <class U>
GP_FN U cross_cell(U& walk, U bonds, const Frame& frame) {
  constexpr u32 kI = 1, kJ = 1u << 16, kByB = 1u << 14, kByC = 2u << 14;
  const U slot = (walk >> 11 & U(24)) | bonds;
  const U exit = (U(kExitLow) >> slot & U(1)) | (U(kExitHigh) >> slot & U(2));

  // Bit X: the cell touches the side opposite corner X.
  const U i = walk & U(0x3FFF), j = walk >> 16 & U(0x3FFF);
  U sides = select(equal(j, U(frame.min_j)), U(1), U(0));
  sides = select(equal(i, U(frame.min_i)), sides | U(2), sides);
  sides = select(equal(i + j, U(frame.max_sum)), sides | U(4), sides);
  const auto on_side = share_bit(sides, pick(exit, 2, 4, 1));

  const U corner = walk >> 30, own = pick(corner, 1, 2, 4), target = pick(corner, 2, 4, 1);
  const U linked = (sides & own) << kLinked;
  const U isolated = select(equal(exit, corner), own, target);
  const U verdict = select(equal(pick(exit, 1, 2, 4), target), linked, isolated);

  // On its own side the walk skips the empty cell outside.
  const U inward = pick(exit, kJ - kI + kByB, kI + kByC, 0u - kJ);
  const U along = pick(exit, kJ + kByC, kI - kJ, kByB - kI);
  walk = (walk & U(~(3u << 14))) + select(on_side, along, inward);
  return select(on_side, verdict, U(0));
}

// A sample's three walks take turns, so its cost is set by the second smallest cluster.
template <class U>
struct Race {
  U walk[3];  // a queue, with the ended walks last
  U known;    // the verdicts so far
};

template <class U>
GP_FN Race<U> start_race(u32 size) {
  return {{U(first_walk(size, 0)), U(first_walk(size, 1)), U(first_walk(size, 2))}, U(0)};
}

template <class Rng, bool Conditioned, class U>
GP_FN void advance(Race<U>& race, const Stream& s, const Sample<U>& sample) {
  U walk = race.walk[0];
  const U bonds = cell_bonds<Rng, Conditioned>(s, sample, walk & U(kCellBits));
  const U verdict = cross_cell(walk, bonds, whole_triangle(s.size));
  walk = select(equal(verdict, U(0)), walk, U(kEnded));
  const auto alone = equal(race.walk[1], U(kEnded)), two = equal(race.walk[2], U(kEnded));
  race.walk[0] = select(alone, walk, race.walk[1]);
  race.walk[1] = select(alone, U(kEnded), select(two, walk, race.walk[2]));
  race.walk[2] = select(two, U(kEnded), walk);
  race.known = race.known | verdict;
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

// One step of the search for a draw of a corner's region in which the corner reaches the far side.
// Returns a word that is not 0 once `attempt` is that draw.
template <class Rng, class U>
GP_FN U advance_region(U& walk, U& attempt, const Stream& s, u32 corner, U high, U low) {
  const U bonds = draw_cell<Rng>(s, walk & U(kCellBits), attempt, high, low);
  const U verdict = cross_cell(walk, bonds, corner_region(s.size, s.region, corner));
  const auto failed = equal(verdict, U(1u << corner));
  walk = select(failed, U(first_walk(s.size, corner)), walk);
  attempt = select(failed, attempt + U(1), attempt);
  return (verdict & U(~(1u << corner))) | (attempt & U(kAttemptLimit));
}

}  // namespace gp
