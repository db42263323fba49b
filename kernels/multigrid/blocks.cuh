// From a grid to the first list. The sites of a block of 2 by 2 by 2 merge into one node or
// several.
//
// Site m of a block lies one further along axis a if m has the bit a. A set of sites is a byte.
#pragma once

#include "bounds.cuh"
#include "stencil.cuh"

namespace gp::multigrid {

// A bond is strong at a site if it has this share of the site's strongest.
constexpr Real kStrong = 0.1f;
constexpr u32 kNoLabel = 15;
constexpr u32 kHeld =
    16;  // a conducting neighbour without a label is held, and gets one from here on

struct Blocks {
  u32 extent[3], stride[3], count;
  u32 terminals;
  const HeldPixel* held;  // as in the Batch
  u32 held_count;
  u32* firsts;   // for each block its first node, counted without the terminals
  u32* labels;   // and four bits for each of its sites: which of its nodes holds it, or kNoLabel
  u32* corners;  // for each node, the first site of its block
  u8* members;   // and the sites that it holds

  // From the index of a block's first site: to that of each site in its colour's arrays, and to the
  // two resistances of each of its bonds in the row of all their arrays. Those two have half the
  // origin added, so that they are positive.
  u32 to_site[8], to_lower[8][6], to_upper[8][6];
  Real face[3];

  // That of a pixel which is held.
  GP_FN u32 terminal_of(u32 pixel) const {
    u32 first = 0;
#pragma unroll 1
    for (u32 end = held_count; end - first > 1;) {
      const u32 middle = first + (end - first) / 2;
      (held[middle].pixel <= pixel ? first : end) = middle;
    }
    return held[first].terminal;
  }

  GP_FN void find_offsets(const Layout& layout) {
#pragma unroll 1
    for (u32 n = 0; n < 8 * 6; ++n) {
      const u32 m = n / 6, side = n % 6, axis = side / 2, *const stride = layout.stride;
      const int site = (m & 1) * stride[0] + (m >> 1 & 1) * stride[1] + (m >> 2) * stride[2];
      const auto offset = [&](int at) { return layout.entry(layout.origin + at, axis); };
      const int lower = side % 2 ? site : site - int(stride[axis]);
      to_site[m] = site / 2;
      face[axis] = Real(layout.face[axis]);
      to_lower[m][side] = offset(lower);
      to_upper[m][side] = offset(lower + stride[axis]);
    }
  }
};

GP_FN u32 lower_layer(u32 axis) { return axis == 0 ? 0x55 : axis == 1 ? 0x33 : 0x0F; }
// Site k of a layer of four.
GP_FN u32 in_layer(u32 k, u32 axis, u32 layer) {
  return (k & ((1 << axis) - 1)) | layer << axis | k >> axis << (axis + 1);
}
GP_FN u32 red_site(u32 k) { return k << 1 | ((k ^ k >> 1) & 1); }
GP_FN u32 black_site(u32 k) { return red_site(k) ^ 1; }

class Block {
 public:
  GP_FN Block(const Layout& layout, const Blocks& blocks, u32 x, u32 y, u32 z)
      : layout_(layout),
        blocks_(blocks),
        place_{x, y, z},
        corner(layout.site_at(2 * x, 2 * y, 2 * z)),
        number(x * blocks.stride[0] + y * blocks.stride[1] + z * blocks.stride[2]) {}

  static GP_FN Block numbered(const Layout& layout, const Blocks& blocks, u32 n) {
    const auto place = [&](u32 a) { return n / blocks.stride[a] % blocks.extent[a]; };
    return {layout, blocks, place(0), place(1), place(2)};
  }

  static GP_FN Block around(const Layout& layout, const Blocks& blocks, u32 site) {
    const auto place = [&](u32 a) { return a < layout.dimension ? layout.place(site, a) / 2 : 0; };
    return {layout, blocks, place(0), place(1), place(2)};
  }

  // In the arrays of its colour.
  GP_FN u32 index(u32 m) const { return corner / 2 + blocks_.to_site[m]; }
  static GP_FN u32 colour(u32 m) { return 0x96 >> m & 1; }

  GP_FN Real bond(u32 m, u32 axis, u32 onward) const {
    const u32 own = (corner - layout_.origin) / 2, side = 2 * axis + onward;
    return layout_.bond(own + blocks_.to_lower[m][side], own + blocks_.to_upper[m][side],
                        blocks_.face[axis]);
  }

  GP_FN u32 place(u32 m, u32 axis) const {
    return 2 * entry_of_three(place_, axis) + (m >> axis & 1);
  }
  GP_FN u32 code() const { return nearness(place_[0], place_[1], place_[2]); }

