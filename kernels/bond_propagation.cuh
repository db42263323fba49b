// The dense reduction of a rectangle: Frank and Lobb's bond propagation.
//
// The sites next to the first bar are removed one by one, from the lowest row upwards. Each leaves
// a diagonal bond across a square. Equations 3.1 and 3.2 move that diagonal one square up and to
// the right, until it reaches the top row or the second bar. All diagonals of one column that are
// in the same row move together. The clamps are those of star_triangle.cuh.
#pragma once

#include "outline.cuh"
#include "star_triangle.cuh"

namespace gp {

// R is a double, or a vector with one sample in each lane.
template <class R>
struct Grid {
  R* cells;  // each row has its bonds along the current, and then those to the row above
  Outline outline;

  GP_FN R* along(u32 j) const { return cells + 2ull * j * outline.length; }
  GP_FN R* across(u32 j) const { return along(j) + outline.length; }

  // Once all columns are removed, only bonds from bar to bar are left.
  GP_FN R conductance() const {
    R sum{};
    for (u32 j = 0; j < outline.height; ++j) sum += along(j)[outline.length - 1];
    return sum;
  }
};

// What a move leaves at a site: its new bonds down, right and up, and the next diagonal.
template <class R>
struct Moved {
  R below, along, above, diagonal;
};

// The diagonal d makes a triangle with a site's bonds down and left. The latter is b, and t is
// their `pair_sum`. The site's other bonds are `right` and s. There is one division.
template <class R>
GP_FN Moved<R> move_diagonal(R b, R d, R t, Arm<R> right, R s) {
  const R x = d * right.s, total = fused(right.g, fused(d, s, t), x);
  // The numerators do not wait for the division.
  const R inverse = reciprocal(total * b), sb = s * b, floor = R{} + kWeakest;
  return {cap(t * total * inverse, kStrongest),
          cap(fused(t * b * right.s, inverse, floor), kStrongest),
          fused(t * right.g * sb, inverse, floor), fused(x * sb, inverse, floor)};
}

// One row, while one column is being removed. Its arrays are indexed by the column of a site.
template <class R>
struct Row {
  R *below, *along, *above;  // a site's bonds down, right and up
  R* diagonals;              // the one that has come to each site, and then the one that leaves it
  R* next_to_bar;            // the bond from the removed site's upper neighbour to the bar, if any
  u32 column, last;          // the removed site, and the last site that has a diagonal
  R beyond;                  // the bond to the right of that one

  // `held` has room for as many diagonals as the grid has rows. Each keeps its place in it.
  GP_FN Row(Grid<R> grid, R* held, u32 column, u32 j)
      : below(grid.across(j ? j - 1 : 0)),
        along(grid.along(j)),
        above(grid.across(j)),
        diagonals(held + (grid.outline.height - 1 - j) - column),
        next_to_bar(j + 1 < grid.outline.height ? grid.along(j + 1) + column - 1 : nullptr),
        column(column),
        last(least(column + j, grid.outline.length - 1)),
        beyond(along[last]) {
    if (column + j > last) beyond += diagonals[last + 1];  // it has reached the second bar
  }

  // The bond to the right of a site, once the next site's triangle has become a star (3.1).
  GP_FN Arm<R> right_of(u32 i) const {
    if (i == last) return {R{} + 1, beyond};
    return {below[i + 1], pair_sum(below[i + 1], along[i], diagonals[i + 1])};
  }

  // Equation 3.2 for the site next to the bar.
  GP_FN void remove_site(Arm<R> right) const {
    const R to_bar = along[column - 1], s = above[column], floor = R{} + kWeakest;
    const R inverse = reciprocal(fused(right.g, to_bar + s, right.s)), share = right.s * inverse;
    along[column] = fused(share, to_bar, floor);
    diagonals[column] = fused(share, s, floor);
    if (next_to_bar) *next_to_bar += to_bar * (right.g * inverse) * s;
  }

  GP_FN void store(u64 i, Moved<R> moved) const {
    below[i] = moved.below;
    along[i] = moved.along;
    above[i] = moved.above;
    diagonals[i] = moved.diagonal;
  }

  // Moves the diagonals from the site i on, one after the other. `left` is the bond that the site
  // had to its left when the row was begun.
  GP_FN void move_in_turn(u64 i, R left) const {
    R d = diagonals[i], t = pair_sum(below[i], left, d);
    for (; i < last; ++i) {
      const R next_left = along[i], next_below = below[i + 1], next_d = diagonals[i + 1];
      const R next_t = pair_sum(next_below, next_left, next_d);
      store(i, move_diagonal(left, d, t, {next_below, next_t}, above[i]));
      left = next_left;
      d = next_d;
      t = next_t;
    }
    store(i, move_diagonal(left, d, t, right_of(last), above[i]));
  }

  // All of the row's work, by one thread.
  GP_FN void advance() const {
    const R left = along[column];
    remove_site(right_of(column));
    if (column < last) move_in_turn(column + 1, left);
  }
};

// Neighbouring columns, which follow each other up the rectangle a row apart. That keeps the rows
// in the cache. In one tick each of them does a row. The next band may do its tick n once this one
// has done its tick n + columns.
struct Band {
  u32 first, columns;

  static GP_FN Band numbered(u32 number, u32 columns, Outline outline) {
    const u32 first = 1 + number * columns;
    return {first, least(columns, outline.length - first)};
  }

  GP_FN u32 ticks(Outline outline) const { return outline.height + columns - 1; }

  // `held` has room for the diagonals of all its columns. advance(row) does a row's work.
  template <class R, class Advance>
  GP_FN void tick(Grid<R> grid, R* held, u32 number, Advance advance) const {
    const u32 height = grid.outline.height;
#pragma unroll 1
    for (u32 k = number < height ? 0 : number - height + 1; k < least(columns, number + 1); ++k) {
      advance(Row<R>(grid, held + u64(k) * height, first + k, number - k));
    }
  }
};

}  // namespace gp
