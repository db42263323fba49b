// The sticks, discs or spheres of one sample, as a pure function of the stream and the sample's
// index. docs/format.md specifies this function.
//
// The box is cut into unit cells, and each has a Poisson number of objects. The objects are
// numbered cell by cell, so those of a line of cells lie side by side.
#pragma once

#include "../batch.cuh"
#include "../sparse/arena.cuh"

namespace gp {

// Filled by gpu_perc/backends/packing.py. Its limits follow it.
struct Film {
  double wire;    // the resistance of a unit length of a stick
  double width;   // the standard deviation of the logarithm of a stick's length
  double arc;     // the range of a stick's angle
  u32 across;     // whether that angle is taken from the y axis
  u32 of_sticks;  // or else of discs or spheres
  u32 dimension;
  u32 cells;
  u32 limit_count;
  u32 padding;

  // A cell has as many objects as there are limits that 31 random bits reach.
  GP_FN const u32* limits() const { return reinterpret_cast<const u32*>(this + 1); }
  // A cell's place has so many bits for each axis.
  GP_FN u32 place_bits() const { return dimension == 2 ? 15 : 10; }
};

// The arrays of the objects. A stick reaches from its centre to both sides by (u, v).
struct Shapes {
  double *x, *y, *u, *v;  // u is z for a sphere

  GP_FN explicit Shapes(Arena& a)
      : x(a.at<double>(a.objects.shapes)),
        y(x + a.objects.stride),
        u(y + a.objects.stride),
        v(u + a.objects.stride) {}
};

// With wire, a node is a point of a stick.
struct TouchedPoint {
  double along;  // from -1 at one end to 1 at the other
  u32 stick;
};

class Drawer {
 public:
  GP_FN Drawer(Arena& a, const Batch& batch, u32 sample)
      : a_(a),
        own_(a.objects),
        film_(*static_cast<const Film*>(batch.tables)),
        s_(batch.s),
        high_(batch.high),
        low_(batch.found[sample].low) {}

  GP_FN void begin() const {
    a_.begin(kCountObjects);
    own_.firsts = a_.take(4 * (film_.cells + kSpare + 1ull));
    own_.words = a_.take(16 * kPiece);
    own_.count = 0;
    own_.reach[0] = own_.reach[1] = film_.width ? 0 : 0.5;
  }

  GP_STAGE void count() const {
    u32 *const firsts = a_.at<u32>(own_.firsts), *const counts = a_.at<u32>(own_.words);
    const auto work = [&](u32 begin, u32 end) {
      draw(begin, end, kForCounts, [&](const warp::Word(&words)[4], u32 n, auto put) {
        warp::Word count(0);
#pragma unroll 1
        for (u32 k = 0; k < film_.limit_count; ++k) {
          count = select(below(words[0] >> 1, warp::Word(film_.limits()[k])), count,
                         count + warp::Word(1));
        }
        put(counts + n, count);
      });
      warp::alone([&] {
        u32 total = own_.count;
#pragma unroll 1
        for (u32 n = begin; n < end; ++n) {
          firsts[n] = total;
          total += counts[n - begin];
        }
        firsts[end] = own_.count = total;
      });
    };
    a_.next_piece(film_.cells, work, [&] {
      a_.stage = kClearMarks;
      own_.stride = (own_.count + kSpare) / 8 * 8;
      own_.shapes = a_.take(8ull * own_.stride * (film_.dimension + 2 * film_.of_sticks));
      own_.places = a_.take(4ull * own_.stride);
      own_.mark = 0;
    });
  }

