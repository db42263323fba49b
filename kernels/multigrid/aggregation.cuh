// Makes each level from the one before, by pairwise aggregation, which adds up the links.
//
// Nodes are paired, and some that are left over attach to a pair. So a **group** is a star: a
// centre, and **leaves** that have a link to it. A terminal is always a centre. This goes on until
// no link is left. Each cluster has then become one node or has merged into the terminals, so the
// levels also tell which clusters matter.
#pragma once

#include "links.cuh"

namespace gp::multigrid {

// Two nodes may merge if their link is this share of their weights in series (Notay's measure). So
// a weak bond never welds two strong parts.
constexpr Real kLeastQuality = 0.1f;
constexpr Real kGoodQuality = 0.3f;  // from here on, nodes that lie close together are preferred
constexpr Real kHeldByTerminal =
    0.6f;  // the share of its weight with which a node goes there at once
// A weight is at most so many of a node's strongest link. Each node may then merge along that.
constexpr Real kHeaviest = 8;
constexpr u32 kRounds = 2;
constexpr Real kDamping = 0.9f;  // of a Jacobi sweep

// A level is in the cycle if it is so much smaller than the last, or if aggregating has become
// slow.
constexpr double kShrinking = 5, kSlowAggregation = 0.75;

GP_FN void begin_pairing(Hierarchy& h) {
  const u32 nodes = h.own().nodes;
  if (!h.level) {  // the largest, so these serve all levels
    h.borrow(h.picks, nodes);
    h.borrow(h.centres, nodes);
    h.borrow(h.numbers, nodes + 1);
    h.borrow(h.leaders, nodes);
  }
  h.round = 0;
  h.go_to(kPick);
}

// A level has its links. If it joins the cycle, the last one's nodes learn which hold them.
GP_STAGE void compose_groups(Hierarchy& h, ThreadPool& pool) {
  Level &level = h.own(), &finer = h.of[h.cycled];
  const bool joins = !h.level || level.nodes * kShrinking <= finer.nodes ||
                     level.nodes >= kSlowAggregation * h.of[h.level - 1].nodes;
  const Level* const end = &level;
  const auto work = [&](u32 node) {
    u32 group = node;
#pragma unroll 1
    for (const Level* at = &finer; at != end && group != kNone; ++at) {
      group = at->groups[group];
      if (group != kNone) group &= ~kLeaf;
    }
    finer.coarse_nodes[node] = group == kNone ? 0 : group;
  };
  const auto then = [&] {
    if (!joins) return begin_pairing(h);
    h.take(level.coarse_nodes, level.nodes);
    h.take(level.damping, level.nodes);
    h.borrow(level.next_members, level.nodes);
    level.usual_links =
        least(kSpareLinks, u32(1.3 * level.starts[level.nodes] / level.nodes + 0.5));
    if (!h.level) return h.go_to(kWeigh);
    finer.coarser = h.level;
    level.finer = h.cycled;
    h.cycled = h.level;
    h.take(level.member_starts, level.nodes + 1);
    h.take(level.members, finer.nodes);
    h.go_to(kCountMembers);
  };
  pool.each(joins && h.level ? finer.nodes : 0, work, then, 2);
}

// The steps kCountMembers and kListMembers.
GP_STAGE void list_members(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const u32* const next = h.of[level.finer].next_members;
  const bool counts = h.step == kCountMembers;
  const auto work = [&](u32 node) {
    u32 k = counts ? 0 : level.member_starts[node];
#pragma unroll 1
    for (u32 member = level.heads[node]; member >= h.terminals && member != kNone;
         member = next[member], ++k) {
      if (!counts) level.members[k] = member;
    }
    if (counts) level.member_starts[node] = k;
  };
  const auto then = [&] {
    if (counts) return number(h, level.member_starts, level.nodes, kListMembers);
    h.go_to(kWeigh);
  };
  pool.each(level.nodes, work, then, 8);
}

GP_STAGE void weigh(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const auto work = [&](u32 node) {
    Real total = 0, strongest = 0;
    level.each_link(node, [&](Link link, u32) {
      total += link.g;
      strongest = larger(strongest, link.g);
    });
    level.weights[node] = smaller(total, kHeaviest * strongest);
    level.damping[node] = kDamping * inverse_or_zero(total);
    level.heads[node] = level.tails[node] = node;
    level.next_members[node] = kNone;
  };
  pool.each(level.nodes, work, [&] { begin_pairing(h); }, 4);
}

// Each node without a centre picks a neighbour that has none. Both ends rank a link alike, and a
// hash breaks ties, so that many picks are mutual even where the links grow steadily.
GP_STAGE void pick(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const u32* const centres = h.round ? h.centres : nullptr;
  const auto work = [&](u32 node) {
    u32 picked = node < h.terminals ? node : kNone;
    if (!centres || centres[node] == kNone) {
      const Real weight = level.weights[node], own = inverse_or_zero(weight);
      const u32 code = level.codes[node];
      u32 best = 0;
      level.each_link(node, [&](Link link, u32) {
        u32 rank = link.g >= kHeldByTerminal * weight ? kNone : 0;
        if (link.to >= h.terminals) {
          const Real quality = link.g * (own + 1 / level.weights[link.to]);
          const u32 closeness =
              quality >= kGoodQuality ? 33 - bit_length(code ^ level.codes[link.to]) : 0;
          rank = closeness << 25 | bits_of_real(float(quality)) >> 22 << 15 |
                 (node ^ link.to) * 0x9E3779B1u >> 17;
          if (!(quality >= kLeastQuality) || (centres && centres[link.to] != kNone)) rank = 0;
        }
        picked = rank > best ? link.to : picked;
        best = greatest(best, rank);
      });
    }
    h.picks[node] = picked;
  };
  pool.each(level.nodes, work, [&] { h.go_to(kMatch); }, 8);
}

// The heavier of a pair is its centre.
GP_STAGE void match(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const bool first = !h.round;
  const auto work = [&](u32 node) {
    const u32 other = h.picks[node];
    if (other < h.terminals) {
      h.centres[node] = other;
    } else if (other != kNone && h.picks[other] == node) {
      const Real own = level.weights[node], others = level.weights[other];
      h.centres[node] = own > others || (own == others && node < other) ? node : other;
    } else if (first) {
      h.centres[node] = kNone;
    }
  };
  pool.each(level.nodes, work, [&] { h.go_to(++h.round < kRounds ? kPick : kAttach); });
}

// A node that is left over goes to the centre that holds it most strongly, or stays alone. Its
// final centre is then in `picks`.
GP_STAGE void attach(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  const auto work = [&](u32 node) {
    u32 centre = h.centres[node];
    if (centre == kNone) {
      Real best = kLeastQuality * level.weights[node];
      level.each_link(node, [&](Link link, u32) {
        if (centre == kNone) centre = node;
        if (h.centres[link.to] == link.to && link.g >= best) {
          centre = link.to;
          best = link.g;
        }
      });
    }
    h.picks[node] = centre;
    h.numbers[node] = centre == node;
  };
  pool.each(level.nodes, work, [&] { number(h, h.numbers, level.nodes, kOpenLevel); }, 2);
}

GP_FN void open_level(Hierarchy& h) {
  if (h.levels == kMostLevels) {
    for (u32 axis = 0; axis < 3; ++axis) h.results[kUpper + axis] = from_bits(0x7FFull << 52);
    h.results[kFieldError] = h.results[kOpen] = 1;
    h.step = kDone;
    return;
  }
  add_level(h, h.numbers[h.own().nodes]);
  h.go_to(kGroup);
}

// A leaf's image is the copy of the torus in which it lies, as seen from its centre.
GP_STAGE void group(Hierarchy& h, ThreadPool& pool) {
  const Level &level = h.own(), &next = h.of[h.level + 1];
  const u32* const centres = h.picks;
  u32* const next_members = h.of[h.cycled].next_members;
  const auto work = [&](u32 node) {
    const u32 centre = centres[node];
    if (level.images && (centre == node || centre == kNone)) level.images[node] = 0;
    if (centre == kNone) return void(level.groups[node] = kNone);
    const u32 group = h.numbers[centre];
    level.groups[node] = centre == node ? group : group | kLeaf;
    if (centre != node) {
      if (centre >= h.terminals) return;
      return level.each_link(node, [&](Link link, u32) {
        const u32 other = centres[link.to];
        if (other < h.terminals && other != centre) h.touch(centre, other);
      });
    }
    u32 bonds = level.starts[node + 1] - level.starts[node];
    u32 tail = level.tails[node],
        fate = node < h.terminals ? kAtTerminal + node : level.fates[node];
    Real weight = level.weights[node];
    level.each_link(node, [&](Link link, u32 k) {
      const u32 leaf = link.to;
      if (centres[leaf] != node) return;
      bonds += level.starts[leaf + 1] - level.starts[leaf];
      weight += level.weights[leaf];
      fate |= level.fates[leaf];
      next_members[tail] = level.heads[leaf];
      tail = level.tails[leaf];
      if (level.images) level.images[leaf] = level.windings[k];
    });
    h.leaders[group] = node;
    h.tables.rooms[group] = room_for(bonds);
    next.weights[group] = weight;
    next.codes[group] = level.codes[node];
    next.fates[group] = u8(fate);
    next.heads[group] = level.heads[node];
    next.tails[group] = tail;
  };
  const auto then = [&] {
    if (next.nodes > h.terminals) return open_tables(h, kEnterLinks);
    h.go_to(kInherit);
  };
  pool.each(level.nodes, work, then, 8);
}

GP_STAGE void enter_links(Hierarchy& h, ThreadPool& pool) {
  const Level& level = h.own();
  enter_bonds(h, pool, [&](u32 group, auto enter) GP_INLINE {
    const auto enter_those_of = [&](u32 member) GP_INLINE {
      level.each_link(member, [&](Link link, u32 k) GP_INLINE {
        const Winding winding =
            level.images ? level.images[member] + level.windings[k] - level.images[link.to] : 0;
        enter(level.groups[link.to] & ~kLeaf, link.g, winding);
      });
    };
    const u32 centre = h.leaders[group];
    enter_those_of(centre);
    level.each_link(centre, [&](Link link, u32) GP_INLINE {
      if (level.groups[link.to] == (group | kLeaf)) enter_those_of(link.to);
    });
  });
}

// From the last level to the first, each node gets the fate of its cluster, and its image in that.
GP_STAGE void inherit(Hierarchy& h, ThreadPool& pool) {
  const Level &level = h.own(), &next = h.of[h.level + 1];
  const auto work = [&](u32 node) {
    if (level.groups[node] == kNone) return;
    const u32 group = level.groups[node] & ~kLeaf;
    level.fates[node] = next.fates[group];
    if (level.images && group >= h.terminals) level.images[node] += next.images[group];
  };
  const auto then = [&] {
    if (h.level--) return;
    --h.levels;
    h.borrowed = 0;  // the last had only the terminals
    h.go_to(kBeginAxes);
  };
  pool.each(level.nodes, work, then);
}

}  // namespace gp::multigrid
