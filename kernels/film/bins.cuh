// Sorts the objects into cell lists, so that those which may touch one lie in a few runs.
//
// The objects fall into classes by their size, which doubles from one to the next. Each class has
// its own bins, so a few long objects do not widen the search among the many short ones. The bins
// of a line along the last axis lie side by side.
#pragma once

#include "shapes.cuh"

namespace gp {

constexpr u32 kClasses = 10;
constexpr u32 kSpareEntries = 48;  // beyond a list, which whole vectors may read

// Those of one class.
struct Bins {
  Vector reach;  // the largest arm along each axis
  Vector scale;  // bins in a unit of length
  double half;   // the largest length of an arm
  double radius;
  u32 counts[3];  // of the bins along each axis
  u32 first;      // the number of its first bin
  u32 objects;

  // The bin along an axis that has this coordinate, or else the nearest.
  GP_FN u32 along(u32 axis, double x) const {
    const double bin = x * (axis == 0 ? scale.x : axis == 1 ? scale.y : scale.z);
    return int(smaller(larger(bin, 0), int(counts[axis] - 1)));
  }
};

class Sorter {
 public:
  GP_FN Sorter(Arena& a, const Film& film) : a_(a), own_(a.objects), film_(film) {}

  // One lane's work, once the objects are there.
  GP_FN void begin() const {
    a_.stage = film_.sorts ? kSurveyObjects : kFindFirsts;
    own_.classes = 1;
    own_.bins = a_.take(sizeof(Bins) * kClasses);
    if (a_.stage == kOutgrown) return;
#pragma unroll 1
    for (u32 k = 0; k < kClasses; ++k) bins(k) = {};
    if (film_.sorts) return;
    const double half = 0.5 * film_.has_arms;
    const u32 side = film_.side;
    bins(0) = {Vector{} + half, Vector{} + 1 / film_.cell, half,
               film_.radius,    {side, side, side},        0,
               own_.count};
  }

  // A piece of the stages from kSurveyObjects to kMoveObjects.
  GP_FN void sort() const {
    if (a_.stage == kSurveyObjects) return survey();
    if (a_.stage == kClearBins) return clear();
    if (a_.stage == kFillBins) return fill();
    a_.stage == kAddUpBins ? add_up() : move();
  }

  // That which an object had before it was sorted.
  GP_FN u32 number_of(u32 n) const { return film_.sorts ? a_.at<u32>(own_.numbers)[n] : n; }

  GP_FN Bins& bins(u32 k) const { return a_.at<Bins>(own_.bins)[k]; }

 private:
  GP_STAGE void survey() const {
    const Shapes s(a_, film_);
    const auto work = [&](u32 n) {
      const Vector arm = s.arm(n).sizes();
      Bins& own = bins(class_of(s, n));
      own.reach = {larger(own.reach.x, arm.x), larger(own.reach.y, arm.y),
                   larger(own.reach.z, arm.z)};
      own.half = larger(own.half, dot(arm, arm));
      own.radius = larger(own.radius, s.radius(n));
      ++own.objects;
    };
    a_.next_piece_alone(own_.count, work, [&] {
      own_.bin_count = 0;
#pragma unroll 1
      for (u32 k = 0; k < kClasses; ++k) {
        if (!bins(k).objects) continue;
        lay_out(bins(k));
        own_.classes = k + 1;
      }
      a_.stage = kClearBins;
      own_.firsts = a_.take(4 * (own_.bin_count + 1ull));
      own_.ranks = a_.take(4ull * own_.count);
      own_.numbers = a_.take(4ull * own_.count);
      own_.unsorted = own_.shapes;
      own_.shapes = a_.take(8ull * own_.stride * film_.numbers());
    });
  }