  // The node that holds a site, or kNone.
  GP_FN u32 node_of(u32 m) const {
    const u32 label = blocks_.labels[number] >> 4 * m & 15;
    return label == kNoLabel ? kNone : blocks_.terminals + blocks_.firsts[number] + label;
  }

  // Returns the labels, and sets their number. Bonds that are strong at both ends join sites. A
  // site that they leave alone follows its strongest bond in the block, if that is strong for
  // itself. So a weak site never welds two strong parts.
  GP_FN u32 merged(Real* const (&strongest)[2], u32& count) const {
    Real most[8], g[12];
    u32 left = 0, joins = 0, bonded = 0;  // a byte of `joins` has the lower ends along one axis
    const u32 present =
        (has_site(1) ? 0xFF : 0x55) & (has_site(2) ? 0xFF : 0x33) & (has_site(4) ? 0xFF : 0x0F);
    GP_UNROLL
    for (u32 m = 0; m < 8; ++m) {
      most[m] = only_if(present >> m & 1, strongest[colour(m)][index(m)]);
      left |= u32(most[m] > 0) << m;
    }
    count = 0;
    if (!left) return kNone;
    GP_UNROLL
    for (u32 edge = 0; edge < 12; ++edge) {
      const u32 a = edge / 4, m = in_layer(edge % 4, a, 0), n = m | 1 << a;
      g[edge] = only_if(left >> m & left >> n & 1, bond(m, a, 1));
      const u32 strong = g[edge] > kStrong * larger(most[m], most[n]);
      joins |= strong << (8 * a + m);
      bonded |= strong << m | strong << n;
    }
    if (left != bonded) {
      GP_UNROLL
      for (u32 m = 0; m < 8; ++m) {
        Real best = kStrong * most[m];
        u32 follows = 0;
        GP_UNROLL
        for (u32 a = 0; a < 3; ++a) {
          const u32 lower = m & ~(1 << a);
          const Real own = g[4 * a + ((lower & ((1 << a) - 1)) | lower >> (a + 1) << a)];
          follows = own > best ? 1 << (8 * a + lower) : follows;
          best = larger(best, own);
        }
        joins |= follows & ((bonded >> m & 1) - 1);
      }
    }
    u32 labels = kNone;
#pragma unroll 1
    for (; left; ++count) {
      u32 reached = left & -left;
      for (u32 before = 0; before != reached;) {
        GP_UNROLL
        for (u32 turn = 0; turn < 9; ++turn) {
          const u32 a = turn % 3, ends = joins >> 8 * a & 0xFF;
          if (turn == 6) before = reached;
          reached |= (reached & ends) << (1 << a) | (reached >> (1 << a) & ends);
        }
      }
      labels ^= nibbles_of(reached) * (kNoLabel ^ count);
      left ^= reached;
    }
    return labels;
  }

  // The sites that have this label.
  static GP_FN u32 labelled(u32 labels, u32 label) {
    u32 sites = 0;
    GP_UNROLL
    for (u32 m = 0; m < 8; ++m) sites |= u32((labels >> 4 * m & 15) == label) << m;
    return sites;
  }

  // No node of this block has more links.
  GP_FN u32 most_links() const {
    const u32* const firsts = blocks_.firsts;
    u32 links = 3 * (firsts[number + 1] - firsts[number] - 1);
    if (blocks_.held) links += least(blocks_.terminals, 32);
    GP_UNROLL
    for (u32 side = 0; side < 6; ++side) {
      const u32 other = neighbour(side / 2, side % 2),
                nodes = least(4, firsts[other + 1] - firsts[other]);
      links += side / 2 >= layout_.dimension ? 0 : greatest(nodes, is_last(side / 2, side % 2));
    }
    return links;
  }

  // visit(axis, layer, g, node, winding) for the bonds g[k] that lead from the members in one layer
  // to one other node, or round the torus to the same.
  template <class Visit>
  GP_FN void each_link(u32 members, Visit visit) const {
    const bool is_shared = blocks_.firsts[number + 1] - blocks_.firsts[number] > 1 ||
                           (blocks_.held && members != 0xFF);
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      if (a == layout_.dimension) break;
      const bool is_half = !has_site(1 << a);
#pragma unroll 1
      for (u32 side = 0; side < (is_shared && !is_half ? 4 : 2); ++side) {
        const u32 onward = side % 2, layer = is_half ? 0 : side < 2 ? onward : 1 - onward;
        u32 sites = members & lower_layer(a) << (layer << a);
        if (side >= 2) sites &= ~(onward ? members >> (1 << a) : members << (1 << a));
        if (sites) each_link_of_a_layer(sites, a, layer, onward, side >= 2, visit);
      }
    }
  }

 private:
  const Layout& layout_;
  const Blocks& blocks_;
  const u32 place_[3];

