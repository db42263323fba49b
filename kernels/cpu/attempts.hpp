// The search for the draws of a corner's region in which the corner survives, in SIMD lanes.
#pragma once

#include "../hull_walk.cuh"
#include "call.hpp"
#include "queue.hpp"

namespace gp {

// `count` samples from the index (high, low). They share the high word.
struct IndexRange {
  u32 high, low, count;
};

// Finds each sample's first such draw. Returns false if one has none below kAttemptLimit.
//
// The last samples would leave most lanes idle. So their searches split in two, again and again,
// and each half takes every second attempt. A half ends when it has passed the earliest success.
template <class Rng>
bool find_attempts(const Stream& stream, IndexRange range, u32 corner, Survivor* found, Stop stop) {
  enum : u32 { kLow, kWalk, kAttempt, kStep, kBonds, kDone, kColumns };
  constexpr u32 kAtOnce = 256, kLongestStep = 1024;
  Queue queue(kColumns, kAtOnce);
  const Columns tasks = queue.columns();
  const u32 start = first_walk(stream.size, corner);
  const auto sample = [&](u32 n) -> Survivor& { return found[*tasks.at(kLow, n) - range.low]; };
  for (u32 next = 0; next < range.count || queue.size;) {
    stop.check();
    for (; next < range.count && queue.size < kAtOnce; ++next) {
      queue.push({range.low + next, start, 0u, 1u});
      found[next].attempt[corner] = kAttemptLimit;
    }
    for (u32 n = queue.size; n-- && queue.size < Words::kLanes;) {
      const u32 step = *tasks.at(kStep, n), other = *tasks.at(kAttempt, n) + step;
      if (step == kLongestStep || other >= sample(n).attempt[corner]) continue;
      queue.push({*tasks.at(kLow, n), start, other, *tasks.at(kStep, n) = 2 * step});
    }
    const u32 count = queue.size;
    by_lattice(stream, [&](const Stream& s) GP_INLINE {
      for (u32 steps = least(s.region, 256); steps; --steps) {
        by_words(count, tasks.at(kBonds, 0), [&](auto wide, size_t n) GP_INLINE {
          using U = decltype(wide);
          return draw_cell<Rng>(s, tasks.load<U>(kWalk, n) & U(kCellBits),
                                tasks.load<U>(kAttempt, n), U(range.high), tasks.load<U>(kLow, n));
        });
        by_registers(count, [&](size_t n, u32) GP_INLINE {
          const auto load = [&](u32 column) GP_INLINE { return tasks.load<Register>(column, n); };
          Register walk = load(kWalk), tries = load(kAttempt);
          cross_region(walk, tries, load(kStep), load(kBonds), s, corner).store(tasks.at(kDone, n));
          walk.store(tasks.at(kWalk, n));
          tries.store(tasks.at(kAttempt, n));
        });
      }
    });
    queue.size = 0;
    for (u32 n = 0; n < count; ++n) {
      const u32 walk = *tasks.at(kWalk, n), attempt = *tasks.at(kAttempt, n);
      if (attempt >= sample(n).attempt[corner]) continue;
      if (*tasks.at(kDone, n)) {
        sample(n).attempt[corner] = attempt;
        sample(n).walk[corner] = walk;
      } else {
        queue.push({*tasks.at(kLow, n), walk, attempt, *tasks.at(kStep, n)});
      }
    }
  }
  for (u32 n = 0; n < range.count; ++n) {
    if (found[n].attempt[corner] == kAttemptLimit) return false;
  }
  return true;
}

}  // namespace gp
