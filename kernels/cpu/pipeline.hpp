// A batch from start to end: condition, screen, reduce, add up.
#pragma once

#include <optional>
#include <vector>

#include "../tally.cuh"
#include "dense.hpp"
#include "screen.hpp"
#include "sparse.hpp"

namespace gp {

constexpr size_t kLot = 2048;  // the samples that are reduced at a time

// Calls body(Rng, Conditioned) with the types that the stream asks for.
template <class Body>
void specialise(const Stream& s, Body body) {
  const auto with = [&](auto rng) {
    s.condition ? body(rng, std::true_type{}) : body(rng, std::false_type{});
  };
  s.threefry ? with(Threefry{}) : with(Philox{});
}

// Takes its memory at the first connected sample, and keeps it.
class Reducer {
 public:
  // With an arena of so many bytes the reduction is sparse, and with none it is dense.
  Reducer(const Stream& s, u64 arena, Stop stop) : s_(s), arena_(arena), stop_(stop) {}

  // Three conductances a sample; 0 for a pair that is not connected or not wanted.
  void reduce(u32 high, const Found* found, size_t count, double* out) {
    if (count && s_.pairs)
      arena_ ? by_backbone(high, found, count, out) : whole(high, found, count, out);
    for (size_t n = 0; n < count; ++n) {
      for (u32 k = 0; k < 3; ++k) {
        const bool leaks = !arena_ && out[3 * n + k] < kLeak;
        out[3 * n + k] = (found[n].links & s_.pairs) >> k & 1 && !leaks ? out[3 * n + k] : 0;
      }
    }
  }

 private:
  void by_backbone(u32 high, const Found* found, size_t count, double* out) {
    if (!sparse_) sparse_.emplace(arena_, stop_);
    for (size_t n = 0; n < count; ++n) sparse_->reduce(Drawn{s_, found + n, high}, out + 3 * n);
  }

  void whole(u32 high, const Found* found, size_t count, double* out) {
    if (!dense_) dense_.emplace(s_.size, stop_);
    specialise(s_, [&](auto rng, auto conditioned) {
      for (size_t n = 0; n < count; n += kLanes) {
        dense_->reduce_samples<decltype(rng), decltype(conditioned)::value>(
            s_, high, found + n, u32(std::min<size_t>(kLanes, count - n)), out + 3 * n);
      }
    });
  }

  const Stream s_;
  const u64 arena_;
  const Stop stop_;
  std::optional<Dense> dense_;
  std::optional<Sparse> sparse_;
};

// Fills `attempts` and counts them. Returns false if a corner never survived.
template <class Rng>
bool condition(const Stream& s, Batch batch, Attempts& attempts, Tallies tallies, Stop stop) {
  attempts.assign(batch.count, {0, 0, 0});
  for (u32 corner = 0; corner < 3; ++corner) {
    if (!(s.condition >> corner & 1)) continue;
    if (s.region && !find_attempts<Rng>(s, batch, corner, attempts, stop)) {
      ++tallies.of(0)[kGaveUp];
      return false;
    }
    for (u32 n = 0; n < batch.count; ++n) {
      tallies.of(n)[kAttempts + corner] += attempts[n][corner] + 1;
    }
  }
  return true;
}

// Shows each lot of connected samples to take(found).
template <class Rng, bool Conditioned, class Take>
void screen_batch(const Stream& s, Batch batch, Tallies tallies, Stop stop, Take take) {
  Attempts attempts;
  if (Conditioned && !condition<Rng>(s, batch, attempts, tallies, stop)) return;
  Screen<Rng, Conditioned> screen(s, batch, attempts, stop);
  std::vector<Found> found;
  for (bool more = true; more; found.clear()) {
    more = screen.fill(found, kLot);
    take(found);
  }
}

// Adds the batch to the tallies, and shows each lot of reduced samples to emit(found, g).
template <class Emit>
void simulate(const Stream& s, u64 arena, Batch batch, Tallies tallies, Stop stop, Emit emit) {
  Reducer reducer(s, arena, stop);
  std::vector<double> g;
  const auto take = [&](const std::vector<Found>& found) {
    g.resize(3 * found.size());
    reducer.reduce(batch.high, found.data(), found.size(), g.data());
    for (size_t n = 0; n < found.size(); ++n) {
      u64* const tally = tallies.of(found[n].low - batch.low);
      add_sample(found[n].links, s.pairs, &g[3 * n], [&](u32 word, u64 x) { tally[word] += x; });
    }
    emit(found, g);
  };
  if (s.bars.span) {  // half of all rectangles are connected, so a screen would not pay
    std::vector<Found> every;
    for (u32 n = 0; n < batch.count; ++n) {
      every.push_back({batch.low + n, kBetweenBars, {}});
      if (every.size() == kLot || n + 1 == batch.count) take(every), every.clear();
    }
    return;
  }
  specialise(s, [&](auto rng, auto conditioned) {
    using Rng = decltype(rng);
    constexpr bool kConditioned = decltype(conditioned)::value;
    s.sites ? screen_batch<OfSites<Rng>, kConditioned>(s, batch, tallies, stop, take)
            : screen_batch<Rng, kConditioned>(s, batch, tallies, stop, take);
  });
}

}  // namespace gp
