// The objects with which one object has junctions.
//
// All lanes test the objects in the nearby bins at once. For balls, and for sticks without a width,
// that test is exact. Of other capsules it lets a few more pass, whose gaps are then found.
#pragma once

#include "bins.cuh"

namespace gp {

class Neighbours {
 public:
  GP_FN Neighbours(Arena& a, const Film& film)
      : a_(a), own_(a.objects), film_(film), s_(a, film), kind_(kind_of(film)) {}

  struct Progress {
    u32 arcs;   // the length of their list
    u32 spent;  // about the tests that have been made
  };
  static constexpr u32 kTestsInAPiece = 1 << 15;

  // Adds them to the arcs, and returns the bars that the object reaches. In a periodic film it
  // returns bit 1 if a junction lies across a face. It returns kNone if the arena has no room.
  // The objects before `from` are left out.
  GP_FN u32 add(u32 n, Progress& p, u32 from = 0) const {
    u32 bars = film_.periodic ? 0 : s_.bars_of(n);
#pragma unroll 1
    for (u32 k = 0; k < own_.classes; ++k) {
      const Bins& bins = Sorter(a_, film_).bins(k);
      if (!bins.objects) continue;
      // A bit for each axis along which it is near a face. Each subset of these is one image.
      const u32 near = film_.periodic ? near_faces(n, bins) : 0;
#pragma unroll 1
      for (u32 faces = near;; faces = (faces - 1) & near) {
        const u32 first = p.arcs;
        if (!add_candidates(n, from, bins, faces, p)) return kNone;
        if (kind_ >= kFlatCapsules || near || (kind_ == kSticks && bars && !film_.periodic))
          p.arcs = with_junctions(n, faces, first, p.arcs);
        if (!faces) break;
        if (p.arcs > first) bars = 2;
      }
    }
    return bars;
  }

  // Whether it may have a junction across the lower face along the first of these axes.
  GP_FN bool may_cross(u32 n, u32 axes) const {
    bool may = false;
#pragma unroll 1
    for (u32 k = 0; k < own_.classes; ++k) {
      const Vector room = s_.centre(n) - reach(n, Sorter(a_, film_).bins(k));
      may |= room.x < 0 || (axes > 1 && room.y < 0) || (axes > 2 && room.z < 0);
    }
    return may;
  }

  // For so many arcs, and for a whole vector behind them.
  GP_FN bool has_room(u64 arcs) const {
    const u64 end = own_.arcs + 4 * (arcs + 40);
    if (end <= a_.bytes && arcs < kMostArcs) return true;
    warp::alone([&] {
      a_.stage = kOutgrown;
      a_.used = end;
    });
    return false;
  }

 private:
  enum Kind { kSticks, kDiscs, kSpheres, kFlatCapsules, kCapsules };
  static constexpr u32 kMostArcs = 1u << 31;
  static constexpr double kMargin = 0x1p-30;  // for the rounding of a test

  static GP_FN Kind kind_of(const Film& film) {
    if (film.dimension == 3) return film.has_arms ? kCapsules : kSpheres;
    if (!film.has_arms) return kDiscs;
    return film.has_radii || film.radius + film.cutoff > 0 ? kFlatCapsules : kSticks;
  }

  // The greatest distance between the segments of a junction.
  GP_FN double range(u32 n, const Bins& bins) const {
    return s_.radius(n) + bins.radius + film_.cutoff;
  }

  // And that between their centres, along each axis.
  GP_FN Vector reach(u32 n, const Bins& bins) const {
    return s_.arm(n).sizes() + bins.reach + (range(n, bins) + kMargin);
  }

  GP_FN u32 near_faces(u32 n, const Bins& bins) const {
    const Vector half = film_.box * 0.5,
                 room = half - (s_.centre(n) - half).sizes() - reach(n, bins);
    return (room.x < 0) | (room.y < 0) << 1 | (film_.dimension == 3 && room.z < 0) << 2;
  }

  // The step to the images that lie across the nearer face along these axes.
  GP_FN Vector step_across(u32 n, u32 faces) const {
    const Vector side = s_.centre(n) * 2 - film_.box;
    const auto of = [](u32 crosses, double x) { return !crosses ? 0.0 : x < 0 ? -1 : 1; };
    return {of(faces & 1, side.x), of(faces & 2, side.y), of(faces & 4, side.z)};
  }

