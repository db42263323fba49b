// The first steps on a grid: its arrays, and the first list.
#pragma once

#include "../networks/cells.cuh"
#include "../networks/grid.cuh"
#include "aggregation.cuh"
#include "blocks.cuh"
#include "control.cuh"

namespace gp::multigrid {

// A tolerance above this allows for bonds in single precision.
constexpr double kRoughTolerance = 5e-7;
constexpr u32 kNodesAhead = 6;

// Values go to ghosts from the sites that they copy.
struct Exchange {
  Real *first, *second;  // or null
  double* potentials;    // or null
  u32 colour;
  Step next;
};

struct GridState {
  Layout layout;
  Blocks blocks;
  Exchange exchange;
  u64 before_resistances, before_remainders;  // what Hierarchy::taken was
  Real* strongest[2];                         // of each site's bonds, while the blocks are merged
  double* potentials[kMostTerminals][2];  // for each solve that is kept and each colour, or null
  u32 crossed;  // twice the solves whose cross terms with the present one are done, and a colour
  Real* remainder;          // of the red ones
  u16* rounding_bounds[2];  // of the residual: see `rounded_up`
  // Only black sites are iterated on. Their residual and its change are then kept as potentials.
  Real *residual, *direction, *change, *red, *red_rest;
  u64 after_rounding_bounds;  // what Hierarchy::borrowed was
  double red_power;
  Descent descent;
};

class GridSteps {
 public:
  using State = GridState;

  GP_FN GridSteps(Hierarchy& h, ThreadPool& pool, const Batch& batch, u32 sample)
      : h_(h),
        pool_(pool),
        own_(*reinterpret_cast<State*>(&h + 1)),
        layout_(own_.layout),
        blocks_(own_.blocks),
        first_(h.of[0]),
        control_{h, batch},
        batch_(batch),
        sample_(sample) {}

 protected:
  GP_FN Block block_of(u32 node) const {
    return Block::around(layout_, blocks_, blocks_.corners[node]);
  }

  // How many items the steps on the ghosts have.
  GP_FN u32 ghosts() const { return layout_.face_sites() + batch_.held_count; }

  // The resistances in and round the block of a node that comes soon. Returns that block's corner.
  GP_FN u32 fetch_ahead_of(u32 node) const {
    const u32 corner = blocks_.corners[least(node + kNodesAhead, first_.nodes - 1)];
    const u32 own = (corner - layout_.origin) / 2;
    GP_UNROLL
    for (u32 m = 0; m < 8; ++m) {
      fetch(layout_.address(own + blocks_.to_lower[m][0]));
      fetch(layout_.address(own + blocks_.to_upper[m][1]));
      if (m & 2) fetch(layout_.address(own + blocks_.to_upper[m][3]));
    }
    return corner;
  }

  // Calls work(form) with the plainest form that holds for a stencil of the type T.
  template <class T, class Work>
  GP_FN void in_its_form(Work work) const {
    if (layout_.in_bytes) return work(Form<u8, true>{});
    const bool is_plain =
        layout_.of_halves && (sizeof(T) == sizeof(Real) || !layout_.has_remainders);
    if (kSpecialises && is_plain) return work(Form<Real, kSpecialises>{});
    work(Form<Real, false>{});
  }

  Hierarchy& h_;
  ThreadPool& pool_;
  State& own_;
  Layout& layout_;
  Blocks& blocks_;
  Level& first_;
  const Control control_;
  const Batch& batch_;
  const u32 sample_;
};

class GridSetup : GridSteps {
 public:
  using GridSteps::GridSteps;

  GP_FN void take_a_step() const {
    switch (h_.step) {
      case kStart:
        return pool_.alone([&] {
          measure_out();
          take_arrays();
        });
      case kClearSites:
        return clear_sites();
      case kFillSites:
        return layout_.of_halves ? fill_pixels() : fill_bonds();
      case kFillGhosts:
        return fill_ghosts();
      case kFindStrongest:
        return in_its_form<Real>([&](auto form) { find_strongest<decltype(form)>(); });
      case kGroupBlocks:
        return group_blocks();
      case kOpenFirstLevel:
        return pool_.alone([&] { open_first_level(); });
      case kListNodes:
        return list_nodes();
      default:
        return enter();
    }
  }

