// The dense reduction of the samples in the screen's queue.
#include "../batch.cuh"
#include "lockstep.cuh"
#include "waves.cuh"

namespace gp {

// The values of those of the first Count bonds that conduct.
template <class Rng, u32 Count>
GP_FN void draw_values(const Stream& s, const Sample<u32>& sample, u32 cell, u32 bonds,
                       double (&g)[Count]) {
#pragma unroll
  for (u32 k = 0; k < Count; ++k) g[k] = 0;
#pragma unroll 1
  for (bonds &= (1 << Count) - 1; bonds; bonds &= bonds - 1) {
    const u32 own = lowest_bit(bonds);
    const double value = s.disorder == kUnit ? 1 : bond_value<Rng>(s, sample, cell, own);
#pragma unroll
    for (u32 k = 0; k < Count; ++k) g[k] = k == own ? value : g[k];
  }
}

template <class Work>
GP_FN void with_generator(const Stream& s, Work work) {
  s.threefry ? work(Threefry{}) : work(Philox{});
}

}  // namespace gp

// Four blocks would make it spill from sm_100 on. Before that, it leaves room for four anyway.
extern "C" __global__ void __launch_bounds__(256, 3)
    dense_samples(gp::Batch batch, gp::Steps steps, double* scratch) {
  using namespace gp;
  const Stream& s = batch.s;
  const auto fill = [&](u64 n, u32 i, u32 j, double (&g)[3]) {
    const Sample<u32> sample = sample_of(batch.found[n], batch.high);
    with_generator(s, [&](auto rng) {
      using Rng = decltype(rng);
      draw_values<Rng>(s, sample, cell_at(i, j),
                       triangle_bonds<Rng, true>(s, sample, cell_at(i, j)), g);
    });
  };
  reduce_rows(steps, scratch, fill,
              [&](u64 n, u32 k, double g) { batch.row(n)[k] = g < kLeak ? 0 : g; });
}

extern "C" __global__ void __launch_bounds__(128)
    fill_dense_samples(gp::Batch batch, gp::Wave wave, double* scratch, gp::u64 begin,
                       gp::u32 cells) {
  using namespace gp;
  const Stream& s = batch.s;
  fill_wave(wave, scratch, begin, cells, [&](u64 n, u32 i, u32 j, u32 count, double (&g)[2]) {
    const Sample<u32> sample = sample_of(batch.found[n], batch.high);
    with_generator(s, [&](auto rng) {
      using Rng = decltype(rng);
      const u32 bonds = rectangle_bonds<Rng>(s, sample, i, j) & ((1 << count) - 1);
      draw_values<Rng>(s, sample, cell_at(i, j), bonds, g);
    });
  });
}
