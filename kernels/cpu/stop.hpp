// Lets another thread end a long computation.
#pragma once

#include "../scalar.cuh"

namespace gp {

struct Stopped {};

struct Stop {
  const u8* flag;
  GP_FN void check() const {
    if (__atomic_load_n(flag, __ATOMIC_RELAXED)) throw Stopped{};
  }
};

}  // namespace gp
