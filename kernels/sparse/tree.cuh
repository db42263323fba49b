// Sorts the nodes that are left into a tree of fronts, by nested dissection.
//
// The source gives each node a code. Its highest bit says in which half of the network the node
// lies, the next in which half of that, and so on. Where a bond crosses from one half to the other,
// its end in the second half joins the separator between them. A front eliminates one separator,
// after its children have eliminated the two halves. Its matrix has a row for each of these pivots,
// and then one for each site of its border: the later nodes to which they have come to be joined.
#pragma once

#include "nodes.cuh"

namespace gp {

constexpr u32 kCodeBits = 30;
constexpr u32 kLeaf = 16;  // a part with no more nodes is one front

// For a code: the lower 15 bits with a zero before each, and the lower 10 with two.
GP_FN u32 every_second(u32 x) {
  x = (x | x << 8) & 0x00FF00FF;
  x = (x | x << 4) & 0x0F0F0F0F;
  x = (x | x << 2) & 0x33333333;
  return (x | x << 1) & 0x55555555;
}
GP_FN u32 every_third(u32 x) {
  x = (x | x << 16) & 0x030000FF;
  x = (x | x << 8) & 0x0300F00F;
  x = (x | x << 4) & 0x030C30C3;
  return (x | x << 2) & 0x09249249;
}

struct Member {
  u32 name;    // of the node
  u32 code;    // from the source
  u32 height;  // it belongs to the separator of the split at this bit, counted from 1; or 0
};

struct alignas(8) Link {
  double g;
  u32 ends[2];  // first the names of the nodes; from kChainLinks on their positions, in order
  u32 next;     // in the chain of its later end; from kFillBorders on, in that of its front
  u32 column;   // of its later end, in the matrix of its earlier end's front
  u32 origin;   // the slot that held it, counted over all nodes; or else the source's own word
  u16 loose;    // whether it lay with the source, between two wide nodes
  u16 swapped;  // whether its origin is at its later end
};

struct alignas(8) Front {
  u64 borders, matrix, weights;  // where its entries begin in these arrays of the Tree
  u32 begin;                     // the first position of all that it and its descendants eliminate
  u32 first, end;                // the positions of its own pivots
  u32 border;                    // the number of its border sites
  u32 parent, child, sibling;    // fronts: its first child, and its parent's next; or kNone
  u32 bits;                      // those of the code in which its nodes may still differ
  u32 latest;                    // the position of its last border site
  u32 links;                     // the first Link whose earlier end is one of its pivots

  GP_FN u32 pivots() const { return end - first; }
  GP_FN u32 size() const { return pivots() + border; }
  // Rows are worked on four at a time, and in whole tiles. A power of two would thrash the cache.
  GP_FN u32 rows() const { return (size() + 3) / 4 * 4; }
  GP_FN u32 stride() const {
    constexpr u32 kUnit = warp::kTileColumns < 4 ? 4 : warp::kTileColumns;
    const u32 whole = (size() + kUnit - 1) / kUnit * kUnit;
    return whole % 128 ? whole : whole + kUnit;
  }
  // One more row has the potentials, for back-substitution.
  GP_FN u64 doubles() const { return u64(rows() + 1) * stride(); }
  // The weights of the first pivots. Each has the columns from its own group of four on.
  GP_FN u64 weights_before(u32 pivot) const {
    const u64 groups = pivot / 4;
    return u64(pivot) * rows() - 4 * groups * (2 * groups + pivot % 4 - 2);
  }
};

// Of the first pivots of a matrix. Back-substitution, or keeping their windings, costs so many
// times that.
GP_FN double work_of(u32 pivots, u32 size) {
  return double(pivots) * (3.0 * size * (size - pivots) + double(pivots) * pivots);
}
constexpr double kSubstitutionCost = 0.25, kWindingCost = 25;

// The doubles for all matrices of pairs.cuh, which lie behind each other. The first is the root's.
GP_FN u64 room_for_halves(u32 terminals) {
  Front front{};
  front.end = terminals;
  u64 doubles = 2 * front.doubles();
#pragma unroll 1
  for (u32 half = terminals; half > 2; doubles += front.doubles()) {
    half = (half + 1) / 2;
    front.end = 2 * half;
  }
  return doubles;
}
constexpr double kHalvingCost = 12;

// One lane's work, after the small stars.
GP_FN void begin_tree(Arena& a) {
  Tree& tree = a.tree;
  const u64 count = a.mesh.listed + a.mesh.terminals;
  a.stage = kListMembers;
  a.trace.walk.visits = 0;
  tree = {};
  tree.work = kWindingCost * work_of(a.wrapping.seams, a.wrapping.seams);
  if (a.ends.halves) {
    tree.matrix_count = room_for_halves(a.mesh.terminals);
    tree.work = kHalvingCost * work_of(a.mesh.terminals, a.mesh.terminals);
  }
  tree.members = a.take(sizeof(Member) * count);
  tree.positions = a.take(4ull * a.mesh.node_count);
  tree.owners = a.take(4 * count);
  tree.heads = a.take(4 * count);
  tree.links = a.take(0);
}

class Splitter {
 public:
  GP_FN explicit Splitter(Arena& a)
      : a_(a),
        tree_(a.tree),
        members_(a.at<Member>(a.tree.members)),
        positions_(a.at<u32>(a.tree.positions)),
        links_(a.at<Link>(a.tree.links)),
        fronts_(a.at<Front>(a.tree.fronts)),
        inner_(a.mesh.listed),
        count_(inner_ + a.mesh.terminals) {}

