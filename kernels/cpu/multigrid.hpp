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
    u64 wanted = 4 * method_.arena;
    for (u32 n = 0; n < batch.count;) {
      if (wanted) {
        allocate(wanted);
        wanted = 0;
      }
      pool.partials = &h_->partials;
      const Stop own = stop.part(n, n + 1, batch.count);
      for (begin<Finest>(*h_, bytes_); h_->step < kDone; stop.check()) {
        take_a_step<Finest>(*h_, pool, batch, n);
        own.report(h_->share);
      }
      if (h_->step == kDone) {
        std::copy_n(h_->results, kResults, batch.row(n++));
      } else if (wanted = h_->taken + h_->borrowed; wanted > method_.memory) {
        throw TooLarge{wanted};
      } else {
        wanted *= 2;
      }
    }
  }

 private:
  void allocate(u64 bytes) {
    bytes_ = std::max<u64>(std::min(bytes, method_.memory), 2 * sizeof(Hierarchy)) / 256 * 256;
    h_ = new (block_.renew(bytes_)) Hierarchy;
  }

  const Method method_;
  gp::Block block_;
  u64 bytes_ = 0;
  Hierarchy* h_ = nullptr;
};

}  // namespace gp::multigrid
