// The threads that work on one sample of the multigrid. On the host they are some threads with
// their SIMD lanes. cuda/thread_pool.cuh gives the same names to the blocks of a GPU, and says
// what each must do.
#pragma once

#include <atomic>
#include <chrono>
#include <thread>
#include <vector>

#include "../multigrid/chunks.cuh"
#include "call.hpp"
#include "lanes.hpp"

// Before a loop whose turns may run in lanes. Clang has to check that itself: with `assume_safety`
// it lets the lanes share a turn's own small arrays, and gives wrong numbers.
#ifdef __clang__
#define GP_INDEPENDENT _Pragma("clang loop vectorize(enable)")
#else
#define GP_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace gp::multigrid {

using Count = long long;  // with a sign, so that the compiler knows that no index wraps round

constexpr u32 kRun = 256;  // the pixels of a line that are one item

// A processor goes through at least so many of a node's links, since the end of a loop whose length
// varies costs more than some idle turns.
constexpr bool kEvensLoops = true;

// It has steps of their own for plain stencils, since it counts instructions, and a GPU bytes.
constexpr bool kSpecialises = true;

GP_FN Count as_one_index(Count sum) { return sum; }

GP_FN void add_if(bool wanted, float* to, float x) {
  float unused = 0;
  float* const places[2] = {&unused, to};
  *places[wanted] += x;
}

// While it lasts, this thread takes subnormal numbers for 0, as a GPU does. They would be slow.
class Flushing {
 public:
#if defined(__SSE2__)
  Flushing() : before_(_mm_getcsr()) { _mm_setcsr(before_ | 0x8040); }
  ~Flushing() { _mm_setcsr(before_); }
#elif defined(__aarch64__)
  Flushing() {
    asm volatile("mrs %0, fpcr" : "=r"(before_));
    asm volatile("msr fpcr, %0" : : "r"(before_ | 1 << 24));
  }
  ~Flushing() { asm volatile("msr fpcr, %0" : : "r"(before_)); }
#endif

 private:
  u64 before_ = 0;
};

class ThreadPool {
 public:
  Partials* partials = nullptr;

  ThreadPool(u32 threads, Stop stop) : threads_(threads), stop_(stop) {}
  ~ThreadPool() {
    ending_ = true;
    for (std::thread& helper : helpers_) helper.join();
  }

  template <class Then>
  GP_FN void alone(Then then) {
    then();
  }

  template <class Work, class Then>
  GP_FN void each(u32 count, Work work, Then then, u32 cost = 1) {
    const auto of_a_run = [&](Count begin, Count end) GP_FLAT {
      const Work own = work;
      GP_INDEPENDENT for (Count n = begin; n < end; ++n) own(n);
    };
    share(count, cost, of_a_run);
    then();
  }

  template <u32 Terms, class Work, class Then>
  GP_FN void sum(u32 count, Work work, Then then, u32 cost = 1) {
    const Count size = chunk_size(count), chunks = chunks_of(count);
    const auto of_a_run = [&](Count first, Count last) GP_FLAT {
      for (Count chunk = first; chunk < last; ++chunk) {
        double sums[Terms];
        add_up(chunk * size, std::min<Count>(count, (chunk + 1) * size), work, sums);
        for (u32 t = 0; t < Terms; ++t) partials->of[t][chunk] = sums[t];
      }
    };
    share(chunks, cost * size, of_a_run);
    double totals[Terms];
    const auto of_a_chunk = [&](Count chunk, double (&terms)[Terms]) {
      for (u32 t = 0; t < Terms; ++t) terms[t] = partials->of[t][chunk];
    };
    add_up(0, chunks, of_a_chunk, totals);
    then(totals);
  }

 private:
  static constexpr Count kPieceCost = 1 << 15;  // about 30 microseconds

  template <u32 Terms, class Work>
  static GP_FN void add_up(Count begin, Count end, const Work work, double (&sums)[Terms]) {
    alignas(64) double lanes[Terms][32] = {};
    const auto add = [&](Count n, Count lane) GP_INLINE {
      double terms[Terms] = {};
      work(n, terms);
      GP_UNROLL for (u32 t = 0; t < Terms; ++t) lanes[t][lane] += terms[t];
    };
    for (; begin < end; begin += 32) {
      const Count used = std::min<Count>(32, end - begin);
      GP_INDEPENDENT for (Count lane = 0; lane < used; ++lane) add(begin + lane, lane);
    }
    for (u32 t = 0; t < Terms; ++t) {
      GP_UNROLL for (u32 step = 0; step < 5; ++step) {
        const u32 half = 16 >> step;
        for (u32 lane = 0; lane < half; ++lane) lanes[t][lane] += lanes[t][lane + half];
      }
      sums[t] = lanes[t][0];
    }
  }

  // run(begin, end) for pieces of the items. Whoever is free takes the next piece.
  template <class Run>
  GP_FN void share(Count count, Count cost, const Run& run) {
    if (count * cost < 2 * kPieceCost) return run(0, count);
    const auto call = [](const void* own, Count begin, Count end) {
      (*static_cast<const Run*>(own))(begin, end);
    };
    const Count even = count / (8 * threads_), least_piece = kPieceCost / cost + 1;
    share_out({call, &run, count, std::min(32 * least_piece, std::max(least_piece, even))});
  }

  struct Job {
    void (*call)(const void*, Count, Count);
    const void* run;
    Count count, piece;
  };

  void share_out(const Job& job) {
    const Count pieces = (job.count + job.piece - 1) / job.piece;
    while (Count(helpers_.size()) + 1 < std::min<Count>(threads_, pieces))
      helpers_.emplace_back([this] { help(); });
    job_ = job;
    pieces_ = pieces;
    unfinished_ = pieces;
    untaken_ = pieces;
    while (take_a_piece()) continue;
    while (unfinished_) std::this_thread::yield();
    stop_.check();
  }

  // The job cannot change while one of its pieces is unfinished.
  bool take_a_piece() {
    Count left = untaken_;
    while (left && !untaken_.compare_exchange_weak(left, left - 1)) continue;
    if (!left) return false;
    const Count begin = (pieces_ - left) * job_.piece;
    if (!stop_.is_set()) job_.call(job_.run, begin, std::min(job_.count, begin + job_.piece));
    --unfinished_;
    return true;
  }

  void help() {
    const Flushing flushing;
    for (u32 idle = 0; !ending_; ++idle) {
      if (take_a_piece()) {
        idle = 0;
      } else if (idle < 20'000) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(50));
      }
    }
  }

  const u32 threads_;
  const Stop stop_;
  const Flushing flushing_;
  std::vector<std::thread> helpers_;
  Job job_{};
  Count pieces_ = 0;
  std::atomic<Count> untaken_{0}, unfinished_{0};
  std::atomic<bool> ending_{false};
};

}  // namespace gp::multigrid
