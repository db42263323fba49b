// The terms of a call: what it may use, and how another thread ends it or sees how far it has come.
#pragma once

#include "../scalar.cuh"

namespace gp {

struct Stopped {};

// What a call may use. gpu_perc/backends/cpu.py fills it.
struct Method {
  u64 arena;    // the bytes to begin with. Pages take no memory until they are used
  u64 memory;   // the most that a sample may need
  u32 threads;  // for a lone sample
};

struct TooLarge {
  u64 bytes;  // that a sample needs at least
};

struct Stop {
  const u8* flag;                // set by the other thread
  double* done = nullptr;        // the share of the whole call, for the other thread
  double before = 0, share = 1;  // where this part of the work begins in the whole, and its length

  GP_FN bool is_set() const { return __atomic_load_n(flag, __ATOMIC_RELAXED); }
  GP_FN void check() const {
    if (is_set()) throw Stopped{};
  }

  GP_FN void report(double part) const {
    double now = before + part * share;
    if (done) __atomic_store(done, &now, __ATOMIC_RELAXED);
  }

  // For the items from `first` to `end` among `count` that are alike.
  GP_FN Stop part(double first, double end, double count) const {
    return {flag, done, before + share * first / count, share * (end - first) / count};
  }
};

}  // namespace gp
