// The star-triangle reduction in lockstep: a sample in each row of a thread block.
//
// Cell (i, j) is stored at d (d + 1) / 2 + i, with d = i + j. That does not depend on the side, and
// neighbouring threads read and write neighbouring words. Each step reads one buffer and writes the
// other, so it needs one barrier.
#pragma once

#include "../star_triangle.cuh"

namespace gp {

// What one launch does. A large triangle takes several, so that each stays short.
struct Steps {
  u64 first;       // the sample of the grid's first row
  u32 count;       // the rows in use
  u32 size;        // L
  u32 from, to;    // the side before and after
  u32 in_shared;   // else each row has its place in `scratch`
  u32 row_words;   // 4 + 3 L (L + 1): the arms of the corners, then two buffers
  u32 fills;       // whether it begins by filling the first buffer
  u32 begin, end;  // the cells or stars that it takes of each step, if one step is too long
};

GP_FN u32 triangular(u32 n) { return n * (n + 1) / 2; }

// The root is a float's, and may be off by one.
GP_FN u32 diagonal_of(u32 place) {
  const u32 d = u32(sqrtf(2.0f * place));
  return d - (triangular(d) > place);
}

// Equation 3.3: the arm of a cell outside the triangle is `outside()`.
GP_FN Arm<double> arm_of(const double* g, u32 plane, u32 place, u32 k, bool inside) {
  double bond[3] = {0, 0, 0};
  if (inside) {
    bond[0] = g[place];
    bond[1] = g[plane + place];
    bond[2] = g[2 * plane + place];
  }
  return {inside ? bond[k] : 1, pair_sum(bond[0], bond[1], bond[2])};
}

GP_FN void step(const double* g, double* next, u32 plane, u32 side, u32 begin, u32 end) {
  end = least(end, triangular(side + 1));
#pragma unroll 1
  for (u32 star = begin + threadIdx.x; star < end; star += blockDim.x) {
    const u32 d = diagonal_of(star), i = star - triangular(d);
    const bool a = i < d, b = i > 0, c = d < side;
    double facing_a, facing_b, facing_c;
    star_to_triangle(arm_of(g, plane, star - d, 0, a), arm_of(g, plane, star - d - 1, 1, b),
                     arm_of(g, plane, star, 2, c), facing_a, facing_b, facing_c);
    if (b && c) next[star - d - 1] = facing_a;
    if (a && c) next[plane + star - d] = facing_b;
    if (a && b) next[2 * plane + star - 2 * d] = facing_c;
  }
}

// fill(sample, i, j, g) gives a cell's bonds, and finish(sample, k, g) takes a pair's conductance.
template <class Fill, class Finish>
GP_FN void reduce_row(Steps steps, u32 row, double* corner, Fill fill, Finish finish) {
  // A row without a sample still has to meet the barriers.
  const bool used = row < steps.count;
  const u32 plane = triangular(steps.size), x = threadIdx.x;
  double* const buffers = corner + 4;
  if (used && steps.fills) {
    if (x < 3) corner[x] = 0;
#pragma unroll 1
    for (u32 place = steps.begin + x; place < least(steps.end, plane); place += blockDim.x) {
      const u32 d = diagonal_of(place), i = place - triangular(d);
      double g[3];
      fill(steps.first + row, i, d - i, g);
      for (u32 k = 0; k < 3; ++k) buffers[k * plane + place] = clamped(g[k]);
    }
  }
#pragma unroll 1
  for (u32 side = steps.from; side > steps.to; --side) {
    __syncthreads();
    if (!used) continue;
    const u32 turn = (steps.size - side) % 2;
    const double* const g = buffers + 3 * plane * turn;
    if (x < 3 && steps.begin == 0) {
      const u32 place = pick(x, triangular(side - 1), triangular(side) - 1, 0u);
      const double sum = pair_sum(g[place], g[plane + place], g[2 * plane + place]);
      corner[x] += resistance(Arm<double>{g[x * plane + place], sum});
    }
    if (side > 1) step(g, buffers + 3 * plane * (1 - turn), plane, side, steps.begin, steps.end);
  }
  __syncthreads();
  if (used && steps.to == 0 && x < 3) {
    finish(steps.first + row, x, reciprocal(corner[x] + corner[(x + 1) % 3]));  // equation 3.4
  }
}

// The two calls are compiled apart, so each knows which memory it addresses.
template <class Fill, class Finish>
GP_FN void reduce_rows(Steps steps, double* scratch, Fill fill, Finish finish) {
  extern __shared__ double shared[];
  const u32 row = blockIdx.x * blockDim.y + threadIdx.y;
  if (steps.in_shared) {
    reduce_row(steps, row, shared + threadIdx.y * steps.row_words, fill, finish);
  } else {
    reduce_row(steps, row, scratch + u64(row < steps.count ? row : 0) * steps.row_words, fill,
               finish);
  }
}

}  // namespace gp
