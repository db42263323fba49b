// A batch from start to end: condition, screen, reduce, add up.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "../tally.cuh"
#include "dense.hpp"
#include "patterns.hpp"
#include "screen.hpp"

namespace gp {

constexpr size_t kBatch = 2048;     // the samples that are reduced at a time
constexpr u32 kSearched = 1 << 14;  // and those whose regions are searched together

// Searches the regions of the conditioned corners, and counts the attempts. `first` is the place of
// these samples in the tallies. Returns false if a corner never survived.
template <class Rng>
bool condition(const Stream& s, IndexRange range, std::vector<Survivor>& survivors, Tallies tallies,
               u32 first, Stop stop) {
  survivors.assign(range.count,
                   {{}, {first_walk(s.size, 0), first_walk(s.size, 1), first_walk(s.size, 2)}});
  for (u32 corner = 0; corner < 3; ++corner) {
    if (!(s.condition >> corner & 1)) continue;
    if (s.region && !find_attempts<Rng>(s, range, corner, survivors.data(), stop)) {
      ++tallies.of(0)[kGaveUp];
      return false;
    }
    for (u32 n = 0; n < range.count; ++n) {
      tallies.of(first + n)[kAttempts + corner] += survivors[n].attempt[corner] + 1;
    }
  }
  return true;
}

// Gets each lot of samples that may be connected.
using Take = std::function<void(const std::vector<Found>&)>;

template <class Rng, bool Conditioned>
void screen_batch(const Stream& s, IndexRange range, Tallies tallies, Stop stop, const Take& take) {
  Screen<Rng, Conditioned> screen(s, range.high, stop);
  std::vector<Survivor> survivors;
  std::vector<Found> found;
  for (u32 first = 0, count; first < range.count; first += count) {
    count = least(range.count - first, screen.kDue);
    if (Conditioned && first % kSearched == 0) {
      const IndexRange part{range.high, range.low + first, least(range.count - first, kSearched)};
      if (!condition<Rng>(s, part, survivors, tallies, first, stop)) return;
    }
    screen.take(range.low + first, count, Conditioned ? &survivors[first % kSearched] : nullptr,
                found);
    if (found.size() >= kBatch) {
      take(found);
      found.clear();
    }
  }
  screen.finish(found);
  take(found);
}

// The tallies get only the attempts.
inline void screen(const Stream& s, IndexRange range, Tallies tallies, Stop stop,
                   const Take& take) {
  if (s.outline().has_bars()) {  // half of all rectangles are connected, so a screen would not pay
    std::vector<Found> every;
    for (u32 n = 0; n < range.count; ++n) {
      every.push_back({range.low + n, s.outline().all_pairs(), {}});
      if (every.size() == kBatch || n + 1 == range.count) {
        take(every);
        every.clear();
      }
    }
    return;
  }
  specialise(s, [&](auto rng, auto conditioned) {
    using Rng = decltype(rng);
    constexpr bool kConditioned = decltype(conditioned)::value;
    s.sites ? screen_batch<OfSites<Rng>, kConditioned>(s, range, tallies, stop, take)
            : screen_batch<Rng, kConditioned>(s, range, tallies, stop, take);
  });
}

// Adds the batch to the tallies. The reduction takes its memory at the first connected sample.
template <class Reduction>
void tally(const Stream& s, Method method, IndexRange range, Tallies tallies, Stop stop) {
  if (std::is_same_v<Reduction, Dense> && Patterns::pay(s, tallies)) {
    const Patterns patterns(s, stop);
    return s.threefry ? patterns.tally<Threefry>(range, tallies)
                      : patterns.tally<Philox>(range, tallies);
  }
  std::optional<Reduction> reduction;
  std::vector<double> g;
  Batch batch{};
  batch.s = s;
  batch.high = range.high;
  batch.width = batch.results = 3;
  screen(s, range, tallies, stop, [&](const std::vector<Found>& found) {
    g.resize(3 * found.size());
    batch.out = g.data();
    batch.found = found.data();
    batch.count = u32(found.size());
    if (batch.count && s.pairs) {
      if (!reduction) reduction.emplace(method);
      reduction->reduce(batch, stop);
    }
    for (u32 n = 0; n < batch.count; ++n) {
      u64* const tally = tallies.of(found[n].low - range.low);
      add_sample(found[n].links, s.pairs, batch.row(n), [&](u32 word, u64 x) { tally[word] += x; });
    }
  });
}

}  // namespace gp
