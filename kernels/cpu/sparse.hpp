// The sparse reduction on one thread of the host.
#pragma once

#include <cstdlib>
#include <memory>

#include "crew.hpp"
#include "stop.hpp"
// This one needs the crew.
#include "../anatomy/dissection.cuh"

namespace gp {

class Sparse {
 public:
  // An arena's pages take no memory until they are used, so `bytes` may be generous.
  Sparse(u64 bytes, Stop stop) : stop_(stop) { allocate(bytes); }

  // A sample that outgrows the arena starts again in a larger one.
  template <class Source>
  void reduce(const Source& source, double* out, u32 results = 3) {
    for (arena_->stage = kStart; arena_->stage != kDone; stop_.check()) {
      if (arena_->stage == kOutgrown) allocate(2 * arena_->bytes);
      reduce_a_piece(*arena_, source);
    }
    for (u32 k = 0; k < results; ++k) out[k] = arena_->results[k];
  }

 private:
  struct Free {
    void operator()(Arena* arena) const { std::free(arena); }
  };

  void allocate(u64 bytes) {
    arena_.reset();
    arena_.reset(static_cast<Arena*>(std::aligned_alloc(64, bytes)));
    if (!arena_) throw std::bad_alloc();
    std::memset(arena_.get(), 0, sizeof(Arena));
    arena_->bytes = bytes;
  }

  const Stop stop_;
  std::unique_ptr<Arena, Free> arena_;
};

}  // namespace gp
