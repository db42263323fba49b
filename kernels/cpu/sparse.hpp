// The sparse reduction on one thread of the host.
#pragma once

#include <algorithm>

#include "block.hpp"
#include "one_thread.hpp"
#include "warp.hpp"
// The reduction needs the warp's functions, so it is included after them.
#include "../sparse/assemblies.cuh"

namespace gp {

// Assembly is one of sparse/assemblies.cuh. It keeps its arena from one batch to the next.
template <auto Assembly>
class Sparse {
 public:
  explicit Sparse(Method method) : most_(method.memory) { allocate(std::min(method.arena, most_)); }

  void reduce(const Batch& batch, Stop stop) {
    for (u32 n = 0; n < batch.count; ++n) {
      const Stop own = stop.part(n, n + 1, batch.count);
      std::copy_n(run(Assembly(batch, n), kDone, own).results, batch.results, batch.row(n));
      own.report(1);
    }
  }

  // Until the sample is done, or has reached the last stage. One that outgrows the arena starts
  // again in a larger one. The need of its fronts is known before the first of them is begun.
  template <class Source>
  Arena& run(const Source& source, Stage last, Stop stop) {
    Arena* a = arena_;
    for (a->stage = kStart; a->stage != kDone && a->stage != last; stop.check()) {
      if (a->stage == kOutgrown) {
        if (std::max(a->used, a->bytes + 256) > most_) throw TooLarge{std::max(a->used, a->bytes)};
        a = allocate(std::min(most_, std::max(2 * a->bytes, a->used + a->used / 4)));
      }
      reduce_a_piece(*a, source);
      if (a->stage >= kEliminate) stop.report(share_done(*a));
    }
    return *a;
  }

 private:
  Arena* allocate(u64 bytes) {
    bytes = std::max<u64>(bytes / 256 * 256, 8192);
    arena_ = new (block_.renew(bytes)) Arena{};
    arena_->bytes = bytes;
    return arena_;
  }

  const u64 most_;
  Block block_;
  Arena* arena_;
};

}  // namespace gp
