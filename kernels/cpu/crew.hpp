// The crew is whoever works on one sample in the sparse reduction. On the host that is one thread
// with its SIMD lanes. cuda/crew.cuh gives the same names to a warp, and says what each must do.
#pragma once

#include "lanes.hpp"

namespace gp::crew {

using Word = Words;

GP_FN void meet() {}

template <class Work>
GP_FN void alone(Work work) {
  work();
}

template <class Work>
GP_FN void share(u32 begin, u32 end, Work work) {
  for (size_t n = begin; n < end; ++n) work(n);
}

template <class Work>
GP_FN void fill_32(u32* out, Work work) {
  for (u32 x = 0; x < 32; x += Words::kLanes) work(Words::lane_numbers() + Words(x)).store(out + x);
}

template <class Work>
GP_FN void fill_column(u32 (*out)[32], u32 column, u32 rows, Work work) {
  u32 made[32];
  fill_32(made, work);
  for (u32 y = 0; y < rows; ++y) out[y][column] = made[y];
}

template <class Pick>
GP_FN u32 gather(u32 begin, u32 end, u32* out, u32 count, Pick pick) {
  // Sixteen picks come first, so that their loads need not wait for the stores' addresses.
  for (; begin + 16 <= end; begin += 16) {
    u32 picked[16];
    for (u32 n = 0; n < 16; ++n) picked[n] = pick(begin + n);
#ifdef __AVX512F__
    const __m512i all = _mm512_loadu_si512(picked);
    const __mmask16 kept = _mm512_cmpneq_epu32_mask(all, _mm512_set1_epi32(-1));
    _mm512_storeu_si512(out + count, _mm512_maskz_compress_epi32(kept, all));
    count += count_bits(kept);
#else
    for (const u32 each : picked) out[count] = each, count += each != kNone;
#endif
  }
  for (u32 n = begin; n < end; ++n) {
    const u32 picked = pick(n);
    out[count] = picked, count += picked != kNone;
  }
  return count;
}

template <class NodeAt, class Neighbours, class Work>
GP_FN void in_order(u32 count, u32*, NodeAt node_at, Neighbours, Work work) {
  for (u32 turn = 0; turn < count; ++turn) {
    if (const u32 node = node_at(turn); node != kNone) work(turn, node);
  }
}

struct Eight {
#ifdef __AVX2__
  __m256i words;
  GP_FN explicit Eight(const u32* from) : words(*reinterpret_cast<const __m256i*>(from)) {}
  GP_FN u32 matches(u32 x) const {
    return _mm256_movemask_ps(__m256(_mm256_cmpeq_epi32(words, _mm256_set1_epi32(x))));
  }
#else
  Words words;
  GP_FN explicit Eight(const u32* from) : words(Words::load(from)) {}
  GP_FN u32 matches(u32 x) const { return lane_bits(equal(words, Words(x))); }
#endif

  GP_FN u32 repeats() const {
    u32 each[8], bits = 0;
    std::memcpy(each, &words, sizeof each);
    for (u32 k = 0; k < 5; ++k) bits |= matches(each[k]) & ~1u << k;
    return bits & ~matches(kNone);
  }
};

}  // namespace gp::crew
