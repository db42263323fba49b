// The objects with which one object has junctions.
//
// All lanes test the objects in the nearby bins at once. For balls, and for sticks without a width,
// that test is exact. Of other capsules it lets some more pass, whose gaps are then found.
#pragma once

#include "bins.cuh"

namespace gp {

class Neighbours {
 public:
  GP_FN Neighbours(Arena& a, const Film& film) : a_(a), own_(a.objects), film_(film), s_(a, film) {}

  struct Progress {
    u32 arcs;   // the length of their list
    u32 spent;  // about the tests that have been made
  };
  static constexpr u32 kTestsInAPiece = 1 << 15;

  // Adds them to the arcs, and returns the bars that the object reaches. In a periodic film it
  // returns bit 1 if a junction lies across a face. It returns kNone if the arena has no room.
  // The objects before `from` are left out.
  GP_FN u32 add(u32 n, Progress& p, u32 from = 0) const {
    u32 bars;
    by_kind([&](auto kind) GP_INLINE { bars = add_as<decltype(kind)::kKind>(n, p, from); });
    return bars;
  }

  enum Kind { kSticks, kDiscs, kSpheres, kFlatCapsules, kCapsules };
  template <Kind kind>
  struct Named {
    static constexpr Kind kKind = kind;
  };

  // Calls work(named) with a type that names the kind of the objects.
  template <class Work>
  GP_FN void by_kind(Work work) const {
    if (film_.dimension == 3)
      return film_.has_arms ? work(Named<kCapsules>{}) : work(Named<kSpheres>{});
    if (!film_.has_arms) return work(Named<kDiscs>{});
    const bool is_wide = film_.has_radii || film_.radius + film_.cutoff > 0;
    is_wide ? work(Named<kFlatCapsules>{}) : work(Named<kSticks>{});
  }

  // `add` for one kind of objects.
  template <Kind kind>
  GP_FN u32 add_as(u32 n, Progress& p, u32 from = 0) const {
    u32 bars = film_.periodic ? 0 : s_.bars_of(n);
    const Bins* bins = &Sorter(a_, film_).bins(0);
#pragma unroll 1
    for (const Bins* const end = bins + own_.classes; bins < end; ++bins) {
      if (!bins->objects) continue;
      // A bit for each axis along which it is near a face. Each subset of these is one image.
      const u32 near = film_.periodic ? near_faces(afresh(n), *bins) : 0;
#pragma unroll 1
      for (u32 faces = near;; faces = (faces - 1) & near) {
        const u32 first = p.arcs;
        if (!add_candidates<kind>(afresh(n), from, *bins, faces, p)) return kNone;
        if (kind >= kFlatCapsules || near || (kind == kSticks && bars && !film_.periodic))
          p.arcs = with_junctions(n, faces, first, p.arcs, kind >= kFlatCapsules);
        if (!faces) break;
        if (p.arcs > first) bars = 2;
      }
    }
    return bars;
  }

  // Whether `add_in_cells` may stand for `add_as`.
  GP_FN bool is_plain() const { return !film_.periodic && !film_.sorts; }

