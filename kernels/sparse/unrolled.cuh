// The assembly for any list of bonds on a torus.
//
// The bonds that pass no face join the sites into pieces, and the others lay those out side by
// side. A bond that does not fit this layout is wound: its far end is a seam node, and it ends at
// a ghost of that node. ../box/windings.cuh goes on from there. Clusters that do not wrap are left
// out.
#pragma once

#include "../box/windings.cuh"
#include "../networks/graph.cuh"

namespace gp {

struct WoundBond {
  double g;
  Winding winding;
  u32 from, to;
};

// A source for reduction.cuh. `Bonds` has:
//   enter(arena)                  one piece of the work on the list, from kStart to kUnroll
//   dimension(), sites(arena), bonds(arena), bond(arena, n), code(arena, site)
//   kGivesFields                  and if that is set, its `network`, `batch` and `sample`
template <class Bonds>
struct Unrolled {
  static constexpr bool kGivesFields = Bonds::kGivesFields;

  Bonds list;

  GP_FN u32 code(Arena& a, u32 node) const {
    return list.code(a, a.at<u32>(a.wrapping.entries)[node]);
  }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    u32 n = a.within ? a.within - 1 : a.at<u32>(a.wrapping.heads)[number_of(name)], spent = 0;
#pragma unroll 1
    for (; n != kNone && spent < kArcsInAPiece; n = nexts(a)[n], ++spent) {
      const WoundBond bond = list.bond(a, n);
      const Ends ends = ends_of(a, bond);
      visit(ends.far, bond.g, 2 * n + ends.is_turned);
    }
    a.within = n + 1;
    return spent;
  }

  GP_FN void note_drop(Arena& a, u32 origin, double drop) const {
    const double current = list.bond(a, origin / 2).g * (origin % 2 ? -drop : drop) + 0.0;
    list.batch.fields(list.sample)[list.batch.potentials + origin / 2] = current;
  }

  GP_FN void enter(Arena& a) const {
    if (a.stage < kUnroll) return list.enter(a);
    switch (a.stage) {
      case kUnroll:
        return clear_sites(a);
      case kJoinSites:
        return join_sites(a);
      case kFindSeams:
        return find_seams(a);
      case kNameSites:
        return name_sites(a);
      case kClearNodes:
        return clear_nodes(a);
      default:
        return link_sites(a);
    }
  }

