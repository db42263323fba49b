// The functions behind disordered bonds. A GPU's library and the host's round these differently,
// so they are built here from sums, products and quotients, which round alike everywhere.
// Each is a Taylor series on a short interval, and good to a few units in the last place.
#pragma once

#include "scalar.cuh"

namespace gp {

constexpr double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

struct ExpTerms {  // of exp(x), for |x| up to ln(2) / 2
  static constexpr int kCount = 14;
  static constexpr double at(int k) { return 1 / factorial(k); }
};

struct AtanhTerms {  // of atanh(x) / x in x**2, for |x| up to 0.172
  static constexpr int kCount = 10;
  static constexpr double at(int k) { return 1.0 / (2 * k + 1); }
};

struct SineTerms {  // of sin(x) / x in x**2, for |x| up to pi / 2
  static constexpr int kCount = 11;
  static constexpr double at(int k) { return (k % 2 ? -1 : 1) / factorial(2 * k + 1); }
};

// The terms First, First + 4, First + 8 and so on, as a polynomial in x**4.
template <class Terms, int First>
GP_FN double every_fourth(double x4) {
  constexpr double term = Terms::at(First);
  if constexpr (First + 4 < Terms::kCount) {
    return term + x4 * every_fourth<Terms, First + 4>(x4);
  } else {
    return term;
  }
}

// Four short chains of operations end sooner than one long chain.
template <class Terms>
GP_FN double series(double x) {
  const double x2 = x * x, x4 = x2 * x2;
  return every_fourth<Terms, 0>(x4) +
         (x * every_fourth<Terms, 1>(x4) +
          x2 * (every_fourth<Terms, 2>(x4) + x * every_fourth<Terms, 3>(x4)));
}

// ln(2) in two parts. The first is so short that its products with exponents are exact.
constexpr double kLn2High = 0x1.62e42fp-1, kLn2Low = 0x1.df473de6af279p-26;

// For |x| < 700.
GP_FN double exponential(double x) {
  constexpr double kRounder = 0x1.8p52;  // a sum with it has no bits behind the point
  const double shifted = x * 1.4426950408889634 + kRounder, twos = shifted - kRounder;
  const double rest = x - twos * kLn2High - twos * kLn2Low;
  return from_bits(bits_of(series<ExpTerms>(rest)) + (bits_of(shifted) << 52));
}

// For a positive normal x, written as m 2**twos with m between sqrt(1/2) and sqrt(2).
GP_FN double logarithm(double x) {
  const long long twos = (long long)(bits_of(x) - bits_of(0.7071067811865476)) >> 52;
  const double m = from_bits(bits_of(x) - (u64(twos) << 52)), s = (m - 1) / (m + 1);
  return int(twos) * kLn2High + (2 * s * series<AtanhTerms>(s * s) + int(twos) * kLn2Low);
}

// For |x| up to pi / 2.
GP_FN double sine(double x) { return x * series<SineTerms>(x * x); }

// cos(2 pi v), for v from 0 to 1.
GP_FN double cosine_of_turns(double v) { return sine(6.283185307179586 * (fabs(v - 0.5) - 0.25)); }

}  // namespace gp
