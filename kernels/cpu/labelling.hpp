// The labelling of boxes on the host.
#pragma once

#include "block.hpp"
#include "one_thread.hpp"
// The labelling needs the names of that header, so it is included after it.
#include "../clusters/labelling.cuh"

namespace gp::clusters {

class OnHost {
 public:
  explicit OnHost(Method method) {
    if (method.arena > method.memory) throw TooLarge{method.arena};
    state_ = new (block_.renew(method.arena)) State;
  }

  void reduce(const Batch& batch, Stop stop) {
    OneThread pool{stop};
    for (u32 n = 0; n < batch.count; ++n) {
      for (state_->begin(batch); state_->step != kDone;)
        Labelling(*state_, pool, batch, n).take_a_step();
      stop.report((n + 1.0) / batch.count);
    }
  }

 private:
  gp::Block block_;
  State* state_;
};

}  // namespace gp::clusters
