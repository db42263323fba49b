// The sparse reduction of one pair, with the stages that measure its anatomy set in between.
#pragma once

#include "../trace/traced.cuh"
#include "counts.cuh"

namespace gp {

// A source for sparse/reduction.cuh: a sample whose `links` name just one pair.
struct Dissected : Traced<Drawn> {
  static constexpr bool kGivesFields = true;

  u32 with_currents;  // whether their moments are wanted

  GP_FN u32 terminal(u32 end) const { return (lowest_bit(links()) + end) % 3; }
  GP_FN void note_drop(Arena&, u32, double) const {}

  GP_FN void enter(Arena& a) const {
    const Stage before = a.stage;
    switch (before) {
      case kListStretches:
        return list_stretches(a, *this);
      case kFollowEars:
        return follow_ears(a);
      case kCountRed:
        return count_red(a, terminal(0));
      case kFindPath:
        return find_path(a, terminal(1));
      default:
        Traced::enter(a, with_currents);
    }
    if (before == kJoinNodes && a.stage == kJoinBars) warp::alone([&] { begin_stretches(a); });
  }

  // Adds up the powers of each bond's share of the whole current.
  GP_STAGE void deliver(Arena& a) const {
    const Stretch* const stretches = a.at<Stretch>(a.anatomy.stretches);
    const Traits* const traits = a.at<Traits>(a.anatomy.traits);
    const double resistance = reciprocal(a.results[lowest_bit(links())]);
    const auto work = [&](u32 n) {
      const Stretch s = stretches[n];
      if (!s.bonds) return;
      const u32 from = traits[s.a].name, to = traits[s.b].name;
      const double drop = is_wide(from & to) ? from != to : drop_between(a, from, to);
      const double current = s.g * resistance * drop, square = current * current;
      const double term = int(s.bonds) * square * square;
      a.results[kFourth] += term;
      a.results[kSixth] += term * square;
    };
    a.next_piece_alone(a.trace.cut_count, work, [&] { a.stage = kDone; });
  }
};

}  // namespace gp