  GP_FN bool add_candidates(u32 n, u32 from, const Bins& bins, u32 faces, Progress& p) const {
    const Vector c = faces ? s_.centre(n) - step_across(n, faces) * film_.box : s_.centre(n);
    switch (kind_) {
      case kSticks:
        return add_as<kSticks>(n, from, c, bins, p);
      case kDiscs:
        return add_as<kDiscs>(n, from, c, bins, p);
      case kSpheres:
        return add_as<kSpheres>(n, from, c, bins, p);
      case kFlatCapsules:
        return add_as<kFlatCapsules>(n, from, c, bins, p);
      default:
        return add_as<kCapsules>(n, from, c, bins, p);
    }
  }

  // The object's centre is taken to be c.
  template <Kind kind>
  GP_FN bool add_as(u32 n, u32 from, Vector c, const Bins& bins, Progress& p) const {
    using warp::negatives, warp::Real, warp::size;
    constexpr bool kIsFlat = kind != kSpheres && kind != kCapsules;
    constexpr u32 kArms = kIsFlat ? 2 : 3;
    const Vector u = kind == kDiscs || kind == kSpheres ? Vector{} : s_.arm(n);
    const double half = kind >= kFlatCapsules ? sqrt(dot(u, u)) : 0;
    const double near = range(n, bins) + (kind >= kFlatCapsules ? kMargin : 0);
    const double far = (half + bins.half + near) * (half + bins.half + near);
    const double own_room = near * half + kTiny, its_room = near * bins.half + kTiny;
    const double volume = near * half * bins.half + kTiny;
    const auto test = [&](u32 other) GP_INLINE {
      const auto its = [&](u32 number) GP_INLINE { return warp::load(s_.array(number) + other); };
      const Real x = its(0) - c.x, y = its(1) - c.y;
      if constexpr (kind == kDiscs) {
        return negatives(x * x + y * y - far);
      } else if constexpr (kIsFlat) {  // each segment must reach the other's line
        const Real vx = its(kArms), vy = its(kArms + 1), area = size(u.x * vy - u.y * vx);
        const Real own = size(x * u.y - y * u.x) - area, theirs = size(x * vy - y * vx) - area;
        if constexpr (kind == kSticks) return negatives(own) & negatives(theirs);
        return negatives(own - own_room) & negatives(theirs - its_room) &
               negatives(x * x + y * y - far);
      } else {
        const Real z = its(2) - c.z;
        const u32 within = negatives(x * x + y * y + z * z - far);
        if constexpr (kind == kSpheres) return within;
        const Real spanned = its(kArms) * (y * u.z - z * u.y) +
                             its(kArms + 1) * (z * u.x - x * u.z) +
                             its(kArms + 2) * (x * u.y - y * u.x);
        return within & negatives(size(spanned) - volume);  // their lines must come near
      }
    };
    const Vector span = u.sizes() + bins.reach + (near + kMargin), low = c - span, high = c + span;
    const u32 first_j = bins.along(1, low.y), last_j = bins.along(1, high.y);
    const u32 first = kIsFlat ? first_j : bins.along(2, low.z);
    const u32 last = kIsFlat ? last_j : bins.along(2, high.z);
#pragma unroll 1
    for (u32 i = bins.along(0, low.x), last_i = bins.along(0, high.x); i <= last_i; ++i) {
#pragma unroll 1
      for (u32 j = first_j; j <= (kIsFlat ? first_j : last_j); ++j) {
        const u32 line = kIsFlat ? i * bins.counts[1] : (i * bins.counts[1] + j) * bins.counts[2];
        const u32* const firsts = a_.at<u32>(own_.firsts) + bins.first + line;
        const u32 begin = greatest(from, firsts[first]), end = firsts[last + 1];
        if (from && begin >= end) continue;
        if (!has_room(u64(p.arcs) + (end - begin))) return false;
        constexpr u32 kBlock = kind == kSticks ? 24 : kind >= kFlatCapsules ? 16 : 8;
        p.arcs = warp::gather_lanes<kBlock>(begin, end, n, a_.at<u32>(own_.arcs), p.arcs, test);
        p.spent += 32 + (end - begin);
      }
    }
    return true;
  }
  static constexpr double kTiny = 1e-300;

  // Keeps those of these arcs that are junctions, with the nearest image.
  GP_FN u32 with_junctions(u32 n, u32 faces, u32 first, u32 end) const {
    u32* const arcs = a_.at<u32>(own_.arcs);
    warp::meet();
    return warp::gather(first, end, arcs, first, [&](u32 arc) {
      const u32 other = arcs[arc];
      if (film_.periodic) {
        const Vector off = s_.step(n, other) - step_across(n, faces);
        if (dot(off, off) > 0) return kNone;
        if (kind_ < kFlatCapsules) return other;
      }
      return s_.is_a_junction(s_.meeting(n, other)) ? other : kNone;
    });
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  const Shapes s_;
  const Kind kind_;
};

}  // namespace gp
