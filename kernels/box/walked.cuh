// The way in for a torus: find the clusters that wrap, and cut them open.
//
// Each of them touches a face, so a search starts from every site there. It lays a cluster out in
// the infinite lattice. A bond that does not fit this layout is **wound**, and its far end is a
// **seam** node. The bond then ends at a ghost of that node. Seam nodes and ghosts are the
// terminals of an ordinary mesh, and only what is left of that has windings. At threshold they are
// few. The search goes from branch to branch, so a bond here may be a chain of bonds in series.
#pragma once

#include "arms.cuh"
#include "windings.cuh"

namespace gp {

// An entry of the search's queue.
struct Reached {
  Winding image;  // the copy of the torus in which the site is laid out
  u32 cell;
  u32 parent;  // the entry from which it was reached, or kNone
  u32 name;    // of its node, once it has one
  u32 ghosts;  // the number of the first ghost at its wound bonds
  u8 site;     // within its cell
  u8 arms;     // a bit for each that conducts, but for the wound bonds that end here
  u8 wound;    // a bit for each wound bond that starts here
  u8 is_seam;
  u8 from_parent;  // the parent's arm that leads here
};

// A source for sparse/reduction.cuh. `Cells` is one of cells.cuh.
template <class Cells>
struct Periodic {
  static constexpr bool kMayUndo = Cells::kMayUndo;

  const Torus& torus;
  Cells cells;
  double* fields = nullptr;  // gets the potentials and then the currents, if they are wanted
  u32 drive = 0;             // for those, the axis along which the potential falls by 1 a period

  GP_FN u32 code(Arena& a, u32 node) const { return torus.code(entry_of(a, node).cell, kCodeBits); }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    if (number_of(name) >= a.wrapping.seams) return 0;  // a ghost's bond is listed at its start
    const Reached& own = entry_of(a, number_of(name));
    each_bond(a, own, own.arms, [&](u32 other, double g, u32 origin) {
      if (is_wide(other) && other > name) visit(other, g, origin);
    });
    return kSlots;
  }

