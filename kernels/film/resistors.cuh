// From the contacts of the objects that count to the mesh.
//
// Without wire an object is a node, and its contacts are the bonds. With wire each arc of an object
// is a node, the point at which it is touched. That has a bond to the point that touches it, and
// one to the next point on either side.
#pragma once

#include "../sparse/tree.cuh"
#include "backbone.cuh"
#include "bins.cuh"

namespace gp {

class Resistors {
 public:
  GP_FN Resistors(Arena& a, const Batch& batch, u32 sample)
      : a_(a),
        own_(a.objects),
        film_(film_of(batch)),
        s_(batch.s),
        sample_{batch.found[sample].low, batch.high, {}} {}

  GP_STAGE void build_nodes() const {
    const auto work = [&](u32 begin, u32 end) {
      if (!begin) warp::share(0, 2, [&](u32 bar) { a_.at<u32>(a_.mesh.claims)[bar] = kNone; });
      warp::share(begin, end, [&](u32 n) {
        const u32 place = a_.at<u32>(own_.kept)[n];
        film_.wire ? build_points(place) : build_object(place);
      });
    };
    const u32 piece = least(kPiece, 32 * (1 + kArcsInAPiece / 8 / (1 + own_.most_arcs)));
    const auto then = [&] {
      a_.stage = kValueJunctions;
      if (!s_.disorder && !film_.decay && film_.contact == 1) finish();
    };
    a_.next_piece(own_.kept_count, work, then, piece);
  }