  GP_STAGE void clear() const {
    u32* const firsts = a_.at<u32>(own_.firsts);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](auto n) { firsts[n] = 0; });
    };
    a_.next_piece(own_.bin_count + 1, work, [&] { a_.stage = kFillBins; }, 16 * kPiece);
  }

  // For a while, an object's place is its bin.
  GP_STAGE void fill() const {
    const Shapes s(a_, film_, own_.unsorted);
    u32 *const firsts = a_.at<u32>(own_.firsts), *const places = a_.at<u32>(own_.places);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 n) {
        const Bins& own = bins(class_of(s, n));
        const Vector centre = s.centre(n);
        const u32 line = own.along(0, centre.x) * own.counts[1] + own.along(1, centre.y);
        places[n] = own.first + line * own.counts[2] + own.along(2, centre.z);
      });
      warp::alone([&] {
#pragma unroll 1
        for (u32 n = begin; n < end; ++n) a_.at<u32>(own_.ranks)[n] = firsts[places[n] + 1]++;
      });
    };
    a_.next_piece(own_.count, work, [&] { a_.stage = kAddUpBins; });
  }

  GP_STAGE void add_up() const {
    u32* const firsts = a_.at<u32>(own_.firsts);
    const auto work = [&](u32 n) { firsts[n + 1] += firsts[n]; };
    a_.next_piece_alone(own_.bin_count, work, [&] { a_.stage = kMoveObjects; });
  }

  GP_STAGE void move() const {
    u32 *const places = a_.at<u32>(own_.places), *const ranks = a_.at<u32>(own_.ranks);
    const Shapes unsorted(a_, film_, own_.unsorted), sorted(a_, film_);
    const auto work = [&](u32 begin, u32 end) {
      warp::share(begin, end, [&](u32 n) {
        ranks[n] += a_.at<u32>(own_.firsts)[places[n]];
        a_.at<u32>(own_.numbers)[ranks[n]] = n;
        places[n] = kNone;
      });
#pragma unroll 1
      for (u32 k = 0; k < film_.numbers(); ++k) {
        double *const from = unsorted.array(k), *const to = sorted.array(k);
        warp::share(begin, end, [&](u32 n) { to[ranks[n]] = from[n]; });
      }
    };
    a_.next_piece(own_.count, work, [&] { a_.stage = kFindFirsts; });
  }

  GP_FN u32 class_of(const Shapes& s, u32 n) const {
    const Vector arm = s.arm(n);
    const double square = dot(arm, arm) + s.radius(n) * s.radius(n);
    const long long twos = (long long)(bits_of(square) - bits_of(film_.usual * film_.usual)) >> 52;
    return twos < 0 ? 0 : least(kClasses - 1, u32(twos) / 2 + 1);
  }

  // One lane's work. More lines fit a search's window more closely, and each costs about as much
  // as a dozen objects. There are no more bins than objects.
  GP_FN void lay_out(Bins& own) const {
    own.half = sqrt(own.half);
    const Vector window = own.reach * 2 + bins(0).reach +
                          2 * (own.radius + bins(0).radius + film_.cutoff + film_.slack);
    const bool is_flat = film_.dimension == 2;
    const Vector share{smaller(1, window.x / film_.box.x), smaller(1, window.y / film_.box.y),
                       is_flat ? 1 : smaller(1, window.z / film_.box.z)};
    const double inside = own.objects * share.x * share.y * share.z;
    const double lines = inside / larger(8, 1.5 * sqrt(inside)),
                 each = is_flat ? lines : sqrt(lines);
    const auto count = [](double wanted, u32 most) {
      return u32(larger(1, smaller(wanted, most)));
    };
    own.counts[0] = count(each / share.x, own.objects);
    own.counts[1] = count((is_flat ? 8 : each) / share.y, own.objects / own.counts[0]);
    own.counts[2] = is_flat ? 1 : count(8 / share.z, own.objects / own.counts[0] / own.counts[1]);
    own.scale = {own.counts[0] / film_.box.x, own.counts[1] / film_.box.y,
                 own.counts[2] / film_.box.z};
    own.first = own_.bin_count;
    own_.bin_count += own.counts[0] * own.counts[1] * own.counts[2];
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
};

}  // namespace gp
