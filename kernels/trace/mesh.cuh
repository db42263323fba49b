// Turns the backbone into a mesh. Its nodes are the terminals, and the sites at which the backbone
// branches. The bonds between two nodes are in series, and become one.
//
// A cut is a visit to a node. So each stretch of an ear between two cuts is a bond of the mesh.
// The trace has followed a bar like any line of sites. Its nodes are merged into one at the end.
#pragma once

#include "../sparse/nodes.cuh"
#include "backbone.cuh"

namespace gp {

constexpr u32 kOnBar = 255;  // the note of a node on a bar

template <class Source>
class MeshBuilder {
 public:
  GP_FN MeshBuilder(Arena& arena, const Source& source)
      : a_(arena),
        t_(arena.trace),
        mesh_(arena.mesh),
        source_(source),
        outline_(source.outline()),
        tiles_(arena, outline_) {}

  // One lane's work, once the backbone is complete.
  GP_FN void begin() const {
    const u64 tile_bytes = a_.used - t_.tiles;
    a_.stage = kFindCuts;
    t_.cut_count = 0;
    mesh_.node_count = outline_.terminals();
    t_.numbers = a_.take(2 * tile_bytes);
    t_.cuts = a_.take(4ull * t_.walk.visits + 4);
    // The backbone leaves a bar at a node, so a stretch lies all on a bar or all off it.
#pragma unroll 1
    for (u32 n = 0; n < 2 * outline_.height; ++n) {
      const u32 place = on_a_terminal(n);
      if (place != kNone && tiles_.sites[place] & kMarked && tiles_.sites[place + 1] & kAlong) {
        tiles_.sites[place + 1] = kOnBar;
      }
    }
    const u8 note = outline_.has_bars() ? kOnBar : kBonds;
    for (u32 k = 0; k < outline_.terminals() && a_.stage != kOutgrown; ++k) {
      const u32 place = on_a_terminal(k);
      if (place != kNone) {
        tiles_.sites[place + 1] = note;
        number_at(place) = k;
      }
    }
  }

  GP_STAGE void find_cuts() const {
    const u8* const notes = tiles_.sites + 1;
    const u32* const last = &a_.visit(0);
    u32 count = t_.cut_count;
    const auto work = [&](u32 begin, u32 end) {
      count = warp::gather(begin, end, a_.at<u32>(t_.cuts), count, [&](u32 n) {
        const u32 bonds = notes[place_of(*(last - n))], rest = bonds & (bonds - 1);
        return n | -u32((rest & (rest - 1)) == 0);  // a node has three bonds or more
      });
      warp::alone([&] { t_.cut_count = count; });
    };
    a_.next_piece(t_.walk.visits, work, [&] {
      a_.stage = kFindNodes;
      a_.used = t_.cuts + 4ull * count;
      t_.places = a_.take(4ull * count + 16);
    });
  }

  // An ear's two ends lie on earlier ears or are terminals. Each of its other cuts is a new node.
  GP_STAGE void find_nodes(bool wants_fields) const {
    const u32 *const cuts = a_.at<u32>(t_.cuts), *const last = &a_.visit(0);
    u32 count = mesh_.node_count;
    const auto work = [&](u32 begin, u32 end) {
      count = warp::gather(begin + !begin, end, a_.at<u32>(t_.places), count, [&](u32 n) {
        const u32 visit = *(last - cuts[n]), before = *(last - cuts[n] + 1);
        return place_of(visit) | -u32((exit_of(visit) == kEnd) | (exit_of(before) == kEnd));
      });
      warp::alone([&] { mesh_.node_count = count; });
    };
    a_.next_piece(t_.cut_count, work, [&] {
      a_.stage = kNumberNodes;
      a_.used = t_.places + 4ull * count + 4;
      t_.piece = a_.take(4 * (least(kPiece, t_.cut_count + 3) + 16));
      lay_out_mesh(a_, outline_.terminals(), wants_fields);
    });
  }

