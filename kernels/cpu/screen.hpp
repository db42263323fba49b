// The hull walks of many samples in SIMD lanes.
//
// All samples of a queue take a few steps, and then those that are not settled are packed together
// again. Most walks end at once and some go on for long, so the older a sample, the more steps it
// takes. Drawing and walking are separate loops, since each needs all the registers.
#pragma once

#include <algorithm>
#include <vector>

#include "attempts.hpp"

namespace gp {

template <class Rng, bool Conditioned>
class Screen {
 public:
  static constexpr u32 kDue = 512;  // a queue has its turn when it is this long

  Screen(const Stream& s, u32 high, Stop stop) : s_(s), high_(high), stop_(stop) {
    for (u32 age = 0; age < kAges; ++age) queues_.emplace_back(kColumns, 2 * kDue);
  }

  // Takes on at most kDue samples, and appends those that have by now turned out to be connected.
  void take(u32 low, u32 count, const Survivor* survivors, std::vector<Found>& found) {
    enter(low, count, survivors);
    for (u32 age = 0; queues_[age].size >= kDue; age = least(age + 1, kAges - 1)) {
      step(age, kDue, found);
    }
  }

  // Appends the rest.
  void finish(std::vector<Found>& found) {
    for (u32 age = 0; age < kAges; ++age) {
      while (queues_[age].size) {
        step(age, least(queues_[age].size, kDue), found);
        for (u32 next = least(age + 1, kAges - 1); queues_[next].size >= kDue;
             next = least(next + 1, kAges - 1)) {
          step(next, kDue, found);
        }
      }
    }
  }

 private:
  using R = Register;
  static constexpr u32 kSteps[] = {1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 8, 11, 16, 23, 32, 48, 64};
  static constexpr u32 kAges = std::size(kSteps);
  enum Column : u32 { kLow, kWalk, kKnown = kWalk + 3, kAttempt };
  static constexpr u32 kColumns = kAttempt + 3 * Conditioned;

  void enter(u32 low, u32 count, const Survivor* survivors) {
    Queue& queue = queues_[0];
    if constexpr (Conditioned) {
      for (u32 n = 0; n < count; ++n) {
        const u32 *const a = survivors[n].attempt, *const walk = survivors[n].walk;
        const Race<u32> race = start_race(s_.condition, [&](u32 k) { return walk[k]; });
        queue.push({low + n, race.walk[0], race.walk[1], race.walk[2], 0u, a[0], a[1], a[2]});
      }
    } else {
      const Columns tasks = queue.columns().from(queue.size);
      const u32 size = s_.size;
      by_registers(count, [&](size_t n, u32) GP_INLINE {
        (R::lane_numbers() + R(low + u32(n))).store(tasks.at(kLow, n));
        for (u32 k = 0; k < 3; ++k) R(first_walk(size, k)).store(tasks.at(kWalk + k, n));
        R(0).store(tasks.at(kKnown, n));
      });
      queue.size += count;
    }
  }

  static GP_FN Race<R> race_at(Columns tasks, size_t n) {
    const auto load = [&](u32 column) GP_INLINE { return tasks.load<R>(column, n); };
    return {{load(kWalk), load(kWalk + 1), load(kWalk + 2)}, load(kKnown)};
  }

  GP_FN Walker<R> crossing(size_t n, u32 size) const {
    Walker<R> walker{R::load(walk_ + n), R::load(corner_ + n)};
    walker.cross(R::load(bonds_ + n), whole_triangle(size));
    return walker;
  }

  // The last `count` samples of a queue take their steps, and move on to the next queue.
  void step(u32 age, u32 count, std::vector<Found>& found) {
    stop_.check();
    const Columns tasks = queues_[age].columns().from(queues_[age].size -= count);
    const u32 size = s_.size, high = high_;
    by_registers(count, [&](size_t n, u32) GP_INLINE {
      const Walker<R> walker = nearest_walker(race_at(tasks, n), size);
      walker.walk.store(walk_ + n);
      walker.corner.store(corner_ + n);
    });
    by_lattice(s_, [&](const Stream& s) GP_INLINE {
      for (u32 steps = kSteps[age];;) {
        by_words(count, bonds_, [&](auto wide, size_t n) GP_INLINE {
          using U = decltype(wide);
          Sample<U> sample{tasks.load<U>(kLow, n), U(high), {}};
          for (u32 k = 0; Conditioned && k < 3; ++k) {
            sample.attempt[k] = tasks.load<U>(kAttempt + k, n);
          }
          return cell_bonds<Rng, Conditioned>(s, sample, U::load(walk_ + n) & U(kCellBits));
        });
        if (!--steps) break;
        by_registers(count,
                     [&](size_t n, u32) GP_INLINE { crossing(n, size).walk.store(walk_ + n); });
      }
    });
    sort_out(tasks, count, queues_[least(age + 1, kAges - 1)], found);
  }

  // Ends the last step.
  GP_FN void sort_out(Columns tasks, u32 count, Queue& older, std::vector<Found>& found) {
    const Columns open = older.columns(), linked = linked_.columns();
    const u32 size = s_.size, condition = Conditioned ? s_.condition : 0;
    u32 open_count = older.size, linked_count = 0;
    by_registers(count, [&](size_t n, u32 lanes) GP_INLINE {
      Race<R> race = race_at(tasks, n);
      record(race, crossing(n, size));
      R task[kColumns] = {tasks.load<R>(kLow, n), race.walk[0], race.walk[1], race.walk[2],
                          race.known};
      for (u32 k = kAttempt; k < kColumns; ++k) task[k] = tasks.load<R>(k, n);
      const u32 done = lane_bits(settled(race.known, condition));
      open_count = open.pack(open_count, task, lanes & ~done);
      if (const u32 some = lanes & done & lane_bits(below(R((1 << kLinked) - 1), race.known))) {
        linked_count = linked.pack(linked_count, task, some);
      }
    });
    older.size = open_count;
    for (u32 n = 0; n < linked_count; ++n) {
      Found one{*linked.at(kLow, n), links_of(*linked.at(kKnown, n), condition), {}};
      for (u32 k = 0; Conditioned && k < 3; ++k) one.attempt[k] = *linked.at(kAttempt + k, n);
      if (one.links) found.push_back(one);
    }
  }

  const Stream s_;
  const u32 high_;
  const Stop stop_;
  std::vector<Queue> queues_;  // by age
  Queue linked_{kColumns, kDue};
  alignas(64) u32 walk_[kDue] = {}, corner_[kDue] = {}, bonds_[kDue] = {};  // of the walkers
};

}  // namespace gp
