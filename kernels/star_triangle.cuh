// Equations 3.1 to 3.4 of Lajko and Turban, with one division a cell.
//
// Equation 3.1 gives an arm as gamma = S / g, with S = g1 g2 + g2 g3 + g3 g1. That quotient is
// never formed: it is put into equation 3.2, and the result is brought to one denominator.
#pragma once

#include "scalar.cuh"

namespace gp {

// Empty bonds are given kWeakest. Every new bond gets that added, and is capped at kStrongest. No
// 0 / 0 or overflow can then occur, since a term has at most five factors, and a conductance moves
// by less than L**3 kWeakest.
constexpr double kWeakest = 0x1p-200, kStrongest = 0x1p200;
// A connected pair conducts far more than this, and the clamp alone far less.
constexpr double kLeak = 1e-42;

template <class R>
struct Arm {
  R g, s;  // the arm's resistance is g / s
};

// A bond as the dense reduction first takes it.
template <class R>
GP_FN R clamped(R g) {
  return cap(g + kWeakest, kStrongest);
}

// The numerator of equation 3.1.
template <class R>
GP_FN R pair_sum(R g1, R g2, R g3) {
  return fused(g3, g1 + g2, g1 * g2);
}

// Equation 3.2: the bonds opposite the arms a, b and c of a down-pointing star.
template <class R>
GP_FN void star_to_triangle(Arm<R> a, Arm<R> b, Arm<R> c, R& facing_a, R& facing_b, R& facing_c) {
  const R x = a.g * b.s, y = b.g * a.s;
  const R inverse = reciprocal(fused(c.g, x + y, a.g * b.g * c.s));
  const R scale = c.s * inverse;
  const R floor = R{} + kWeakest;
  facing_a = cap(fused(x, scale, floor), kStrongest);
  facing_b = cap(fused(y, scale, floor), kStrongest);
  facing_c = cap(fused(a.s * b.s, c.g * inverse, floor), kStrongest);
}

// Equation 3.3: an arm from outside the triangle does not conduct.
template <class R>
GP_FN Arm<R> outside() {
  return {R{} + 1, R{}};
}

// A term of equation 3.4.
template <class R>
GP_FN R resistance(Arm<R> arm) {
  return arm.g * reciprocal(arm.s);
}

}  // namespace gp