 public:
  const u32 corner, number;

 private:
  GP_FN bool has_site(u32 m) const {
    return place(m, 0) < layout_.extent[0] && place(m, 1) < layout_.extent[1] &&
           place(m, 2) < layout_.extent[2];
  }

  GP_FN bool is_last(u32 axis, u32 onward) const {
    return place_[axis] == onward * (blocks_.extent[axis] - 1);
  }

  // As if the grid were periodic.
  GP_FN u32 neighbour(u32 axis, u32 onward) const {
    const u32 step = onward ? blocks_.stride[axis] : -blocks_.stride[axis];
    return number + (is_last(axis, onward) ? 1 - blocks_.extent[axis] : 1) * step;
  }

  GP_FN u32 terminal_beside(u32 m, u32 axis, u32 onward) const {
    u32 pixel = 0;
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a)
      pixel = pixel * layout_.given[a] + place(m, a) + (a != axis ? 0 : onward ? 1 : -1);
    return blocks_.terminal_of(pixel);
  }

  static GP_FN u32 nibbles_of(u32 sites) {
    sites = (sites | sites << 12) & 0x000F000F;
    sites = (sites | sites << 6) & 0x03030303;
    return (sites | sites << 3) & 0x11111111;
  }

  template <class Visit>
  GP_FN void each_link_of_a_layer(u32 sites, u32 a, u32 layer, u32 onward, bool within,
                                  Visit visit) const {
    const bool leaves = !within && is_last(a, onward);
    if (leaves && layout_.plates != kNone && layout_.plates != a) return;
    u32 first = onward, labels = 0;  // of a plate
    Winding winding = 0;
    if (!leaves || layout_.plates == kNone) {
      const u32 other = within ? number : neighbour(a, onward);
      first = blocks_.terminals + blocks_.firsts[other];
      labels = blocks_.labels[other];
      if (leaves) winding = (onward ? 1 : -1) * (Winding(1) << kWindingBits * a);
    }
    Real g[4];
    u32 ends[4], wanted = 0;
    GP_UNROLL
    for (u32 k = 0; k < 4; ++k) {
      const u32 m = in_layer(k, a, layer);
      g[k] = only_if(sites >> m & 1, bond(m, a, onward));
      ends[k] = labels >> 4 * in_layer(k, a, 1 - layer) & 15;
      if (ends[k] == kNoLabel) ends[k] = kHeld + k;
      wanted |= u32(g[k] > 0) << ends[k];
    }
#pragma unroll 1
    for (; wanted; wanted &= wanted - 1) {
      Real own[4];
      GP_UNROLL
      for (u32 k = 0; k < 4; ++k) own[k] = only_if(ends[k] == lowest_bit(wanted), g[k]);
      u32 to = first + lowest_bit(wanted);
      if (lowest_bit(wanted) >= kHeld)
        to = terminal_beside(in_layer(lowest_bit(wanted) - kHeld, a, layer), a, onward);
      visit(a, layer, own, to, winding);
    }
  }
};

// The least power that evens out what is left at the members of a node, through their own bonds.
// The sites go one by one, by the star-mesh rule. In exact arithmetic the last has nothing left.
// `rounding_bound` bounds the errors of all that is left together, and so that of any site on the
// way.
GP_FN double power_within(const Block& block, u32 members, const double (&left)[8],
                          double rounding_bound) {
  double power = 0, mesh[4][4] = {}, black[4];
  GP_UNROLL
  for (u32 k = 0; k < 4; ++k) black[k] = left[black_site(k)];
  const auto remove = [&](double own, const double (&arms)[4], u32 first) GP_INLINE {
    const double resistance = inverse_or_zero((arms[0] + arms[1]) + (arms[2] + arms[3]));
    power += power_of({own, rounding_bound}, resistance);
    GP_UNROLL
    for (u32 j = first; j < 4; ++j) {
      const double share = arms[j] * resistance;
      black[j] += share * own;
      GP_UNROLL
      for (u32 k = j + 1; k < 4; ++k) mesh[j][k] += share * arms[k];
    }
  };
  GP_UNROLL
  for (u32 k = 0; k < 4; ++k) {
    const u32 m = red_site(k);
    double arms[4] = {};
    GP_UNROLL
    for (u32 a = 0; a < 3; ++a) {
      const u32 n = m ^ 1 << a;
      arms[n / 2] = only_if(members >> m & members >> n & 1, block.bond(m, a, n >> a & 1));
    }
    remove(left[m], arms, 0);
  }
  GP_UNROLL
  for (u32 k = 0; k < 3; ++k) remove(black[k], mesh[k], k + 1);
  return power;
}

}  // namespace gp::multigrid
