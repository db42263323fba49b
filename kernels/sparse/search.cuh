// The assembly for a graph or a grid: a search from the terminals along the bonds that conduct.
//
// Each site that it reaches becomes a node, unless it lies in a dead end and no fields are wanted.
// The nodes are listed from the last to the first, so a sweep takes a branch from its tip.
#pragma once

#include "../networks/graph.cuh"
#include "boundaries.cuh"
#include "pairs.cuh"

namespace gp {

// `Network` is Listed or Pixels. It writes its sample's row itself.
template <class Network>
struct Searched {
  static constexpr bool kGivesFields = true;

  Network network;
  const Batch& batch;
  u32 sample;

  GP_FN u32 code(Arena& a, u32 node) const {
    return network.code(a.at<u32>(a.search.sites)[node], kCodeBits);
  }

  // visit(other, g, origin) for a wide node's bonds to the wide nodes before it.
  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    const u32 site = a.at<u32>(a.search.sites)[number_of(name)], arcs = network.arcs(site);
    const u32 first = a.within, end = least(arcs, first + kArcsInAPiece);
    const auto of_an_arc = [&](Arc arc, double bond) {
      const u32 other = a.at<u32>(a.search.names)[arc.site];
      if (conducts(bond) && is_wide(other) && other < name) visit(other, bond, arc.bond);
    };
    network.each_arc(site, of_an_arc, first, end);
    a.within = end < arcs ? end : 0;
    return end - first;
  }

