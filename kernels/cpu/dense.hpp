// The dense reduction on the host. Each takes its memory at its first lot, and keeps it.
#pragma once

#include <optional>

#include "../lot.cuh"
#include "rectangles.hpp"
#include "triangles.hpp"

namespace gp {

// Calls body(Rng, Conditioned) with the types that the stream asks for.
template <class Body>
void specialise(const Stream& s, Body body) {
  const auto with = [&](auto rng) {
    s.condition ? body(rng, std::true_type{}) : body(rng, std::false_type{});
  };
  s.threefry ? with(Threefry{}) : with(Philox{});
}

class Dense {
 public:
  explicit Dense(Method method) : threads_(method.threads) {}

  void reduce(const Lot& lot, Stop stop) {
    const Outline outline = lot.outline();
    if (outline.has_bars()) {
      if (!rectangles_) rectangles_.emplace(outline, threads_);
      reduce_rectangles(lot, stop);
    } else {
      if (!triangles_) triangles_.emplace(outline.length, stop);
      reduce_triangles(lot);
    }
    for (double* g = lot.out; g != lot.row(lot.count); ++g) *g = *g < kLeak ? 0 : *g;
  }

 private:
  void reduce_rectangles(const Lot& lot, Stop stop) {
    std::fill(lot.out, lot.row(lot.count), 0);  // it has only the first pair
    if (!lot.found) {
      rectangles_->reduce_networks([&](size_t n) { return lot.plane(n); }, lot.count, lot.out,
                                   stop);
    } else if (lot.s.threefry) {
      rectangles_->reduce_samples<Threefry>(lot.s, lot.high, lot.found, lot.count, lot.out, stop);
    } else {
      rectangles_->reduce_samples<Philox>(lot.s, lot.high, lot.found, lot.count, lot.out, stop);
    }
  }

  void reduce_triangles(const Lot& lot) {
    if (lot.found) {
      return specialise(lot.s, [&](auto rng, auto conditioned) {
        for (u32 n = 0; n < lot.count; n += Words::kLanes) {
          triangles_->reduce_samples<decltype(rng), decltype(conditioned)::value>(
              lot.s, lot.high, lot.found + n, least(Words::kLanes, lot.count - n), lot.row(n));
        }
      });
    }
    for (u32 n = 0; n < lot.count; n += kRealLanes) {
      triangles_->reduce_networks([&](u32 lane) { return lot.plane(n + lane); },
                                  least(kRealLanes, lot.count - n), lot.row(n));
    }
  }

  const u32 threads_;
  std::optional<Triangles> triangles_;
  std::optional<Rectangles> rectangles_;
};

}  // namespace gp