  template <class Source>
  GP_STAGE void list_members(const Source& source) const {
    const u32* const list = a_.at<u32>(a_.mesh.list);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 n) {
        const u32 name = n < inner_ ? list[n] : (n - inner_) | kWide, node = number_of(name);
        members_[n] = {name, n < inner_ && inner_ > kLeaf ? source.code(a_, node) : 0, 0};
        positions_[node] = n;
        for (u32 slot = 0; a_.mesh.wants_fields && slot < kSlots; ++slot) {
          a_.at<double>(a_.mesh.drops)[u64(kSlots) * node + slot] = 0;
        }
      });
    };
    a_.next_piece(count_, work, [&] { a_.stage = kListLinks; });
  }

  template <class Source>
  GP_STAGE void list_links(const Source& source) const {
    const auto work = [&](u32 n) -> u32 {
      const u32 name = members_[n].name;
      if (is_wide(name)) {
        return source.each_wide_bond(a_, name, [&](u32 other, double g, u32 origin) {
          add_link(n, other, g, origin, true);
        });
      }
      const Node& node = a_.at<Node>(a_.mesh.nodes)[name];
      for (u32 used = node.used(); used; used &= used - 1) {
        const u32 slot = lowest_bit(used);
        if (node.to[slot] > name)
          add_link(n, node.to[slot], node.g[slot], kSlots * name + slot, false);
      }
      return kSlots;
    };
    a_.next_arcs_alone(count_, work, [&] {
      a_.stage = kSplit;
      tree_.fronts = a_.take(0);
      add_front(kNone, inner_, count_, 0);  // the root, which has the terminals
      add_front(0, 0, inner_, kCodeBits);
    });
  }

  // One lane's work. A front's nodes are sorted into the first half, which ends at `low`, the
  // second half, which ends at `middle`, and the separator, which begins at `high`.
  GP_STAGE void split() const {
    u32 n = a_.cursor, low = tree_.low, middle = tree_.middle, high = tree_.high;
    for (u32 spent = 0; n < tree_.front_count && spent < 16 * kPiece; ++spent) {
      Front& front = fronts_[n];
      const u32 bits = front.bits;
      if (middle == high) {
        if (!bits || front.pivots() <= kLeaf) {
          ++n;
          continue;
        }
        low = middle = front.begin;
        high = front.end;
      }
      for (; middle < high && spent < 16 * kPiece; ++spent) {
        const Member member = members_[middle];
        if (member.height >= bits) {
          members_[middle] = members_[--high];
          members_[high] = member;
        } else if (member.code >> (bits - 1) & 1) {
          ++middle;
        } else {
          members_[middle++] = members_[low];
          members_[low++] = member;
        }
      }
      if (middle < high) break;
      front.bits = bits - 1;
      if (high == front.end && (low == front.begin || low == high)) continue;  // all in one half
      front.first = high;
      add_front(n, low, high, bits - 1);
      add_front(n, front.begin, low, bits - 1);
      if (a_.stage == kOutgrown) return;
      ++n;
    }
    tree_.low = low;
    tree_.middle = middle;
    tree_.high = high;
    a_.cursor = n;
    if (n == tree_.front_count) {
      a_.stage = kPlaceMembers;
      a_.cursor = 0;
    }
  }

  GP_STAGE void place_members() const {
    u32 *const owners = a_.at<u32>(tree_.owners), *const heads = a_.at<u32>(tree_.heads);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 n) {
#pragma unroll 1
        for (u32 at = fronts_[n].first; at < fronts_[n].end; ++at) {
          positions_[number_of(members_[at].name)] = at;
          owners[at] = n;
          heads[at] = kNone;
        }
      });
    };
    a_.next_piece(tree_.front_count, work, [&] { a_.stage = kChainLinks; });
  }

  GP_STAGE void chain_links() const {
    u32* const heads = a_.at<u32>(tree_.heads);
    const auto work = [&](u32 n) {
      Link& link = links_[n];
      const u32 own = positions_[number_of(link.ends[0])],
                other = positions_[number_of(link.ends[1])];
      const u32 later = greatest(own, other);
      link.ends[0] = least(own, other);
      link.ends[1] = later;
      link.swapped = own == later;
      link.next = heads[later];
      heads[later] = n;
    };
    a_.next_piece_alone(tree_.link_count, work, [&] { a_.stage = kCountBorders; });
  }

  // A link's later end is on the border of each front from that of its earlier end up to its own.
  // The later ends come in their order, so each border is sorted. The borders are first counted.
  template <bool Fills>
  GP_STAGE void find_borders() const {
    const u32 *const owners = a_.at<u32>(tree_.owners), *const heads = a_.at<u32>(tree_.heads);
    u32* const borders = a_.at<u32>(tree_.borders);
    const auto work = [&](u32 later) {
      u32 n = a_.within ? a_.within - 1 : heads[later], spent = 0;
      for (u32 next; n != kNone && spent < kArcsInAPiece; n = next, ++spent) {
        Link& link = links_[n];
        Front* front = fronts_ + owners[link.ends[0]];
        next = link.next;
        if (Fills) {
          link.next = front->links;
          front->links = n;
        }
        u32* row = &link.column;  // which waits for the row of `later` in this front
        for (; later >= front->end && front->latest != later; front = fronts_ + front->parent) {
          if (Fills) {
            *row = front->size();
            row = borders + front->borders + front->border;
          }
          front->latest = later;
          ++front->border;
          ++spent;
        }
        if (Fills) *row = later < front->end ? later - front->first : front->size() - 1;
      }
      a_.within = n + 1;
      return spent;
    };
    a_.next_arcs_alone(count_, work, [&] { a_.stage = Fills ? kOpenFront : kPlaceFronts; });
  }

  // A front's matrix lies behind its parent's, which is in use at the same time.
  GP_STAGE void place_fronts() const {
    const auto work = [&](u32 n) {
      Front& front = fronts_[n];
      const u64 end = front.matrix + front.doubles();
      for (u32 child = front.child; child != kNone; child = fronts_[child].sibling) {
        fronts_[child].matrix = end;
      }
      tree_.matrix_count = end > tree_.matrix_count ? end : tree_.matrix_count;
      front.borders = tree_.border_count;
      tree_.border_count += front.border;
      front.weights = tree_.weight_count;
      tree_.weight_count += front.weights_before(front.pivots());
      tree_.work +=
          (1 + kSubstitutionCost * a_.mesh.wants_fields) * work_of(front.pivots(), front.size());
      front.border = 0;
      front.latest = kNone;
    };
    a_.next_piece_alone(tree_.front_count, work, [&] {
      a_.stage = kFillBorders;
      tree_.borders = a_.take(4 * tree_.border_count);
      tree_.matrices = a_.take(8 * tree_.matrix_count);
      if (!a_.mesh.wants_fields) return;
      tree_.weights = a_.take(8 * tree_.weight_count);
      tree_.strongest = a_.take(4ull * count_);
    });
  }

 private:
  GP_FN void add_link(u32 own, u32 other_name, double g, u32 origin, bool loose) const {
    if (!a_.extend(sizeof(Link))) return;
    links_[tree_.link_count++] = {g, {members_[own].name, other_name}, 0, 0, origin, loose, 0};
    const u32 other = positions_[number_of(other_name)];
    if (greatest(own, other) >= inner_) return;  // a terminal is above all separators anyway
    const u32 own_code = members_[own].code, other_code = members_[other].code;
    u32& height = members_[own_code > other_code ? own : other].height;
    height = greatest(height, bit_length(own_code ^ other_code));
  }

  GP_FN void add_front(u32 parent, u32 begin, u32 end, u32 bits) const {
    if (begin == end || !a_.extend(sizeof(Front))) return;
    Front* const fronts = a_.at<Front>(tree_.fronts);
    const u32 n = tree_.front_count++, sibling = parent == kNone ? kNone : fronts[parent].child;
    fronts[n] = {0, 0, 0, begin, begin, end, 0, parent, kNone, sibling, bits, kNone, kNone};
    if (parent != kNone) fronts[parent].child = n;
  }

  Arena& a_;
  Tree& tree_;
  Member* const members_;
  u32* const positions_;
  Link* const links_;
  Front* const fronts_;
  const u32 inner_, count_;  // the nodes that are left, without and with the terminals
};

}  // namespace gp
