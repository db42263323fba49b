// The arithmetic of dense fronts. Each entry gets its terms in the same order, however the work is
// cut into tiles and shared among lanes. So the GPU and every processor give the same bits.
#pragma once

#include "arena.cuh"

namespace gp {

struct Matrix {
  double* entries;  // row by row
  u32 stride;       // the doubles of a row, which are a whole number of tiles

  GP_FN double* row(u32 n) const { return entries + u64(n) * stride; }

  // For Rows rows from `first` on, and for each earlier row k from `begin` to `end`, adds row k
  // times its entry in the column of that row. This is done in the whole tiles that have the
  // columns `first` to `size`.
  template <u32 Rows>
  GP_FN void add_products(u32 first, u32 begin, u32 end, u32 size) const {
    constexpr u32 kWidth = warp::kTileColumns, kParts = kWidth / warp::kRealColumns;
    if (begin >= end) return;
    warp::share(first / kWidth, (size + kWidth - 1) / kWidth, [&](auto tile) GP_INLINE {
      double* const out = row(first) + tile * kWidth;
      const double *in = row(begin) + tile * kWidth, *factors = row(begin) + first;
      warp::Real sums[Rows][kParts];
      const auto each = [&](auto visit) GP_INLINE {
#pragma unroll
        for (u32 r = 0; r < Rows; ++r) {
#pragma unroll
          for (u32 p = 0; p < kParts; ++p) visit(r, p * warp::kRealColumns, sums[r][p]);
        }
      };
      each([&](u64 r, u32 at, warp::Real& sum)
               GP_INLINE { sum = warp::load(out + r * stride + at); });
#pragma unroll 1
      for (u32 k = begin; k < end; ++k, in += stride, factors += stride) {
        each([&](u64 r, u32 at, warp::Real& sum)
                 GP_INLINE { sum += factors[r] * warp::load(in + at); });
      }
      each([&](u64 r, u32 at, warp::Real& sum)
               GP_INLINE { warp::store(out + r * stride + at, sum); });
    });
    warp::meet();
  }
};

// The sum of term(n) over the whole groups of four that have the numbers `from` to `to`.
template <class Term>
GP_FN double sum_by_fours(u32 from, u32 to, Term term) {
  double sums[4] = {0, 0, 0, 0};
#pragma unroll 1
  for (u64 n = from / 4 * 4; n < to; n += 4) {
#pragma unroll
    for (u32 k = 0; k < 4; ++k) sums[k] += term(n + k);
  }
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

}  // namespace gp