  // The first object of each cell gets the cell's place as its mark, and the others keep 0.
  GP_STAGE void clear_marks() const {
    u32* const marks = a_.at<u32>(own_.places);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](auto n) { marks[n] = 0; });
    };
    a_.next_piece(own_.count, work, [&] { a_.stage = kMarkCells; }, 16 * kPiece);
  }

  GP_STAGE void mark_cells() const {
    u32* const marks = a_.at<u32>(own_.places);
    const u32 side = s_.size, bits = film_.place_bits();
    const auto work = [&](u32 begin, u32 end) {
      warp::alone([&] {
#pragma unroll 1
        for (u32 line = begin; line < end; ++line) {
          const u32* const firsts = a_.at<u32>(own_.firsts) + line * side;
          const u32 place = (line / side << bits | line % side) << bits;
#pragma unroll 1
          for (u32 k = 0; k < side; ++k) marks[firsts[k]] = place | k;
        }
      });
    };
    const auto then = [&] { a_.stage = kDrawObjects; };
    a_.next_piece(film_.cells / side, work, then, 1 + 4 * kPiece / side);
  }

  GP_STAGE void draw_objects() const {
    u32 *const words = a_.at<u32>(own_.words), *const cells = words + 3 * kPiece;
    const Shapes shapes(a_);
    const auto work = [&](u32 begin, u32 end) {
      draw(begin, end, kForObjects, [&](const warp::Word(&drawn)[4], u32 n, auto put) {
        put(words + n, drawn[0]);
        put(words + kPiece + n, drawn[1]);
        put(words + 2 * kPiece + n, drawn[2]);
      });
      warp::alone([&] {
        u32 *const marks = a_.at<u32>(own_.places), mark = own_.mark;
#pragma unroll 1
        for (u32 n = begin; n < end; ++n) {
          cells[n - begin] = mark = greatest(mark, marks[n]);
          marks[n] = kNone;
        }
        own_.mark = mark;
      });
      const u32 bits = film_.place_bits();
#pragma unroll 1
      for (u32 axis = 0; axis < film_.dimension; ++axis) {
        double* const out = shapes.x + u64(axis) * own_.stride + begin;
        const u32 *const own = words + axis * kPiece, shift = bits * (film_.dimension - 1 - axis);
        warp::share(0, end - begin, [&](auto n) {
          out[n] = int(cells[n] >> shift & ((1 << bits) - 1)) + uniform(own[n]);
        });
      }
      if (film_.of_sticks) turn_sticks(words + 2 * kPiece, begin, end);
    };
    a_.next_piece(own_.count, work, [&] { a_.stage = film_.width ? kStretchSticks : kFindFirsts; });
  }

  GP_STAGE void stretch_sticks() const {
    u32* const words = a_.at<u32>(own_.words);
    const Shapes shapes(a_);
    const double width = film_.width;
    const auto work = [&](u32 begin, u32 end) {
      draw(begin, end, kForLengths, [&](const warp::Word(&drawn)[4], u32 n, auto put) {
        put(words + n, drawn[0]);
        put(words + kPiece + n, drawn[1]);
      });
      warp::meet();
      warp::share(0, end - begin, [&](auto n) {
        const double normal =
            sqrt(-2 * logarithm(uniform(words[n]))) * cosine_of_turns(uniform(words[kPiece + n]));
        const double length = exponential(width * (normal - 0.5 * width));
        shapes.u[begin + n] *= length;
        shapes.v[begin + n] *= length;
      });
      warp::alone([&] {
#pragma unroll 1
        for (u32 n = begin; n < end; ++n) {
          if (fabs(shapes.u[n]) > own_.reach[0]) own_.reach[0] = fabs(shapes.u[n]);
          if (fabs(shapes.v[n]) > own_.reach[1]) own_.reach[1] = fabs(shapes.v[n]);
        }
      });
    };
    a_.next_piece(own_.count, work, [&] { a_.stage = kFindFirsts; });
  }

 private:
  enum Purpose : u32 { kForCounts, kForObjects, kForLengths };  // the counter's second word
  static constexpr u32 kSpare = 48;  // entries beyond a list, which whole vectors may read

  // (word + 1/2) / 2**32, by way of a signed number, which a processor converts in its lanes.
  static GP_FN double uniform(u32 word) { return (int(word ^ 1u << 31) + 0.5) * 0x1p-32 + 0.5; }

  // take(words, n, put) for each 32 items. n is the first, counted from `begin`.
  template <class Take>
  GP_FN void draw(u32 begin, u32 end, Purpose purpose, Take take) const {
#pragma unroll 1
    for (u32 n = 0; n < end - begin; n += 32) {
      warp::by_lanes([&](warp::Word lane, auto put) GP_INLINE {
        using Word = warp::Word;
        Word x[4] = {lane + Word(begin + n), Word(purpose), Word(afresh(high_)),
                     Word(afresh(low_))};
        const u32 key[4] = {afresh(s_.key[0]), afresh(s_.key[1]), s_.key[2], s_.key[3]};
        s_.threefry ? Threefry::mix(x, key) : Philox::mix(x, key);
        take(x, n, put);
      });
    }
  }

  GP_FN void turn_sticks(const u32* words, u32 begin, u32 end) const {
    const Shapes shapes(a_);
    double* const along = (film_.across ? shapes.v : shapes.u) + begin;
    double* const aside = (film_.across ? shapes.u : shapes.v) + begin;
    const double arc = film_.arc;
    warp::share(0, end - begin, [&](auto n) {
      const double angle = (uniform(words[n]) - 0.5) * arc;
      along[n] = 0.5 * sine(1.5707963267948966 - fabs(angle));
      aside[n] = 0.5 * sine(angle);
    });
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  const Stream& s_;
  const u32 high_, low_;
};

}  // namespace gp