  GP_FN void note_drop(Arena&, u32 origin, double drop) const {
    const u32 cell = origin / 2 % torus.cells, bond = origin / 2 / torus.cells;
    current_of(cell, bond) = cells.at(torus, cell, bond) * (origin % 2 ? -drop : drop) + 0.0;
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return crew::alone([&] { begin(a); });
      case kDrawCells:
        return draw_cells(a);
      case kMarkFaces:
        return mark_faces(a);
      case kOfferArms:
        return arms_of(a).offer();
      case kPruneArms:
        return arms_of(a).prune();
      case kSearch:
        return crew::alone([&] { search(a); });
      case kNameNodes:
        return name_nodes(a);
      default:
        return build_nodes(a);
    }
  }

  GP_STAGE void deliver(Arena& a) const {
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 number) { deliver_site(a, number); });
    };
    a.next_piece(torus.cells * torus.sites, work, [&] { a.stage = kDone; });
  }

 private:
  GP_FN Arms arms_of(Arena& a) const { return {a, torus, kMayUndo && fields}; }
  static GP_FN Reached* queue_of(Arena& a) { return a.at<Reached>(a.wrapping.queue); }
  static GP_FN const Reached& entry_of(Arena& a, u32 node) {
    return queue_of(a)[a.at<u32>(a.wrapping.entries)[node]];
  }
  GP_FN u32& place_of(Arena& a, u32 cell, u32 site) const {
    return a.at<u32>(a.wrapping.places)[u64(cell) * torus.sites + site];
  }

  // visit(the other end's name, conductance, origin) for each of these arms. The origin names a
  // bond and a direction along it, and is of use only for the fields.
  template <class Visit>
  GP_FN void each_bond(Arena& a, const Reached& own, u32 arms, Visit visit) const {
#pragma unroll 1
    for (; arms; arms &= arms - 1) {
      const u32 k = lowest_bit(arms);
      double resistance = 0;
      u32 last = 0;
      const Chain chain = arms_of(a).follow(own.cell, own.site, k, [&](u32 cell, u32 bond) {
        resistance += cells.resistance(torus, cell, bond), last = bond * torus.cells + cell;
      });
      const u32 other =
          own.wound >> k & 1
              ? (a.wrapping.seams + own.ghosts + count_bits(own.wound & ((1 << k) - 1))) | kWide
              : queue_of(a)[place_of(a, chain.cell, chain.site)].name;
      visit(other, reciprocal(resistance), 2 * last + !chain.starts);
    }
  }

  GP_FN void begin(Arena& a) const {
    Wrapping& w = a.wrapping;
    a.begin(kDrawCells), w = {};
    for (double& result : a.results) result = 0;
    w.words = Arms::take_words(a, torus);
    for (u64& each : w.arms) each = Arms::take_words(a, torus);
    w.places = a.take(4ull * torus.cells * torus.sites);
    w.queue = a.take(0);
  }

  GP_STAGE void draw_cells(Arena& a) const {
    u32* const words = a.at<u32>(a.wrapping.words);
    const auto work = [&](u32 begin, u32 end) { cells.fill(torus, words, begin, end); };
    a.next_piece(torus.cells, work, [&] { a.stage = kMarkFaces; }, 4 * kPiece);
  }

  GP_STAGE void mark_faces(Arena& a) const {
    u32* const words = a.at<u32>(a.wrapping.words);
    const u32 axis = a.wrapping.axis, across = (torus.extent[axis] - 1) * torus.stride[axis];
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 n) {
        u32* const low = words + torus.on_low_face(axis, n);
        low[0] |= 1 << (kFaceShift + 2 * axis), low[across] |= 2 << (kFaceShift + 2 * axis);
      });
    };
    a.next_piece(torus.cells_of_a_face(axis), work, [&] {
      if (++a.wrapping.axis == torus.dimension) a.wrapping.axis = 0, a.stage = kOfferArms;
    });
  }

  // One lane's work. A cluster that does not wrap is taken off the queue again.
  GP_STAGE void search(Arena& a) const {
    Wrapping& w = a.wrapping;
    const u32 room = least(torus.cells * torus.sites, w.reached + kMostArms * kPiece);
    a.used = w.queue;
    if (!a.extend(u64(room) * sizeof(Reached))) return;
    u32* const words = a.at<u32>(w.words);
    Reached* const queue = queue_of(a);
    u32 next = a.cursor, count = w.reached;
    const auto reach = [&](u32 cell, u32 site, Winding image, u32 parent, u32 back, u32 from) {
      words[cell] |= 1 << (kSeenShift + site), place_of(a, cell, site) = count;
      queue[count++] = {image, cell, parent, kNone, 0, u8(site), u8(back), 0, 0, u8(from)};
    };
    for (u32 spent = 0; spent < kPiece; ++spent) {
      if (next < count) {
        visit(a, next++, reach);
        continue;
      }
      if (w.ghost_count == w.earlier_ghosts) next = count = w.cluster;
      w.cluster = count, w.earlier_ghosts = w.ghost_count;
      if (w.axis == torus.dimension) return w.reached = count, end_search(a);
      const u32 cell = torus.on_low_face(w.axis, w.seed / torus.sites), site = w.seed % torus.sites;
      if (!(words[cell] >> (kSeenShift + site) & 1)) reach(cell, site, 0, kNone, 0, 0);
      if (++w.seed == torus.sites * torus.cells_of_a_face(w.axis)) ++w.axis, w.seed = 0;
    }
    a.cursor = next, w.reached = count;
  }

  template <class Reach>
  GP_FN void visit(Arena& a, u32 entry, Reach reach) const {
    const u32* const words = a.at<u32>(a.wrapping.words);
    Reached& own = queue_of(a)[entry];
    const Arms arms = arms_of(a);
    const u32 cell = own.cell, site = own.site, known = own.arms, open = arms.of(cell, site);
    own.arms = u8(open);
#pragma unroll 1
    for (u32 left = open & ~known; left; left &= left - 1) {
      const u32 k = lowest_bit(left);
      const Chain chain = arms.follow(cell, site, k);
      if (!(words[chain.cell] >> (kSeenShift + chain.site) & 1)) {
        reach(chain.cell, chain.site, own.image + chain.winding, entry, 1 << chain.back, k);
        continue;
      }
      Reached& other = queue_of(a)[place_of(a, chain.cell, chain.site)];
      if (other.image == own.image + chain.winding) continue;
      if (chain.starts) {
        own.wound |= 1 << k, ++a.wrapping.ghost_count;
        a.wrapping.seams += !other.is_seam, other.is_seam = 1;
      } else {
        own.arms &= ~(1 << k);
      }
    }
  }

  GP_FN void end_search(Arena& a) const {
    Wrapping& w = a.wrapping;
    a.cursor = 0, a.stage = w.reached ? kNameNodes : fields ? kDeliver : kDone;
    if (!w.reached) return;
    a.used = w.queue + u64(w.reached) * sizeof(Reached);
    a.mesh.node_count = w.seams + w.ghost_count;
    w.entries = a.take(4ull * (w.reached + w.ghost_count));
    w.ghosts = a.take(sizeof(Ghost) * w.ghost_count);
    w.mesh = a.take(8ull * WoundMesh::rows_for(w.seams, torus.dimension) *
                    WoundMesh::stride_for(w.seams));
  }

  // From the last entry to the first, so that a dead end goes from its tip to its root.
  GP_STAGE void name_nodes(Arena& a) const {
    Wrapping& w = a.wrapping;
    Reached* const queue = queue_of(a);
    const auto work = [&](u32 done) {
      const u32 entry = w.reached - 1 - done;
      Reached& own = queue[entry];
      if (!(own.arms & (own.arms - 1)) && !own.is_seam && own.parent != kNone && !fields) {
        queue[own.parent].arms &= ~(1 << own.from_parent);
        return;
      }
      own.name = own.is_seam ? w.named_seams++ | kWide : a.mesh.node_count++;
      a.at<u32>(w.entries)[number_of(own.name)] = entry;
      if (own.wound) list_ghosts(a, own);
    };
    a.next_piece_alone(w.reached, work, [&] {
      Ghost* const ghosts = a.at<Ghost>(w.ghosts);
#pragma unroll 1
      for (u32 n = 0; n < w.ghost_count; ++n)
        ghosts[n].seam = number_of(queue[ghosts[n].seam].name);
      a.results[kWoundAxes] = w.wound_axes, a.results[kSpanned] = w.spanned;
      a.stage = kBuildNodes, lay_out_mesh(a, w.seams + w.ghost_count, fields);
    });
  }

  GP_FN void list_ghosts(Arena& a, Reached& own) const {
    Wrapping& w = a.wrapping;
    own.ghosts = w.named_ghosts;
#pragma unroll 1
    for (u32 left = own.wound; left; left &= left - 1) {
      const Chain chain = arms_of(a).follow(own.cell, own.site, lowest_bit(left));
      const u32 seam = place_of(a, chain.cell, chain.site);
      const Winding winding = own.image + chain.winding - queue_of(a)[seam].image;
      a.at<Ghost>(w.ghosts)[w.named_ghosts++] = {winding, seam};
      add_loop(w, along(winding, 0), along(winding, 1), along(winding, 2));
    }
  }

  static GP_FN void add_loop(Wrapping& w, long long x, long long y, long long z) {
    w.wound_axes |= (x != 0) | (y != 0) << 1 | (z != 0) << 2;
    if (w.spanned == 0) {
      w.first[0] = x, w.first[1] = y, w.first[2] = z, w.spanned = 1;
    } else if (w.spanned == 1) {
      w.normal[0] = w.first[1] * z - w.first[2] * y, w.normal[1] = w.first[2] * x - w.first[0] * z;
      w.normal[2] = w.first[0] * y - w.first[1] * x;
      w.spanned += (w.normal[0] | w.normal[1] | w.normal[2]) != 0;
    } else if (w.normal[0] * x + w.normal[1] * y + w.normal[2] * z) {
      w.spanned = 3;
    }
  }

  // Chains to the same node share a slot, and one that leads back to its own node is left out.
  GP_STAGE void build_nodes(Arena& a) const {
    const u32 terminals = a.mesh.terminals;
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 number) {
        a.at<u32>(a.mesh.claims)[number] = kNone;
        if (number < terminals) return;
        a.at<u32>(a.mesh.list)[number - terminals] = number;
        Node& node = a.at<Node>(a.mesh.nodes)[number];
        crew::clear_eight(node.to, node.g);
        const Reached& own = entry_of(a, number);
        u32 slots = 0;
        each_bond(a, own, own.arms, [&](u32 other, double g, u32) {
          if (other == number) return;
          const u32 slot = lowest_bit(crew::Eight(node.to).matches(other) | 1 << slots);
          node.to[slot] = other, node.g[slot] += g, slots += slot == slots;
        });
      });
    };
    a.next_piece(a.mesh.node_count, work, [&] { a.stage = kSmallStars; });
  }

  GP_FN double& current_of(u32 cell, u32 bond) const {
    return fields[u64(torus.sites + bond) * torus.cells + cell];
  }

  // Its potential, and the currents of the bonds that start at it.
  GP_FN void deliver_site(Arena& a, u32 number) const {
    const u32 cell = number / torus.sites, site = number % torus.sites;
    const bool seen = a.at<u32>(a.wrapping.words)[cell] >> (kSeenShift + site) & 1;
    const u32 place = seen ? place_of(a, cell, site) : kNone;
    const Reached* const own = queue_of(a) + (place < a.wrapping.reached ? place : 0);
    const bool wraps = place < a.wrapping.reached && own->cell == cell && own->site == site;
    u32 starting = 0;
#pragma unroll 1
    for (u32 k = 0; k < torus.degree[site]; ++k) {
      const CellArm& arm = torus.arms[site][k];
      if (!arm.starts) continue;
      wraps && own->arms >> k & 1 ? void(starting |= 1 << k) : void(current_of(cell, arm.bond) = 0);
    }
    if (!wraps) return void(fields[number] = not_a_number());
    fields[number] =
        a.at<double>(a.mesh.potentials)[number_of(own->name)] + along(own->image, drive);
    each_bond(a, *own, starting, [&](u32 other, double, u32 origin) {
      if (is_wide(own->name) && is_wide(other)) return;  // it has been noted
      note_drop(a, origin, drop_between(a, own->name, other));
    });
  }
};

template <class Cells>
GP_FN void work_on_last_mesh(Arena& a, const Periodic<Cells>& source) {
  const WoundMesh mesh(a, source.torus.dimension);
  if (a.stage == kLastMesh) return mesh.open();
  if (a.stage == kFold) return mesh.fold();
  if (a.stage == kWind) return mesh.eliminate();
  if constexpr (Cells::kMayUndo) {
    if (a.stage == kFindImbalance) return mesh.find_imbalance(source.drive);
    if (a.stage == kPassImbalance) return mesh.pass_imbalance();
    a.stage == kUnwind ? mesh.unwind() : mesh.spread_drops(source.drive);
  }
}

}  // namespace gp
