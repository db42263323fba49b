// The labelling of boxes and the search for their onsets, on the host.
#pragma once

#include "block.hpp"
#include "one_thread.hpp"
// These need the names of that header, so they are included after it.
#include "../clusters/labelling.cuh"
#include "../clusters/onset.cuh"

namespace gp::clusters {

template <template <class> class Steps>
class OnHost {
  using State = typename Steps<OneThread>::State;

 public:
  explicit OnHost(Method method) {
    if (method.arena > method.memory) throw TooLarge{method.arena};
    state_ = new (block_.renew(method.arena)) State;
  }

  void reduce(const Batch& batch, Stop stop) {
    OneThread pool{stop};
    for (u32 n = 0; n < batch.count; ++n) {
      for (state_->begin(batch, n); state_->step != kDone;)
        Steps<OneThread>(*state_, pool, batch, n).take_a_step();
      stop.report((n + 1.0) / batch.count);
    }
  }

 private:
  gp::Block block_;
  State* state_;
};

}  // namespace gp::clusters
