// The clusters of a box, step by step. In a step a thread pool does the same to many items, in any
// order. cpu/one_thread.hpp or cuda/atomics.cuh must be included first.
#pragma once

#include "../networks/box.cuh"
#include "census.cuh"
#include "forest.cuh"

namespace gp::clusters {

// One of the bonds of a cell.
struct InnerBond {
  u32 start, end;  // its sites, each within its cell
  int offset;      // to the number of the end's cell
  u32 makes_runs;  // whether it is the one that leads its site to the same in the next cell
};

constexpr u32 kFirstPlate = kNone - 1;

struct OuterBond {
  Winding winding;
  u32 bit;      // in the planes of the bonds
  u32 ends[2];  // their bits in the planes of the sites, or kFirstPlate, or one more for the second
};

// Filled by gpu_perc/backends/bitmaps.py. A plane has a bit for each cell.
struct alignas(8) Bitmap {
  u32 span;          // the words of a plane
  u32 row_words;     // after so many words, the generator's counter begins anew at the next 2**16
  u32 sites, bonds;  // of one cell
  u32 site_count;    // of the whole sample, without the plates
  u32 draw_count, outer_count;
  u32 axes;       // of a torus; 0 between plates
  u32 tables[4];  // where each begins, in bytes from here

  GP_FN const OuterBond* outer() const { return table<OuterBond>(0); }
  GP_FN const InnerBond* inner() const { return table<InnerBond>(1); }
  // The `first` of each is the number of a plane. Those of the sites come after those of the bonds.
  GP_FN const Draw* draws() const { return table<Draw>(2); }
  // The planes of the bonds that are inner, and then of the sites that belong to the sample.
  GP_FN const u32* masks() const { return table<u32>(3); }

 private:
  template <class T>
  GP_FN const T* table(u32 k) const {
    return reinterpret_cast<const T*>(reinterpret_cast<const char*>(this) + tables[k]);
  }
};

// One word of a site's plane.
struct Runs {
  u32 occupied, starts;
  u32 before;  // the number of its first run, less one

  GP_FN u32 run_at(u32 bit) const { return before + count_bits(starts << (31 - bit)); }
};

// An outer bond in one sample.
struct Crossing {
  u32 ends[2];   // the roots that they had at first; or kNone twice, if it does not conduct
  Winding loop;  // of the loop that it closes, as far as that is known
  u32 joins;     // whether it has joined two trees
};

enum Step : u32 {
  kDraw,
  kPlantRuns,
  kJoinRuns,
  kListCrossings,
  kJoinCrossings,  // this and the next two are taken for each axis
  kFollowLoops,
  kPartCrossings,
  kWeigh,
  kCount,
  kDone,
};

// The arena begins with this. The first two members of the forest are the plates.
struct alignas(32) State {
  Step step;
  u32 axis;
  u32 member_count;
  u32* present;  // the planes of the bonds
  Runs* runs;    // with a spare entry at each end
  Crossing* crossings;
  Forest forest;
  Loops loops;
  Census census;

  // One member's work. gpu_perc/backends/bitmaps.py knows how many bytes this takes.
  GP_FN void begin(const Batch& batch) {
    const Bitmap& map = *static_cast<const Bitmap*>(batch.tables);
    *this = {};
    member_count = 2;
    crossings = reinterpret_cast<Crossing*>(this + 1);
    forest.members = reinterpret_cast<Member*>(crossings + map.outer_count);
    runs = reinterpret_cast<Runs*>(forest.members + 2 + map.site_count) + 1;
    present = reinterpret_cast<u32*>(runs + u64(map.sites) * map.span + 1);
  }
};

template <class Pool>
class Labelling {
 public:
  GP_FN Labelling(State& state, Pool& pool, const Batch& batch, u32 sample)
      : own_(state),
        pool_(pool),
        batch_(batch),
        map_(*static_cast<const Bitmap*>(batch.tables)),
        sample_(sample) {}

  // Repeat it until kDone.
  GP_FN void take_a_step() const {
    switch (own_.step) {
      case kDraw:
        return batch_.s.threefry ? draw<Threefry>() : draw<Philox>();
      case kPlantRuns:
        return plant_runs();
      case kJoinRuns:
        return join_runs();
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
      default:
        return count();
    }
  }

 private:
  static constexpr u32 kCounted = 32;  // the members that are one item

  GP_FN void go_on() const { own_.step = Step(own_.step + 1); }

