// On the host, one thread with its SIMD lanes takes the place of the warp that works on one sample
// of the sparse reduction. cuda/warp.cuh says what each of these names must do.
#pragma once

#include "lanes.hpp"

namespace gp::warp {

using Word = Wide<kVectorBytes == 64 ? 2 : 4>;  // at most a warp's 32 lanes
constexpr bool kHasVectors = true;

using Real = Reals;
constexpr u32 kRealColumns = kRealLanes, kTileColumns = 2 * kRealLanes;

GP_FN Real load(const double* from) { return load_reals(from); }
GP_FN void store(double* to, Real x) { store_reals(to, x); }

GP_FN Real size(Real x) {
  typedef u64 Bits __attribute__((vector_size(kVectorBytes)));
  return Real(Bits(x) & (~0ull >> 1));
}

GP_FN u32 negatives(Real x) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(x, Real{}, _CMP_LT_OQ);
#elif defined(__AVX2__)
  return _mm256_movemask_pd(Real(x < 0));
#else
  return (x[0] < 0) | (x[1] < 0) << 1;
#endif
}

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
GP_FN void fill_8_by_4(u8* out, Work work) {
  for (u32 first = 0; first < 32; first += Word::kLanes) {
    const Word lane = Word::lane_numbers() + Word(first);
    u8 bytes[Word::kLanes];
    narrow(work(lane & Word(7), lane >> 3), bytes);
    for (u32 n = 0; n < Word::kLanes; n += 8) std::memcpy(out + 4 * (first + n), bytes + n, 8);
  }
}

template <class Work>
GP_FN void by_rows(u32* out, Work work) {
  for (u32 y = 0; y < 32; y += Word::kLanes) {
    work(Word::lane_numbers() + Word(y), [y](const u32* plane) GP_INLINE {
      return Word::load(plane + y);
    }).store(out + y);
  }
}

template <class Work>
GP_FN void by_lanes(Work work) {
  for (u32 n = 0; n < 32; n += Word::kLanes) {
    work(Word::lane_numbers() + Word(n), [n](u32* out, Word x) GP_INLINE { x.store(out + n); });
  }
}

template <class Work>
GP_FN void by_bits(Work work) {
  for (u32 n = 0; n < 32; n += Word::kLanes) {
    work(Word::lane_numbers() + Word(n), [n](u32* out, auto truth) GP_INLINE {
      const u32 bits = lane_bits(truth);
      std::memcpy(reinterpret_cast<u8*>(out) + n / 8, &bits, Word::kLanes / 8);
    });
  }
}

GP_FN void split_bits(const u8* bytes, u32 (&bits)[3]) {
  for (u32 k = 0; k < 3; ++k) {
    bits[k] = 0;
#ifdef __SSE2__
    for (u32 x = 0; x < 32; x += 16) {
      const __m128i some = _mm_load_si128(reinterpret_cast<const __m128i*>(bytes + x));
      bits[k] |= u32(_mm_movemask_epi8(_mm_slli_epi32(some, 7 - k))) << x;
    }
#else
    for (u32 x = 0; x < 32; ++x) bits[k] |= u32(bytes[x] >> k & 1) << x;
#endif
  }
}

// One row of `spread_bits`. Bit x of words[32 * k] becomes bit k of out[x].
GP_FN void spread_row(const u32* words, u16* out) {
#ifdef __AVX2__
  const __m256i own_byte =
      _mm256_setr_epi64x(0, 0x0202020202020202, 0x0101010101010101, 0x0303030303030303);
  const __m256i own_bit = _mm256_set1_epi64x(0x8040201008040201), zero{};
  __m256i sum = zero;
  for (u32 k = 6; k--;) {
    const __m256i bits = _mm256_shuffle_epi8(_mm256_set1_epi32(words[32 * k]), own_byte) & own_bit;
    sum = _mm256_sub_epi8(_mm256_add_epi8(sum, sum), _mm256_cmpeq_epi8(bits, own_bit));
  }
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), _mm256_unpacklo_epi8(sum, zero));
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + 16), _mm256_unpackhi_epi8(sum, zero));
#else
  typedef u16 Halves __attribute__((vector_size(16)));
  for (u32 x = 0; x < 32; x += 16) {
    Halves low{}, high{};
    const Halves own_bit{1, 2, 4, 8, 16, 32, 64, 128};
    for (u32 k = 6; k--;) {
      const Halves bits = Halves{} + u16(words[32 * k] >> x);
      low += low - Halves((bits & own_bit) == own_bit);
      high += high - Halves((bits & own_bit << 8) == own_bit << 8);
    }
    std::memcpy(out + x, &low, sizeof low);
    std::memcpy(out + x + 8, &high, sizeof high);
  }