 private:
  // Null for a rectangle.
  GP_FN const Box* box() const { return static_cast<const Box*>(batch_.tables); }
  GP_FN u32 entries() const { return 2 * layout_.arrays() * layout_.length; }

  // The longest axis runs fastest, so that few sites are ghosts.
  GP_FN void measure_out() const {
    Layout& l = layout_;
    l.dimension = box() ? box()->dimension : 2;
    l.plates = batch_.periodic ? kNone : batch_.held ? 3 : batch_.field_axis;
    blocks_.terminals = h_.terminals = batch_.held ? batch_.terminals : 2;
    blocks_.held = batch_.held;
    blocks_.held_count = batch_.held_count;
#pragma unroll 1
    for (double*(&each)[2] : own_.potentials) each[kBlack] = nullptr;
    l.of_halves = batch_.of_pixels;
    h_.axes = batch_.periodic ? l.dimension : 0;
#pragma unroll 1
    for (u32 a = 0; a < 3; ++a) {
      l.given[a] = box()    ? box()->extent[a]
                   : a == 0 ? batch_.outline().length - 1
                   : a == 1 ? batch_.outline().height
                            : 1;
      const bool is_cut = a < l.dimension && (batch_.periodic ? l.given[a] % 2 : !l.given[a]);
      l.extent[a] = l.given[a] + is_cut;
      l.period[a] = (l.extent[a] + 2) | 1;
      blocks_.extent[a] = (l.extent[a] + 1) / 2;
      l.of_halves &= !is_cut;
    }
    const auto rank = [&](u32 a) { return 4 * least(l.extent[a], 32) + a; };
    l.origin = 64;
    blocks_.count = 1;
#pragma unroll 1
    for (u32 a = 0; a < 3; ++a) {
      l.stride[a] = blocks_.stride[a] = 1;
      blocks_.count *= blocks_.extent[a];
      l.face[a] = a >= l.dimension ? 0 : l.of_halves ? entry_of_three(batch_.face, a) : 1;
      if (a >= l.dimension) continue;
#pragma unroll 1
      for (u32 b = 0; b < l.dimension; ++b) {
        if (rank(b) > rank(a)) {
          l.stride[a] *= l.period[b];
          blocks_.stride[a] *= blocks_.extent[b];
        }
      }
      l.origin += l.stride[a];
    }
    l.origin += l.origin % 2;
    l.first = l.origin / 2 / 32 * 32;
    l.count =
        (l.site_at(l.extent[0] - 1, l.extent[1] - 1, l.extent[2] - 1) / 2 - l.first) / 32 * 32 + 32;
    l.length = (l.first + l.count + l.origin / 2 + 31) / 32 * 32;
  }

  GP_FN void take_arrays() const {
    h_.take(blocks_.firsts, blocks_.count + 1);
    h_.take(blocks_.labels, blocks_.count);
    blocks_.find_offsets(layout_);
    h_.borrow(own_.strongest[0], layout_.length);
    h_.borrow(own_.strongest[1], layout_.length);
    own_.before_resistances = h_.taken;
    take_resistances(layout_.of_halves && batch_.type == Batch::kByte &&
                     batch_.scales[sample_] == 1);
  }

  GP_FN void take_resistances(bool in_bytes) const {
    u8* resistances;
    h_.taken = own_.before_resistances;
    h_.take(resistances, entries() * (in_bytes ? 1 : sizeof(Real)));
    layout_.resistances = resistances;
    layout_.in_bytes = in_bytes;
    own_.before_remainders = h_.taken;
    layout_.has_remainders =
        !in_bytes && (batch_.tolerance < kRoughTolerance || batch_.wants_fields);
    if (layout_.has_remainders) h_.take(layout_.remainders, entries());
    h_.blur = layout_.has_remainders ? 0x1p-46 : 1.01 * kRealRounding;
    h_.go_to(kClearSites);
  }

  // All become insulating ghosts, a word at a time.
  GP_STAGE void clear_sites() const {
    Real *const words = layout_.reals(), *const remainders = layout_.remainders;
    const Real ghosts = real_from_bits(layout_.in_bytes ? 0x01010101 * kGhostBit : 0xFF800000);
    const bool has_remainders = layout_.has_remainders;
    const auto work = [=](auto n) {
      words[n] = ghosts;
      if (has_remainders) remainders[n] = 0;
    };
    pool_.each(entries() / (layout_.in_bytes ? 4 : 1), work, [&] { h_.go_to(kFillSites); });
  }