  GP_STAGE void value_junctions() const {
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 number) {
        if (is_wide(a_.at<u32>(a_.mesh.list)[number])) return;
        Node& node = a_.at<Node>(a_.mesh.nodes)[2 + number];
#pragma unroll 1
        for (u32 slot = 0; slot < (film_.wire ? 1 : kSlots) && node.to[slot] != kNone; ++slot) {
          node.g[slot] = junction(2 + number, number_of(node.to[slot]));
        }
      });
    };
    a_.next_piece(a_.mesh.listed, work, [&] { finish(); }, kPiece / kSlots);
  }

  // visit(other, g, origin) for a wide node's bonds to the wide nodes before it.
  template <class Visit>
  GP_FN u32 each_wide_bond(u32 name, Visit visit) const {
    if (number_of(name) < 2) return 0;
    const u32 place = a_.at<u32>(own_.kept)[number_of(name) - 2];
#pragma unroll 1
    for (u32 arc = starts()[place]; arc < starts()[place + 1]; ++arc) {
      const u32 other = names()[arcs()[arc]];
      if (is_wide(other) && other < name)
        visit(other, junction(number_of(name), number_of(other)), 0);
    }
    return starts()[place + 1] - starts()[place];
  }

  // visit(other, g, winding) for some of a node's bonds, so that each has one turn. Returns about
  // the arcs that it has followed.
  template <class Visit>
  GP_FN u32 each_bond(u32 node, Visit visit) const {
    const u32 name = a_.at<u32>(a_.mesh.list)[node - 2];
    const auto of_a_bond = [&](u32 other, double g, u32) {
      if (!film_.periodic) return visit(number_of(other), g, Winding(0));
      if (number_of(other) > 1) visit(number_of(other), g, winding(node, number_of(other)));
    };
    if (is_wide(name)) return each_wide_bond(name, of_a_bond);
    const Node& own = a_.at<Node>(a_.mesh.nodes)[node];
#pragma unroll 1
    for (u32 used = own.used(); used; used &= used - 1) {
      const u32 slot = lowest_bit(used), other = own.to[slot];
      if (is_wide(other) || other < name) of_a_bond(other, own.g[slot], 0);
    }
    return kSlots;
  }

  // The first of the points that lie at the same place of a wire as this node.
  GP_FN u32 first_at(u32 node) const {
#pragma unroll 1
    while (film_.wire && node > 1) {
      const u32 before = a_.at<Node>(a_.mesh.nodes)[node].to[2];
      if (before == kNone || points()[before].along != points()[node].along) break;
      node = before;
    }
    return node;
  }

  // For nested dissection: see ../sparse/tree.cuh. The box is halved along each axis in turn.
  GP_FN u32 code(u32 node) const {
    Vector place = place_of(node);
    if (film_.periodic) place = place - copy_of(place);
    const auto bits = [](double x, u32 count) {
      return u32(smaller(larger(x, 0) * (1 << count), (1 << count) - 1));
    };
    if (film_.dimension == 2)
      return every_second(bits(place.x, 15)) << 1 | every_second(bits(place.y, 15));
    return every_third(bits(place.x, 10)) << 2 | every_third(bits(place.y, 10)) << 1 |
           every_third(bits(place.z, 10));
  }

 private:
  static constexpr double kShortest = 0x1p-60;  // wire between two points

  GP_FN const u32* starts() const { return a_.at<u32>(own_.starts); }
  GP_FN const u32* arcs() const { return a_.at<u32>(own_.arcs); }
  GP_FN const u32* queue() const { return a_.at<u32>(own_.queue); }
  GP_FN const u32* names() const { return a_.at<u32>(own_.names); }
  GP_FN TouchedPoint* points() const { return a_.at<TouchedPoint>(own_.points); }

  GP_FN u32 object_of(u32 node) const {
    return film_.wire ? points()[node].object : queue()[a_.at<u32>(own_.kept)[node - 2]];
  }

  // Between two nodes, of which the second may be a bar.
  GP_FN double junction(u32 node, u32 other) const {
    if (other < 2) return film_.contact;
    if (!s_.disorder && !film_.decay) return 1;
    const u32 n = object_of(node), m = object_of(other);
    const double g =
        film_.decay ? exponential(-film_.decay * larger(0, Shapes(a_, film_).meeting(n, m).gap))
                    : 1;
    if (!s_.disorder) return g;
    const u32 a = Sorter(a_, film_).number_of(n), b = Sorter(a_, film_).number_of(m);
    const u32 first = least(a, b), second = greatest(a, b) | 1u << 31;
    return g * (s_.threefry ? drawn_value<Threefry>(s_, sample_, first, second)
                            : drawn_value<Philox>(s_, sample_, first, second));
  }

  // One lane's work.
  GP_FN void finish() const {
    a_.stage = film_.periodic ? kListBonds : kSmallStars;
    own_.bond_count = 0;
    own_.bonds = a_.take(0);
  }

  // In units of the box's side.
  GP_FN Vector place_of(u32 node) const {
    const Shapes s(a_, film_);
    const u32 n = object_of(node);
    return (film_.wire ? s.centre(n) + s.arm(n) * points()[node].along : s.centre(n)) *
           (1 / film_.box.x);
  }

  // The copy of a periodic box in which a place lies.
  static GP_FN Vector copy_of(Vector place) {
    return {floor(place.x), floor(place.y), floor(place.z)};
  }

  // A point counts as lying within the box, so a face cuts the wires and not their junctions.
  GP_FN Winding winding(u32 node, u32 other) const {
    const Winding step = Shapes(a_, film_).step(object_of(node), object_of(other)).as_winding();
    if (!film_.wire) return step;
    return step + copy_of(place_of(other)).as_winding() - copy_of(place_of(node)).as_winding();
  }

  GP_FN Node& listed(u32 name) const {
    const u32 number = number_of(name);
    a_.at<u32>(a_.mesh.list)[number - 2] = name;
    a_.at<u32>(a_.mesh.claims)[number] = kNone;
    Node& node = a_.at<Node>(a_.mesh.nodes)[number];
    warp::clear_eight(node.to, node.g);
    return node;
  }

  GP_FN void build_object(u32 place) const {
    Node& node = listed(names()[place]);
    if (is_wide(names()[place])) return;
    u32 used = 0;
#pragma unroll 1
    for (u32 arc = starts()[place]; arc < starts()[place + 1] && used < kSlots; ++arc) {
      const u32 other = names()[arcs()[arc]];  // kNone leaves the slot free
      node.to[used] = other;
      node.g[used] = other != kNone;
      used += other != kNone;
    }
  }

  GP_FN void build_points(u32 place) const {
    const Shapes s(a_, film_);
    const u32 n = queue()[place], first = names()[place],
              count = starts()[place + 1] - starts()[place];
    TouchedPoint* const own = points() + first;
#pragma unroll 1
    for (u32 k = 0; k < count; ++k) {
      const u32 other = arcs()[starts()[place] + k];
      u32 partner = names()[other];
      if (other < 2) {
        own[k] = {s.along_to_bar(n, other), n};
      } else {
        own[k] = {s.meeting(n, queue()[other]).along, n};
#pragma unroll 1
        for (const u32* back = arcs() + starts()[other]; *back != place; ++back) ++partner;
      }
      Node& node = listed(first + k);
      node.to[0] = partner;
      node.g[0] = 1;
    }
    Node* const nodes = a_.at<Node>(a_.mesh.nodes) + first;
    const double half = sqrt(dot(s.arm(n), s.arm(n)));
#pragma unroll 1
    for (u32 k = 0; k < count; ++k) {
      const u32 next = next_point(own, count, k);
      if (next == kNone) continue;
      const double length = (own[next].along - own[k].along) * half;
      const double g = reciprocal(film_.wire * (length > kShortest ? length : kShortest));
      nodes[k].to[1] = first + next;
      nodes[next].to[2] = first + k;
      nodes[k].g[1] = nodes[next].g[2] = g;
    }
  }

  // Points are ordered by where they lie, and then by their numbers. Their places are shifted into
  // one binade, so that their bits can be subtracted. Then no branch depends on them.
  static GP_FN u32 next_point(const TouchedPoint* points, u32 count, u32 k) {
    const u64 own = bits_of(points[k].along + 6);
    u64 nearest = 1ull << 63;
    u32 next = kNone;
#pragma unroll 1
    for (u32 other = 0; other < count; ++other) {
      const u64 gap = bits_of(points[other].along + 6) - own;
      const bool is_nearer = (gap < nearest) & ((gap != 0) | (other > k));
      nearest = is_nearer ? gap : nearest;
      next = is_nearer ? other : next;
    }
    return next;
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  const Stream& s_;
  const Sample<u32> sample_;
};

}  // namespace gp