  GP_FN void note_drop(Arena& a, u32 origin, double drop) const {
    currents(a)[origin / 2] = network.value(origin / 2) * (origin % 2 ? -drop : drop) + 0.0;
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return warp::alone([&] {
          a.begin(kForgetSites);
          a.search.names = a.take(4ull * network.sites());
          a.search.sites = a.take(4ull * network.sites() + 4);
          a.search.reached = a.take(sizeof(Reached) * (network.sites() + 1ull));
          a.search.offers =
              a.take(sizeof(Offer) * (least(kOffers + kArcsInAPiece, 2 * network.bonds()) + 1));
          a.ends.halves = a.take(sizeof(Half) * kMostHalves);
          a.ends.inverses = a.take(8ull * batch.free);
          a.ends.rises = a.take(8ull * batch.free);
        });
      case kForgetSites:
        return forget_sites(a);
      case kSearch:
        return warp::alone([&] { search(a); });
      case kPruneArms:
        return prune(a);
      case kNameNodes:
        return name_nodes(a);
      default:
        return build_nodes(a);
    }
  }

  GP_FN void work_on_last_mesh(Arena& a) const {
    if (a.stage < kPassCurrents) {
      const Halving halving(a, batch.row(sample), batch.pairs);
      if (a.stage == kLastMesh) return halving.give_mesh();
      if (a.stage == kCopyHalf) return halving.copy();
      return warp::alone([&] {
        if (!halving.go_on(batch.free)) a.stage = batch.wants_fields ? kEliminate : kDone;
      });
    }
    const u64 first = (u64(sample) * batch.boundary_count + a.ends.boundary) * a.mesh.terminals;
    const BoundarySubstitution driving(a, batch.boundaries ? batch.boundaries + first : nullptr,
                                       network.scale);
    a.stage == kPassCurrents ? driving.pass_currents() : driving.hold_terminals();
  }

  GP_STAGE void deliver(Arena& a) const {
    const u32* const names = a.at<u32>(a.search.names);
    double* const potentials = batch.fields(sample) + a.ends.boundary * batch.potentials;
    double* const own_currents = currents(a);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, least(end, network.own_sites()), [&](u32 site) {
        const u32 name = names[network.merged(site)];
        potentials[site] =
            name == kNone ? not_a_number() : a.at<double>(a.mesh.potentials)[number_of(name)];
      });
      warp::share(begin, least(end, network.bonds()), [&](u64 bond) {
        const u32 from = names[network.end(bond, 0)];
        const u32 to = from == kNone ? kNone : names[network.end(bond, 1)];
        const double g = to == kNone || to == from ? 0 : network.value(bond);
        if (!conducts(g)) {
          own_currents[bond] = 0;
        } else if (!is_wide(from) || !is_wide(to)) {  // the others have been noted
          own_currents[bond] = g * drop_between(a, from, to) + 0.0;
        }
      });
    };
    a.next_piece(greatest(network.own_sites(), network.bonds()), work, [&] {
      a.tree.front = 0;
      a.stage = ++a.ends.boundary < batch.boundary_count ? kPassCurrents : kDone;
    });
  }

 private:
  static constexpr u32 kOffers = 256;

  struct Offer {
    u32 site, from;
  };

  struct Reached {
    u32 from;    // the place in the search of the site that has found this one
    u32 degree;  // how many of its arcs conduct; huge if they take more than one piece
  };

  GP_FN double* currents(Arena& a) const {
    return batch.fields(sample) + batch.boundary_count * batch.potentials +
           a.ends.boundary * batch.currents;
  }

  GP_STAGE void forget_sites(Arena& a) const {
    u32 *const names = a.at<u32>(a.search.names), *const sites = a.at<u32>(a.search.sites);
    const u32 terminals = network.terminals();
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, least(end, terminals), [&](u32 node) {
        const u32 site = batch.roles ? batch.roles[node] : node;
        names[site] = node | kWide;
        sites[node] = site;
      });
      warp::share(greatest(begin, terminals), end, [&](auto site) { names[site] = kNone; });
    };
    const auto then = [&] {
      a.stage = kSearch;
      a.mesh.node_count = terminals;
      a.search.joined = 0;
    };
    a.next_piece(network.sites(), work, then, 16 * kPiece);
  }

  // One lane's work. What only the last terminal reaches carries no current, and has only a
  // potential. A site with more arcs than one piece follows is wide, however few of them conduct.
  GP_STAGE void search(Arena& a) const {
    u32 *const names = a.at<u32>(a.search.names), *const sites = a.at<u32>(a.search.sites);
    Reached* const reached = a.at<Reached>(a.search.reached);
    Offer* const offers = a.at<Offer>(a.search.offers);
    const Network own = network;
    const u32 terminals = own.terminals(), skipped = batch.wants_fields ? kNone : terminals - 1;
    u32 node = a.cursor, first = a.within, count = a.mesh.node_count, joined = a.search.joined;
    for (u32 spent = 0; node < count && spent < kArcsInAPiece;) {
      // Neither loop has a branch on the sample, which none could predict. The first does not wait
      // for the names, and the second has only the arcs that conduct.
      u32 offered = 0;
      for (; node < count && offered < kOffers && spent < kArcsInAPiece; node += !first) {
        if (node == skipped) continue;
        const u32 arcs = own.arcs(sites[node]), end = least(arcs, first + kArcsInAPiece);
        const u32 before = offered;
        const auto offer = [&](Arc arc, double bond) {
          offers[offered] = {arc.site, node};
          offered += conducts(bond);
        };
        own.fetch_ahead(sites + node, count - node);
        own.each_arc(sites[node], offer, first, end);
        reached[node].degree = first ? kNone : offered - before;
        spent += 1 + end - first;
        first = end < arcs ? end : 0;
      }
#pragma unroll 1
      for (u32 n = 0; n < offered; ++n) {
        const Offer offer = offers[n];
        const u32 fresh = names[offer.site] == kNone;
        names[offer.site] &= fresh - 1;
        sites[count] = offer.site;
        reached[count].from = offer.from;
        count += fresh;
        joined |= offer.site - 1 < terminals - 1;
      }
    }
    a.cursor = node;
    a.within = first;
    a.mesh.node_count = count;
    a.search.joined = joined;
    if (node < count) return;
    if (!joined && !batch.wants_fields) a.mesh.node_count = terminals;
    a.cursor = 0;
    a.stage = batch.wants_fields ? kNameNodes : kPruneArms;
    a.search.kept = terminals;
  }

  // From the last site to the first. One that has a single bond left takes that away with it.
  GP_STAGE void prune(Arena& a) const {
    Reached* const reached = a.at<Reached>(a.search.reached);
    const u32 count = a.mesh.node_count;
    const auto work = [&](u32 n) {
      Reached& own = reached[count - 1 - n];
      const u32 is_tip = own.degree == 1;
      own.degree -= is_tip;
      reached[own.from].degree -= is_tip;
    };
    a.next_piece_alone(count - network.terminals(), work, [&] { a.stage = kNameNodes; });
  }

  GP_STAGE void name_nodes(Arena& a) const {
    u32 *const names = a.at<u32>(a.search.names), *const sites = a.at<u32>(a.search.sites);
    const Reached* const reached = a.at<Reached>(a.search.reached);
    const u32 terminals = network.terminals();
    const auto work = [&](u32 n) {
      const u32 site = sites[terminals + n], degree = reached[terminals + n].degree;
      const u32 node = a.search.kept;
      names[site] = node | (degree > kSlots) * kWide | -u32(!degree);  // or kNone
      sites[node] = site;
      a.search.kept = node + (degree > 0);
    };
    a.next_piece_alone(a.mesh.node_count - terminals, work, [&] {
      a.mesh.node_count = a.search.kept;
      a.stage = kBuildNodes;
      lay_out_mesh(a, terminals, batch.wants_fields);
    });
  }

  GP_STAGE void build_nodes(Arena& a) const {
    const u32 count = a.mesh.node_count;
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 number) {
        network.fetch_ahead(a.at<u32>(a.search.sites) + number, count - number);
        const u32 name = a.at<u32>(a.search.names)[a.at<u32>(a.search.sites)[number]];
        a.at<u32>(a.mesh.list)[count - 1 - number] = name;
        a.at<u32>(a.mesh.claims)[number] = kNone;
        if (is_wide(name)) return;
        Node& node = a.at<Node>(a.mesh.nodes)[number];
        warp::clear_eight(node.to, node.g);
        // Parallel bonds have their arcs side by side, and share a slot. An arc that does not count
        // clears the next slot once more, which takes no branch on the sample.
        u32 used = 0, last = name;
        network.each_arc(a.at<u32>(a.search.sites)[number], [&](Arc arc, double bond) {
          const u32 other = a.at<u32>(a.search.names)[arc.site];
          if (other == last) {
            node.g[used - 1] += bond;
          } else if (used < kSlots) {
            const u32 counts = conducts(bond) & (other != kNone);
            node.to[used] = other | (counts - 1);
            node.g[used] = from_bits(bits_of(bond) & -u64(counts));
            used += counts;
            last ^= (last ^ other) & -counts;
          }
        });
      });
    };
    const u32 piece = least(kPiece, 32 * (1 + kArcsInAPiece / (1 + network.most_arcs())));
    a.next_piece(count, work, [&] { a.stage = kSmallStars; }, piece);
  }
};

template <class Network>
GP_FN void work_on_last_mesh(Arena& a, const Searched<Network>& source) {
  source.work_on_last_mesh(a);
}

}  // namespace gp
