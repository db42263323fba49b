// Single bonds of a batch's boxes and rectangles, whether they are drawn or given; and a box as a
// graph.
#pragma once

#include "box.cuh"
#include "graph.cuh"

namespace gp {

GP_FN const Box& box_of(const Batch& batch) { return *static_cast<const Box*>(batch.tables); }

// One sample of a stream, as docs/format.md specifies it.
struct DrawnBox {
  const Box& box;
  const Stream& s;
  u32 high, low;  // its index
  u32 onset;

  GP_FN DrawnBox(const Batch& batch, u32 n)
      : box(box_of(batch)),
        s(batch.s),
        high(batch.high),
        low(batch.found[n].low),
        onset(batch.found[n].onset()) {}

  // Of bond or site k of a cell. `first` is the first Draw of either.
  GP_FN bool is_present(u32 first, u32 cell, u32 k) const {
    const Draw& draw = box.draws()[first + k / 4];
    return draw.is_certain ||
           drawn_bits(s, cell, draw, k % 4, high, low) < draw.limit(k % 4, onset);
  }

  // Of the bond along an arm, given that it conducts. Two half sites lie in series between two
  // centres, and a plate's half is like the other.
  GP_FN double conductance(Place from, const CellArm& arm, u32 to) const {
    const double factor = box.kinds()[arm.bond].conductance;
    if (s.disorder == kUnit) return factor;
    Place own{arm.starts ? from.cell : to, arm.bond}, other{to, arm.site};
    if (box.values_on_sites) {
      own = box.is_plate(from) ? other : from;
      if (box.is_plate(other)) other = own;
    }
    double g = 0;
#pragma unroll 1
    for (u32 end = 0; end <= box.values_on_sites; ++end, own = other) {
      const double drawn = value(own.cell, own.site);
      g = end && g != drawn ? 2 * g * (drawn / (g + drawn)) : drawn;
    }
    return factor * g;
  }

 private:
  GP_FN double value(u32 cell, u32 k) const {
    const Sample<u32> sample{low, high, {}};
    const u32 second = ((k % 15 + 1) << kAttemptBits) + k / 15;
    return s.threefry ? drawn_value<Threefry>(s, sample, cell, second)
                      : drawn_value<Philox>(s, sample, cell, second);
  }
};

// Bond `k * cells + cell` of sample n.
GP_FN double box_bond(const Batch& batch, u32 n, u32 bond) {
  if (!batch.found) return Values(batch, n).value(bond);
  const DrawnBox drawn(batch, n);
  const Box& box = drawn.box;
  const Place start{bond % box.cells, box.kinds()[bond / box.cells].site};
  const CellArm& arm = box.arms(start.site)[box.kinds()[bond / box.cells].arm];
  const Step step = box.follow(start.cell, box.where(start.cell), arm);
  const Place end{step.cell, arm.site};
  if (!box.periodic && (step.winding || !box.has(kUsed, start) || !box.has(kUsed, end))) return 0;
  // The bond itself, and then its two sites.
#pragma unroll 1
  for (u32 part = 0; part < 3; ++part) {
    const Place at = part == 0 ? Place{start.cell, arm.bond} : part == 1 ? start : end;
    if (part && box.is_plate(at)) continue;
    if (!drawn.is_present(part ? (box.bonds + 3) / 4 : 0, at.cell, at.site)) return 0;
  }
  return batch.scale * drawn.conductance(start, arm, step.cell);
}

template <class Rng>
GP_FN double drawn_rectangle_bond(const Stream& s, Sample<u32> sample, u32 i, u32 j, u32 k) {
  if (!(rectangle_bonds<Rng>(s, sample, i, j) >> k & 1)) return 0;
  return s.disorder == kUnit ? 1 : bond_value<Rng>(s, sample, cell_at(i, j), k);
}

// Bond k of the cell (i, j). It is 0 along a bar, and out of the top row.
GP_FN double rectangle_bond(const Batch& batch, u32 n, u32 i, u32 j, u32 k) {
  if (k && (!i || j + 1 == batch.outline().height)) return 0;
  if (!batch.found)
    return batch.doubles(n)[k * batch.stride[1] + i * batch.stride[2] + j * batch.stride[3]] *
           batch.scales[n];
  const Sample<u32> sample = sample_of(batch.found[n], batch.high);
  return batch.scale * (batch.s.threefry ? drawn_rectangle_bond<Threefry>(batch.s, sample, i, j, k)
                                         : drawn_rectangle_bond<Philox>(batch.s, sample, i, j, k));
}

// Places that lie close together share the higher bits of this.
GP_FN u32 nearness(u32 x, u32 y, u32 z) {
  const auto spread = [](u32 bits) {
    bits = (bits & 0x3FF) * 0x10001 & 0xFF0000FF;
    bits = bits * 0x101 & 0x0F00F00F;
    return (bits * 0x11 & 0xC30C30C3) * 5 & 0x49249249;
  };
  return spread(x) << 2 | spread(y) << 1 | spread(z);
}

// A box with the members of `Listed`. Its sites come after the two terminals. Those have no arcs of
// their own, so no bond may join the two plates.
template <bool Periodic>
struct Cells {
  static constexpr bool kPeriodic = Periodic, kOfCells = true;

