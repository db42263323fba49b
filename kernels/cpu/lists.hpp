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

// The mesh that the sparse reduction would begin with. Points at one place become one node.
inline void list_film(BondList& list, const Batch& batch, Method method, Stop stop) {
  const Scattered film = assemblies::films(batch, 0);
  Sparse<assemblies::films> reduction(method);
  Arena& a = reduction.run(film, film.film().periodic ? kListBonds : kSmallStars, stop);
  list.nodes = a.stage == kDone ? 2 : a.mesh.node_count;
  const Resistors resistors(a, batch, 0);
  for (u32 node = 2; node < list.nodes; ++node) {
    resistors.each_bond(node, [&](u32 other, double g, Winding winding) {
      const u32 first = resistors.first_at(other), second = resistors.first_at(node);
      if (first != second) list.add(first, second, g, 0, -winding);
    });
  }
}

// The junctions of a user's objects. It counts all, and keeps those for which it has room.
struct JunctionList {
  u64 room;
  long long* pairs;  // the lower number first
  double* meetings;  // for each, where it lies along both objects, and its gap
  u64 count = 0;

  // `numbers` has the arrays of Shapes, one behind the other.
  void find(const Film& film, const double* numbers, u32 objects, Stop stop) {
    const u64 stride = (objects + kSpareEntries) / 8 * 8;
    const u64 bytes = (sizeof(Arena) + 16384 + stride * (16 * film.numbers() + 24)) / 256 * 256;
    Block block;
    Arena& a = *new (block.renew(bytes)) Arena{};
    a.bytes = bytes;
    a.begin(kStart);
    Objects& own = a.objects;
    own.count = objects;
    own.stride = stride;
    own.shapes = a.take(8 * stride * film.numbers());
    own.places = a.take(4 * stride);
    for (u32 k = 0; k < film.numbers(); ++k)
      std::copy_n(numbers + u64(k) * objects, objects, Shapes(a, film).array(k));
    const Sorter sorter(a, film);
    for (sorter.begin(); a.stage != kFindFirsts; stop.check()) sorter.sort();
    own.arcs = a.take(0);
    const Neighbours neighbours(a, film);
    const Shapes s(a, film);
    for (u32 n = 0; n < objects; ++n) {
      if (n % 256 == 0) stop.check();
      Neighbours::Progress p{0, 0};
      if (neighbours.add(n, p, n) == kNone) throw TooLarge{a.used};
      for (u32 arc = 0; arc < p.arcs; ++arc, ++count) {
        if (count >= room) continue;
        const u32 other = a.at<u32>(own.arcs)[arc];
        const bool is_first = sorter.number_of(n) < sorter.number_of(other);
        const Meeting meeting = s.meeting(is_first ? n : other, is_first ? other : n);
        pairs[2 * count + !is_first] = sorter.number_of(n);
        pairs[2 * count + is_first] = sorter.number_of(other);
        meetings[3 * count] = meeting.along;
        meetings[3 * count + 1] = meeting.other;
        meetings[3 * count + 2] = meeting.gap;
      }
    }
  }
};

}  // namespace gp
