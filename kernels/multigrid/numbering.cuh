// Turns a list of counts into their running sums, so that each item knows where its own begin.
#pragma once

#include "state.cuh"

namespace gp::multigrid {

// The list has room for one more entry, which gets the total.
GP_FN void number(Hierarchy& h, u32* counts, u32 count, Step next) {
  h.numbering = {counts, count, next};
  h.go_to(kAddUp);
}

// The steps kAddUp and kNumber. A total that would overflow counts as a lack of memory.
GP_STAGE void run_numbering(Hierarchy& h, ThreadPool& pool) {
  const bool adds_up = h.step == kAddUp;
  u32* const counts = h.numbering.counts;
  double* const sums = h.partials.of[0];
  const u32 count = h.numbering.count, size = chunk_size(count), chunks = chunks_of(count);
  const auto work = [=](u32 chunk) {
    u64 sum = adds_up ? 0 : u64(sums[chunk]);
#pragma unroll 4
    for (u32 n = chunk * size, end = least(count, n + size); n < end; ++n) {
      const u32 own = counts[n];
      if (!adds_up) counts[n] = u32(sum);
      sum += own;
    }
    sums[chunk] = double(sum);
  };
  const auto then = [&] {
    if (!adds_up) return h.go_to(h.numbering.next);
    double total = 0;
#pragma unroll 4
    for (u32 chunk = 0; chunk < chunks; ++chunk) {
      const double own = sums[chunk];
      sums[chunk] = total;
      total += own;
    }
    counts[count] = u32(total);
    if (total >= kNone) h.taken += u64(16 * total) + h.bytes;
    h.go_to(kNumber);
  };
  pool.each(chunks, work, then, size / 8);
}

}  // namespace gp::multigrid
