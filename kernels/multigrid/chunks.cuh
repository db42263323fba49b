// The order of a sum, which is the same for every thread pool. The items are cut into chunks. In a
// chunk, item n goes to the running sum n % 32. Those are folded in halves, and the chunks' totals
// are then added up in the same way.
#pragma once

#include "../scalar.cuh"

namespace gp::multigrid {

constexpr u32 kMostChunks = 8192, kMostTerms = 3;

GP_FN u32 chunk_size(u32 count) {
  return 32 * greatest(4, (count / 32 + kMostChunks) / kMostChunks);
}
GP_FN u32 chunks_of(u32 count) { return (count + chunk_size(count) - 1) / chunk_size(count); }

struct Partials {
  double of[kMostTerms][kMostChunks];
};

}  // namespace gp::multigrid
