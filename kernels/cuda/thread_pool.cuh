// The thread blocks that work on one sample of the multigrid. cpu/thread_pool.hpp gives the
// same names to the threads of the host.
//
// On a GPU a sample has one block that leads. It does all small steps itself, and after each step
// it notes what comes next. Before a large step it pauses. A launch that **spreads** then does that
// step's work with many blocks, and the next launch of the leader goes on from there.
#pragma once

#include "../multigrid/chunks.cuh"

namespace gp::multigrid {

using Count = int;  // an index that an offset may take below 0

constexpr u32 kPoolThreads = 256;  // of a block
constexpr u32 kRun = 1;            // the pixels of a line that are one item
constexpr bool kEvensLoops = false, kSpecialises = false;

// Or the compiler would keep an address in registers for each array and each offset.
GP_FN Count as_one_index(Count sum) {
  asm("" : "+r"(sum));
  return sum;
}

GP_FN void add_if(bool wanted, float* to, float x) {
  if (wanted) *to += x;
}

struct ThreadPool {
  Partials* partials;
  u64 small;     // the greatest cost of a step that the leader does alone
  bool spreads;  // whether this launch does
  bool resumes;  // whether the work of the next step has been done by such a launch
  bool pauses = false;
  u64 spent = 0;  // the cost of the leader's steps in this launch

  // One thread does `then`. The others see what it has written.
  template <class Then>
  GP_FN void alone(Then then) {
    __syncthreads();
    if (threadIdx.x == 0) then();
    __syncthreads();
  }

  // work(n) for each n below the count, in any order, and then `then` alone. An item costs about so
  // many times as much as a site of a stencil.
  template <class Work, class Then>
  GP_FN void each(u32 count, Work work, Then then, u32 cost = 1) {
    if (takes_part(count, cost)) {
#pragma unroll 1
      for (u32 n = thread(); n < count; n += threads()) work(n);
    }
    if (!spreads && !pauses) alone(then);
  }

  // Calls work(n, terms) for each item, which may set its terms, and at last then(their sums).
  template <u32 Terms, class Work, class Then>
  GP_FN void sum(u32 count, Work work, Then then, u32 cost = 1) {
    const u32 size = chunk_size(count), chunks = chunks_of(count);
    double sums[Terms] = {};  // or they would keep their registers through all other steps
    if (takes_part(count, cost)) {
#pragma unroll 1
      for (u32 chunk = thread() / 32; chunk < chunks; chunk += threads() / 32) {
        add_up(chunk * size, least(count, (chunk + 1) * size), work, sums);
#pragma unroll
        for (u32 t = 0; t < Terms; ++t) {
          if (threadIdx.x % 32 == 0) partials->of[t][chunk] = sums[t];
        }
      }
    }
    if (spreads || pauses) return;
    __syncthreads();
    const auto of_a_chunk = [&](u32 chunk, double (&terms)[Terms]) {
#pragma unroll
      for (u32 t = 0; t < Terms; ++t) terms[t] = partials->of[t][chunk];
    };
    if (threadIdx.x < 32) add_up(0, chunks, of_a_chunk, sums);
    if (threadIdx.x == 0) then(sums);
    __syncthreads();
  }

 private:
  GP_FN u32 thread() const {
    return spreads ? blockIdx.y * kPoolThreads + threadIdx.x : afresh(threadIdx.x);
  }
  GP_FN u32 threads() const { return spreads ? gridDim.y * kPoolThreads : kPoolThreads; }

  GP_FN bool takes_part(u32 count, u32 cost) {
    if (spreads) return true;
    const bool is_done = resumes;
    resumes = false;
    pauses = !is_done && u64(count) * cost > small;
    spent += 4 * kPoolThreads + (is_done || pauses ? 0 : u64(count) * cost);
    return !is_done && !pauses;
  }

  // One warp's work. Its first lane gets the sums.
  template <u32 Terms, class Work>
  static GP_FN void add_up(u32 begin, u32 end, Work work, double (&sums)[Terms]) {
#pragma unroll
    for (u32 t = 0; t < Terms; ++t) sums[t] = 0;
#pragma unroll 1
    for (u32 n = begin + threadIdx.x % 32; n < end; n += 32) {
      asm volatile("" ::: "memory");  // or all that the work reads would be kept in registers
      double terms[Terms] = {};
      work(n, terms);
#pragma unroll
      for (u32 t = 0; t < Terms; ++t) sums[t] += terms[t];
    }
#pragma unroll 1
    for (u32 half = 16; half; half /= 2) {
#pragma unroll
      for (u32 t = 0; t < Terms; ++t) sums[t] += __shfl_xor_sync(0xFFFFFFFF, sums[t], half);
    }
  }
};

}  // namespace gp::multigrid
