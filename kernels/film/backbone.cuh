// Which of the objects that were reached become nodes, and in which order.
//
// Without wire, only those count that lie on a path from bar to bar which touches no object twice.
// A depth-first search finds them (Hopcroft and Tarjan). It comes to the first bar from the second,
// and drops each branch that has no contact with anything before the object that it hangs from.
// With wire, such a branch may touch that object at two points and carry current, so all stay.
#pragma once

#include "../sparse/nodes.cuh"
#include "shapes.cuh"

namespace gp {

// With wire, a node is a point of a segment.
struct TouchedPoint {
  double along;  // from -1 at one end to 1 at the other
  u32 object;
};

class Backbone {
 public:
  GP_FN Backbone(Arena& a, const Film& film)
      : a_(a), own_(a.objects), film_(film), names_(a.at<u32>(a.objects.names)) {}

  // One lane's work.
  GP_FN void begin() const {
    a_.stage = kForgetSites;
    own_.names = a_.take(4 * (own_.reached + 1ull));
    own_.kept = a_.take(4 * (own_.reached + 1ull));
    if (!film_.wire) own_.path = a_.take(sizeof(Step) * own_.reached);
  }

  GP_STAGE void forget() const {
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](auto place) { names_[place] = 0; });
    };
    const auto then = [&] {
      names_[own_.reached] = kNone;
      names_[1] = 1;
      names_[0] = 2;
      own_.depth = 0;
      own_.kept_count = 2;
      own_.step[0] = own_.step[1] = 0;
      own_.step[2] = 2;
      a_.stage = kSearch;
      if (film_.wire) begin_naming();
    };
    a_.next_piece(own_.reached, work, then, 16 * kPiece);
  }

  // One lane's work. `kept` is a stack, and an object's name is its height there, counted from 1.
  // It is 0 before the object is seen, and kNone once it is dropped.
  GP_STAGE void search() const {
    const u32 *const starts = a_.at<u32>(own_.starts), *const arcs = a_.at<u32>(own_.arcs);
    u32* const kept = a_.at<u32>(own_.kept);
    Step* const path = a_.at<Step>(own_.path);
    u32 place = own_.step[0], arc = own_.step[1], lowest = own_.step[2];
    u32 depth = own_.depth, height = own_.kept_count;
#pragma unroll 1
    for (u32 spent = 0; spent < kArcsInAPiece; ++spent) {
      const u32 end = starts[place + 1];
      u32 name = 1;
#pragma unroll 1
      for (; arc < end && (name = names_[arcs[arc]]); ++arc, ++spent) lowest = least(lowest, name);
      if (!name) {
        path[depth++] = {place, arc + 1, lowest};
        const u32 from = place, from_arc = arc;
        place = kept[height] = arcs[arc];
        lowest = names_[place] = ++height;
        arc = starts[place];
        if (kFetchesAhead) {  // the rings of the first search have about equal lengths
          const u32 next = least(2 * place - from, own_.reached);
          fetch(names_ + next);
          fetch(starts + next);
          fetch(arcs + least(2 * arc - from_arc, own_.arc_count));
        }
        continue;
      }
      if (!depth) return begin_naming();
      const Step back = path[--depth];
      if (lowest >= names_[back.place]) {
#pragma unroll 1
        for (const u32 first = names_[place]; height >= first;) names_[kept[--height]] = kNone;
      }
      place = back.place;
      arc = back.arc;
      lowest = least(lowest, back.lowest);
    }
    own_.step[0] = place;
    own_.step[1] = arc;
    own_.step[2] = lowest;
    own_.depth = depth;
    own_.kept_count = height;
  }

  // The cells are taken in narrow strips, so that what lies close also lies close in the memory.
  // Sorted objects keep their order. With wire, an object's name is that of its first point.
  GP_STAGE void name_nodes() const {
    const u32 side = film_.side, lines = film_.cells / side, strips = (side + kStrip - 1) / kStrip;
    const auto work = [&](u32 begin, u32 end) {
      warp::alone([&] {
        u32 *const kept = a_.at<u32>(own_.kept), count = own_.kept_count;
        const u32 *const places = a_.at<u32>(own_.places), reached = own_.reached, before = count;
        const auto keep = [&](u32 first, u32 last) {
#pragma unroll 1
          for (u32 n = first; n < last; ++n) {
            const u32 place = kept[count] = least(places[n], reached);
            count += names_[place] != kNone;
          }
        };
        if (film_.sorts) keep(begin, end);
#pragma unroll 1
        for (u32 run = begin; !film_.sorts && run < end; ++run) {
          const u32 first = run / lines * kStrip;
          const u32* const firsts = a_.at<u32>(own_.firsts) + run % lines * side;
          keep(firsts[first], firsts[least(side, first + kStrip)]);
        }
#pragma unroll 1
        for (u32 k = before; k < count; ++k) name(kept[k]);
        own_.kept_count = count;
      });
    };
    const auto then = [&] {
      a_.stage = kBuildNodes;
      lay_out_mesh(a_, 2, false);
      if (film_.wire) own_.points = a_.take(sizeof(TouchedPoint) * a_.mesh.node_count);
    };
    const u32 each = film_.sorts ? 1 : kStrip * (1 + own_.count / film_.cells);
    a_.next_piece(film_.sorts ? own_.count : lines * strips, work, then, 1 + kPiece / each);
  }

 private:
  static constexpr u32 kStrip = 4;  // cells

  struct Step {
    u32 place, arc, lowest;  // that last is the least name which its branch touches
  };

  GP_FN void begin_naming() const {
    a_.stage = kNameNodes;
    a_.mesh.node_count = 2;
    own_.kept_count = 0;
    names_[0] = kWide;
    names_[1] = 1 | kWide;
  }

  GP_FN void name(u32 place) const {
    const u32 first = a_.at<u32>(own_.starts)[place], end = a_.at<u32>(own_.starts)[place + 1];
    u32 degree = 0;
#pragma unroll 1
    for (u32 arc = first; !film_.wire && end - first > kSlots && arc < end; ++arc) {
      degree += names_[a_.at<u32>(own_.arcs)[arc]] != kNone;
    }
    names_[place] = a_.mesh.node_count | (degree > kSlots) * kWide;
    a_.mesh.node_count += film_.wire ? end - first : 1;
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  u32* const names_;
};

}  // namespace gp
