// The way in for any graph: a search from the terminals along the bonds that conduct.
//
// Each site that it reaches becomes a node. The nodes are listed from the last to the first, so the
// first sweep of the small stars prunes the dead ends from their tips.
#pragma once

#include "nodes.cuh"

namespace gp {

// One end of a bond.
struct Arc {
  u32 site;  // at the other end
  u32 bond;  // twice its number, plus 1 if this is its second end
};

// Filled by gpu_perc/backends/packing.py. The source is site 0, and the sink is site 1.
struct Graph {
  const u32* starts;  // for each site its first arc, and then the number of all
  const Arc* arcs;    // of all bonds but those from a site to itself
  const u32* codes;   // for each site: see tree.cuh
  const u32* ends;    // the two sites of each bond
  const u32* merged;  // for each of the user's sites, its site here
  u32 sites;          // with each terminal as one
  u32 bonds;          // all of the user's
  u32 own_sites;      // the user's
};

struct Searched {
  static constexpr bool kMayUndo = true;

  const Graph& graph;
  const double* g;   // the bonds
  long long stride;  // between them
  double scale;      // a power of two
  double* fields;    // gets the potentials and then the currents; null if they are not wanted

  GP_FN u32 terminal(u32 end) const { return end; }
  GP_FN u32 code(Arena& a, u32 node) const { return graph.codes[a.at<u32>(a.search.sites)[node]]; }

  // visit(other, g, origin) for a wide node's bonds to the wide nodes before it.
  template <class Visit>
  GP_FN void each_wide_bond(Arena& a, u32 name, Visit visit) const {
    each_bond(a, number_of(name), [&](u32 other, double bond, Arc arc) {
      if (is_wide(other) && other < name) visit(other, bond * scale, arc.bond);
    });
  }

  GP_FN void note_drop(u32 origin, double drop) const {
    fields[graph.own_sites + u64(origin / 2)] =
        value(origin / 2) * (origin % 2 ? -drop : drop) + 0.0;
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return crew::alone([&] {
          a.begin(kForgetSites);
          a.search.names = a.take(4ull * graph.sites),
          a.search.sites = a.take(4ull * graph.sites + 4);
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
      crew::share(begin, least(end, graph.own_sites), [&](u32 site) {
        const u32 name = names[graph.merged[site]];
        fields[site] = name == kNone ? from_bits(0x7FF8ull << 48)
                                     : a.at<double>(a.mesh.potentials)[number_of(name)];
      });
      crew::share(begin, least(end, graph.bonds), [&](u64 bond) {
        const u32 from = names[graph.ends[2 * bond]], to = names[graph.ends[2 * bond + 1]];
        double& current = fields[graph.own_sites + bond];
        if (from == to || !conducts(value(bond))) {  // two sites that float are both kNone
          current = 0;
        } else if (!is_wide(from) || !is_wide(to)) {  // the others have been noted
          current = value(bond) * drop_between(a, from, to) + 0.0;
        }
      });
    };
    a.next_piece(greatest(graph.own_sites, graph.bonds), work, [&] { a.stage = kDone; });
  }

 private:
  static GP_FN bool conducts(double bond) { return bits_of(bond) << 1; }
  GP_FN double value(u64 bond) const { return g[(long long)bond * stride]; }

  // visit(the other end's name, g, arc) for each bond of a node that conducts.
  template <class Visit>
  GP_FN void each_bond(Arena& a, u32 node, Visit visit) const {
    const u32 site = a.at<u32>(a.search.sites)[node], *const names = a.at<u32>(a.search.names);
#pragma unroll 1
    for (u32 n = graph.starts[site]; n < graph.starts[site + 1]; ++n) {
      const Arc arc = graph.arcs[n];
      if (const double bond = value(arc.bond / 2); conducts(bond))
        visit(names[arc.site], bond, arc);
    }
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
    a.next_piece(graph.sites, work, then, 16 * kPiece);
  }

  // One lane's work. What only the sink reaches carries no current, and has only a potential.
  GP_STAGE void search(Arena& a) const {
    u32 *const names = a.at<u32>(a.search.names), *const sites = a.at<u32>(a.search.sites);
    const Graph own = graph;
    u32 node = a.cursor, count = a.mesh.node_count, joined = a.search.joined;
    for (u32 spent = 0; node < count && spent < 8 * kPiece; ++node) {
      if (node == 1 && !fields) continue;
      const u32 site = sites[node], first = own.starts[site], end = own.starts[site + 1];
      u32 degree = 0;
#pragma unroll 1
      for (u32 n = first; n < end; ++n) {  // without a branch, which could not be predicted
        const Arc arc = own.arcs[n];
        const u32 open = conducts(value(arc.bond / 2)), name = names[arc.site];
        const u32 fresh = open & (name == kNone);
        names[arc.site] = name ^ (~count & -fresh), sites[count] = arc.site;
        count += fresh, degree += open, joined |= open & (arc.site == 1);
      }
      if (degree > kSlots) names[site] |= kWide;
      spent += end - first;
    }
    a.cursor = node, a.mesh.node_count = count, a.search.joined = joined;
    if (node < count) return;
    a.cursor = 0, a.stage = kBuildNodes;
    joined || fields ? lay_out_mesh(a, 2, fields) : void((a.results[0] = 0, a.stage = kDone));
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
          node.to[slot] = other, node.g[slot] += bond * scale;
        });
      });
    };
    a.next_piece(count, work, [&] { a.stage = kSmallStars; });
  }
};

}  // namespace gp
