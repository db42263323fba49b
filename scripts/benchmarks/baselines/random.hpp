// The scalar baselines' generator.
#pragma once

#include "scalar.cuh"

// xoshiro256+, by Blackman and Vigna.
struct Random {
  using u64 = gp::u64;
  u64 s[4] = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1};
  u64 operator()() {
    const u64 result = s[0] + s[3], t = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= t;
    s[3] = s[3] << 45 | s[3] >> 19;
    return result;
  }
};
