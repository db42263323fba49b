// The objects of one sample, as a pure function of the stream and the sample's index.
// docs/format.md specifies this function.
//
// The box is cut into cells, and each has a Poisson number of objects. The objects are numbered
// cell by cell, so those of a line of cells lie side by side. For the onset, the box is one cell.
#pragma once

#include "bins.cuh"

namespace gp {

class Drawer {
 public:
  GP_FN Drawer(Arena& a, const Batch& batch, u32 sample)
      : a_(a),
        own_(a.objects),
        film_(film_of(batch)),
        s_(batch.s),
        high_(batch.high),
        low_(batch.found[sample].low) {}

  // One lane's work. `count` is that of the objects, in a film that is filled to its onset.
  GP_FN void begin(u32 count) const {
    a_.begin(kCountObjects);
    own_.firsts = a_.take(4 * (film_.cells + kSpareEntries + 1ull));
    own_.words = a_.take(16 * kPiece);
    own_.count = 0;
    own_.level = film_.first_count ? count : 0;
  }

  GP_STAGE void count() const {
    u32 *const firsts = a_.at<u32>(own_.firsts), *const counts = a_.at<u32>(own_.words);
    const auto work = [&](u32 begin, u32 end) {
      draw(begin, end, kForCounts, [&](const warp::Word(&words)[4], u32 n, auto put) {
        warp::Word count(own_.level);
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
      own_.stride = (own_.count + kSpareEntries) / 8 * 8;
      own_.shapes = a_.take(8ull * own_.stride * film_.numbers());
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
    const u32 side = film_.side, bits = film_.place_bits();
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
    const Shapes shapes(a_, film_);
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
      const double cell = film_.cell;
#pragma unroll 1
      for (u32 axis = 0; axis < film_.dimension; ++axis) {
        double* const out = shapes.array(axis) + begin;
        const u32 *const own = words + axis * kPiece, shift = bits * (film_.dimension - 1 - axis);
        warp::share(0, end - begin, [&](auto n) {
          out[n] = (int(cells[n] >> shift & ((1 << bits) - 1)) + uniform(own[n])) * cell +
                   kRounder - kRounder;
        });
      }
      if (film_.has_arms && film_.dimension == 2) turn_sticks(words + 2 * kPiece, begin, end);
    };
    a_.next_piece(own_.count, work, [&] { go_on(); });
  }

  GP_STAGE void turn_rods() const {
    const Shapes shapes(a_, film_);
    double *const x = shapes.arms(0), *const y = shapes.arms(1), *const z = shapes.arms(2);
    const double least = film_.spanned[0], range = film_.spanned[1];
    each_with_two_numbers(kForDirections, [&](u64 n, double u, double v) {
      const double cosine = least + range * u, half = 0.5 * sqrt((1 - cosine) * (1 + cosine));
      x[n] = 0.5 * cosine;
      y[n] = half * cosine_of_turns(v);
      z[n] = half * cosine_of_turns(fabs(v - 0.25));
    });
  }

  GP_STAGE void stretch() const {
    const Shapes shapes(a_, film_);
    double *const x = shapes.arms(0), *const y = shapes.arms(1), *const z = shapes.arms(2);
    const double width = film_.width;
    const bool has_z = film_.dimension == 3;
    each_with_two_numbers(kForLengths, [&](u64 n, double u, double v) {
      const double normal = sqrt(-2 * logarithm(u)) * cosine_of_turns(v);
      const double length = exponential(width * (normal - 0.5 * width));
      x[n] *= length;
      y[n] *= length;
      if (has_z) z[n] *= length;
    });
  }

 private:
  enum Purpose : u32 {
    kForCounts,
    kForObjects,
    kForLengths,
    kForDirections
  };  // the counter's second word
  // It rounds a coordinate to a multiple of 2**-36, so that a shift by a period is exact.
  static constexpr double kRounder = 0x1p16;

  // One lane's work, after a stage that has drawn a part of each object.
  GP_FN void go_on() const {
    if (a_.stage == kDrawObjects && film_.has_arms && film_.dimension == 3) {
      a_.stage = kTurnRods;
    } else if (a_.stage != kStretchObjects && film_.width) {
      a_.stage = kStretchObjects;
    } else {
      Sorter(a_, film_).begin();
    }
  }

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

  // work(n, u, v) for a piece of the objects, with two uniform numbers.
  template <class Work>
  GP_FN void each_with_two_numbers(Purpose purpose, Work work) const {
    u32* const words = a_.at<u32>(own_.words);
    const auto of_a_piece = [&](u32 begin, u32 end) {
      draw(begin, end, purpose, [&](const warp::Word(&drawn)[4], u32 n, auto put) {
        put(words + n, drawn[0]);
        put(words + kPiece + n, drawn[1]);
      });
      warp::meet();
      warp::share(0, end - begin, [&](auto n) {
        work(u64(begin) + n, uniform(words[n]), uniform(words[kPiece + n]));
      });
    };
    a_.next_piece(own_.count, of_a_piece, [&] { go_on(); });
  }

  GP_FN void turn_sticks(const u32* words, u32 begin, u32 end) const {
    const Shapes shapes(a_, film_);
    double* const along = shapes.arms(film_.across) + begin;
    double* const aside = shapes.arms(!film_.across) + begin;
    const double arc = film_.spanned[1];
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
