// The assembly for a box: from the strands that its search has kept to a mesh.
//
// A torus is cut open. Its strands fall into pieces that pass no face, and those are laid out side
// by side. A bond that does not fit this layout is **wound**, and its far end is a **seam** node.
// The bond then ends at a ghost of that node. Seam nodes and ghosts are the terminals of an
// ordinary mesh, and only what is left of that has windings. At threshold they are few.
#pragma once

#include "cells.cuh"
#include "strands.cuh"
#include "windings.cuh"

namespace gp {

// A source for sparse/reduction.cuh. `Cells` is one of cells.cuh.
//
// After the search, a node's `link` leads towards the first of its piece, and its `image` counts
// from there. Once the nodes are linked, `link` leads to the next bond between wide nodes.
template <class Cells>
struct Walked {
  static constexpr bool kGivesFields = Cells::kGivesFields;

  const Box& box;
  Cells cells;
  double* fields = nullptr;  // of a torus: the potentials and then the currents, if they are wanted
  u32 field_axis = 0;        // for those, the axis along which the potential falls by 1 a period

  GP_FN u32 code(Arena& a, u32 node) const {
    return box.code(Strands(a, box)[a.at<u32>(a.wrapping.entries)[node]].cell, kCodeBits);
  }

  template <class Visit>
  GP_FN u32 each_wide_bond(Arena& a, u32 name, Visit visit) const {
    const Strands strands(a, box);
    u32 n = a.within ? a.within - 1 : a.at<u32>(a.wrapping.heads)[number_of(name)], spent = 0;
#pragma unroll 1
    for (; n != kNone && spent < kArcsInAPiece; n = strands[n].link, ++spent) {
      visit(far_name(strands[n]), strands[n].g, origin_of(strands, strands[n]));
    }
    a.within = n + 1;
    return spent;
  }

  GP_FN void note_drop(Arena&, u32 origin, double drop) const {
    currents()[origin / 2] = cells.bonds.value(origin / 2) * (origin % 2 ? -drop : drop) + 0.0;
  }

  GP_FN void enter(Arena& a) const {
    switch (a.stage) {
      case kStart:
        return warp::alone([&] { begin(a); });
      case kForgetSites:
        return clear_fields(a);
      case kDrawCells:
        return draw_cells(a);
      case kPruneArms:
        return planes_of(a).prune();
      case kCloseBonds:
        return planes_of(a).close_bonds();
      case kSearch:
        return warp::alone([&] { search(a); });
      case kJoinPieces:
        return join_pieces(a);
      case kWindPieces:
        return wind_pieces(a);
      case kNameNodes:
        return name_nodes(a);
      case kBuildNodes:
        return build_nodes(a);
      default:
        return link_nodes(a);
    }
  }

  GP_STAGE void deliver(Arena& a) const {
    const Strands strands(a, box);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(greatest(begin, Strands::kFirst), end, [&](u32 n) {
        const Strand& own = strands[n];
        if (own.to == n) {
          fields[u64(own.cell) * box.sites + own.site] =
              a.at<double>(a.mesh.potentials)[number_of(own.name)] + along(own.image, field_axis);
        }
        if (own.from == kNone) return;
        const u32 near = near_name(strands, own), far = far_name(own);
        if (is_wide(near) && is_wide(far)) return;  // it has been noted
        note_drop(a, origin_of(strands, own), drop_between(a, near, far));
      });
    };
    a.next_piece(a.wrapping.count, work, [&] { a.stage = kDone; });
  }

 private:
  GP_FN bool keeps_all() const { return kGivesFields && fields; }
  GP_FN BitPlanes planes_of(Arena& a) const { return {a, box, keeps_all()}; }
  GP_FN double* currents() const { return fields + u64(box.sites) * box.cells; }

  // A wound bond may be turned round, so that the seam nodes lie on one side of a face.
  static GP_FN u32 near_name(Strands strands, const Strand& own) {
    return strands[own.is_turned ? own.to : strands[own.from].to].name;
  }
  static GP_FN u32 far_name(const Strand& own) { return own.arms[0]; }

  GP_FN const CellArm& arm_of(const Strand& own) const { return box.first_arm()[own.arm]; }