  // Returns 1 if the resistance has had to be rounded.
  GP_FN u32 keep(u32 site, u32 axis, double resistance, Real sign = 1) const {
    const u32 entry = layout_.entry(site, axis);
    const Real rounded = Real(resistance);
    const Real remainder = rounded < 1e38f ? Real(resistance - rounded) : 0;
    layout_.reals()[entry] = sign * rounded;
    if (layout_.has_remainders) layout_.remainders[entry] = remainder;
    return remainder != 0;
  }

  GP_FN void after_filling(const double (&rounded)[1]) const {
    if (rounded[0] && layout_.in_bytes) return take_resistances(false);
    if (!rounded[0]) {
      layout_.has_remainders = false;
      h_.taken = own_.before_remainders;
      h_.blur = 0x1p-46;
    }
    if (layout_.count > 1u << 28) h_.blur += chunk_size(layout_.count) / 32 * kRounding;
    h_.go_to(kFillGhosts);
  }

  // An item is a short run of pixels along the last axis.
  GP_STAGE void fill_pixels() const {
    const Pixels pixels(batch_, sample_, batch_.periodic);
    const u32 last = layout_.dimension - 1, length = layout_.given[last],
              runs = (length + kRun - 1) / kRun;
    const u32 stride = layout_.stride[last], lines = box()->cells / length;
    const long long step = pixels.step(last);
    const auto work = [&](u32 n, double (&rounded)[1]) {
      const u32 line = n / runs, begin = n % runs * kRun,
                x = last == 2 ? line / layout_.given[1] : line;
      const u32 y = last == 2 ? line % layout_.given[1] : 0, site = layout_.site_at(x, y, 0);
      const long long offset = pixels.first + x * pixels.step(0) + y * pixels.step(1);
      u32 any = 0;
      const u32 end = least(length, begin + kRun);
      if (layout_.in_bytes) {
        const u8* const given = static_cast<const u8*>(batch_.values) + offset;
        u8* const weights = layout_.bytes();
        for (u32 k = begin, black = layout_.length; k < end; ++k) {
          const u32 own = site + k * stride;
          any |= (weights[own % 2 * black + own / 2] = given[k * step]) > 1;
        }
      } else {
        for (u32 k = begin; k < end; ++k) {
          any |= keep(site + k * stride, 0, pixels.half(offset + k * step));
        }
      }
      rounded[0] = any;
    };
    pool_.sum<1>(lines * runs, work, [&](const double (&sums)[1]) { after_filling(sums); }, kRun);
  }

  // Of the network's bond from this place along the axis. A rectangle's first bar is at x = -1.
  GP_FN double given_bond(int x, u32 y, u32 z, u32 axis) const {
    if (!box()) return rectangle_bond(batch_, sample_, x + 1, y, axis);
    const u32 bond = axis * box()->cells + x * box()->stride[0] + y * box()->stride[1] + z;
    return batch_.of_pixels ? Pixels(batch_, sample_, true).value(bond)
                            : box_bond(batch_, sample_, bond);
  }

  GP_STAGE void fill_bonds() const {
    const u32 *const extent = layout_.extent, *const given = layout_.given, bars = !batch_.periodic;
    const auto work = [&](u32 n, double (&rounded)[1]) {
      const int place[3] = {int(n / extent[2] / extent[1]) - int(bars),
                            int(n / extent[2] % extent[1]), int(n % extent[2])};
#pragma unroll 1
      for (u32 a = 0; a < layout_.dimension; ++a) {
        int from[3];
        bool exists = true;
        GP_UNROLL
        for (u32 b = 0; b < 3; ++b) {
          from[b] = smaller(place[b], int(given[b]) - 1);
          exists &= b == a || from[b] == place[b];
        }
        const bool is_cut = extent[a] > given[a] && entry_of_three(from, a) + 1 == int(given[a]);
        const double g = exists ? fabs(given_bond(from[0], from[1], from[2], a)) : 0;
        const u32 site = layout_.site_at(place[0], place[1], place[2]);
        rounded[0] += keep(site, a, (is_cut ? 0.5 : 1) / g, place[0] < 0 ? -1 : 1);
      }
    };
    const u32 count = (extent[0] + bars) * extent[1] * extent[2];
    pool_.sum<1>(count, work, [&](const double (&sums)[1]) { after_filling(sums); }, 16);
  }

