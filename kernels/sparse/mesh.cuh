// Turns the backbone into a mesh. Its nodes are the corners, numbered 0 to 2, and the sites at
// which the backbone branches. The bonds between two nodes are in series, and become one.
//
// A cut is a visit to a node. So each stretch of an ear between two cuts is a bond of the mesh.
#pragma once

#include "backbone.cuh"

namespace gp {

constexpr u32 kSlots = 8;
constexpr u32 kOnBar = 255;  // the note of a node on a bar

// A node's bonds. A lattice site has six at most, so there is room for two more.
struct alignas(32) Node {
  u32 to[kSlots];    // kNone in a free slot
  double g[kSlots];  // 0 in a free slot
};

template <class Source>
class MeshBuilder {
 public:
  GP_FN MeshBuilder(Arena& arena, const Source& source)
      : a_(arena), source_(source), tiles_(arena, source.outline().size) {}

  // One lane's work, once the backbone is complete.
  GP_FN void begin() const {
    const u64 tile_bytes = a_.used - a_.tiles;
    a_.stage = kFindCuts, a_.cut_count = 0, a_.node_count = 3;
    a_.numbers = a_.take(2 * tile_bytes);
    a_.cuts = a_.take(4ull * a_.walk.visits + 4);
    // The backbone leaves a bar at a node, so a stretch lies all on a bar or all off it.
    const Bars bars = source_.outline().bars;
#pragma unroll 1
    for (u32 n = 0; n < 2 * bars.height; ++n) {
      const u32 place = tiles_.locate({n % 2 * bars.span, n / 2});
      if (place != kNone && tiles_.sites[place + 1] & kAlong) tiles_.sites[place + 1] = kOnBar;
    }
    const u8 note = bars.span ? kOnBar : kBonds;
    for (u32 corner = bars.span ? 1 : 0; corner < 3 && a_.stage != kOutgrown; ++corner) {
      const u32 place = tiles_.locate(source_.outline().corner(corner));
      if (place != kNone) tiles_.sites[place + 1] = note, number_at(place) = corner;
    }
  }

  GP_STAGE void find_cuts() const {
    const u8* const notes = tiles_.sites + 1;
    const u32* const last = &a_.visit(0);
    u32 count = a_.cut_count;
    const auto work = [&](u32 begin, u32 end) {
      count = crew::gather(begin, end, a_.at<u32>(a_.cuts), count, [&](u32 n) {
        const u32 bonds = notes[place_of(*(last - n))], rest = bonds & (bonds - 1);
        return n | -u32((rest & (rest - 1)) == 0);  // a node has three bonds or more
      });
      crew::alone([&] { a_.cut_count = count; });
    };
    a_.next_piece(a_.walk.visits, work, [&] {
      a_.stage = kFindNodes, a_.used = a_.cuts + 4ull * count;
      a_.list = a_.take(4ull * count + 16);
    });
  }

  // An ear's two ends lie on earlier ears or are corners. Each of its other cuts is a new node.
  GP_STAGE void find_nodes() const {
    const u32 *const cuts = a_.at<u32>(a_.cuts), *const last = &a_.visit(0);
    u32 count = a_.node_count;
    const auto work = [&](u32 begin, u32 end) {
      count = crew::gather(begin + !begin, end, a_.at<u32>(a_.list), count, [&](u32 n) {
        const u32 visit = *(last - cuts[n]), before = *(last - cuts[n] + 1);
        return place_of(visit) | -u32((exit_of(visit) == kEnd) | (exit_of(before) == kEnd));
      });
      crew::alone([&] { a_.node_count = count; });
    };
    a_.next_piece(a_.cut_count, work, [&] {
      a_.stage = kNumberNodes, a_.used = a_.list + 4ull * count + 4;
      a_.nodes = a_.take(sizeof(Node) * u64(count));
      a_.claims = a_.take(4ull * count);
      a_.chosen = a_.take(4 * (least(kPiece, a_.cut_count + 3) + 16));
    });
  }

