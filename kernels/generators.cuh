// Philox4x32-10 and Threefry4x32-20 (Salmon, Moraes, Dror and Shaw, 2011).
// Each replaces a counter of four words by four random words.
#pragma once

#include "scalar.cuh"

namespace gp {

struct Philox {
  template <class U>
  static GP_FN void mix(U (&x)[4], const u32 (&key)[4]) {
    // Each product passes from one half of the counter to the other, so one half stays crossed.
    x[2] = crossed(x[2]);
    x[3] = crossed(x[3]);
#pragma unroll
    for (u32 round = 0; round < 10; ++round) {
      each_register(x, [&](auto(&y)[4]) GP_INLINE {
        auto high0 = y[0], low0 = y[0], high1 = y[2], low1 = y[2];
        using R = decltype(low0);
        multiply(y[0], 0xD2511F53u, high0, low0);
        multiply(y[2], 0xCD9E8D57u, high1, low1);
        y[0] = high1 ^ (y[1] ^ R(key[0] + round * 0x9E3779B9u));
        y[1] = low1;
        y[2] = high0 ^ (y[3] ^ R(key[1] + round * 0xBB67AE85u));
        y[3] = low0;
      });
    }
    x[2] = crossed(x[2]);
    x[3] = crossed(x[3]);
  }
};

struct Threefry {
  template <class U>
  static GP_FN void mix(U (&x)[4], const u32 (&key)[4]) {
    const u32 k[5] = {key[0], key[1], key[2], key[3],
                      0x1BD11BDAu ^ key[0] ^ key[1] ^ key[2] ^ key[3]};
#pragma unroll
    for (u32 block = 0; block <= 5; ++block) {
      x[0] = x[0] + U(k[block % 5]);
      x[1] = x[1] + U(k[(block + 1) % 5]);
      x[2] = x[2] + U(k[(block + 2) % 5]);
      x[3] = x[3] + U(k[(block + 3) % 5] + block);
      if (block == 5) break;
      if (block % 2 == 0) {
        two_rounds<10, 26, 11, 21>(x);
        two_rounds<13, 27, 23, 5>(x);
      } else {
        two_rounds<6, 20, 17, 11>(x);
        two_rounds<25, 10, 18, 20>(x);
      }
    }
  }

 private:
  template <int Turn, class U>
  static GP_FN void stir(U& a, U& b) {
    a = a + b;
    b = (b << Turn | b >> (32 - Turn)) ^ a;
  }

  template <int T0, int T1, int T2, int T3, class U>
  static GP_FN void two_rounds(U (&x)[4]) {
    stir<T0>(x[0], x[1]);
    stir<T1>(x[2], x[3]);
    stir<T2>(x[0], x[3]);
    stir<T3>(x[2], x[1]);
  }
};

}  // namespace gp
