// The connected samples in the screen's queue: their conductances, and their tallies.
#include "../tally.cuh"
#include "lockstep.cuh"
#include "rows.cuh"

namespace gp {

template <class Rng>
GP_FN void draw_values(const Stream& s, const Sample<u32>& sample, u32 i, u32 j, double (&g)[3]) {
  const u32 bonds = any_bonds<Rng, true>(s, sample, i, j);
  g[0] = g[1] = g[2] = 0;
#pragma unroll 1
  for (u32 k = 0; k < 3; ++k) {
    const bool bar = s.bars.hold_or_lead(i, j, k);
    if (!bar && !(bonds >> k & 1)) continue;
    const double value = bar                   ? kStrongest
                         : s.disorder == kUnit ? 1
                                               : bond_value<Rng>(s, sample, cell_at(i, j), k);
    g[0] = k == 0 ? value : g[0], g[1] = k == 1 ? value : g[1], g[2] = k == 2 ? value : g[2];
  }
}

}  // namespace gp

// Four blocks would make it spill from sm_100 on. Before that, it leaves room for four anyway.
extern "C" __global__ void __launch_bounds__(256, 3)
    reduce_samples(gp::Steps steps, double* scratch, double* out, gp::Stream s, gp::u32 high,
                   const gp::Found* queue) {
  using namespace gp;
  const auto fill = [&](u64 n, u32 i, u32 j, double (&g)[3]) {
    const Sample<u32> sample = sample_of(queue[n], high);
    s.threefry ? draw_values<Threefry>(s, sample, i, j, g)
               : draw_values<Philox>(s, sample, i, j, g);
  };
  const auto finish = [&](u64 n, u32 k, double g) {
    out[3 * n + k] = (queue[n].links & s.pairs) >> k & 1 && g >= kLeak ? g : 0;
  };
  reduce_rows(steps, scratch, fill, finish);
}

extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_samples(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                          double* out, gp::Stream s, gp::u32 high, const gp::Found* queue) {
  using namespace gp;
  reduce_in_arenas(
      rows, arenas, board, tasks, [&](u32 n) { return Drawn{s, queue + n, high}; },
      [&](u64 n, u32 k, double g) {
        out[3 * n + k] = (queue[n].links & s.pairs) >> k & 1 ? g : 0;
      });
}

// Each entry of the queue names one pair of a sample.
extern "C" __global__ void __launch_bounds__(128, gp::kSparseBlocks)
    reduce_sparse_anatomies(gp::Rows rows, char* arenas, gp::u32* board, const gp::u32* tasks,
                            double* out, gp::Stream s, gp::u32 high, const gp::Found* queue,
                            gp::u32 with_currents) {
  using namespace gp;
  reduce_in_arenas<kResults>(
      rows, arenas, board, tasks,
      [&](u32 n) { return Dissected{{s, queue + n, high}, with_currents}; },
      [&](u64 n, u32 k, double x) { out[kResults * n + k] = x; });
}

// Puts the results that the host has computed among those of the card.
extern "C" __global__ void __launch_bounds__(128)
    place_conductances(double* out, const gp::u32* samples, const double* g, gp::u32 count,
                       gp::u32 width) {
  const gp::u64 n = blockIdx.x * blockDim.x + threadIdx.x;
  for (gp::u32 k = 0; k < width && n < count; ++k) {
    out[gp::u64(width) * samples[n] + k] = g[width * n + k];
  }
}

// The sums are integers, so the order of the atomic additions changes no bit. There are several
// copies of the tallies, since additions to one word would wait for each other.
extern "C" __global__ void __launch_bounds__(128)
    tally_samples(const gp::Found* queue, const double* g, gp::u32 count, gp::u32 low,
                  gp::u32 pairs, gp::u64* words, const gp::u32* edges, gp::u32 rows,
                  gp::u32 copies) {
  using namespace gp;
  const u32 n = blockIdx.x * blockDim.x + threadIdx.x;
  if (n >= count) return;
  const Tallies tallies{words + u64(n % copies) * rows * kTallyWords, edges, rows};
  u64* const tally = tallies.of(queue[n].low - low);
  add_sample(queue[n].links, pairs, g + 3ull * n,
             [&](u32 word, u64 x) { atomicAdd(tally + word, x); });
}
