// The sparse reduction on one thread of the host.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <memory>

#include "crew.hpp"
#include "stop.hpp"
// These need the crew.
#include "../anatomy/dissection.cuh"
#include "../sparse/reduction.cuh"
#include "../sparse/search.cuh"
#include "../torus/periodic.cuh"

namespace gp {

// How to reduce. gpu_perc/backends/cpu.py fills it.
struct Method {
  bool sparse;  // or else dense
  u64 arena;    // the bytes to begin with. Pages take no memory until they are used
  u64 memory;   // the most that a sample may need
  u32 threads;  // for a lone rectangle
};

struct TooLarge {
  u64 bytes;  // that a sample needs at least
};

class Sparse {
 public:
  explicit Sparse(Method method) : most_(method.memory) { allocate(std::min(method.arena, most_)); }

  // A sample that outgrows the arena starts again in a larger one. The need of its fronts is known
  // before the first of them is begun.
  template <class Source>
  void reduce(const Source& source, double* out, u32 results, Stop stop) {
    Arena* a = arena_.get();
    for (a->stage = kStart; a->stage != kDone; stop.check()) {
      if (a->stage == kOutgrown) {
        if (std::max(a->used, a->bytes + 256) > most_) throw TooLarge{std::max(a->used, a->bytes)};
        a = allocate(std::min(most_, std::max(2 * a->bytes, a->used + a->used / 4)));
      }
      reduce_a_piece(*a, source);
      if (a->stage == kCloseFront) stop.report(a->tree.worked / a->tree.work);
    }
    std::copy_n(a->results, results, out);
    stop.report(1);
  }

 private:
  struct Free {
    void operator()(Arena* arena) const { std::free(arena); }
  };

  Arena* allocate(u64 bytes) {
    bytes = std::max<u64>(bytes / 256 * 256, 8192);
    arena_.reset();
    arena_.reset(static_cast<Arena*>(std::aligned_alloc(64, bytes)));
    if (!arena_) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    // Small pages cost a fault for every 4 KiB that is first used.
    const u64 skipped = -reinterpret_cast<u64>(arena_.get()) % 4096;
    if (bytes > 1 << 24) madvise(arena_->at<char>(skipped), bytes - 4096, MADV_HUGEPAGE);
#endif
    std::memset(arena_.get(), 0, sizeof(Arena));
    arena_->bytes = bytes;
    return arena_.get();
  }

  const u64 most_;
  std::unique_ptr<Arena, Free> arena_;
};

}  // namespace gp
