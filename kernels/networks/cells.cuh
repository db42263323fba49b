// Single bonds of a lot's tori and rectangles, whether they are drawn or given; and a torus as a
// graph.
#pragma once

#include "graph.cuh"
#include "box.cuh"

namespace gp {

template <class Rng>
GP_FN double drawn_torus_bond(const Stream& s, Sample<u32> sample, const Torus& torus, u32 bond) {
  const auto is_present = [&](u32 cell, u32 k) {
    u32 x[4] = {cell, k / 4, sample.high, sample.low};
    Rng::mix(x, s.key);
    return (k & 2 ? (k & 1 ? x[3] : x[2]) : k & 1 ? x[1] : x[0]) >> 1 < s.threshold[0];
  };
  const u32 cell = bond % torus.cells, k = bond / torus.cells;
  u32 start;
  const CellArm& arm = torus.arm_of(k, start);
  // One draw for a bond, or one for each of its two sites.
#pragma unroll 1
  for (u32 end = 0; end <= s.sites; ++end) {
    const u32 other = end ? torus.follow(cell, torus.faces_of(cell), arm).cell : cell;
    if (!is_present(other, !s.sites ? k : end ? arm.site : start)) return 0;
  }
  return s.disorder == kUnit ? 1 : bond_value<Rng>(s, sample, cell, k);
}

// Bond `k * cells + cell` of sample n.
GP_FN double torus_bond(const Lot& lot, u32 n, u32 bond) {
  if (!lot.found) return Values(lot, n).value(bond);
  const Torus& torus = *static_cast<const Torus*>(lot.tables);
  const Sample<u32> sample = sample_of(lot.found[n], lot.high);
  return lot.scale * (lot.s.threefry ? drawn_torus_bond<Threefry>(lot.s, sample, torus, bond)
                                     : drawn_torus_bond<Philox>(lot.s, sample, torus, bond));
}

template <class Rng>
GP_FN double drawn_rectangle_bond(const Stream& s, Sample<u32> sample, u32 i, u32 j, u32 k) {
  if (!(rectangle_bonds<Rng>(s, sample, i, j) >> k & 1)) return 0;
  return s.disorder == kUnit ? 1 : bond_value<Rng>(s, sample, cell_at(i, j), k);
}

// Bond k of the cell (i, j). It is 0 along a bar, and out of the top row.
GP_FN double rectangle_bond(const Lot& lot, u32 n, u32 i, u32 j, u32 k) {
  if (k && (!i || j + 1 == lot.outline().height)) return 0;
  if (!lot.found)
    return lot.doubles(n)[k * lot.stride[1] + i * lot.stride[2] + j * lot.stride[3]] *
           lot.scales[n];
  const Sample<u32> sample = sample_of(lot.found[n], lot.high);
  return lot.scale * (lot.s.threefry ? drawn_rectangle_bond<Threefry>(lot.s, sample, i, j, k)
                                     : drawn_rectangle_bond<Philox>(lot.s, sample, i, j, k));
}

// Places that lie close together share the higher bits of this.
GP_FN u32 nearness(u32 x, u32 y, u32 z) {
  const auto spread = [](u32 bits) {
    bits = (bits & 0x3FF) * 0x10001 & 0xFF0000FF, bits = bits * 0x101 & 0x0F00F00F;
    return (bits * 0x11 & 0xC30C30C3) * 5 & 0x49249249;
  };
  return spread(x) << 2 | spread(y) << 1 | spread(z);
}

// A torus with the members of `Listed`. Its sites come after the two terminals, which have no
// bonds.
struct Cells {
  static constexpr bool kPeriodic = true;

  const Torus& torus;
  const double* g = nullptr;  // for each bond

  GP_FN Cells(const Lot& lot, u32) : torus(*static_cast<const Torus*>(lot.tables)) {}

  GP_FN u32 sites() const { return own_sites() + 2; }
  GP_FN u32 bonds() const { return torus.cells * torus.bonds; }
  GP_FN u32 own_sites() const { return torus.cells * torus.sites; }
  GP_FN u32 merged(u32 own_site) const { return own_site + 2; }
  GP_FN double value(u32 bond) const { return g[bond]; }
  GP_FN Winding winding(u32 bond) const { return step_of(bond).winding; }

  GP_FN u32 end(u32 bond, u32 which) const {
    u32 start;
    const CellArm& arm = torus.arm_of(bond / torus.cells, start);
    return which ? site_at(step_of(bond).cell, arm.site) : site_at(bond % torus.cells, start);
  }

  GP_FN u32 nearness(u32 site) const {
    const u32 cell = cell_of(site);
    return gp::nearness(torus.place(cell, 0), torus.place(cell, 1), torus.place(cell, 2));
  }

  // About its potential in a uniform medium.
  GP_FN double uniform(u32 site, u32 axis) const {
    return 1 - (torus.place(cell_of(site), axis) + 0.5) / torus.extent[axis];
  }

  // visit(arc, g, winding).
  template <class Visit>
  GP_FN void each_arc(u32 site, Visit visit) const {
    if (site < 2) return;
    const u32 cell = cell_of(site), own = (site - 2) % torus.sites, faces = torus.faces_of(cell);
#pragma unroll 1
    for (u32 k = 0; k < torus.degree[own]; ++k) {
      const CellArm& arm = torus.arms[own][k];
      const Step step = torus.follow(cell, faces, arm);
      const u32 bond = arm.bond * torus.cells + (arm.starts ? cell : step.cell);
      visit(Arc{site_at(step.cell, arm.site), 2 * bond + !arm.starts}, g[bond], step.winding);
    }
  }

 private:
  GP_FN u32 site_at(u32 cell, u32 site) const { return 2 + cell * torus.sites + site; }
  GP_FN u32 cell_of(u32 site) const { return site < 2 ? 0 : (site - 2) / torus.sites; }

  GP_FN Step step_of(u32 bond) const {
    u32 start;
    const u32 cell = bond % torus.cells;
    return torus.follow(cell, torus.faces_of(cell), torus.arm_of(bond / torus.cells, start));
  }
};

}  // namespace gp