  GP_STAGE void number_nodes() const {
    Node* const nodes = a_.at<Node>(a_.nodes);
    u32 *const places = a_.at<u32>(a_.list), *const claims = a_.at<u32>(a_.claims);
    u32* const numbers = a_.at<u32>(a_.numbers);
    const auto work = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 node) {
        if (node >= 3) numbers[places[node] / 2] = node;
        crew::clear_eight(nodes[node].to, nodes[node].g);
        claims[node] = kNone;
      });
    };
    a_.next_piece(a_.node_count, work, [&] { a_.stage = kJoinNodes; });
  }

  // A bond's slot is the direction in which it leaves the node, so no two bonds want the same.
  GP_STAGE void join_nodes() const {
    Node* const nodes = a_.at<Node>(a_.nodes);
    const u32 *const cuts = a_.at<u32>(a_.cuts), *const last = &a_.visit(0);
    const u32* const numbers = a_.at<u32>(a_.numbers);
    const bool unit_bonds = source_.unit_bonds(), bars = source_.outline().bars.span;
    u32* const node_at = a_.at<u32>(a_.chosen);
    const u8* const notes = tiles_.sites + 1;
    const auto work = [&](u32 begin, u32 end) {
      // The nodes are looked up first, so that no load has to wait for the address of a store.
      crew::share(begin, least(end + 1, a_.cut_count),
                  [&](auto n) { node_at[n - begin] = numbers[place_of(*(last - cuts[n])) / 2]; });
      crew::meet();
      crew::share(begin, end, [&](auto n) {
        const u32 first = cuts[n], visit = *(last - first), out = exit_of(visit);
        if (out == kEnd) return;
        const u32 next = cuts[n + 1], a = node_at[n - begin], b = node_at[n + 1 - begin];
        const u32 in = opposite(exit_of(*(last - next + 1)));
        double resistance = unit_bonds ? int(next - first) : 0;
        if (bars && notes[place_of(visit)] == kOnBar && out % 3 == 1) {
          resistance = 1 / kBarBond;
        } else if (!unit_bonds) {
#pragma unroll 1
          for (u32 k = first; k < next; ++k) resistance += resistance_of(*(last - k));
        }
        nodes[a].to[out] = b, nodes[b].to[in] = a;
        nodes[a].g[out] = nodes[b].g[in] = reciprocal(resistance);
      });
    };
    a_.next_piece(a_.cut_count, work, [&] { a_.stage = kMergeBonds; });
  }

  // Adds up the bonds that join the same two nodes, and lists the nodes, the newest first.
  GP_STAGE void merge_bonds() const {
    Node* const nodes = a_.at<Node>(a_.nodes);
    u32 *const list = a_.at<u32>(a_.list), *const doubled = a_.at<u32>(a_.chosen);
    const u32 count = a_.node_count;
    const auto work = [&](u32 begin, u32 end) {
      const u32 found = crew::gather(begin, end, doubled, 0, [&](u32 number) {
        list[count - 1 - number] = number;
        return number | -u32(!crew::Eight(nodes[number].to).repeats());
      });
      crew::share(0, found, [&](u32 n) {
        Node& node = nodes[doubled[n]];
        const crew::Eight to(node.to);
        for (u32 repeated = to.repeats(); repeated; repeated &= repeated - 1) {
          const u32 slot = lowest_bit(repeated);
          node.g[lowest_bit(to.matches(node.to[slot]))] += node.g[slot];
          node.to[slot] = kNone, node.g[slot] = 0;
        }
      });
    };
    a_.next_piece(count, work, [&] {
      a_.stage = kSmallStars, a_.listed = count - 3, a_.most = 3, a_.hub_count = 0;
    });
  }

 private:
  GP_FN u32& number_at(u32 place) const { return a_.at<u32>(a_.numbers)[place / 2]; }

  GP_FN double resistance_of(u32 visit) const {
    const Point p = tiles_.point(place_of(visit));
    const u32 exit = exit_of(visit);
    return reciprocal(source_.conductance(p.i - (exit / 2 == 1), p.j - (exit / 2 == 2), exit % 3));
  }

  Arena& a_;
  const Source& source_;
  const Tiles tiles_;
};

}  // namespace gp