  template <class Rng>
  GP_STAGE void draw() const {
    const u32 key[4] = {batch_.s.key[0], batch_.s.key[1], batch_.s.key[2], batch_.s.key[3]};
    const u32 high = batch_.high, low = batch_.found[sample_].low, span = map_.span;
    const auto work = [&](u32 word) {
      const u32 first = (word / map_.row_words << 16) + 32 * (word % map_.row_words);
#pragma unroll 1
      for (const Draw* draw = map_.draws(); draw < map_.draws() + map_.draw_count; ++draw) {
        u32 bits[4] = {-draw->is_certain, -draw->is_certain, -draw->is_certain, -draw->is_certain};
        if (!draw->is_certain) {
          each_bit([&](auto cell, auto put) GP_INLINE {
            using U = decltype(cell);
            U x[4] = {cell + U(first), U(draw->second), U(high), U(low)};
            Rng::mix(x, key);
            GP_UNROLL
            for (u32 k = 0; k < 4; ++k) put(bits[k], below(x[k] >> 1, U(draw->threshold[k])));
          });
        }
        GP_UNROLL
        for (u32 k = 0; k < 4; ++k) {
          if (k < draw->count) keep(draw->first + k, word, bits[k]);
        }
      }
#pragma unroll 1
      for (u32 k = 0; k < map_.bonds; ++k) {
        if (!map_.inner()[k].makes_runs) continue;
        Runs& runs = own_.runs[map_.inner()[k].start * span + word];
        runs.starts &= ~((inner_bonds(k, word) & runs.occupied) << 1);
      }
#pragma unroll 1
      for (u32 site = 0; site < map_.sites; ++site) {
        Runs& runs = own_.runs[site * span + word];
        runs.before = atomic::add(&own_.member_count, count_bits(runs.starts)) - 1;
      }
    };
    pool_.each(span, work, [&] { go_on(); }, 32 * map_.draw_count);
  }

  GP_FN void keep(u32 plane, u32 word, u32 bits) const {
    if (plane < map_.bonds) return void(own_.present[plane * map_.span + word] = bits);
    Runs& runs = own_.runs[(plane - map_.bonds) * map_.span + word];
    runs.occupied = runs.starts = bits & map_.masks()[plane * map_.span + word];
  }

  GP_FN u32 inner_bonds(u32 k, u32 word) const {
    return own_.present[k * map_.span + word] & map_.masks()[k * map_.span + word];
  }

  GP_STAGE void plant_runs() const {
    Member* const members = own_.forest.members;
    pool_.each(own_.member_count, [=](u32 n) { members[n] = {n, 0}; }, [&] { go_on(); });
  }

  GP_STAGE void join_runs() const {
    const Forest forest = own_.forest;
    const Runs* const all = own_.runs;
    const u32 span = map_.span, kinds = map_.bonds;
    const auto of_a_word = [&](u32 word, Joins& joins) GP_INLINE {
#pragma unroll 1
      for (u32 k = 0; k < kinds; ++k) {
        const InnerBond kind = map_.inner()[k];
        const Runs from = all[kind.start * span + word];
        u32 bonds = inner_bonds(k, word) & from.occupied & (kind.makes_runs ? 1u << 31 : kNone);
        if (!bonds) continue;
        const Runs* const beyond = all + (kind.end * span + word) + (kind.offset >> 5);
        const u32 shift = kind.offset & 31;
        bonds &= u32((u64(beyond[1].occupied) << 32 | beyond[0].occupied) >> shift);
        const u32 starts = u32((u64(beyond[1].starts) << 32 | beyond[0].starts) >> shift);
        bonds &= ~(bonds << 1) | from.starts | starts;
        joins.make_room(32);
#pragma unroll 1
        for (; bonds; bonds &= bonds - 1) {
          const u32 bit = lowest_bit(bonds);
          joins.add({from.run_at(bit), beyond[(bit + shift) / 32].run_at((bit + shift) % 32)});
        }
      }
    };
    const auto work = [&](u32 item) {
      Joins joins(forest);
#pragma unroll 1
      for (u32 word = kWords * item; word < least(span, kWords * (item + 1)); ++word)
        of_a_word(word, joins);
      joins.finish();
    };
    pool_.each((span + kWords - 1) / kWords, work, [&] { go_on(); }, 32 * kWords * kinds);
  }

  // For the end of an outer bond, or kNone if that site is empty.
  GP_FN u32 root_at(u32 bit) const {
    if (bit >= kFirstPlate) return bit - kFirstPlate;
    const Runs runs = own_.runs[bit / 32];
    return runs.occupied >> bit % 32 & 1 ? own_.forest.root(runs.run_at(bit % 32)) : kNone;
  }

  GP_STAGE void list_crossings() const {
    const auto work = [&](u32 n) {
      const OuterBond bond = map_.outer()[n];
      const u32 a = bit_at(own_.present, bond.bit) ? root_at(bond.ends[0]) : kNone;
      const u32 b = a == kNone ? kNone : root_at(bond.ends[1]);
      own_.crossings[n] = {{b == kNone ? kNone : a, b}, 0, true};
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
      x.joins = x.joins && own_.forest.join_through(x.ends[0], x.ends[1], turns);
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
      const Winding own = own_.forest.turns_of_loop(x.ends[0], x.ends[1], turns);
      x.loop += own * (Winding(1) << kWindingBits * own_.axis);
      if (is_last && x.loop) own_.loops.note(x.loop);
    };
    each_crossing(work, [&] {
      is_last ? finish_events(own_.loops.axes, own_.loops.spanned(), kWeigh) : go_on();
    });
  }

  GP_FN void finish_events(u32 axes, u32 spanned, Step next) const {
    batch_.row(sample_)[kWoundAxes] = axes;
    batch_.row(sample_)[kSpanned] = spanned;
    own_.step = wants_a_census(batch_) ? next : kDone;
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

  State& own_;
  Pool& pool_;
  const Batch& batch_;
  const Bitmap& map_;
  const u32 sample_;
};

}  // namespace gp::clusters
