// Makes the links of a new level. Each node adds up its bonds in a hash table of its own.
//
// A bond from a node to itself, or two in parallel with different windings, may close a loop round
// a torus. Every loop ends up so on some level, and that is how wrapping is decided.
#pragma once

#include "numbering.cuh"

namespace gp::multigrid {

// Makes room for the next level. Its nodes then need their `rooms`, their codes and their fates.
GP_FN Level& add_level(Hierarchy& h, u32 nodes) {
  Level& level = h.of[h.levels++];
  level = {};
  h.share = kSetUp * h.levels / (h.levels + 2);
  level.nodes = nodes;
  level.finer = level.coarser = kNone;
  h.take(level.starts, nodes + 1);
  h.take(level.groups, nodes);
  h.take(level.fates, nodes);
  if (h.axes) h.take(level.images, nodes);
  h.borrow(level.weights, nodes);
  h.borrow(level.codes, nodes);
  h.borrow(level.heads, nodes);
  h.borrow(level.tails, nodes);
  h.tables.mark = h.borrowed;
  h.borrow(h.tables.rooms, nodes + 1);
  return level;
}

constexpr u32 kManyLinks = 64;

// The slots for so many bonds. A full table would be slow.
GP_FN u32 room_for(u32 bonds) { return bonds + bonds / 8; }

// The step `enter` must call `enter_bonds`.
GP_FN void open_tables(Hierarchy& h, Step enter) {
  h.tables.enter = enter;
  number(h, h.tables.rooms, h.of[h.levels - 1].nodes, kOpenTables);
}

// each_bond(node, enter) calls enter(the other node, g, winding) for each bond that conducts.
template <class EachBond>
GP_FN void enter_bonds(Hierarchy& h, ThreadPool& pool, EachBond each_bond) {
  Level& level = h.of[h.levels - 1];
  const Tables t = h.tables;
  const auto work = [&](u32 node) {
    const u32 first = t.rooms[node], end = t.rooms[node + 1];
    u32 count = 0, fate = 0;
    if (first < end) {
      each_bond(node, [&](u32 to, double g, Winding winding) GP_INLINE {
        if (to != node) {
          u32 slot = first + u32(u64(to * 0x9E3779B1u) * (end - first) >> 32);
          while (t.ends[slot] != to && t.ends[slot] != kNone)
            slot = slot + 1 < end ? slot + 1 : first;
          const bool is_new = t.ends[slot] == kNone;
          t.ends[slot] = to;
          t.sums[slot] = (is_new ? 0 : t.sums[slot]) + g;
          count += is_new;
          if (!t.windings) return;
          if (is_new) t.windings[slot] = winding;
          winding -= t.windings[slot];
        }
        if (winding) fate |= h.loops.note(winding);
      });
    }
    if (end - first > kManyLinks) or_at_once(&h.long_ones, end - first);
    level.starts[node] = count;
    level.fates[node] |= fate;
  };
  const auto clear_and_work = [&](u32 node) {
#pragma unroll 1
    for (u32 slot = t.rooms[node], end = t.rooms[node + 1]; slot < end; ++slot)
      t.ends[slot] = kNone;
    work(node);
  };
  pool.each(
      level.nodes, clear_and_work, [&] { number(h, level.starts, level.nodes, kCloseTables); }, 16);
}

// The steps kOpenTables, kCloseTables and kCopyLinks.
GP_STAGE void run_links(Hierarchy& h, ThreadPool& pool) {
  Level& level = h.of[h.levels - 1];
  if (h.step == kOpenTables) {
    return pool.alone([&] {
      const u32 slots = h.tables.rooms[level.nodes];
      h.borrow(h.tables.ends, slots);
      h.borrow(h.tables.sums, slots);
      if (h.axes) h.borrow(h.tables.windings, slots);
      h.go_to(h.tables.enter);
    });
  }
  if (h.step == kCloseTables) {
    return pool.alone([&] {
      h.longest = h.long_ones;
      h.take(level.links, u64(level.starts[level.nodes]) + kSpareLinks);
      if (h.axes) h.take(level.windings, level.starts[level.nodes]);
      h.go_to(kCopyLinks);
    });
  }
  const Tables t = h.tables;
  const auto work = [&](u32 node) {
    u32 slot = t.rooms[node];
    // An empty slot is copied too, and then overwritten. That needs no branch.
#pragma unroll 1
    for (u32 k = level.starts[node], end = level.starts[node + 1]; k < end;
         k += t.ends[slot++] != kNone) {
      level.links[k] = {t.ends[slot], Real(t.sums[slot])};
      if (t.windings) level.windings[k] = t.windings[slot];
    }
  };
  const auto then = [&] {
#pragma unroll 1
    for (u32 k = 0; k < kSpareLinks; ++k) level.links[level.starts[level.nodes] + k] = {0, 0};
    h.borrowed = t.mark;
    h.level = h.levels - 1;
    h.go_to(kComposeGroups);
  };
  pool.each(level.nodes, work, then, 8);
}

}  // namespace gp::multigrid
