// The mesh that each assembly builds: nodes, and the bonds between them.
//
// A node keeps its bonds in eight slots. A **wide** node is a terminal, or one that has more bonds.
// It keeps none: its bonds to other nodes are held at their ends alone, and those to other wide
// nodes stay with the source. A node's **name** is its number, with a flag if it is wide.
#pragma once

#include "arena.cuh"

namespace gp {

constexpr u32 kSlots = 8;
constexpr u32 kWide = 1u << 31;

GP_FN bool is_wide(u32 name) { return name >= kWide; }
GP_FN u32 number_of(u32 name) { return name & ~kWide; }

struct alignas(32) Node {
  u32 to[kSlots];    // the name of the other end, or kNone in a free slot
  double g[kSlots];  // 0 in a free slot

  GP_FN u32 used() const { return warp::Eight(to).matches(kNone) ^ 0xFF; }  // a bit for each slot
};

// One lane's work, once the nodes are counted.
GP_FN void lay_out_mesh(Arena& a, u32 terminals, bool wants_fields) {
  Mesh& mesh = a.mesh;
  const u64 count = mesh.node_count;
  mesh.terminals = terminals;
  mesh.wants_fields = wants_fields;
  mesh.listed = mesh.node_count - terminals;
  mesh.most = 3;
  mesh.logged = 0;
  mesh.direct[0] = mesh.direct[1] = mesh.direct[2] = 0;
  mesh.nodes = a.take(sizeof(Node) * count);
  mesh.claims = a.take(4 * count);
  mesh.list = a.take(4 * count + 64);
  if (!wants_fields) return;
  mesh.log = a.take(4 * count + 64);
  mesh.drops = a.take(8 * kSlots * count);
  mesh.potentials = a.take(8 * count);
}

// One lane's work. Parallel bonds share a slot. Returns false if both ends are wide.
GP_FN bool hold_bond(Arena& a, u32 first, u32 second, double g) {
  const auto hold = [&](u32 name, u32 other) {
    if (is_wide(name)) return;
    Node& node = a.at<Node>(a.mesh.nodes)[name];
    const warp::Eight held(node.to);
    const u32 slot = lowest_bit(held.matches(other) | held.matches(kNone) << kSlots) % kSlots;
    node.to[slot] = other;
    node.g[slot] += g;
  };
  hold(first, second);
  hold(second, first);
  return !is_wide(first) || !is_wide(second);
}

// After back-substitution: the fall of the potential between two nodes that have a bond,
// and are not both wide. One of the two has noted it, and the other has 0 or has lost the bond.
GP_FN double drop_between(Arena& a, u32 from, u32 to) {
  const auto noted = [&](u32 own, u32 other) {
    const u32 slots =
        is_wide(own) ? 0 : warp::Eight(a.at<Node>(a.mesh.nodes)[own].to).matches(other);
    return slots ? a.at<double>(a.mesh.drops)[u64(kSlots) * own + lowest_bit(slots)] : 0;
  };
  return noted(from, to) - noted(to, from);
}

}  // namespace gp
