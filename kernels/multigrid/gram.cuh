// What the solves of one sample give together, from which gpu_perc/reductions/kron.py finds the
// conductances between all its terminals.
#pragma once

#include "state.cuh"

namespace gp::multigrid {

// Three square matrices and a row, with an entry for each terminal along each side.
class Gram {
 public:
  GP_FN explicit Gram(const Hierarchy& h) : h_(h), size_(h.terminals) {}

  GP_FN void begin() const {
#pragma unroll 1
    for (u32 n = 0; n < size_ * size_; ++n) {
      h_.gram[n] = h_.gram[size_ * size_ + n] = 0;
      h_.gram[2 * size_ * size_ + n] = h_.touches(n / size_, n % size_);
      gap(n % size_) = 0;
    }
  }

  // The sum over the bonds of g times the drops of two solves, and a bound on its rounding error.
  GP_FN void add(u32 a, u32 b, double power, double rounding) const {
    double *const powers = h_.gram, *const roundings = powers + size_ * size_;
    powers[a * size_ + b] = powers[b * size_ + a] += power;
    roundings[a * size_ + b] = roundings[b * size_ + a] += rounding;
  }

  // The error of one solve's potentials dissipates at most this.
  GP_FN double& gap(u32 solve) const { return h_.gram[3 * size_ * size_ + solve]; }

 private:
  const Hierarchy& h_;
  const u32 size_;
};

}  // namespace gp::multigrid
