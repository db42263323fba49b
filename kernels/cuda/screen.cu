// The hull walks, a sample in each thread.
//
// Walk lengths have a heavy tail, so no thread waits for its warp: all lanes run one loop, a step
// a turn, and a lane whose sample is settled starts the next in the same turn. A launch makes a
// fixed number of turns and leaves each thread's state for the next launch.
#include "../hull_walk.cuh"
#include "../tally.cuh"

namespace gp {

// Zeroed before a batch, and read by the host after each launch.
struct Progress {
  u64 dealt;  // the tasks handed out
  u64 found;  // the length of the queue of connected samples
  u64 busy;   // the threads that left work; zeroed before each launch
};

// One for each thread. All zero means "without a task".
struct Carried {
  u32 walk[3], known;   // its Race; in the search of a region only the first walk is used
  u32 task;             // its sample, counted from the batch's first
  u32 left;             // the samples of its run that are not settled, with that one
  u32 attempt, corner;  // how far the search of a region has come, and whose region that is
};

// `count` samples from the index (high, low). The tallies number them from `offset`.
struct IndexRange {
  u32 high, low, count, offset;
};

GP_FN u32 thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }

// A task is one conditioned corner of one sample.
template <class Rng>
GP_FN void condition(const Stream& s, IndexRange range, u32 turns, Progress* progress,
                     Carried* carried, Survivor* survivors, Tallies tallies) {
  Carried& own = carried[thread_number()];
  u32 walk = own.walk[0], attempt = own.attempt, corner = own.corner;
  u32 task = own.task, left = own.left;
  for (u32 turn = 0; turn < turns; ++turn) {
    if (!left) {
      const u64 ticket = atomicAdd(&progress->dealt, 1ull);
      if (ticket >= u64(range.count) * __popc(s.condition)) break;
      const u32 nth = (ticket >= range.count) + (ticket >= 2ull * range.count);
      corner = nth + (s.condition == 6 || (s.condition == 5 && nth));
      task = u32(ticket) - nth * range.count;
      walk = first_walk(s.size, corner);
      attempt = 0;
      left = 1;
    }
    if (s.region && attempt < kAttemptLimit) {
      const u32 bonds = draw_cell<Rng>(s, walk & kCellBits, attempt, range.high, range.low + task);
      if (!cross_region(walk, attempt, 1u, bonds, s, corner)) continue;
    }
    survivors[task].attempt[corner] = attempt;
    survivors[task].walk[corner] = walk;
    u64* const tally = tallies.of(range.offset + task);
    atomicAdd(tally + (attempt < kAttemptLimit ? kAttempts + corner : kGaveUp), attempt + 1ull);
    left = 0;
  }
  own = {{walk, 0, 0}, 0, task, left, attempt, corner};
  if (left) atomicAdd(&progress->busy, 1ull);
}

// A task is a run of consecutive samples. A thread that finds the queue longer than `room` ends
// its launch, so the queue needs one more place for each thread.
template <class Rng, bool Conditioned>
GP_FN void screen(const Stream& s, IndexRange range, u32 turns, Progress* progress,
                  Carried* carried, const Survivor* survivors, u32 run, Found* queue, u32 room) {
  // Steps between two choices of a walk. More of them save choosing, and are lost after its end.
  constexpr u32 kSteps = Conditioned ? 8 : 2;
  Carried& own = carried[thread_number()];
  Race<u32> race{{own.walk[0], own.walk[1], own.walk[2]}, own.known};
  Sample<u32> sample{range.low + own.task, range.high, {0, 0, 0}};
  u32 left = own.left;
  const auto load_attempts = [&] {
    for (u32 k = 0; Conditioned && k < 3; ++k) {
      sample.attempt[k] = survivors[sample.low - range.low].attempt[k];
    }
  };
  const u32 condition = Conditioned ? s.condition : 0;
  const auto start = [&] {
    race = start_race(condition, [&](u32 k) {
      return condition >> k & 1 ? survivors[sample.low - range.low].walk[k] : first_walk(s.size, k);
    });
  };
  if (left) load_attempts();
  for (u32 turn = 0; turn < turns; turn += kSteps) {
    if (!left) {
      const u64 first = atomicAdd(&progress->dealt, u64(run));
      if (first >= range.count) break;
      sample.low = range.low + u32(first);
      left = Conditioned ? 1 : min(run, range.count - u32(first));
      start();
      load_attempts();
    }
    Walker<u32> walker = nearest_walker(race, s.size);
#pragma unroll 1
    for (u32 step = 0; step < kSteps; ++step) {
      walker.cross(cell_bonds<Rng, Conditioned>(s, sample, walker.cell()), whole_triangle(s.size));
    }
    record(race, walker);
    if (!settled(race.known, condition)) continue;
    const Found found{sample.low,
                      links_of(race.known, condition),
                      {sample.attempt[0], sample.attempt[1], sample.attempt[2]}};
    if (!Conditioned) start();
    ++sample.low;
    --left;
    if (!found.links) continue;
    const u64 place = atomicAdd(&progress->found, 1ull);
    queue[place] = found;
    if (place >= room) break;
  }
  own = {
      {race.walk[0], race.walk[1], race.walk[2]}, race.known, sample.low - range.low, left, 0, 0};
  if (left) atomicAdd(&progress->busy, 1ull);
}

}  // namespace gp

#define GP_CONDITION(name, Rng)                                                                  \
  extern "C" __global__ void __launch_bounds__(128)                                              \
      name(gp::Stream s, gp::IndexRange range, gp::u32 turns, gp::Progress* progress,            \
           gp::Carried* carried, gp::Survivor* survivors, gp::u64* words, const gp::u32* edges,  \
           gp::u32 rows) {                                                                       \
    gp::condition<gp::Rng>(s, range, turns, progress, carried, survivors, {words, edges, rows}); \
  }

// Under a condition `run` is 1, since each sample brings its own attempts.
#define GP_SCREEN(name, Rng, Conditioned)                                                       \
  extern "C" __global__ void __launch_bounds__(128)                                             \
      name(gp::Stream s, gp::IndexRange range, gp::u32 turns, gp::Progress* progress,           \
           gp::Carried* carried, const gp::Survivor* survivors, gp::u32 run, gp::Found* queue,  \
           gp::u32 room) {                                                                      \
    gp::screen<gp::Rng, Conditioned>(s, range, turns, progress, carried, survivors, run, queue, \
                                     room);                                                     \
  }

#define GP_WALKS(name, Rng)            \
  GP_CONDITION(condition_##name, Rng)  \
  GP_SCREEN(screen_##name, Rng, false) \
  GP_SCREEN(screen_##name##_conditioned, Rng, true)

GP_WALKS(philox, Philox)
GP_WALKS(threefry, Threefry)
GP_WALKS(philox_sites, OfSites<gp::Philox>)
GP_WALKS(threefry_sites, OfSites<gp::Threefry>)

// For a network that has no screen. Each sample goes to the reduction, with these pairs.
extern "C" __global__ void __launch_bounds__(128)
    queue_all(gp::Found* queue, gp::u32 low, gp::u32 count, gp::u32 pairs) {
  const gp::u32 n = gp::thread_number();
  if (n < count) queue[n] = {low + n, pairs, {0, 0, 0}};
}