  // Between bars, and with the cells as the only bins. It saves a tenth of a sample's time.
  template <Kind kind>
  GP_FN u32 add_in_cells(u32 n, Progress& p, const Bins& cells) const {
    const u32 first = p.arcs;
    if (!add_candidates<kind, true>(n, 0, cells, 0, p)) return kNone;
    const double reach = kind == kSticks ? fabs(s_.array(2)[n]) : film_.radius;
    const u32 bars = s_.bars_within(n, reach);
    if (kind == kSticks && bars) p.arcs = with_junctions(n, 0, first, p.arcs, false);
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
  static constexpr u32 kMostArcs = 1u << 31;
  static constexpr double kMargin = 0x1p-30;  // for the rounding of a test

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

  // Among the images across these faces.
  template <Kind kind, bool kIsPlain = false>
  GP_FN bool add_candidates(u32 n, u32 from, const Bins& bins, u32 faces, Progress& p) const {
    using warp::negatives, warp::Real, warp::size;
    constexpr bool kIsFlat = kind != kSpheres && kind != kCapsules;
    constexpr u32 kArms = kIsFlat ? 2 : 3;
    const auto own = [&](u32 first) GP_INLINE {
      return Vector{s_.array(first)[n], s_.array(first + 1)[n],
                    kIsFlat ? 0 : s_.array(2 + first)[n]};
    };
    const Vector c = faces ? own(0) - step_across(n, faces) * film_.box : own(0);
    const Vector u = kind == kDiscs || kind == kSpheres ? Vector{} : own(kArms);
    const double half = kind >= kFlatCapsules ? sqrt(dot(u, u)) : 0;
    const double near = (kind == kSticks ? 0
                         : kIsPlain      ? 2 * film_.radius + film_.cutoff
                                         : range(n, bins)) +
                        (kind >= kFlatCapsules ? kMargin : 0);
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
        const Real mine = size(x * u.y - y * u.x) - area, theirs = size(x * vy - y * vx) - area;
        if constexpr (kind == kSticks) return negatives(mine) & negatives(theirs);
        return negatives(mine - own_room) & negatives(theirs - its_room) &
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
    const u32 before = p.arcs;
    const u32 side = film_.side;
    const auto along = [&](u32 axis, double x) GP_INLINE {
      if (!kIsPlain) return bins.along(axis, x);
      const int cell = int(x * bins.scale.x);
      return least(cell < 0 ? 0 : cell, side - 1);
    };
    const u32 first_j = along(1, low.y), last_j = along(1, high.y);
    const u32 first = kIsFlat ? first_j : along(2, low.z),
              last = kIsFlat ? last_j : along(2, high.z);
#pragma unroll 1
    for (u32 i = along(0, low.x), last_i = along(0, high.x); i <= last_i; ++i) {
#pragma unroll 1
      for (u32 j = first_j; j <= (kIsFlat ? first_j : last_j); ++j) {
        const u32 rows = kIsPlain ? side : bins.counts[1], row = kIsPlain ? side : bins.counts[2];
        const u32 line = (kIsPlain ? 0 : bins.first) + (kIsFlat ? i * rows : (i * rows + j) * row);
        const u32* const firsts = a_.at<u32>(own_.firsts) + line;
        const u32 begin = greatest(from, firsts[first]), end = firsts[last + 1];
        if (from && begin >= end) continue;
        if (!has_room(u64(p.arcs) + (end - begin))) return false;
        constexpr u32 kBlock = kind == kSticks ? 24 : kind >= kFlatCapsules ? 16 : 8;
        p.arcs = warp::gather_lanes<kBlock>(begin, end, n, a_.at<u32>(own_.arcs), p.arcs, test);
        p.spent += 32 + (end - begin);
      }
    }
    if constexpr (kind == kCapsules) p.arcs = within_reach(c, u, near, before, p.arcs);
    return true;
  }

  // Keeps those of these arcs whose segments may come near the one with the centre c and the arm u.
  // It bounds their distance along the common normal, and across each segment within their plane.
  GP_FN u32 within_reach(Vector c, Vector u, double near, u32 first, u32 end) const {
    using warp::negatives, warp::Real, warp::size;
    const double uu = dot(u, u);
    return warp::keep_lanes(a_.at<u32>(own_.arcs), first, end, [&](const u32* others) GP_INLINE {
      const auto its = [&](u32 number)
                           GP_INLINE { return warp::load_at(s_.array(number), others); };
      const Real x = its(0) - c.x, y = its(1) - c.y, z = its(2) - c.z;
      const Real vx = its(3), vy = its(4), vz = its(5), vv = vx * vx + vy * vy + vz * vz;
      const Real nx = u.y * vz - u.z * vy, ny = u.z * vx - u.x * vz, nz = u.x * vy - u.y * vx;
      const Real wx = y * nz - z * ny, wy = z * nx - x * nz, wz = x * ny - y * nx;
      const Real area = nx * nx + ny * ny + nz * nz, apart = x * nx + y * ny + z * nz;
      const Real room = near * near * area - apart * apart;
      const auto reaches = [&](Real aside, auto squared) GP_INLINE {
        const Real beyond = size(aside) - area;
        return negatives(beyond * size(beyond) - room * squared);
      };
      return negatives(area - kNearlyParallel * uu * vv - kTiny) |
             (negatives(-room) & reaches(wx * vx + wy * vy + wz * vz, vv) &
              reaches(wx * u.x + wy * u.y + wz * u.z, uu));
    });
  }
  static constexpr double kNearlyParallel = 1e-10;  // the square of an angle, which rounding spoils
  static constexpr double kTiny = 1e-300;

  // Keeps those of these arcs that are junctions, with the nearest image.
  GP_STAGE u32 with_junctions(u32 n, u32 faces, u32 first, u32 end, bool needs_gaps) const {
    u32* const arcs = a_.at<u32>(own_.arcs);
    warp::meet();
    return warp::gather(first, end, arcs, first, [&](u32 arc) {
      const u32 other = arcs[arc];
      if (film_.periodic) {
        const Vector off = s_.step(afresh(n), other) - step_across(afresh(n), afresh(faces));
        if (dot(off, off) > 0) return kNone;
        if (!needs_gaps) return other;
      }
      return s_.is_a_junction(s_.meeting(afresh(n), other)) ? other : kNone;
    });
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  const Shapes s_;
};

}  // namespace gp