  GP_STAGE void number_nodes() const {
    Node* const nodes = a_.at<Node>(mesh_.nodes);
    u32 *const places = a_.at<u32>(t_.places), *const claims = a_.at<u32>(mesh_.claims);
    u32 *const numbers = a_.at<u32>(t_.numbers), terminals = mesh_.terminals;
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 node) {
        if (node >= terminals) numbers[places[node] / 2] = node;
        warp::clear_eight(nodes[node].to, nodes[node].g);
        claims[node] = kNone;
      });
    };
    a_.next_piece(mesh_.node_count, work, [&] { a_.stage = kJoinNodes; });
  }

  // A bond's slot is the direction in which it leaves the node, so no two bonds want the same.
  GP_STAGE void join_nodes() const {
    Node* const nodes = a_.at<Node>(mesh_.nodes);
    const u32 *const cuts = a_.at<u32>(t_.cuts), *const last = &a_.visit(0);
    const u32* const numbers = a_.at<u32>(t_.numbers);
    const bool unit_bonds = source_.unit_bonds(), bars = outline_.has_bars();
    u32* const node_at = a_.at<u32>(t_.piece);
    const u8* const notes = tiles_.sites + 1;
    const auto work = [&](u32 begin, u32 end) {
      // The nodes are looked up first, so that no load has to wait for the address of a store.
      warp::share(begin, least(end + 1, t_.cut_count),
                  [&](auto n) { node_at[n - begin] = numbers[place_of(*(last - cuts[n])) / 2]; });
      warp::meet();
      warp::share(begin, end, [&](auto n) {
        const u32 first = cuts[n], visit = *(last - first), out = exit_of(visit);
        if (out == kEnd) return;
        const u32 next = cuts[n + 1], a = node_at[n - begin], b = node_at[n + 1 - begin];
        const u32 in = opposite(exit_of(*(last - next + 1)));
        double resistance = unit_bonds ? int(next - first) : 0;
        if (!unit_bonds && bars && notes[place_of(visit)] == kOnBar && out % 3 == 1) {
          resistance = 1;  // a piece of the bar itself, which has no value and will be dropped
        } else if (!unit_bonds) {
#pragma unroll 1
          for (u32 k = first; k < next; ++k) resistance += resistance_of(*(last - k));
        }
        nodes[a].to[out] = b;
        nodes[b].to[in] = a;
        nodes[a].g[out] = nodes[b].g[in] = reciprocal(resistance);
      });
    };
    a_.next_piece(t_.cut_count, work, [&] { a_.stage = kJoinBars; });
  }

  // Each node on a terminal loses its bonds. Their other ends keep them, as bonds to the terminal.
  GP_STAGE void join_bars() const {
    Node* const nodes = a_.at<Node>(mesh_.nodes);
    const auto work = [&](u32 n) {
      u32 own = n;
      if (n >= mesh_.terminals) {
        const u32 place = on_a_terminal(n);
        if (place == kNone || tiles_.sites[place + 1] != kOnBar) return;
        own = number_at(place);
      }
      const u32 terminal = n % mesh_.terminals;
      for (u32 used = nodes[own].used(); used; used &= used - 1) {
        const u32 slot = lowest_bit(used), other = nodes[own].to[slot], name = name_of(other);
        if (!is_wide(name)) {
          nodes[other].to[lowest_bit(warp::Eight(nodes[other].to).matches(own))] = terminal | kWide;
        } else if (number_of(name) == (terminal + 1) % 3) {
          mesh_.direct[terminal] += nodes[own].g[slot];
        }
      }
      warp::clear_eight(nodes[own].to, nodes[own].g);
    };
    const u32 count = outline_.has_bars() ? 2 * outline_.height : 3;
    a_.next_piece_alone(count, work, [&] { a_.stage = kMergeBonds; });
  }

  // That of its terminal, if the node lies on one.
  GP_FN u32 name_of(u32 node) const {
    if (node < mesh_.terminals) return node | kWide;
    const u32 place = a_.at<u32>(t_.places)[node];
    return tiles_.sites[place + 1] == kOnBar ? (tiles_.point(place).i ? 1 : 0) | kWide : node;
  }

  // Adds up the bonds that join the same two nodes, and lists the nodes, the newest first.
  GP_STAGE void merge_bonds() const {
    Node* const nodes = a_.at<Node>(mesh_.nodes);
    u32 *const list = a_.at<u32>(mesh_.list), *const doubled = a_.at<u32>(t_.piece);
    const u32 count = mesh_.node_count;
    const auto work = [&](u32 begin, u32 end) {
      const u32 found = warp::gather(begin, end, doubled, 0, [&](u32 number) {
        list[count - 1 - number] = number;
        return number | -u32(!warp::Eight(nodes[number].to).repeats());
      });
      warp::share(0, found, [&](u32 n) {
        Node& node = nodes[doubled[n]];
        const warp::Eight to(node.to);
        for (u32 repeated = to.repeats(); repeated; repeated &= repeated - 1) {
          const u32 slot = lowest_bit(repeated);
          node.g[lowest_bit(to.matches(node.to[slot]))] += node.g[slot];
          node.to[slot] = kNone;
          node.g[slot] = 0;
        }
      });
    };
    a_.next_piece(count, work, [&] { a_.stage = kSmallStars; });
  }

 private:
  // The place of the site n, where the terminals' sites are counted in turn from the lowest row.
  GP_FN u32 on_a_terminal(u32 n) const {
    return tiles_.locate(outline_.has_bars() ? Point{n % 2 * outline_.length, n / 2}
                                             : outline_.terminal(n));
  }

  GP_FN u32& number_at(u32 place) const { return a_.at<u32>(t_.numbers)[place / 2]; }

  GP_FN double resistance_of(u32 visit) const {
    const Point p = tiles_.point(place_of(visit));
    const u32 exit = exit_of(visit);
    return reciprocal(source_.conductance(p.i - (exit / 2 == 1), p.j - (exit / 2 == 2), exit % 3));
  }

  Arena& a_;
  Trace& t_;
  Mesh& mesh_;
  const Source& source_;
  const Outline outline_;
  const Tiles tiles_;
};

}  // namespace gp
