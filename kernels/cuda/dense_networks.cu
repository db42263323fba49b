// The dense reduction of a user's own networks.
#include "layout.cuh"
#include "lockstep.cuh"

// A scaled conductance below `leak` is that of the clamp alone, and becomes 0.
extern "C" __global__ void __launch_bounds__(256, 4)
    reduce_networks(gp::Steps steps, double* scratch, double* out, const double* g,
                    gp::Layout layout, const double* scale, double leak) {
  using namespace gp;
  const auto fill = [&](u64 n, u32 i, u32 j, double (&bond)[3]) {
    layout.network(g, n, scale[n]).fill(i, j, bond);
  };
  const auto finish = [&](u64 n, u32 k, double pair) {
    out[3 * n + k] = pair < leak ? 0 : pair * reciprocal(scale[n]);
  };
  reduce_rows(steps, scratch, fill, finish);
}
