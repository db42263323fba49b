// Any graph. Its first sites are its terminals, of which site 0 is the source and site 1 the sink.
//
// `Listed` and grid.cuh's `Pixels` each give one sample of such a network, with the same members.
#pragma once

#include "../batch.cuh"
#include "box.cuh"

namespace gp {

// One end of a bond.
struct Arc {
  u32 site;  // at the other end
  u32 bond;  // twice its number, plus 1 if this is its second end
};

// Filled by gpu_perc/backends/packing.py.
struct Graph {
  const u32* starts;        // for each site its first arc, and then the number of all
  const Arc* arcs;          // of all bonds but those from a site to itself
  const u32* codes;         // sites that lie close together share the higher bits: see tree.cuh
  const u32* ends;          // the two sites of each bond
  const u32* merged;        // for each of the user's sites, its site here
  const Winding* windings;  // of each bond, on a torus
  u32 sites;                // with each terminal as one
  u32 bonds;                // all of the user's
  u32 own_sites;            // the user's
  u32 terminals;
  u32 most_arcs;        // of one site that is no terminal
  u32 dimension;        // of a torus
  u32 terminals_touch;  // whether any bond joins two terminals
  u32 padding;
};

// A sample that has a value for each bond.
struct Values {
  const double* g;
  long long stride;
  double scale;

  GP_FN Values(const Batch& batch, u32 n)
      : g(batch.doubles(n)), stride(batch.stride[1]), scale(batch.scales[n]) {}
  GP_FN double value(u64 bond) const {
    return at_most_perfect(g[(long long)bond * stride] * scale);
  }
};

struct Listed : Values {
  static constexpr bool kPeriodic = false, kOfCells = false;

  const Graph& graph;

  GP_FN Listed(const Batch& batch, u32 n)
      : Values(batch, n),
        graph(static_cast<const Graph*>(batch.tables)[batch.graphs ? batch.graphs[n] : 0]) {}

  GP_FN u32 sites() const { return graph.sites; }
  GP_FN u32 terminals() const { return graph.terminals; }
  GP_FN bool terminals_touch() const { return graph.terminals_touch; }
  GP_FN u32 most_arcs() const { return graph.most_arcs; }
  GP_FN u32 bonds() const { return graph.bonds; }
  GP_FN u32 own_sites() const { return graph.own_sites; }
  GP_FN u32 merged(u32 own_site) const { return graph.merged[own_site]; }
  GP_FN u32 code(u32 site, u32) const { return graph.codes[site]; }
  GP_FN u32 nearness(u32 site) const { return graph.codes[site]; }
  GP_FN u32 end(u64 bond, u32 which) const { return graph.ends[2 * bond + which]; }

  GP_FN u32 arcs(u32 site) const { return graph.starts[site + 1] - graph.starts[site]; }

  // For a walk through a list of sites, which has `left` more from here on. The place of a site's
  // arcs, the arcs and their values are three reads, each of which needs the one before. A small
  // graph stays in the cache anyway.
  GP_FN void fetch_ahead(const u32* sites, u32 left) const {
    if (!kFetchesAhead || left <= 24 || graph.bonds < 1 << 14) return;
    fetch(graph.starts + sites[24]);
    const Arc* const later = graph.arcs + graph.starts[sites[16]];
    const Arc* const soon = graph.arcs + graph.starts[sites[8]];
    fetch(later);
    fetch(later + 7);
    for (u32 n = 0, count = least(arcs(sites[8]), 32); n < count; ++n) {
      fetch(g + (long long)(soon[n].bond / 2) * stride);
    }
  }

  // visit(arc, g) for a site's arcs from `first` to `end`, whether or not they conduct. Parallel
  // bonds follow each other.
  template <class Visit>
  GP_FN void each_arc(u32 site, Visit visit, u32 first = 0, u32 end = kNone) const {
    const Arc* const own = graph.arcs + graph.starts[site];
#pragma unroll 1
    for (u32 n = first, last = least(end, arcs(site)); n < last; ++n) {
      visit(own[n], value(own[n].bond / 2));
    }
  }
};

// A graph on a torus. Its two terminals have no bonds.
struct Wound : Listed {
  static constexpr bool kPeriodic = true;

  using Listed::Listed;

  GP_FN u32 dimension() const { return graph.dimension; }
  GP_FN Winding winding(u32 bond) const { return graph.windings[bond]; }

  // visit(arc, g, winding).
  template <class Visit>
  GP_FN void each_arc(u32 site, Visit visit) const {
    Listed::each_arc(site, [&](Arc arc, double g) GP_INLINE {
      visit(arc, g, arc.bond % 2 ? -winding(arc.bond / 2) : winding(arc.bond / 2));
    });
  }
};

}  // namespace gp
