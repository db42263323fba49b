// The hull walks of many samples in SIMD lanes. A lane takes a new sample as soon as it is free.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "../hull_walk.cuh"
#include "lanes.hpp"
#include "stop.hpp"

namespace gp {

constexpr u32 kLanes = Words::kLanes;
constexpr u32 kAllLanes = u32((1ull << kLanes) - 1);
// With so few samples left, scalar steps are cheaper than a step of all lanes.
constexpr int kScalarTail = kLanes / 8;
constexpr u32 kStepsPerCheck = 1 << 12;

// `count` samples from the index (high, low). They share the high word.
struct Batch {
  u32 high, low, count;
};

using Attempts = std::vector<std::array<u32, 3>>;

template <class Visit>
GP_FN void for_each_lane(u32 lanes, Visit visit) {
  for (; lanes; lanes &= lanes - 1) visit(u32(__builtin_ctz(lanes)));
}

// Finds each sample's first draw of a corner's region in which the corner survives.
// Returns false if one of them reached kAttemptLimit.
template <class Rng>
bool find_attempts(const Stream s, const Batch batch, u32 corner, Attempts& found, Stop stop) {
  u32 walks[kLanes] = {}, attempts[kLanes] = {}, lows[kLanes] = {};
  u32 next = 0, busy = 0, free = kAllLanes;
  while (true) {
    for_each_lane(free, [&](u32 lane) {
      if (busy >> lane & 1) found[lows[lane] - batch.low][corner] = attempts[lane];
      busy &= ~(1u << lane);
      if (next == batch.count) return;
      busy |= 1u << lane;
      walks[lane] = first_walk(s.size, corner), attempts[lane] = 0, lows[lane] = batch.low + next++;
    });
    if (__builtin_popcount(busy) <= kScalarTail) break;
    stop.check();
    Words walk = Words::load(walks), attempt = Words::load(attempts);
    const Words low = Words::load(lows), high(batch.high);
    free = 0;
    for (u32 step = 0; step < kStepsPerCheck && !free; ++step) {
      const Words done = advance_region<Rng>(walk, attempt, s, corner, high, low);
      free = lane_bits(differ(done, Words(0))) & busy;
    }
    walk.store(walks), attempt.store(attempts);
    if (lane_bits(equal(attempt, Words(kAttemptLimit))) & busy) return false;
  }
  bool within_limit = true;
  for_each_lane(busy, [&](u32 lane) {
    u32 walk = walks[lane], attempt = attempts[lane];
    while (!advance_region<Rng>(walk, attempt, s, corner, batch.high, lows[lane])) stop.check();
    found[lows[lane] - batch.low][corner] = attempt;
    within_limit &= attempt < kAttemptLimit;
  });
  return within_limit;
}

template <class Rng, bool Conditioned>
class Screen {
 public:
  Screen(const Stream& s, Batch batch, const Attempts& attempts, Stop stop)
      : s_(s), batch_(batch), attempts_(attempts), stop_(stop) {
    deal(kAllLanes);
  }

  // Appends connected samples until there are `enough`. Returns false when the batch is done.
  bool fill(std::vector<Found>& found, size_t enough) {
    while (__builtin_popcount(busy_) > kScalarTail) {
      if (found.size() >= enough) return true;
      stop_.check();
      deal(run_lanes(found));
    }
    for_each_lane(busy_, [&](u32 lane) { finish_alone(lane, found); });
    busy_ = 0;
    return false;
  }

 private:
  // Gives each of these lanes a run of consecutive samples; shorter runs towards the end.
  void deal(u32 lanes) {
    for_each_lane(lanes, [&](u32 lane) {
      const u32 left = batch_.count - next_;
      busy_ = (busy_ & ~(1u << lane)) | u32(left > 0) << lane;
      if (!left) return;
      const Race<u32> race = start_race<u32>(s_.size);
      for (int k = 0; k < 3; ++k) {
        walk_[k][lane] = race.walk[k];
        if (Conditioned) attempt_[k][lane] = attempts_[next_][k];
      }
      known_[lane] = 0;
      low_[lane] = batch_.low + next_;
      next_ += Conditioned ? 1 : std::clamp(left / (8 * kLanes), 1u, 1024u);
      end_[lane] = batch_.low + next_;
    });
  }

  GP_FN void keep(u32 lane, u32 low, u32 known, std::vector<Found>& found) const {
    const u32 links = links_of(known, s_.condition);
    if (!links) return;
    found.push_back({low, links, {attempt_[0][lane], attempt_[1][lane], attempt_[2][lane]}});
  }

  // Steps all lanes until some have used up their runs, and returns those.
  u32 run_lanes(std::vector<Found>& found) {
    const Stream s = s_;
    const u32 busy = busy_;
    const Race<Words> start = start_race<Words>(s.size);
    Race<Words> race;
    Sample<Words> sample;
    for (int k = 0; k < 3; ++k) {
      race.walk[k] = Words::load(walk_[k]), sample.attempt[k] = Words::load(attempt_[k]);
    }
    race.known = Words::load(known_), sample.low = Words::load(low_);
    sample.high = Words(batch_.high);

    u32 spent = 0;
    for (u32 step = 0; step < kStepsPerCheck && !spent; ++step) {
      advance<Rng, Conditioned>(race, s, sample);
      const Masks done = settled(race.known, Conditioned ? s.condition : 0);
      const Words known = select(done, race.known, Words(0));
      const u32 linked = lane_bits(share_bit(known, Words(7 << kLinked))) & busy;
      if (linked) sample.low.store(low_), known.store(known_);
      for (int k = 0; k < 3; ++k) race.walk[k] = select(done, start.walk[k], race.walk[k]);
      race.known = race.known ^ known;
      sample.low = select(done, sample.low + Words(1), sample.low);
      spent = lane_bits(equal(sample.low, Words::load(end_))) & busy;
      for_each_lane(linked, [&](u32 lane) { keep(lane, low_[lane], known_[lane], found); });
    }
    for (int k = 0; k < 3; ++k) race.walk[k].store(walk_[k]);
    race.known.store(known_), sample.low.store(low_);
    return spent;
  }

  void finish_alone(u32 lane, std::vector<Found>& found) const {
    Race<u32> race{{walk_[0][lane], walk_[1][lane], walk_[2][lane]}, known_[lane]};
    Sample<u32> sample{
        low_[lane], batch_.high, {attempt_[0][lane], attempt_[1][lane], attempt_[2][lane]}};
    for (; sample.low != end_[lane]; ++sample.low, race = start_race<u32>(s_.size)) {
      while (!settled(race.known, s_.condition)) {
        advance<Rng, Conditioned>(race, s_, sample);
        stop_.check();
      }
      keep(lane, sample.low, race.known, found);
    }
  }

  const Stream s_;
  const Batch batch_;
  const Attempts& attempts_;
  const Stop stop_;
  u32 next_ = 0, busy_ = 0;
  alignas(64) u32 walk_[3][kLanes] = {}, attempt_[3][kLanes] = {};
  alignas(64) u32 known_[kLanes] = {}, low_[kLanes] = {}, end_[kLanes] = {};
};

}  // namespace gp
