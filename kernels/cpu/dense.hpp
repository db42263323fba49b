// The dense reduction on the host. Each takes its memory at its first batch, and keeps it.
#pragma once

#include <optional>

#include "../batch.cuh"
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

  void reduce(const Batch& batch, Stop stop) {
    const Outline outline = batch.outline();
    if (outline.has_bars()) {
      if (!rectangles_) rectangles_.emplace(outline, threads_);
      reduce_rectangles(batch, stop);
    } else {
      if (!triangles_) triangles_.emplace(outline.length, stop);
      reduce_triangles(batch);
    }
    for (double* g = batch.out; g != batch.row(batch.count); ++g) *g = *g < kLeak ? 0 : *g;
  }

 private:
  void reduce_rectangles(const Batch& batch, Stop stop) {
    std::fill(batch.out, batch.row(batch.count), 0);  // it has only the first pair
    if (!batch.found) {
      rectangles_->reduce_networks([&](size_t n) { return batch.plane(n); }, batch.count, batch.out,
                                   stop);
    } else if (batch.s.threefry) {
      rectangles_->reduce_samples<Threefry>(batch.s, batch.high, batch.found, batch.count,
                                            batch.out, stop);
    } else {
      rectangles_->reduce_samples<Philox>(batch.s, batch.high, batch.found, batch.count, batch.out,
                                          stop);
    }
  }

  void reduce_triangles(const Batch& batch) {
    if (batch.found) {
      return specialise(batch.s, [&](auto rng, auto conditioned) {
        for (u32 n = 0; n < batch.count; n += Words::kLanes) {
          triangles_->reduce_samples<decltype(rng), decltype(conditioned)::value>(
              batch.s, batch.high, batch.found + n, least(Words::kLanes, batch.count - n),
              batch.row(n));
        }
      });
    }
    for (u32 n = 0; n < batch.count; n += kRealLanes) {
      triangles_->reduce_networks([&](u32 lane) { return batch.plane(n + lane); },
                                  least(kRealLanes, batch.count - n), batch.row(n));
    }
  }

  const u32 threads_;
  std::optional<Triangles> triangles_;
  std::optional<Rectangles> rectangles_;
};

}  // namespace gp
