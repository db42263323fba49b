// The clusters of a box, step by step, from where runs.cuh ends.
#pragma once

#include "census.cuh"
#include "runs.cuh"

namespace gp::clusters {

// An outer bond in one sample.
struct Crossing {
  u32 ends[2];   // the roots that they had at first; or kNone twice, if it does not conduct
  Winding loop;  // of the loop that it closes, as far as that is known
  u32 joins;     // whether it has joined two trees
};

enum LabellingStep : u32 {
  kListCrossings = kJoined,
  kJoinCrossings,  // this and the next two are taken for each axis
  kFollowLoops,
  kPartCrossings,
  kWeigh,
  kCount,
};
static_assert(kCount + 1 == kDone);

struct Labels : RunState {
  static constexpr bool kHasWindow = false;

  u32 axis;
  Crossing* crossings;
  Loops loops;
  Census census;

  // One member's work.
  GP_FN void begin(const Batch& batch, u32 sample) {
    *this = {};
    limit = batch.found[sample].onset();
    crossings = reinterpret_cast<Crossing*>(this + 1);
    lay_out(bitmap_of(batch), crossings + bitmap_of(batch).outer_count);
  }
};

template <class Pool>
class Labelling : JoiningRuns<Pool, Labels> {
  using Base = JoiningRuns<Pool, Labels>;
  using Base::own_, Base::pool_, Base::batch_, Base::map_, Base::sample_, Base::go_on,
      Base::member_at;

 public:
  using Base::Base;
  using State = Labels;

  // Repeat it until kDone.
  GP_FN void take_a_step() const {
    switch (own_.step) {
      case kListCrossings:
        return list_crossings();
      case kJoinCrossings:
        return join_crossings();
      case kFollowLoops:
        return follow_loops();
      case kPartCrossings:
        return part_crossings();
      case kWeigh:
        return weigh();
      case kCount:
        return count();
      default:
        return Base::take_a_first_step();
    }
  }

 private:
  static constexpr u32 kCounted = 32;  // the members that are one item

  GP_STAGE void list_crossings() const {
    const auto work = [&](u32 n) {
      const OuterBond bond = map_.outer()[n];
      const u32 a = bit_at(own_.present, bond.bit) ? member_at(bond.ends[0]) : kNone;
      const u32 b = a == kNone ? kNone : member_at(bond.ends[1]);
      const bool conducts = b != kNone;
      own_.crossings[n] = {
          {conducts ? own_.forest.root(a) : kNone, conducts ? own_.forest.root(b) : kNone},
          0,
          true};
    };
    pool_.each(map_.outer_count, work, [&] { go_on(); }, 4);
  }

  // work(crossing, its turns along the present axis) for each that conducts.
  template <class Work, class Then>
  GP_FN void each_crossing(Work work, Then then) const {
    const auto of_an_item = [&](u32 n) {
      Crossing& crossing = own_.crossings[n];
      if (crossing.ends[0] != kNone) work(crossing, along(map_.outer()[n].winding, own_.axis));
    };
    pool_.each(map_.outer_count, of_an_item, then, 4);
  }

  // Each axis takes the bonds that the first has taken, so the others close the same loops.
  GP_STAGE void join_crossings() const {
    const auto work = [&](Crossing& x, int turns) {
      x.joins = x.joins && own_.forest.join_through(x.ends[0], x.ends[1], turns).joins;
    };
    each_crossing(work, [&] {
      if (map_.axes) return go_on();
      finish_events(own_.forest.seen_from_root(1).parent == 0, 0, kPartCrossings);
    });
  }

  GP_STAGE void follow_loops() const {
    const bool is_last = own_.axis + 1 == map_.axes;
    const auto work = [&](Crossing& x, int turns) {
      if (x.joins) return;
      const Winding own = own_.forest.join_through(x.ends[0], x.ends[1], turns).loop;
      x.loop += own * (Winding(1) << kWindingBits * own_.axis);
      if (is_last && x.loop) own_.loops.note(x.loop);
    };
    each_crossing(work, [&] {
      is_last ? finish_events(own_.loops.axes, own_.loops.spanned(), kWeigh) : go_on();
    });
  }

  GP_FN void finish_events(u32 axes, u32 spanned, u32 next) const {
    batch_.row(sample_)[kWoundAxes] = axes;
    batch_.row(sample_)[kSpanned] = spanned;
    own_.step = wants_a_census(batch_) ? next : u32(kDone);
  }

  // Only the roots at their ends have been changed.
  GP_STAGE void part_crossings() const {
    const auto work = [&](const Crossing& x, int) {
      atomic::store(own_.forest.members + x.ends[0], Member{x.ends[0], 0});
      atomic::store(own_.forest.members + x.ends[1], Member{x.ends[1], 0});
    };
    each_crossing(work, [&] { own_.step = ++own_.axis < map_.axes ? kJoinCrossings : kWeigh; });
  }

  GP_STAGE void weigh() const {
    const Forest forest = own_.forest;
    const u32 span = map_.span, sites = map_.sites;
    const auto work = [&](u32 word) {
#pragma unroll 1
      for (u32 site = 0; site < sites; ++site) {
        const Runs runs = own_.runs[site * span + word];
        u32 ends = runs.occupied & ~((runs.occupied & ~runs.starts) >> 1), run = runs.before;
#pragma unroll 1
        for (u32 starts = runs.starts; starts; starts &= starts - 1, ends &= ends - 1) {
          const u32 length = lowest_bit(ends) - lowest_bit(starts) + 1;
          atomic::add(&forest.members[forest.root(++run)].count, length);
        }
      }
    };
    pool_.each(span, work, [&] { go_on(); }, 32 * sites);
  }

  GP_STAGE void count() const {
    const Member* const members = own_.forest.members;
    const u32 total = own_.member_count;
    const auto work = [&](u32 item) {
      u64 squares = 0;
#pragma unroll 1
      for (u32 n = kCounted * item, end = least(total, n + kCounted); n < end; ++n) {
        const u32 size = members[n].count & -u32(members[n].parent == n);
        squares += u64(size) * size;
        own_.census.enter(size);
      }
      atomic::add(&own_.census.squares, squares);
    };
    const auto then = [&] {
      own_.census.write(batch_.row(sample_), map_.site_count);
      go_on();
    };
    pool_.each((total + kCounted - 1) / kCounted, work, then, kCounted);
  }
};

}  // namespace gp::clusters