  const Box& box;
  const double* g = nullptr;  // for each bond

  GP_FN Cells(const Batch& batch, u32) : box(box_of(batch)) {}

  GP_FN u32 sites() const { return own_sites() + 2; }
  GP_FN u32 terminals() const { return 2; }
  GP_FN bool terminals_touch() const { return false; }
  GP_FN u32 dimension() const { return box.dimension; }
  GP_FN u32 bonds() const { return box.cells * box.bonds; }
  GP_FN u32 own_sites() const { return box.cells * box.sites; }
  GP_FN u32 merged(u32 own_site) const { return own_site + 2; }
  GP_FN double value(u32 bond) const { return g[bond]; }
  GP_FN Winding winding(u32 bond) const { return step_of(bond).winding; }

  GP_FN u32 end(u32 bond, u32 which) const {
    return site_at(which ? Place{step_of(bond).cell, arm_of(bond).site}
                         : Place{bond % box.cells, box.kinds()[bond / box.cells].site});
  }

  GP_FN u32 nearness(u32 site) const {
    const Box::Where at = box.where(cell_of(site));
    return gp::nearness(at.x, at.y, at.z);
  }

  // About its potential in a uniform medium.
  GP_FN double uniform(u32 site, u32 axis) const {
    return 1 - (box.place(cell_of(site), axis) + 0.5) / box.extent[axis];
  }

  // visit(arc, g, winding).
  template <class Visit>
  GP_FN void each_arc(u32 site, Visit visit) const {
    if (site < 2) return;
    const Place own{cell_of(site), (site - 2) % box.sites};
    if (!Periodic && box.is_plate(own)) return;
    const Box::Where where = box.where(own.cell);
    const CellArm* arm = box.arms(own.site);
#pragma unroll 1
    for (const CellArm* const end = arm + box.degree(own.site); arm < end; ++arm) {
      const Step step = box.follow(own.cell, where, *arm);
      const u32 bond = box.bond_of(*arm, own.cell, step.cell);
      visit(Arc{site_at({step.cell, arm->site}), 2 * bond + !arm->starts}, g[bond], step.winding);
    }
  }

 private:
  GP_FN u32 site_at(Place at) const {
    return !Periodic && box.is_plate(at) ? box.has(kSink, at) : 2 + at.cell * box.sites + at.site;
  }
  GP_FN u32 cell_of(u32 site) const { return site < 2 ? 0 : (site - 2) / box.sites; }

  GP_FN const CellArm& arm_of(u32 bond) const {
    const BondKind& kind = box.kinds()[bond / box.cells];
    return box.arms(kind.site)[kind.arm];
  }
  GP_FN Step step_of(u32 bond) const {
    return box.follow(bond % box.cells, box.where(bond % box.cells), arm_of(bond));
  }
};

}  // namespace gp
