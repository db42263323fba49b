// The dense reduction of the samples in the screen's queue.
#include "../lattice.cuh"
#include "lockstep.cuh"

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