  // It names a bond and a direction along it, and is of use only for the fields.
  GP_FN u32 origin_of(Strands strands, const Strand& own) const {
    if (!keeps_all()) return 0;
    const CellArm& arm = arm_of(own);
    return 2 * box.bond_of(arm, strands[own.from].cell, own.cell) + (arm.starts == own.is_turned);
  }

  // One lane does work(strand, its number) for a piece of them.
  template <class Work, class Then>
  GP_FN void each_strand(Arena& a, Work work, Then then) const {
    const Strands strands(a, box);
    const auto of_one = [&](u32 n) { work(strands[n + Strands::kFirst], n + Strands::kFirst); };
    a.next_piece_alone(a.wrapping.count - Strands::kFirst, of_one, then);
  }

  GP_FN void begin(Arena& a) const {
    Wrapping& w = a.wrapping;
    a.begin(keeps_all() ? kForgetSites : kDrawCells);
    w = {};
    for (double& result : a.results) result = 0;
    w.planes = BitPlanes::take(a, box);
    w.places = a.take(4ull * 32 * box.span * box.sites);
    w.strands = a.take(0);
    w.count = Strands::kFirst;
    w.top = kNone;
  }

  GP_STAGE void clear_fields(Arena& a) const {
    if constexpr (kGivesFields) {
      const u32 sites = box.cells * box.sites;
      const auto work = [&](u32 begin, u32 end) {
        warp::share(begin, end, [&](auto n) { fields[n] = n < sites ? not_a_number() : 0; });
      };
      const auto then = [&] { a.stage = kDrawCells; };
      a.next_piece(sites + box.cells * box.bonds, work, then, 16 * kPiece);
    }
  }

  GP_STAGE void draw_cells(Arena& a) const {
    const auto work = [&](u32 begin, u32 end) {
      cells.fill(a.at<u32>(a.wrapping.planes), begin, end);
    };
    a.next_piece((box.cells + 31) / 32, work, [&] { a.stage = kPruneArms; }, cells.piece());
  }

  GP_STAGE void search(Arena& a) const {
    if (!Seeker(a, box, keeps_all()).search()) return;
    const Strands strands(a, box);
    a.cursor = 0;
    a.stage = a.wrapping.count > Strands::kFirst ? kJoinPieces : kDone;
    a.used = a.wrapping.strands + strands.bytes(a.wrapping.count);
    for (u32 plate = 0; plate < Strands::kFirst; ++plate) strands[plate].name = plate | kWide;
  }

  // Joins the pieces at its ends. If they are one already, it returns by how much it does not fit.
  GP_FN Winding join(Strands strands, const Strand& own) const {
    const u32 cell = strands[own.from].cell;
    const Winding step = own.wraps ? box.follow(cell, box.where(cell), arm_of(own)).winding : 0;
    return gp::join_pieces(strands, own.from, own.to, step);
  }

  GP_STAGE void join_pieces(Arena& a) const {
    const Strands strands(a, box);
    const auto work = [&](Strand& own, u32 n) {
      const bool is_inner = own.from != kNone && !own.wraps;
      own.g = own.name;
      own.image = 0;
      own.link = own.to == n && is_inner ? strands[own.from].link : n;
      if (own.from == kNone) return;
      ++strands[own.from].degree;
      ++strands[own.to].degree;
      if (box.periodic && is_inner && own.to != n) join(strands, own);
    };
    each_strand(a, work, [&] { a.stage = kWindPieces; });
  }

  GP_STAGE void wind_pieces(Arena& a) const {
    Wrapping& w = a.wrapping;
    const Strands strands(a, box);
    const auto work = [&](Strand& own, u32) {
      const Winding winding = own.wraps ? join(strands, own) : 0;
      if (!winding) return;
      own.is_wound = true;
      own.is_turned = winding < 0;
      ++w.ghost_count;
      Strand& seam = strands[winding < 0 ? own.from : own.to];
      w.seams += !seam.is_seam;
      seam.is_seam = true;
    };
    each_strand(a, work, [&] {
      a.stage = kNameNodes;
      a.mesh.node_count = terminals(a);
      const u64 most = u64(w.count) + w.ghost_count;
      w.entries = a.take(4 * most);
      w.heads = a.take(4 * most);
      w.ghosts = a.take(sizeof(Ghost) * w.ghost_count);
      w.mesh = a.take(8ull * WoundMesh::rows_for(w.seams, box.dimension) *
                      WoundMesh::stride_for(w.seams));
    });
  }

