// The geometry of a film. Each object is a capsule: the points within a radius of a segment.
#pragma once

#include "../networks/box.cuh"
#include "../sparse/arena.cuh"

namespace gp {

// In the plane, z is 0.
struct Vector {
  double x, y, z;

  GP_FN Vector operator+(Vector b) const { return {x + b.x, y + b.y, z + b.z}; }
  GP_FN Vector operator-(Vector b) const { return {x - b.x, y - b.y, z - b.z}; }
  GP_FN Vector operator+(double b) const { return {x + b, y + b, z + b}; }
  GP_FN Vector operator*(double b) const { return {x * b, y * b, z * b}; }
  GP_FN Vector operator*(Vector b) const { return {x * b.x, y * b.y, z * b.z}; }
  GP_FN Vector sizes() const { return {fabs(x), fabs(y), fabs(z)}; }
  GP_FN Winding as_winding() const {
    return int(x) + (Winding(1) << kWindingBits) * (int(y) + (Winding(1) << kWindingBits) * int(z));
  }
};

GP_FN double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
GP_FN Vector cross(Vector a, Vector b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
GP_FN double smaller(double a, double b) { return a < b ? a : b; }
GP_FN double larger(double a, double b) { return a < b ? b : a; }

// Filled by gpu_perc/backends/films.py. Its limits follow it.
struct Film {
  Vector box;         // its sides. The lower corner is the origin
  double radius;      // of every object, unless each has its own
  double cutoff;      // the widest gap of a junction
  double slack;       // for the rounding of a gap
  double usual;       // most objects are no larger than this: see bins.cuh
  double decay;       // a junction conducts exp(-decay gap)
  double wire;        // the resistance of a unit length of a segment
  double contact;     // the conductance of a contact with a bar
  double cell;        // the side of the cells in which the objects are drawn
  double width;       // the standard deviation of the logarithm of a segment's length
  double spanned[2];  // the least and the range: of a stick's angle, or of a rod's cosine
  u32 across;         // whether a stick's angle is taken from the y axis
  u32 dimension;
  u32 has_arms;   // or else all objects are balls
  u32 has_radii;  // whether each has its own
  u32 periodic;
  u32 sorts;  // whether the search needs other bins than the cells
  u32 side;   // in cells
  u32 cells;
  u32 limit_count;
  u32 first_count;  // for the onset, how many objects are tried first; otherwise 0

  // A cell has as many objects as there are limits that 31 random bits reach.
  GP_FN const u32* limits() const { return reinterpret_cast<const u32*>(this + 1); }
  // A cell's place has so many bits for each axis.
  GP_FN u32 place_bits() const { return dimension == 2 ? 15 : 10; }
  // How many numbers an object has.
  GP_FN u32 numbers() const { return dimension * (1 + has_arms) + has_radii; }
};

GP_FN const Film& film_of(const Batch& batch) { return *static_cast<const Film*>(batch.tables); }

// The nearest points of two segments.
struct Meeting {
  double along;  // the first segment, from -1 at one end to 1 at the other
  double other;  // likewise along the second
  double gap;    // between the capsules. It is negative if they overlap
  double x;      // of the middle between those points
};

// An array for each number of the objects. A segment reaches from its centre by its arm, to both
// sides.
class Shapes {
 public:
  GP_FN Shapes(Arena& a, const Film& film, u64 offset)
      : film_(film), first_(a.at<double>(offset)), stride_(a.objects.stride) {}
  GP_FN Shapes(Arena& a, const Film& film) : Shapes(a, film, a.objects.shapes) {}

  // First those of the centres, then those of the arms, and then the radii.
  GP_FN double* array(u32 number) const { return first_ + number * stride_; }
  GP_FN double* arms(u32 axis) const { return array(film_.dimension + axis); }

  GP_FN Vector centre(u32 n) const { return vector_at(first_ + n); }
  GP_FN Vector arm(u32 n) const { return film_.has_arms ? vector_at(arms(0) + n) : Vector{}; }
  GP_FN double radius(u32 n) const {
    return film_.has_radii ? arms(film_.dimension)[n] : film_.radius;
  }

  // Bit k: the object reaches bar k.
  GP_FN u32 bars_of(u32 n) const {
    return bars_within(n, (film_.has_arms ? fabs(arms(0)[n]) : 0) + radius(n));
  }
  GP_FN u32 bars_within(u32 n, double reach) const {
    return (first_[n] < reach) | (first_[n] + reach > film_.box.x) << 1;
  }

  // The point of a segment that is nearest to a bar, as in a Meeting.
  GP_FN double along_to_bar(u32 n, u32 bar) const {
    const double arm = arms(0)[n];
    return clamped((bar * film_.box.x - first_[n]) * arm, arm * arm);
  }

  // By how many periods the nearest image of b is moved, as seen from a.
  GP_FN Vector step(u32 a, u32 b) const {
    if (!film_.periodic) return {};
    const auto of = [](double twice, double side) { return twice > side ? -1.0 : twice < -side; };
    const Vector twice = (centre(b) - centre(a)) * 2;
    return {of(twice.x, film_.box.x), of(twice.y, film_.box.y), of(twice.z, film_.box.z)};
  }

  // By Lumelsky's method (Inf. Process. Lett. 21, 55, 1985). Parallel segments meet in the middle
  // of their overlap. Either order of the objects gives the same bits.
  GP_FN Meeting meeting(u32 own, u32 other) const {
    const u32 a = least(own, other), b = greatest(own, other);
    const Vector d = between(a, b), u = arm(a), v = arm(b);
    const Vector normal = cross(u, v);
    const double uu = dot(u, u), uv = dot(u, v), vv = dot(v, v), area = dot(normal, normal);
    const double ud = dot(u, d), vd = dot(v, d);
    double s = area > kParallel * uu * vv ? clamped(dot(cross(d, v), normal), area)
                                          : (clamped(ud - uv, uu) + clamped(ud + uv, uu)) / 2;
    const double t = clamped(s * uv - vd, vv);
    s = clamped(ud + t * uv, uu);
    // A GPU reads the vectors again, since it has no registers to keep them through the divisions.
    const Vector first = arm(afresh(a)) * s;
    const Vector rest = between(afresh(a), afresh(b)) + arm(afresh(b)) * t - first;
    const double gap = sqrt(dot(rest, rest)) - (radius(a) + radius(b));
    return {a == own ? s : t, a == own ? t : s, gap, first_[a] + first.x + rest.x / 2};
  }

  // In the plane, the bars cover what lies beyond them.
  GP_FN bool is_a_junction(const Meeting& m) const {
    const bool is_open = film_.dimension == 3 || film_.periodic || (0 < m.x && m.x < film_.box.x);
    return is_open && m.gap <= film_.cutoff + film_.slack;
  }

 private:
  static constexpr double kParallel = 1e-22;  // the square of an angle

  GP_FN Vector between(u32 a, u32 b) const {
    return centre(b) - centre(a) + step(a, b) * film_.box;
  }

  // x / y within -1 and 1, or 0 if y is 0.
  static GP_FN double clamped(double x, double y) {
    return y > 0 ? larger(-1, smaller(1, x / y)) : 0;
  }

  GP_FN Vector vector_at(const double* x) const {
    return {*x, x[stride_], film_.dimension == 3 ? x[2 * stride_] : 0};
  }

  const Film& film_;
  double* const first_;
  const u64 stride_;
};

}  // namespace gp