  GP_STAGE void deliver(Arena& a) const {
    double* const fields = list.batch.fields(list.sample);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, least(end, list.network.own_sites()), [&](u32 n) {
        const Site& own = sites(a)[list.network.merged(n)];
        fields[n] = !own.wraps ? not_a_number()
                               : a.at<double>(a.mesh.potentials)[number_of(own.name)] +
                                     along(own.image, list.batch.field_axis);
      });
      warp::share(begin, least(end, list.bonds(a)), [&](u32 n) {
        const WoundBond bond = list.bond(a, n);
        if (!counts(a, bond)) return note_drop(a, 2 * n, 0);
        const Ends ends = ends_of(a, bond);
        if (is_wide(ends.near) && is_wide(ends.far)) return;  // it has been noted
        note_drop(a, 2 * n + ends.is_turned, drop_between(a, ends.near, ends.far));
      });
    };
    a.next_piece(greatest(list.network.own_sites(), list.bonds(a)), work, [&] { a.stage = kDone; });
  }

 private:
  struct Site {
    Winding image;
    u32 link;    // towards the first site of its piece
    u32 name;    // of its node. Until the sites are named, its degree
    u32 ghosts;  // its latest, if it is a seam node; or kNone
    u32 wraps;   // whether its cluster does. Until the sites are named, only the first knows
  };

  // A wound bond may be turned round, so that the seam nodes lie on one side of a face.
  struct Ends {
    u32 near, far;  // names
    bool is_turned;
  };

  static GP_FN Site* sites(Arena& a) { return a.at<Site>(a.wrapping.places); }
  static GP_FN u32* nexts(Arena& a) { return a.at<u32>(a.wrapping.strands); }
  static GP_FN Ghost* ghosts(Arena& a) { return a.at<Ghost>(a.wrapping.ghosts); }

  static GP_FN bool is_a_bond(const WoundBond& b) {
    return conducts(b.g) && (b.from != b.to || b.winding);
  }
  static GP_FN bool counts(Arena& a, const WoundBond& b) {
    return is_a_bond(b) && sites(a)[b.from].wraps;
  }

  static GP_FN u32 ghost_of(Arena& a, const Site& seam, Winding winding) {
    u32 n = seam.ghosts;
#pragma unroll 1
    while (n != kNone && ghosts(a)[n].winding != winding) n = ghosts(a)[n].next;
    return n;
  }

  static GP_FN Ends ends_of(Arena& a, const WoundBond& bond) {
    const Site &from = sites(a)[bond.from], &to = sites(a)[bond.to];
    const Winding misfit = from.image + bond.winding - to.image;
    if (!misfit) return {from.name, to.name, false};
    const bool is_turned = misfit < 0;
    const u32 ghost = ghost_of(a, is_turned ? from : to, is_turned ? -misfit : misfit);
    return {is_turned ? to.name : from.name, (a.wrapping.seams + ghost) | kWide, is_turned};
  }

  GP_STAGE void clear_sites(Arena& a) const {
    Wrapping& w = a.wrapping;
    if (!a.cursor) {
      warp::alone([&] {
        w = {};
        for (double& result : a.results) result = 0;
        w.places = a.take(sizeof(Site) * list.sites(a));
        w.strands = a.take(4ull * list.bonds(a));
        w.ghosts = a.take(0);
      });
    }
    if (a.stage == kOutgrown) return;
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 n) { sites(a)[n] = {0, n, 0, kNone, 0}; });
    };
    a.next_piece(list.sites(a), work, [&] { a.stage = kJoinSites; });
  }

  GP_STAGE void join_sites(Arena& a) const {
    const auto work = [&](u32 n) {
      const WoundBond bond = list.bond(a, n);
      if (!is_a_bond(bond)) return;
      ++sites(a)[bond.from].name;
      ++sites(a)[bond.to].name;
      if (!bond.winding) join_pieces(sites(a), bond.from, bond.to, 0);
    };
    a.next_piece_alone(list.bonds(a), work, [&] { a.stage = kFindSeams; });
  }

  GP_STAGE void find_seams(Arena& a) const {
    Wrapping& w = a.wrapping;
    const auto work = [&](u32 n) {
      const WoundBond bond = list.bond(a, n);
      if (!bond.winding || !conducts(bond.g) || a.stage == kOutgrown) return;
      Site* const all = sites(a);
      Winding unused = 0;
      const u32 first = first_of(all, bond.from, unused), second = first_of(all, bond.to, unused);
      const Winding misfit = join_pieces(all, bond.from, bond.to, bond.winding);
      all[least(first, second)].wraps = all[first].wraps | all[second].wraps | (misfit != 0);
      if (misfit)
        add_ghost(a, all[misfit < 0 ? bond.from : bond.to], misfit < 0 ? -misfit : misfit);
    };
    a.next_piece_alone(list.bonds(a), work, [&] {
      a.stage = kNameSites;
      a.results[kWoundAxes] = w.wound_axes;
      a.results[kSpanned] = w.spanned;
      a.mesh.node_count = w.seams + w.ghost_count;
      w.entries = a.take(4 * (u64(list.sites(a)) + w.ghost_count));
      w.heads = a.take(4 * (u64(list.sites(a)) + w.ghost_count));
      w.mesh = a.take(8ull * WoundMesh::rows_for(w.seams, list.dimension()) *
                      WoundMesh::stride_for(w.seams));
    });
  }

  static GP_FN void add_ghost(Arena& a, Site& seam, Winding winding) {
    Wrapping& w = a.wrapping;
    if (ghost_of(a, seam, winding) != kNone || !a.extend(sizeof(Ghost))) return;
    const u32 number = seam.ghosts == kNone ? w.seams++ : ghosts(a)[seam.ghosts].seam;
    ghosts(a)[w.ghost_count] = {winding, number, seam.ghosts};
    seam.ghosts = w.ghost_count++;
    add_loop(w, winding);
  }

  // A site's link leads to an earlier one, whose image is final.
  GP_STAGE void name_sites(Arena& a) const {
    Wrapping& w = a.wrapping;
    const auto work = [&](u32 n) {
      Site& own = sites(a)[n];
      own.image += sites(a)[own.link].image;
      own.wraps = sites(a)[own.link].wraps;
      if (!own.wraps) return;
      own.name = own.ghosts != kNone ? ghosts(a)[own.ghosts].seam | kWide
                                     : a.mesh.node_count++ | (own.name > kSlots) * kWide;
      a.at<u32>(w.entries)[number_of(own.name)] = n;
    };
    a.next_piece_alone(list.sites(a), work, [&] {
      const bool wants_fields = kGivesFields && list.batch.wants_fields;
      a.stage = w.seams ? kClearNodes : wants_fields ? kDeliver : kDone;
      lay_out_mesh(a, w.seams + w.ghost_count, wants_fields);
    });
  }

  GP_STAGE void clear_nodes(Arena& a) const {
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 number) {
        a.at<u32>(a.mesh.claims)[number] = a.at<u32>(a.wrapping.heads)[number] = kNone;
        if (number < a.mesh.terminals) return;
        const u32 site = a.at<u32>(a.wrapping.entries)[number];
        a.at<u32>(a.mesh.list)[number - a.mesh.terminals] = sites(a)[site].name;
        Node& node = a.at<Node>(a.mesh.nodes)[number];
        warp::clear_eight(node.to, node.g);
      });
    };
    a.next_piece(a.mesh.node_count, work, [&] { a.stage = kLinkSites; });
  }

  GP_STAGE void link_sites(Arena& a) const {
    const auto work = [&](u32 n) {
      const WoundBond bond = list.bond(a, n);
      if (!counts(a, bond)) return;
      const Ends ends = ends_of(a, bond);
      if (hold_bond(a, ends.near, ends.far, bond.g)) return;
      u32& head = a.at<u32>(a.wrapping.heads)[number_of(ends.near)];
      nexts(a)[n] = head;
      head = n;
    };
    a.next_piece_alone(list.bonds(a), work, [&] { a.stage = kSmallStars; });
  }
};

template <class Bonds>
GP_FN void work_on_last_mesh(Arena& a, const Unrolled<Bonds>& source) {
  WoundMesh(a, source.list.dimension()).work<Bonds::kGivesFields>(source.list.batch.field_axis);
}

// The bonds of a user's graph on a torus.
struct WoundBonds {
  static constexpr bool kGivesFields = true;

  Wound network;
  const Batch& batch;
  u32 sample;

  GP_FN void enter(Arena& a) const {
    warp::alone([&] { a.begin(kUnroll); });
  }
  GP_FN u32 dimension() const { return network.dimension(); }
  GP_FN u32 sites(Arena&) const { return network.sites(); }
  GP_FN u32 bonds(Arena&) const { return network.bonds(); }
  GP_FN u32 code(Arena&, u32 site) const { return network.code(site, kCodeBits); }
  GP_FN WoundBond bond(Arena&, u32 n) const {
    return {network.value(n), network.winding(n), network.end(n, 0), network.end(n, 1)};
  }
};

}  // namespace gp
