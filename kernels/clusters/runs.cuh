// The first steps for the clusters of a box: its bits are drawn, and its inner bonds joined. In a
// step a thread pool does the same to many items, in any order. cpu/one_thread.hpp or
// cuda/atomics.cuh must be included first.
#pragma once

#include "../batch.cuh"
#include "bitmap.cuh"
#include "forest.cuh"

namespace gp::clusters {

// One word of a site's plane.
struct Runs {
  u32 occupied, starts;
  u32 before;  // the number of its first run, less one

  GP_FN u32 run_at(u32 bit) const { return before + count_bits(starts << (31 - bit)); }
};

enum FirstStep : u32 { kDraw, kPlantRuns, kJoinRuns, kJoined, kDone = 9 };

// An arena begins with a state of this kind. The first two members of the forest are the plates.
struct alignas(32) RunState {
  u32 step;
  u32 member_count;
  u32 limit;     // below which the bonds or sites of a sample at its onset are drawn
  u32* present;  // the planes of the bonds
  Runs* runs;    // with a spare entry at each end
  Forest forest;

  // Its arrays begin at `first`. Returns their end. gpu_perc/backends/bitmaps.py knows their bytes.
  GP_FN u32* lay_out(const Bitmap& map, void* first) {
    member_count = 2;
    forest.members = static_cast<Member*>(first);
    runs = reinterpret_cast<Runs*>(forest.members + 2 + map.site_count) + 1;
    present = reinterpret_cast<u32*>(runs + u64(map.sites) * map.span + 1);
    return present + u64(map.bonds) * map.span;
  }
};

GP_FN const Bitmap& bitmap_of(const Batch& batch) {
  return *static_cast<const Bitmap*>(batch.tables);
}

// If the state has a window, what is drawn from its `early` limit on is late. It is then noted in
// the planes `late`, and its bonds are not joined but given to defer(pair, their limit, 0).
template <class Pool, class State>
class JoiningRuns {
 public:
  GP_FN JoiningRuns(State& state, Pool& pool, const Batch& batch, u32 sample)
      : own_(state), pool_(pool), batch_(batch), map_(bitmap_of(batch)), sample_(sample) {}

 protected:
  GP_FN void take_a_first_step() const {
    if (own_.step == kDraw) return batch_.s.threefry ? draw<Threefry>() : draw<Philox>();
    own_.step == kPlantRuns ? plant_runs() : join_runs();
  }

  GP_FN void go_on() const { ++own_.step; }

  // For the end of an outer bond, or kNone if that site is empty.
  GP_FN u32 member_at(u32 bit) const {
    if (bit >= kFirstPlate) return bit - kFirstPlate;
    const Runs runs = own_.runs[bit / 32];
    return runs.occupied >> bit % 32 & 1 ? runs.run_at(bit % 32) : kNone;
  }

  // The least limit at which this bit of a plane is set.
  GP_FN u32 limit_of(u32 plane, u32 cell) const {
    const u32 k = plane < map_.bonds ? plane : plane + (-map_.bonds & 3);
    return 1 + drawn_bits(batch_.s, cell, map_.draws()[k / 4], k % 4, batch_.high,
                          batch_.found[sample_].low);
  }

  State& own_;
  Pool& pool_;
  const Batch& batch_;
  const Bitmap& map_;
  const u32 sample_;

