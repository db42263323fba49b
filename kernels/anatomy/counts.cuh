// Counts the bonds of the backbone, the red bonds, and the bonds of a shortest path.
// All of it is one lane's work.
#pragma once

#include "stretches.cuh"

namespace gp {

// A bar counts as one site, so a loop from a bar back to the same bar is no backbone, although it
// has been traced. Without the bars the stretches fall into parts, and those that touch both count.
struct Parts {
  Traits* const traits;
  u32 bonds;

  GP_FN void add(const Stretch& s) {
    const u32 bars_a = traits[s.a].bars, bars_b = traits[s.b].bars;
    if (bars_a && bars_b) return void(bonds += (bars_a | bars_b) == 3 ? s.bonds : 0);
    const u32 a = root(bars_a ? s.b : s.a), b = bars_b ? a : root(s.b);
    Traits &kept = traits[a], &other = traits[b];
    bonds -= counted(kept);
    if (a != b) {
      bonds -= counted(other);
      other.parent = a;
      kept.part_bonds += other.part_bonds;
      kept.part_bars |= other.part_bars;
    }
    kept.part_bonds += s.bonds;
    kept.part_bars |= bars_a | bars_b;
    bonds += counted(kept);
  }

 private:
  static GP_FN u32 counted(const Traits& part) { return part.part_bars == 3 ? part.part_bonds : 0; }

  GP_FN u32 root(u32 node) const {
    while (traits[node].parent != node) {
      node = traits[node].parent = traits[traits[node].parent].parent;
    }
    return node;
  }
};

// The stage kFollowEars. A later ear bypasses the first one between the positions of its two ends.
GP_STAGE void follow_ears(Arena& a) {
  Stretch* const stretches = a.at<Stretch>(a.anatomy.stretches);
  Traits* const traits = a.at<Traits>(a.anatomy.traits);
  const auto work = [&](u32 begin, u32 end) {
    warp::alone([&] {
      Parts parts{traits, u32(a.results[kBackbone])};
      u32 first_ear = a.anatomy.first_ear;  // its length; 0 until its end is found
      if (!begin) traits[stretches[0].a].position = 0;
#pragma unroll 1
      for (u32 n = begin; n < end; ++n) {
        const Stretch s = stretches[n];
        if (s.a == kNone) {
          first_ear = first_ear ? first_ear : n;
          continue;
        }
        parts.add(s);
        const u32 from = traits[s.a].position, to = traits[s.b].position;
        if (to == kNone) {
          traits[s.b].position = first_ear ? from : n + 1;
        } else {
          u32& reach = stretches[least(from, to)].reach;
          reach = greatest(reach, greatest(from, to));
        }
      }
      a.results[kBackbone] = parts.bonds;
      a.anatomy.first_ear = first_ear;
    });
  };
  a.next_piece(a.trace.cut_count, work, [&] { a.stage = kCountRed; });
}

// The stage kCountRed. What nothing bypasses is red.
GP_FN void count_red(Arena& a, u32 source) {
  const Stretch* const stretches = a.at<Stretch>(a.anatomy.stretches);
  const auto work = [&](u32 begin, u32 end) {
    warp::alone([&] {
      u32 reach = a.anatomy.reach, red = 0;
#pragma unroll 1
      for (u32 n = begin; n < end; ++n) {
        reach = greatest(reach, stretches[n].reach);
        red += reach <= n ? stretches[n].bonds : 0;
      }
      a.anatomy.reach = reach;
      a.results[kRed] += red;
    });
  };
  a.next_piece(a.anatomy.first_ear, work, [&] {
    a.stage = kFindPath;
    a.anatomy.waiting_count = 1;
    a.at<Traits>(a.anatomy.traits)[source].distance = 0;
    *a.at<u64>(a.anatomy.waiting) = source;
  });
}

// A binary heap, with its least entry first.
struct Heap {
  u64* const entries;
  u32 count;

  GP_FN void push(u64 entry) {
    u32 at = count++;
    for (; at && entries[(at - 1) / 2] > entry; at = (at - 1) / 2) {
      entries[at] = entries[(at - 1) / 2];
    }
    entries[at] = entry;
  }

  GP_FN u64 pop() {
    const u64 first = entries[0], moved = entries[--count];
    u32 at = 0;
    for (u32 child = 1; child < count; at = child, child = 2 * at + 1) {
      child += entries[child + 1] < entries[child];  // behind the last entry lies `moved`
      if (entries[child] >= moved) break;
      entries[at] = entries[child];
    }
    entries[at] = moved;
    return first;
  }
};

// The stage kFindPath, by Dijkstra's method. An entry of the heap is a distance and a node.
GP_STAGE void find_path(Arena& a, u32 goal) {
  const Node* const nodes = a.at<Node>(a.mesh.nodes);
  Traits* const traits = a.at<Traits>(a.anatomy.traits);
  warp::alone([&] {
    Heap heap{a.at<u64>(a.anatomy.waiting), a.anatomy.waiting_count};
#pragma unroll 1
    for (u32 turn = 0; turn < kPiece; ++turn) {
      const u64 nearest = heap.pop();
      const u32 node = u32(nearest), distance = u32(nearest >> 32);
      if (node == goal) return void((a.results[kPath] = distance, a.stage = kJoinBars));
      if (distance != traits[node].distance) continue;
      for (u32 used = nodes[node].used(); used; used &= used - 1) {
        const u32 slot = lowest_bit(used), next = nodes[node].to[slot];
        const u32 further = distance + traits[node].bonds[slot];
        if (further >= traits[next].distance) continue;
        traits[next].distance = further;
        heap.push(u64(further) << 32 | next);
      }
    }
    a.anatomy.waiting_count = heap.count;
  });
}

}  // namespace gp
