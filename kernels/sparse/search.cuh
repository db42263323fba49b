// The way in for a graph or a grid: a search from the terminals along the bonds that conduct.
//
// Each site that it reaches becomes a node. The nodes are listed from the last to the first, so the
// first sweep of the small stars prunes the dead ends from their tips.
#pragma once

#include "../networks/graph.cuh"
#include "tree.cuh"

namespace gp {

// `Network` is Listed or Pixels.
template <class Network>
struct Searched {
  static constexpr bool kMayUndo = true;

  Network network;
  double* fields;  // gets the potentials and then the currents; null if they are not wanted

  GP_FN u32 terminal(u32 end) const { return end; }
  GP_FN u32 code(Arena& a, u32 node) const {
    return network.code(a.at<u32>(a.search.sites)[node], kCodeBits);
  }

  // visit(other, g, origin) for a wide node's bonds to the wide nodes before it.
  template <class Visit>
  GP_FN void each_wide_bond(Arena& a, u32 name, Visit visit) const {
    each_bond(a, number_of(name), [&](u32 other, double bond, Arc arc) {
      if (is_wide(other) && other < name) visit(other, bond, arc.bond);
    });
  }

  GP_FN void note_drop(u32 origin, double drop) const {
    fields[network.own_sites() + u64(origin / 2)] =
        network.value(origin / 2) * (origin % 2 ? -drop : drop) + 0.0;
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return crew::alone([&] {
          a.begin(kForgetSites);
          a.search.names = a.take(4ull * network.sites()),
          a.search.sites = a.take(4ull * network.sites() + 4);
        });
      case kForgetSites:
        return forget_sites(a);
      case kSearch:
        return crew::alone([&] { search(a); });
      default:
        return build_nodes(a);
    }
  }

  GP_STAGE void deliver(Arena& a) const {
    const u32* const names = a.at<u32>(a.search.names);
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, least(end, network.own_sites()), [&](u32 site) {
        const u32 name = names[network.merged(site)];
        fields[site] =
            name == kNone ? not_a_number() : a.at<double>(a.mesh.potentials)[number_of(name)];
      });
      crew::share(begin, least(end, network.bonds()), [&](u64 bond) {
        const u32 from = names[network.end(bond, 0)], to = names[network.end(bond, 1)];
        double& current = fields[network.own_sites() + bond];
        const double g = network.value(bond);
        if (from == to || !conducts(g)) {  // two sites that float are both kNone
          current = 0;
        } else if (!is_wide(from) || !is_wide(to)) {  // the others have been noted
          current = g * drop_between(a, from, to) + 0.0;
        }
      });
    };
    a.next_piece(greatest(network.own_sites(), network.bonds()), work, [&] { a.stage = kDone; });
  }

 private:
  // visit(the other end's name, g, arc) for each bond of a node that conducts.
  template <class Visit>
  GP_FN void each_bond(Arena& a, u32 node, Visit visit) const {
    const u32 site = a.at<u32>(a.search.sites)[node], *const names = a.at<u32>(a.search.names);
    network.each_arc(site, [&](Arc arc, double bond) {
      if (conducts(bond)) visit(names[arc.site], bond, arc);
    });
  }

  GP_STAGE void forget_sites(Arena& a) const {
    u32 *const names = a.at<u32>(a.search.names), *const sites = a.at<u32>(a.search.sites);
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](auto site) { names[site] = kNone; });
    };
    const auto then = [&] {
      for (u32 k = 0; k < 2; ++k) names[k] = k | kWide, sites[k] = k;
      a.stage = kSearch, a.mesh.node_count = 2, a.search.joined = 0;
    };
    a.next_piece(network.sites(), work, then, 16 * kPiece);
  }

  // One lane's work. What only the sink reaches carries no current, and has only a potential.
  GP_STAGE void search(Arena& a) const {
    u32 *const names = a.at<u32>(a.search.names), *const sites = a.at<u32>(a.search.sites);
    const Network own = network;
    u32 node = a.cursor, count = a.mesh.node_count, joined = a.search.joined;
    for (u32 spent = 0; node < count && spent < 8 * kPiece; ++node) {
      if (node == 1 && !fields) continue;
      const u32 site = sites[node];
      u32 degree = 0;
      own.each_arc(site,
                   [&](Arc arc, double bond) {  // without a branch, which could not be predicted
                     const u32 open = conducts(bond), name = names[arc.site];
                     const u32 fresh = open & (name == kNone);
                     names[arc.site] = name ^ (~count & -fresh), sites[count] = arc.site;
                     count += fresh, degree += open, joined |= open & (arc.site == 1), ++spent;
                   });
      if (degree > kSlots) names[site] |= kWide;
    }
    a.cursor = node, a.mesh.node_count = count, a.search.joined = joined;
    if (node < count) return;
    a.cursor = 0, a.stage = kBuildNodes;
    if (joined || fields) return lay_out_mesh(a, 2, fields);
    a.results[0] = 0, a.stage = kDone;
  }

  GP_STAGE void build_nodes(Arena& a) const {
    const u32 count = a.mesh.node_count;
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 number) {
        const u32 name = a.at<u32>(a.search.names)[a.at<u32>(a.search.sites)[number]];
        a.at<u32>(a.mesh.list)[count - 1 - number] = name, a.at<u32>(a.mesh.claims)[number] = kNone;
        if (is_wide(name)) return;
        Node& node = a.at<Node>(a.mesh.nodes)[number];
        crew::clear_eight(node.to, node.g);
        u32 used = 0;
        each_bond(a, number, [&](u32 other, double bond, Arc) {
          // Parallel bonds have their arcs side by side, and share a slot.
          const u32 slot = used && node.to[used - 1] == other ? used - 1 : used++;
          node.to[slot] = other, node.g[slot] += bond;
        });
      });
    };
    a.next_piece(count, work, [&] { a.stage = kSmallStars; });
  }
};

}  // namespace gp