 private:
  template <class Rng>
  GP_STAGE void draw() const {
    const u32 key[4] = {batch_.s.key[0], batch_.s.key[1], batch_.s.key[2], batch_.s.key[3]};
    const u32 high = batch_.high, low = batch_.found[sample_].low, span = map_.span;
    const auto work = [&](u32 word) {
      const u32 first = (word / map_.row_words << 16) + 32 * (word % map_.row_words);
#pragma unroll 1
      for (const Draw* draw = map_.draws(); draw < map_.draws() + map_.draw_count; ++draw) {
        u32 bits[4] = {-draw->is_certain, -draw->is_certain, -draw->is_certain, -draw->is_certain};
        u32 early[4] = {bits[0], bits[1], bits[2], bits[3]};
        if (!draw->is_certain) {
          each_bit([&](auto cell, auto put) GP_INLINE {
            using U = decltype(cell);
            U x[4] = {cell + U(first), U(draw->second), U(high), U(low)};
            Rng::mix(x, key);
            GP_UNROLL
            for (u32 k = 0; k < 4; ++k) {
              put(bits[k], below(x[k] >> 1, U(draw->limit(k, own_.limit))));
              if constexpr (State::kHasWindow)
                put(early[k], below(x[k] >> 1, U(draw->limit(k, own_.early))));
            }
          });
        }
        GP_UNROLL
        for (u32 k = 0; k < 4; ++k) {
          if (k < draw->count) keep(draw->first + k, word, bits[k], early[k]);
        }
      }
#pragma unroll 1
      for (u32 k = 0; k < map_.bonds; ++k) {
        if (!map_.inner()[k].makes_runs) continue;
        const u32 site = map_.inner()[k].start, late_sites = late(map_.bonds + site, word);
        Runs& runs = own_.runs[site * span + word];
        const u32 apart = late(k, word) | late_sites | late_sites >> 1;
        runs.starts &= ~((inner_bonds(k, word) & runs.occupied & ~apart) << 1);
      }
#pragma unroll 1
      for (u32 site = 0; site < map_.sites; ++site) {
        Runs& runs = own_.runs[site * span + word];
        runs.before = atomic::add(&own_.member_count, count_bits(runs.starts)) - 1;
      }
    };
    pool_.each(span, work, [&] { go_on(); }, 32 * map_.draw_count);
  }

  GP_FN void keep(u32 plane, u32 word, u32 bits, u32 early) const {
    if constexpr (State::kHasWindow) own_.late[plane * map_.span + word] = bits & ~early;
    if (plane < map_.bonds) return void(own_.present[plane * map_.span + word] = bits);
    Runs& runs = own_.runs[(plane - map_.bonds) * map_.span + word];
    runs.occupied = runs.starts = bits & map_.masks()[plane * map_.span + word];
  }

  GP_FN u32 late(u32 plane, u32 word) const {
    if constexpr (State::kHasWindow) return own_.late[plane * map_.span + word];
    return 0;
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
        u32 bonds = inner_bonds(k, word) & from.occupied;
        if (!bonds) continue;
        const u32 far = word + (kind.offset >> 5), shift = kind.offset & 31;
        const Runs* const beyond = all + int(kind.end * span + far);
        const auto shifted = [&](u32 a, u32 b) { return u32((u64(b) << 32 | a) >> shift); };
        const auto pair_at = [&](u32 bit) {
          return Pair{from.run_at(bit), beyond[(bit + shift) / 32].run_at((bit + shift) % 32)};
        };
        bonds &= shifted(beyond[0].occupied, beyond[1].occupied);
        if constexpr (State::kHasWindow) {
          // A bond waits for its own number, or else for those of its sites.
          const u32 at_start = late(kinds + kind.start, word), own = late(k, word) | at_start;
          const u32 at_end = shifted(late(kinds + kind.end, far), late(kinds + kind.end, far + 1));
          u32 waiting = bonds & (own | at_end);
#pragma unroll 1
          for (bonds ^= waiting; waiting; waiting &= waiting - 1) {
            const u32 bit = lowest_bit(waiting), cell = 32 * word + bit;
            const u32 by_end = -(~own >> bit & 1), plane = at_start ? kinds + kind.start : k;
            u32 limit = limit_of(plane ^ ((plane ^ (kinds + kind.end)) & by_end),
                                 cell + (kind.offset & by_end));
            if ((own & at_end) >> bit & 1)
              limit = greatest(limit, limit_of(kinds + kind.end, cell + kind.offset));
            own_.defer(pair_at(bit), limit, 0);
          }
        }
        bonds &= kind.makes_runs ? 1u << 31 : kNone;
        bonds &= ~(bonds << 1) | from.starts | shifted(beyond[0].starts, beyond[1].starts);
        joins.make_room(32);
#pragma unroll 1
        for (; bonds; bonds &= bonds - 1) joins.add(pair_at(lowest_bit(bonds)));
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
};

}  // namespace gp::clusters
