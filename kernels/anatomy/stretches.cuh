// The backbone's anatomy is measured on its stretches: the chains of bonds between two nodes.
//
// One pair of terminals is traced at a time, so that the backbone is that pair's alone. The
// stretches are listed ear by ear, and the first ear leads from one terminal to the other.
#pragma once

#include "../trace/mesh.cuh"

namespace gp {

// The places in Arena::results, behind the three conductances.
constexpr u32 kBackbone = 3, kRed = 4, kPath = 5, kFourth = 6, kSixth = 7;

struct alignas(8) Stretch {
  u32 a, b;   // its nodes; `a` is kNone in the entry that ends an ear
  u32 bonds;  // 0 along a bar
  u32 reach;  // on the first ear: the farthest position to which a bypass from here leads
  double g;   // of its bonds in series
};

// What is known of a node.
struct alignas(32) Traits {
  u32 bonds[kSlots];  // of the stretch in each slot
  u32 name;           // in the mesh, where a bar is one node
  u32 bars;           // bit k: it lies on bar k. A corner has both
  u32 position;       // along the first ear, of the node itself or of one that it hangs on
  u32 parent;         // in its part, or itself if it stands for that: see `Parts` in counts.cuh
  u32 part_bonds;     // if it stands for a part, the bonds of that
  u32 part_bars;      // and the bars that the part touches, as in `bars`
  u32 distance;       // the bonds of the shortest path to it that is known
};

// One lane's work, once the mesh is joined.
GP_FN void begin_stretches(Arena& a) {
  a.stage = kListStretches;
  a.anatomy = {};
  for (u32 k = kBackbone; k < kResults; ++k) a.results[k] = 0;
  a.anatomy.stretches = a.take(sizeof(Stretch) * u64(a.trace.cut_count));
  a.anatomy.traits = a.take(sizeof(Traits) * u64(a.mesh.node_count));
  a.anatomy.waiting = a.take(8ull * a.trace.cut_count + 16);
}

// The stage kListStretches.
GP_STAGE void list_stretches(Arena& a, const Drawn& source) {
  const MeshBuilder<Drawn> builder(a, source);
  const u8* const notes = a.at<u8>(a.trace.tiles) + 1;
  const Node* const nodes = a.at<Node>(a.mesh.nodes);
  const u32 *const cuts = a.at<u32>(a.trace.cuts), *const last = &a.visit(0);
  const u32* const numbers = a.at<u32>(a.trace.numbers);
  Stretch* const stretches = a.at<Stretch>(a.anatomy.stretches);
  Traits* const traits = a.at<Traits>(a.anatomy.traits);
  const u32 node_count = a.mesh.node_count, cut_count = a.trace.cut_count;
  const bool bars = source.outline().has_bars();
  const auto on_bar = [&](u32 place) { return notes[place] == kOnBar; };
  const auto work = [&](u32 begin, u32 end) {
    warp::share(begin, least(end, node_count), [&](u32 node) {
      Traits& t = traits[node];
      t.name = builder.name_of(node);
      t.bars = !is_wide(t.name) ? 0 : bars ? 1 << number_of(t.name) : 3;
      t.position = t.distance = kNone;
      t.parent = node;
      t.part_bonds = t.part_bars = 0;
    });
    warp::share(begin, least(end, cut_count), [&](u32 n) {
      const u32 visit = *(last - cuts[n]), out = exit_of(visit);
      if (out == kEnd) return void(stretches[n] = {kNone, 0, 0, 0, 0});
      const u32 from = numbers[place_of(visit) / 2], to = nodes[from].to[out];
      const u32 bonds = on_bar(place_of(visit)) && out % 3 == 1 ? 0 : cuts[n + 1] - cuts[n];
      traits[from].bonds[out] = bonds;
      traits[to].bonds[opposite(exit_of(*(last - cuts[n + 1] + 1)))] = bonds;
      stretches[n] = {from, to, bonds, 0, nodes[from].g[out]};
    });
  };
  a.next_piece(cut_count + 3, work, [&] { a.stage = cut_count ? kFollowEars : kJoinBars; });
}

}  // namespace gp
