// The multigrid on the host.
#pragma once

#include <algorithm>

#include "block.hpp"
#include "thread_pool.hpp"
// The reduction needs the thread pool, so it is included after it.
#include "../multigrid/reduction.cuh"

namespace gp::multigrid {

template <class Finest>
class OnHost {
 public:
  explicit OnHost(Method method) : method_(method) {}

  // A sample that outgrows the arena starts again in a larger one. Unused room costs nothing.
  void reduce(const Batch& batch, Stop stop) {
    ThreadPool pool(method_.threads, stop);
    allocate(4 * method_.arena, method_.arena / 4);
    for (u32 n = 0; n < batch.count;) {
      pool.partials = &h_->partials;
      const Stop own = stop.part(n, n + 1, batch.count);
      for (begin<Finest>(*h_, bytes_); h_->step < kDone; stop.check()) {
        take_a_step<Finest>(*h_, pool, batch, n);
        own.report(h_->share);
      }
      if (h_->step == kDone) {
        std::copy_n(h_->results, kResults, batch.row(n++));
      } else if (const u64 needed = h_->taken + h_->borrowed; needed > method_.memory) {
        throw TooLarge{needed};
      } else {
        allocate(2 * needed, needed + 512);
      }
    }
  }

 private:
  void allocate(u64 bytes, u64 needed) {
    bytes_ = std::max<u64>(std::min(bytes, method_.memory), 2 * sizeof(Hierarchy)) / 256 * 256;
    try {
      h_ = new (block_.renew(bytes_)) Hierarchy;
    } catch (const std::bad_alloc&) {  // under a limit on the addresses, unused room does cost
      if (bytes_ <= std::max<u64>(needed, 2 * sizeof(Hierarchy))) throw;
      allocate(std::max(needed, bytes_ / 2), needed);
    }
  }

  const Method method_;
  gp::Block block_;
  u64 bytes_ = 0;
  Hierarchy* h_ = nullptr;
};

}  // namespace gp::multigrid