  GP_STAGE void fill_ghosts() const {
    const auto work = [&](u32 n) {
      if (batch_.held) {
        const u32 entry = layout_.entry(layout_.site_of(batch_.held[n].pixel), 0);
        return layout_.make_ghost(entry, entry);
      }
      u32 axis;
      const u32 low = layout_.on_a_face(n, axis), stride = layout_.stride[axis];
      const u32 high = low + (layout_.extent[axis] - 1) * stride;
      if (layout_.plates == kNone) {
        layout_.make_ghost(layout_.entry(low - stride, axis), layout_.entry(high, axis));
        layout_.make_ghost(layout_.entry(high + stride, axis), layout_.entry(low, axis));
      } else if (layout_.in_bytes) {
        layout_.bytes()[layout_.entry(low - stride, axis)] = kGhostBit | 2;
        layout_.bytes()[layout_.entry(high + stride, axis)] = kGhostBit | 2;
      } else if (layout_.of_halves) {
        keep(low - stride, axis, 0, -1);
        keep(high + stride, axis, 0, -1);
      }
    };
    pool_.each(
        ghosts(), work,
        [&] {
          h_.round = kRed;
          h_.go_to(kFindStrongest);
        },
        4);
  }

  template <class Form>
  GP_STAGE void find_strongest() const {
    const Stencil<Real, Form> stencil(layout_, h_.round);
    Real* const strongest = own_.strongest[h_.round] + layout_.first;
    const auto work = [=](auto n) {
      Real g[6];
      stencil.bonds(n, g);
      strongest[n] = larger(larger(larger(g[0], g[1]), larger(g[2], g[3])), larger(g[4], g[5]));
    };
    pool_.each(layout_.count, work,
               [&] { h_.go_to(h_.round++ == kRed ? kFindStrongest : kGroupBlocks); });
  }

  GP_STAGE void group_blocks() const {
    const auto work = [&](u32 n) {
      blocks_.labels[n] =
          Block::numbered(layout_, blocks_, n).merged(own_.strongest, blocks_.firsts[n]);
    };
    pool_.each(
        blocks_.count, work, [&] { number(h_, blocks_.firsts, blocks_.count, kOpenFirstLevel); },
        16);
  }

  GP_FN void open_first_level() const {
    const u32 nodes = h_.terminals + blocks_.firsts[blocks_.count];
    h_.borrowed = 0;
    h_.take(blocks_.corners, nodes);
    h_.take(blocks_.members, nodes);
    add_level(h_, nodes);
    h_.go_to(kListNodes);
  }

  GP_STAGE void list_nodes() const {
    const auto list = [&](u32 node, u32 corner, u32 members, u32 code, u32 links) {
      blocks_.corners[node] = corner;
      blocks_.members[node] = u8(members);
      first_.codes[node] = code;
      first_.fates[node] = 0;
      h_.tables.rooms[node] = links;
    };
    const auto work = [&](u32 n) {
      const u32 first = h_.terminals + blocks_.firsts[n],
                count = blocks_.firsts[n + 1] - blocks_.firsts[n];
      if (!count) return;
      const Block block = Block::numbered(layout_, blocks_, n);
      const u32 code = block.code(), room = block.most_links();
#pragma unroll 1
      for (u32 label = 0; label < count; ++label) {
        list(first + label, block.corner, Block::labelled(blocks_.labels[n], label), code, room);
      }
    };
    const auto then = [&] {
      for (u32 node = 0; node < h_.terminals; ++node) list(node, layout_.origin, 0, 0, 0);
      open_tables(h_, kEnterBonds);
    };
    pool_.each(blocks_.count, work, then, 4);
  }

  GP_STAGE void enter() const {
    enter_bonds(h_, pool_, [&](u32 node, auto enter) GP_INLINE {
      const auto visit = [&](u32, u32, const Real(&g)[4], u32 to, Winding winding) GP_INLINE {
        enter(to, (double(g[0]) + g[1]) + (double(g[2]) + g[3]), winding);
      };
      if (kFetchesAhead) fetch_ahead_of(node);
      block_of(node).each_link(blocks_.members[node], visit);
    });
  }
};

}  // namespace gp::multigrid
