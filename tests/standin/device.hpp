// CUDA's execution model on the host: a thread for each CUDA thread, and two blocks at a time, so
// that the sanitizers see races within a block and between blocks.
#pragma once

#include <math.h>
#include <semaphore.h>

#include <algorithm>
#include <barrier>
#include <bit>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct dim3 {
  unsigned x, y;
};
inline thread_local dim3 threadIdx, blockIdx, blockDim;

namespace standin {

using u64 = unsigned long long;

[[noreturn]] inline void fail(const char* message) {
  std::fprintf(stderr, "stand-in: %s\n", message);
  std::_Exit(1);
}

// Of exactly this size, and NaN or a huge integer until it is written.
inline char* poisoned(size_t bytes) {
  return static_cast<char*>(std::memset(std::malloc(bytes), 0xFF, bytes));
}

struct Warp {
  std::barrier<> barrier{32};
  u64 values[32];
};

struct Block {
  Block(unsigned threads, size_t shared_bytes)
      : barrier(threads),
        warps((threads + 31) / 32),
        met(threads),
        shared(poisoned(shared_bytes)) {}
  ~Block() { std::free(shared); }
  std::barrier<> barrier;
  std::vector<Warp> warps;
  std::vector<unsigned> met;  // how many barriers each thread has passed
  char* shared;
};

inline thread_local Block* block;
inline thread_local unsigned thread;

// Threads are kept between launches, since starting one is slow under ThreadSanitizer.
struct Worker {
  Worker() {
    sem_init(&start, 0, 0), sem_init(&done, 0, 0);
    std::thread([this] {
      while (sem_wait(&start) == 0) job(), sem_post(&done);
    }).detach();
  }
  std::function<void()> job;
  sem_t start, done;
};

inline void launch(unsigned grid, dim3 shape, size_t shared_bytes, std::function<void()> kernel) {
  static std::deque<Worker> workers;
  const unsigned threads = shape.x * shape.y, at_once = std::min(grid, 2u);
  std::deque<Block> blocks;
  for (unsigned b = 0; b < grid; ++b) blocks.emplace_back(threads, shared_bytes);
  while (workers.size() < at_once * threads) workers.emplace_back();
  for (unsigned n = 0; n < at_once * threads; ++n) {
    workers[n].job = [&, n] {
      thread = n / at_once, threadIdx = {thread % shape.x, thread / shape.x}, blockDim = shape;
      for (unsigned b = n % at_once; b < grid; b += at_once) {
        block = &blocks[b], blockIdx = {b, 0};
        kernel();
        block->barrier.arrive_and_drop();
      }
    };
    sem_post(&workers[n].start);
  }
  for (unsigned n = 0; n < at_once * threads; ++n) sem_wait(&workers[n].done);
  for (const Block& each : blocks) {
    if (std::ranges::count(each.met, each.met[0]) != threads) fail("a barrier was divergent");
  }
}

}  // namespace standin

inline void __syncthreads() {
  ++standin::block->met[standin::thread];
  standin::block->barrier.arrive_and_wait();
}

inline standin::u64 __shfl_xor_sync(unsigned mask, standin::u64 x, unsigned distance) {
  if (mask != ~0u) standin::fail("only whole warps can shuffle");
  standin::Warp& warp = standin::block->warps[standin::thread / 32];
  warp.values[standin::thread % 32] = x;
  warp.barrier.arrive_and_wait();
  x = warp.values[standin::thread % 32 ^ distance];
  warp.barrier.arrive_and_wait();
  return x;
}

// Relaxed, as on the card: an atomic orders nothing else.
inline standin::u64 atomicAdd(standin::u64* word, standin::u64 x) {
  return __atomic_fetch_add(word, x, __ATOMIC_RELAXED);
}

inline standin::u64 atomicMax(standin::u64* word, standin::u64 x) {
  standin::u64 old = __atomic_load_n(word, __ATOMIC_RELAXED);
  while (old < x &&
         !__atomic_compare_exchange_n(word, &old, x, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
  return old;
}

using std::max;
using std::min;
inline int __popc(unsigned x) { return std::popcount(x); }
inline long long __double_as_longlong(double x) { return std::bit_cast<long long>(x); }
inline double __longlong_as_double(long long x) { return std::bit_cast<double>(x); }
inline double __drcp_rn(double x) { return 1 / x; }
#define cospi(x) cos(M_PI*(x))
