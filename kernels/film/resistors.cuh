// From the contacts of the objects that count to the mesh.
//
// Without wire an object is a node, and its contacts are the bonds. With wire each arc of a stick
// is a node, the point at which it is touched. That has a bond to the point that touches it, and
// one to the next point on either side.
#pragma once

#include "../sparse/tree.cuh"
#include "contacts.cuh"

namespace gp {

class Resistors {
 public:
  GP_FN Resistors(Arena& a, const Batch& batch, u32 sample)
      : a_(a),
        own_(a.objects),
        film_(*static_cast<const Film*>(batch.tables)),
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
    const auto then = [&] { a_.stage = s_.disorder ? kValueJunctions : kSmallStars; };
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
    a_.next_piece(a_.mesh.listed, work, [&] { a_.stage = kSmallStars; }, kPiece / kSlots);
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

  // For nested dissection: see ../sparse/tree.cuh. The box is halved along each axis in turn.
  GP_FN u32 code(u32 node) const {
    const Shapes s(a_);
    const u32 n = object_of(node), bits = film_.dimension == 2 ? kCodeBits / 2 : kCodeBits / 3;
    const double scale = double(1 << bits) / s_.size;
    u32 code = 0;
#pragma unroll 1
    for (u32 axis = 0; axis < film_.dimension; ++axis) {
      const u64 entry = u64(axis) * own_.stride + n;
      const int x =
          int(scale * (s.x[entry] + (film_.wire ? points()[node].along * s.u[entry] : 0)));
      const u32 inside = least(x < 0 ? 0 : x, (1 << bits) - 1);
      code = code << 1 | (film_.dimension == 2 ? every_second(inside) : every_third(inside));
    }
    return code;
  }

 private:
  static constexpr double kShortest = 0x1p-60;  // wire between two points

  GP_FN const u32* starts() const { return a_.at<u32>(own_.starts); }
  GP_FN const u32* arcs() const { return a_.at<u32>(own_.arcs); }
  GP_FN const u32* queue() const { return a_.at<u32>(own_.queue); }
  GP_FN const u32* names() const { return a_.at<u32>(own_.names); }
  GP_FN TouchedPoint* points() const { return a_.at<TouchedPoint>(own_.points); }

  GP_FN u32 object_of(u32 node) const {
    return film_.wire ? points()[node].stick : queue()[a_.at<u32>(own_.kept)[node - 2]];
  }

  // Between two nodes, of which the second may be a bar.
  GP_FN double junction(u32 node, u32 other) const {
    if (!s_.disorder || other < 2) return 1;
    const u32 a = object_of(node), b = object_of(other);
    const u32 first = least(a, b), second = greatest(a, b) | 1u << 31;
    return s_.threefry ? drawn_value<Threefry>(s_, sample_, first, second)
                       : drawn_value<Philox>(s_, sample_, first, second);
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
    const Shapes s(a_);
    const u32 n = queue()[place], first = names()[place],
              count = starts()[place + 1] - starts()[place];
    TouchedPoint* const own = points() + first;
#pragma unroll 1
    for (u32 k = 0; k < count; ++k) {
      const u32 other = arcs()[starts()[place] + k];
      u32 partner = names()[other];
      if (other < 2) {
        own[k] = {(other * s_.size - s.x[n]) / s.u[n], n};
      } else {
        own[k] = {crossing(s, n, queue()[other]), n};
#pragma unroll 1
        for (const u32* back = arcs() + starts()[other]; *back != place; ++back) ++partner;
      }
      Node& node = listed(first + k);
      node.to[0] = partner;
      node.g[0] = 1;
    }
    Node* const nodes = a_.at<Node>(a_.mesh.nodes) + first;
    const double half = sqrt(s.u[n] * s.u[n] + s.v[n] * s.v[n]);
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
