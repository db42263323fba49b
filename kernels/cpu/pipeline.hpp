// A batch from start to end: condition, screen, reduce, add up.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "../tally.cuh"
#include "patterns.hpp"
#include "rectangles.hpp"
#include "screen.hpp"
#include "sparse.hpp"
#include "triangles.hpp"

namespace gp {

constexpr size_t kLot = 2048;       // the samples that are reduced at a time
constexpr u32 kSearched = 1 << 14;  // and those whose regions are searched together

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
  Reducer(const Stream& s, Method method, Stop stop) : s_(s), method_(method), stop_(stop) {}

  // Three conductances a sample; 0 for a pair that is not connected or not wanted.
  void reduce(u32 high, const Found* found, size_t count, double* out) {
    if (count && s_.pairs) {
      method_.sparse ? by_backbone(high, found, count, out) : whole(high, found, count, out);
    }
    const double leak = method_.sparse ? 0 : kLeak;
    for (size_t n = 0; n < count; ++n) {
      for (u32 k = 0; k < 3; ++k) {
        const bool counts = (found[n].links & s_.pairs) >> k & (out[3 * n + k] >= leak);
        out[3 * n + k] = from_bits(bits_of(out[3 * n + k]) & -u64(counts));
      }
    }
  }

 private:
  void by_backbone(u32 high, const Found* found, size_t count, double* out) {
    if (!sparse_) sparse_.emplace(method_);
    for (size_t n = 0; n < count; ++n) {
      sparse_->reduce(Traced<Drawn>{{s_, found + n, high}}, out + 3 * n, 3,
                      stop_.part(n, n + 1, count));
    }
  }

  void whole(u32 high, const Found* found, size_t count, double* out) {
    if (s_.outline().has_bars()) {
      if (!rectangles_) rectangles_.emplace(s_.outline(), method_.threads);
      return s_.threefry ? rectangles_->reduce_samples<Threefry>(s_, high, found, count, out, stop_)
                         : rectangles_->reduce_samples<Philox>(s_, high, found, count, out, stop_);
    }
    if (!triangles_) triangles_.emplace(s_.size, stop_);
    specialise(s_, [&](auto rng, auto conditioned) {
      for (size_t n = 0; n < count; n += Words::kLanes) {
        triangles_->reduce_samples<decltype(rng), decltype(conditioned)::value>(
            s_, high, found + n, u32(std::min<size_t>(Words::kLanes, count - n)), out + 3 * n);
      }
    });
  }

  const Stream s_;
  const Method method_;
  const Stop stop_;
  std::optional<Triangles> triangles_;
  std::optional<Rectangles> rectangles_;
  std::optional<Sparse> sparse_;
};

// Searches the regions of the conditioned corners, and counts the attempts. `first` is the place of
// these samples in the tallies. Returns false if a corner never survived.
template <class Rng>
bool condition(const Stream& s, Batch batch, std::vector<Survivor>& survivors, Tallies tallies,
               u32 first, Stop stop) {
  survivors.assign(batch.count,
                   {{}, {first_walk(s.size, 0), first_walk(s.size, 1), first_walk(s.size, 2)}});
  for (u32 corner = 0; corner < 3; ++corner) {
    if (!(s.condition >> corner & 1)) continue;
    if (s.region && !find_attempts<Rng>(s, batch, corner, survivors.data(), stop)) {
      ++tallies.of(0)[kGaveUp];
      return false;
    }
    for (u32 n = 0; n < batch.count; ++n) {
      tallies.of(first + n)[kAttempts + corner] += survivors[n].attempt[corner] + 1;
    }
  }
  return true;
}

// Shows each lot of connected samples to take(found).
template <class Rng, bool Conditioned, class Take>
void screen_batch(const Stream& s, Batch batch, Tallies tallies, Stop stop, Take take) {
  Screen<Rng, Conditioned> screen(s, batch.high, stop);
  std::vector<Survivor> survivors;
  std::vector<Found> found;
  for (u32 first = 0, count; first < batch.count; first += count) {
    count = least(batch.count - first, screen.kDue);
    if (Conditioned && first % kSearched == 0) {
      const Batch part{batch.high, batch.low + first, least(batch.count - first, kSearched)};
      if (!condition<Rng>(s, part, survivors, tallies, first, stop)) return;
    }
    screen.take(batch.low + first, count, Conditioned ? &survivors[first % kSearched] : nullptr,
                found);
    if (found.size() >= kLot) take(found), found.clear();
  }
  screen.finish(found);
  take(found);
}

// Gets a lot of connected samples, and their three conductances each.
using Emit = std::function<void(const std::vector<Found>&, const std::vector<double>&)>;

// Adds the batch to the tallies, and shows each lot to `emit`, if there is one.
inline void simulate(const Stream& s, Method method, Batch batch, Tallies tallies, Stop stop,
                     const Emit& emit) {
  Reducer reducer(s, method, stop);
  std::vector<double> g;
  const auto take = [&](const std::vector<Found>& found) {
    g.resize(3 * found.size());
    reducer.reduce(batch.high, found.data(), found.size(), g.data());
    for (size_t n = 0; n < found.size(); ++n) {
      u64* const tally = tallies.of(found[n].low - batch.low);
      add_sample(found[n].links, s.pairs, &g[3 * n], [&](u32 word, u64 x) { tally[word] += x; });
    }
    if (emit) emit(found, g);
  };
  if (s.outline().has_bars()) {  // half of all rectangles are connected, so a screen would not pay
    std::vector<Found> every;
    for (u32 n = 0; n < batch.count; ++n) {
      every.push_back({batch.low + n, s.outline().all_pairs(), {}});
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

// As `simulate`, where only the tallies are wanted.
inline void tally(const Stream& s, Method method, Batch batch, Tallies tallies, Stop stop) {
  if (method.sparse || !Patterns::pay(s, tallies))
    return simulate(s, method, batch, tallies, stop, {});
  const Patterns patterns(s, stop);
  s.threefry ? patterns.tally<Threefry>(batch, tallies) : patterns.tally<Philox>(batch, tallies);
}

}  // namespace gp
