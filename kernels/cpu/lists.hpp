// One sample of any kind as a list of the bonds that conduct. gpu_perc/backends/lists.py asks for
// it.
#pragma once

#include "../networks/cells.cuh"
#include "sparse.hpp"

namespace gp {

// It counts all bonds that it is given, and keeps those for which it has room.
struct BondList {
  u64 room;
  long long* ends;
  double* g;
  u32* places;    // the number of each among the network's own bonds
  int* windings;  // three for each, or null
  u64 count = 0;
  u32 nodes = 0;  // the first two are the plates, which a torus leaves unused

  void add(u32 first, u32 second, double value, u32 place = 0, Winding winding = 0) {
    if (count < room) {
      ends[2 * count] = first;
      ends[2 * count + 1] = second;
      g[count] = value;
      places[count] = place;
      for (u32 axis = 0; windings && axis < 3; ++axis)
        windings[3 * count + axis] = along(winding, axis);
    }
    ++count;
  }

  // `network` gives the ends of a bond, value(bond) its value, and winding(bond) its winding.
  template <class Network, class Value, class Wind>
  void add_all(const Network& network, Value value, Wind winding, Stop stop) {
    nodes = network.sites();
    for (u32 bond = 0, bonds = network.bonds(); bond < bonds; ++bond) {
      if (bond % 65536 == 0) stop.check();
      if (const double own = value(bond); conducts(own))
        add(network.end(bond, 0), network.end(bond, 1), own, bond, winding(bond));
    }
  }
};

inline void list_box(BondList& list, const Batch& batch, Method, Stop stop) {
  const auto of_a_pixel = [&](u32 bond) { return Pixels(batch, 0, batch.periodic).value(bond); };
  const auto value = [&](u32 bond) {
    return batch.of_pixels ? of_a_pixel(bond) : box_bond(batch, 0, bond);
  };
  const auto straight = [](u32) { return Winding(0); };
  if (batch.periodic) {
    const Cells<true> torus(batch, 0);
    return list.add_all(torus, value, [&](u32 bond) { return torus.winding(bond); }, stop);
  }
  if (batch.of_pixels) return list.add_all(Pixels(batch, 0, false), of_a_pixel, straight, stop);
  list.add_all(Cells<false>(batch, 0), value, straight, stop);
}

// The mesh that the sparse reduction would begin with.
inline void list_film(BondList& list, const Batch& batch, Method method, Stop stop) {
  const Scattered film = assemblies::films(batch, 0);
  Sparse<assemblies::films> reduction(method);
  Arena& a = reduction.run(film, kSmallStars, stop);
  const bool is_joined = a.stage != kDone;
  list.nodes = is_joined ? a.mesh.node_count : 2;
  for (u32 node = 2; node < list.nodes; ++node) {
    const u32 name = a.at<u32>(a.mesh.list)[node - 2];
    if (is_wide(name)) {
      film.each_wide_bond(a, name,
                          [&](u32 other, double g, u32) { list.add(number_of(other), node, g); });
      continue;
    }
    const Node& own = a.at<Node>(a.mesh.nodes)[node];
    for (u32 slot = 0; slot < kSlots; ++slot) {
      const u32 other = own.to[slot];
      if (other != kNone && (is_wide(other) || other < name))
        list.add(number_of(other), node, own.g[slot]);
    }
  }
}

}  // namespace gp