  GP_FN u32 terminals(Arena& a) const {
    return box.periodic ? a.wrapping.seams + a.wrapping.ghost_count : 2;
  }

  // A node's link leads to an earlier one, whose image is final.
  GP_STAGE void name_nodes(Arena& a) const {
    Wrapping& w = a.wrapping;
    const Strands strands(a, box);
    const auto work = [&](Strand& own, u32 n) {
      if (own.to != n) return;
      own.image += strands[own.link].image;
      own.name = own.is_seam ? w.named_seams++ | kWide
                             : a.mesh.node_count++ | (own.degree > kSlots) * kWide;
      a.at<u32>(w.entries)[number_of(own.name)] = n;
    };
    each_strand(a, work, [&] {
      a.stage = kBuildNodes;
      lay_out_mesh(a, terminals(a), keeps_all());
    });
  }

  // The nodes are listed from the last to the first, so a sweep takes a branch from its tip.
  GP_STAGE void build_nodes(Arena& a) const {
    const Strands strands(a, box);
    const u32 nodes = a.mesh.node_count, count = a.wrapping.count;
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, least(end, nodes), [&](u32 number) {
        a.at<u32>(a.mesh.claims)[number] = a.at<u32>(a.wrapping.heads)[number] = kNone;
        if (number < a.mesh.terminals) return;
        a.at<u32>(a.mesh.list)[nodes - 1 - number] =
            strands[a.at<u32>(a.wrapping.entries)[number]].name;
        Node& node = a.at<Node>(a.mesh.nodes)[number];
        warp::clear_eight(node.to, node.g);
      });
      warp::share(greatest(begin, Strands::kFirst), least(end, count), [&](u32 n) {
        if (Strand& own = strands[n]; own.from != kNone) own.g = reciprocal(resistance(a, own));
      });
    };
    a.next_piece(greatest(nodes, count), work, [&] { a.stage = kLinkNodes; });
  }

  GP_FN double resistance(Arena& a, const Strand& own) const {
    if (box.is_uniform) return own.g;
    const Strand& from = Strands(a, box)[own.from];
    double sum = 0;
    u32 site = from.site;
    planes_of(a).follow(from.cell, &arm_of(own), from.is_fixed,
                        [&](u32 cell, const CellArm& arm, u32 to) {
                          sum += reciprocal(cells.conductance({cell, site}, arm, to));
                          site = arm.site;
                        });
    return sum;
  }

  GP_STAGE void link_nodes(Arena& a) const {
    Wrapping& w = a.wrapping;
    const Strands strands(a, box);
    const auto work = [&](Strand& own, u32 n) {
      if (own.from == kNone) return;
      const u32 near = near_name(strands, own);
      const u32 far = own.arms[0] = own.is_wound ? add_ghost(a, own) : strands[own.to].name;
      if (hold_bond(a, near, far, own.g)) return;
      u32& head = a.at<u32>(w.heads)[number_of(near)];
      own.link = head;
      head = n;
    };
    each_strand(a, work, [&] {
      a.results[kWoundAxes] = w.wound_axes;
      a.results[kSpanned] = w.spanned;
      a.stage = kSmallStars;
    });
  }

  // Returns its name.
  GP_FN u32 add_ghost(Arena& a, const Strand& own) const {
    Wrapping& w = a.wrapping;
    const Strands strands(a, box);
    const Strand &from = strands[own.from], &to = strands[own.to];
    const Step step = box.follow(from.cell, box.where(from.cell), arm_of(own));
    const Winding winding = (own.is_turned ? -1 : 1) * (from.image + step.winding - to.image);
    a.at<Ghost>(w.ghosts)[w.named_ghosts] = {winding,
                                             number_of(own.is_turned ? from.name : to.name), kNone};
    add_loop(w, winding);
    return (w.seams + w.named_ghosts++) | kWide;
  }
};

template <class Cells>
GP_FN void work_on_last_mesh(Arena& a, const Walked<Cells>& source) {
  if (!source.box.periodic) return warp::alone([&] { Elimination(a).finish(); });
  WoundMesh(a, source.box.dimension).work<Cells::kGivesFields>(source.field_axis);
}

}  // namespace gp
