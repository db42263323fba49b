// From the mesh of k terminals to the conductance of each pair, while the others float.
//
// That is the bond which is left when all other terminals are eliminated. The pairs share this work
// by halving. Those within a set of terminals lie within one of its halves, or across the two.
// Those across two sets lie across a half of each. Each such part gets a copy of the mesh before
// it, and eliminates the terminals that it does not need. So all pairs take about 2 k**3 products,
// and nothing is subtracted.
//
// The record of the root front describes each copy in turn, so that fronts.cuh eliminates it.
#pragma once

#include "fronts.cuh"

namespace gp {

// The pairs across two runs of terminals, or within the first if the second is empty.
struct Half {
  u64 matrix;  // as in a Front
  u32 stride;
  u32 pivots;    // the rows of that matrix before those of the two runs
  u32 first[2];  // of each run, as the number of a node
  u32 count[2];
  u32 from[2];  // where each run begins among those of the Half before
  u32 parts;    // how many of its four have been begun

  GP_FN u32 kept() const { return count[0] + count[1]; }

  // Of this row of its matrix: its place among the runs of the Half before.
  GP_FN u32 origin(u32 row) const {
    if (row >= pivots + count[0]) return from[1] + row - pivots - count[0];
    if (row >= pivots) return from[0] + row - pivots;
    if (row < from[0]) return row;
    return row + count[0] < from[1] ? row + count[0] : row + kept();
  }
};

constexpr u32 kMostHalves = 32;

class Halving : OpenFront {
 public:
  // `out` gets the conductance of each pair and then its bond in the mesh. The pairs are those of
  // the first terminal, then the others of the second, and so on.
  GP_FN Halving(Arena& a, double* out, u64 pairs)
      : OpenFront(a),
        halves_(a.at<Half>(a.ends.halves)),
        terminals_(a.mesh.terminals),
        out_(out),
        pairs_(pairs) {}

  GP_STAGE void give_mesh() const {
    const auto work = [&](u32 begin, u32 end) {
#pragma unroll 1
      for (u32 r = begin; r < end; ++r) {
        warp::share(r + 1, size_, [&](u32 c) { out_[pairs_ + pair(r, c)] = matrix_.row(r)[c]; });
      }
    };
    const auto then = [&] {
      halves_[a_.ends.depth = 1] = {0, matrix_.stride, 0, {0, 0}, {size_, 0}, {0, 0}, 0};
      a_.stage = kHalve;
    };
    a_.next_piece(size_, work, then, rows_a_piece());
  }

  // One lane's work, when the present Half has only its runs left. It begins the next, and returns
  // false if there is none. The root front then has `free` pivots.
  GP_STAGE bool go_on(u32 free) const {
    u32& depth = a_.ends.depth;
    if (const Half& own = halves_[depth]; own.count[0] == 1) {
      if (own.count[1] == 1) {
        out_[pair(own.first[0], own.first[1])] = matrix_.row(own.pivots)[own.pivots + 1];
        --depth;
      }
    }
#pragma unroll 1
    while (depth && !next_part(halves_[depth], halves_[depth + 1])) --depth;
    if (!depth) return describe(0, free, terminals_ - free), false;
    const Half& before = halves_[depth];
    Half& part = halves_[++depth];
    Front whole{};
    whole.end = before.pivots + before.kept();
    part.matrix = before.matrix + whole.doubles();
    part.pivots = before.kept() - part.kept();
    describe(part.matrix, part.pivots, part.kept());
    part.stride = front_.stride();
    a_.stage = kCopyHalf;
    return true;
  }

  GP_STAGE void copy() const {
    const Half &own = halves_[a_.ends.depth], &before = halves_[a_.ends.depth - 1];
    const double* const from =
        a_.at<double>(tree_.matrices) + before.matrix + u64(before.pivots) * (before.stride + 1);
    const u64 stride = before.stride;
    const auto work = [&](u32 begin, u32 end) {
      double* const first = matrix_.row(begin);
      warp::share(0, (end - begin) * matrix_.stride, [&](auto n) { first[n] = 0; });
      warp::meet();
#pragma unroll 1
      for (u32 r = begin; r < least(end, size_); ++r) {
        const u32 one = own.origin(r);
        warp::share(r + 1, size_, [&](u32 c) {
          const u32 other = own.origin(c);
          matrix_.row(r)[c] = from[least(one, other) * stride + greatest(one, other)];
        });
      }
    };
    a_.next_piece(front_.rows(), work, [&] { a_.stage = kEliminate; }, rows_a_piece());
  }

 private:
  // Of two nodes.
  GP_FN u64 pair(u32 first, u32 second) const {
    const u32* const sites = a_.at<u32>(a_.search.sites);
    const u64 low = least(sites[first], sites[second]),
              high = greatest(sites[first], sites[second]);
    return low * (2 * terminals_ - low - 1) / 2 + high - low - 1;
  }

  GP_FN void describe(u64 matrix, u32 pivots, u32 border) const {
    Front& root = *a_.at<Front>(tree_.fronts);
    root.matrix = matrix;
    root.end = root.first + pivots;
    root.border = border;
    tree_.panel = 0;
  }

  // Returns false if none is left that has a pair.
  static GP_FN bool next_part(Half& whole, Half& part) {
    const bool across = whole.count[1];
#pragma unroll 1
    while (whole.parts < 4) {
      const u32 which[2] = {whole.parts / 2, whole.parts % 2};
      ++whole.parts;
#pragma unroll
      for (u32 k = 0; k < 2; ++k) {
        const u32 run = k && across, count = whole.count[run], half = (count + 1) / 2;
        part.first[k] = whole.first[run] + which[k] * half;
        part.from[k] = run * whole.count[0] + which[k] * half;
        part.count[k] = which[k] ? count - half : half;
      }
      part.parts = 0;
      if (across || which[0] < which[1]) {
        if (part.count[0] && part.count[1]) return true;
      } else if (which[0] == which[1] && part.count[0] > 1) {
        part.from[1] += part.count[0];
        part.count[1] = 0;
        return true;
      }
    }
    return false;
  }

  Half* const halves_;
  const u32 terminals_;
  double* const out_;
  const u64 pairs_;
};

}  // namespace gp