#endif
}

template <class Work>
GP_FN void spread_bits(u16* out, u32 rows, Work work) {
  alignas(64) u32 planes[6][32];
  for (u32 y = 0; y < 32; y += Word::kLanes) {
    Word bits[6];
    work([y](const u32* plane) GP_INLINE { return Word::load(plane + y); }, bits);
    for (u32 k = 0; k < 6; ++k) bits[k].store(planes[k] + y);
  }
  for (u32 y = 0; y < rows; ++y) spread_row(planes[0] + y, out + 32 * y);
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
    for (const u32 each : picked) {
      out[count] = each;
      count += each != kNone;
    }
#endif
  }
  for (u32 n = begin; n < end; ++n) {
    const u32 picked = pick(n);
    out[count] = picked;
    count += picked != kNone;
  }
  return count;
}

// For each byte, the places of its set bits.
struct SetBits {
  alignas(32) u32 of[256][8] = {};

  constexpr SetBits() {
    for (u32 byte = 0; byte < 256; ++byte) {
      for (u32 bit = 0, count = 0; bit < 8; count += byte >> bit++ & 1) of[byte][count] = bit;
    }
  }
};
inline constexpr SetBits kSetBits;

template <u32 Block, class Test>
GP_FN u32 gather_lanes(u32 begin, u32 end, u32 skipped, u32* out, u32 count, Test test) {
  typedef u32 Places __attribute__((vector_size(32), aligned(4)));
  do {  // which mostly ends after one turn, and has no other branch
    u32 bits = 0;
    GP_UNROLL
    for (u32 n = 0; n < Block; n += kRealLanes) bits |= test(begin + n) << n;
    bits &= first_lanes(least(Block, end - begin)) & ~(1u << least(31, skipped - begin));
    GP_UNROLL
    for (u32 n = 0; n < Block; n += 8) {
      const u32 byte = bits >> n & 255;
      *reinterpret_cast<Places*>(out + count) =
          *reinterpret_cast<const Places*>(kSetBits.of[byte]) + (begin + n);
      count += count_bits(byte);
    }
  } while ((begin += Block) < end);
  return count;
}

GP_FN Real load_at(const double* from, const u32* places) {
  Real loaded;
  for (u32 k = 0; k < kRealLanes; ++k) loaded[k] = from[places[k]];
  return loaded;
}

template <class Test>
GP_FN u32 keep_lanes(u32* list, u32 begin, u32 end, Test test) {
  u32 count = begin;
  for (; begin < end; begin += kRealLanes) {
    u32 own[kRealLanes];
    for (u32 k = 0; k < kRealLanes; ++k) own[k] = list[least(begin + k, end - 1)];
    const u32 bits = test(own) & first_lanes(least(kRealLanes, end - begin));
    for (u32 k = 0; k < kRealLanes; ++k) {
      list[count] = own[k];
      count += bits >> k & 1;
    }
  }
  return count;
}

template <class NodeAt, class Neighbours, class Work>
GP_FN void in_order(u32 count, u32*, NodeAt node_at, Neighbours neighbours, Work work) {
  for (u32 turn = 0; turn < count; ++turn) {
    // A large mesh does not fit the cache.
    if (const u32 later = node_at(turn + 64); int(later) >= 0) {
      fetch(neighbours(later));
      fetch(neighbours(later) + 16);
    }
    if (const u32 node = node_at(turn); int(node) >= 0) work(turn, node);
  }
}

GP_FN void clear_eight(u32* words, double* reals) {
  for (u32 k = 0; k < 8; ++k) words[k] = kNone;
  for (u32 k = 0; k < 8; k += kRealLanes) {
    const Reals zero{};
    std::memcpy(reals + k, &zero, sizeof zero);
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
  Wide<2> words;
  GP_FN explicit Eight(const u32* from) : words(Wide<2>::load(from)) {}
  GP_FN u32 matches(u32 x) const { return lane_bits(equal(words, Wide<2>(x))); }
#endif

  GP_FN u32 repeats() const {
    u32 each[8], bits = 0;
    std::memcpy(each, &words, sizeof each);
    for (u32 k = 0; k < 5; ++k) bits |= matches(each[k]) & ~1u << k;
    return bits & ~matches(kNone);
  }
};

}  // namespace gp::warp
