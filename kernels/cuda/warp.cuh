// One warp works on one sample of the sparse reduction, and is one row of a thread block.
// cpu/warp.hpp gives the same names to a thread of the host.
//
// All lanes follow the same path through the reduction and may read anything. They write only
// inside the functions below, and see each other's writes after a `meet`.
#pragma once

#include "../scalar.cuh"

namespace gp::warp {

using Word = u32;
constexpr bool kHasVectors = false;
constexpr u32 kAll = 0xFFFFFFFF;

// What a lane holds of a matrix's row in one register, the columns of that, and those of a tile.
using Real = double;
constexpr u32 kRealColumns = 1, kTileColumns = 1;

GP_FN Real load(const double* from) { return *from; }
GP_FN void store(double* to, Real x) { *to = x; }

GP_FN Real size(Real x) { return fabs(x); }
// A bit for each column that is below 0.
GP_FN u32 negatives(Real x) { return x < 0; }

GP_FN void meet() { __syncwarp(); }

// One lane does the work, between two meetings.
template <class Work>
GP_FN void alone(Work work) {
  meet();
  if (threadIdx.x == 0) work();
  meet();
}

// work(n) for each n, in any order.
template <class Work>
GP_FN void share(u32 begin, u32 end, Work work) {
#pragma unroll 1
  for (u32 n = begin + threadIdx.x; n < end; n += 32) work(n);
}

// out[32 y + x] = work(x, y), below 128, for x below 8 and y below 4. These are Words.
template <class Work>
GP_FN void fill_8_by_4(u8* out, Work work) {
  out[threadIdx.x / 8 * 32 + threadIdx.x % 8] = u8(work(threadIdx.x % 8, threadIdx.x / 8));
}

// out[y] = work(y, row) for y below 32, where row(plane) is plane[y]. These are Words.
template <class Work>
GP_FN void by_rows(u32* out, Work work) {
  out[threadIdx.x] = work(threadIdx.x, [](const u32* plane) { return plane[threadIdx.x]; });
}

// work(lane, put) for 32 lanes, where put(out, x) sets out[lane]. The lane and x are Words.
template <class Work>
GP_FN void by_lanes(Work work) {
  work(threadIdx.x, [](u32* out, u32 x) { out[threadIdx.x] = x; });
}

// work(lane, put) for 32 lanes, where put(out, truth) sets the lane's bit of the word `out`.
template <class Work>
GP_FN void by_bits(Work work) {
  work(threadIdx.x, [](u32* out, bool truth) {
    const u32 bits = __ballot_sync(kAll, truth);
    if (threadIdx.x == 0) *out = bits;
  });
}

// Bit x of bits[k] is bit k of bytes[x].
GP_FN void split_bits(const u8* bytes, u32 (&bits)[3]) {
  bits[0] = bits[1] = bits[2] = 0;
#pragma unroll
  for (u32 x = 0; x < 32; x += 4) {
    const u32 four = *reinterpret_cast<const u32*>(bytes + x);
#pragma unroll
    for (u32 k = 0; k < 3; ++k) bits[k] |= (four >> k & 0x01010101) * 0x10204080 >> 28 << x;
  }
}

// The reverse, for the first rows: work(row, bits) gives six words for the row y, and bit x of
// bits[k] becomes bit k of out[32 y + x].
template <class Work>
GP_FN void spread_bits(u16* out, u32 rows, Work work) {
  if (threadIdx.x >= rows) return;
  u32 bits[6];
  work([](const u32* plane) { return plane[threadIdx.x]; }, bits);
#pragma unroll 1
  for (u32 x = 0; x < 32; x += 4) {
    u32 four = 0;
#pragma unroll
    for (u32 k = 0; k < 6; ++k) four |= ((bits[k] >> x & 15) * 0x204081 & 0x01010101) << k;
    u32* const pairs = reinterpret_cast<u32*>(out + 32 * threadIdx.x + x);
    pairs[0] = (four & 0xFF) | (four & 0xFF00) << 8;
    pairs[1] = (four >> 16 & 0xFF) | four >> 24 << 16;
  }
}

// Eight words of kNone, and eight doubles of 0.
GP_FN void clear_eight(u32* words, double* reals) {
  for (u32 k = 0; k < 2; ++k) reinterpret_cast<uint4*>(words)[k] = {kNone, kNone, kNone, kNone};
  for (u32 k = 0; k < 4; ++k) reinterpret_cast<double2*>(reals)[k] = {0, 0};
}

// Adds each pick(n) that is not kNone to a list of `count` entries, in order, and returns the new
// count. The list needs one spare place, and may be the one that `pick` reads. Ends with a meeting.
template <class Pick>
GP_FN u32 gather(u32 begin, u32 end, u32* out, u32 count, Pick pick) {
#pragma unroll 1
  for (; begin < end; begin += 32) {
    const u32 picked = begin + threadIdx.x < end ? pick(begin + threadIdx.x) : kNone;
    const u32 lanes = __ballot_sync(kAll, picked != kNone);
    meet();
    if (picked != kNone) out[count + __popc(lanes & ((1u << threadIdx.x) - 1))] = picked;
    count += __popc(lanes);
  }
  meet();
  return count;
}

// Lists each n but one that passes a test. test(n) has a bit for each column from n on. The
// host tests a whole block at a time: it reads that far beyond the end, and the list needs as many
// spare places. It does not end with a meeting.
template <u32 Block, class Test>
GP_FN u32 gather_lanes(u32 begin, u32 end, u32 skipped, u32* out, u32 count, Test test) {
#pragma unroll 1
  for (; begin < end; begin += 32) {
    const u32 n = begin + threadIdx.x;
    const bool passes = n < end && n != skipped && test(n);
    const u32 lanes = __ballot_sync(kAll, passes);
    if (passes) out[count + __popc(lanes & ((1u << threadIdx.x) - 1))] = n;
    count += __popc(lanes);
  }
  return count;
}

// Each column has its own place.
GP_FN Real load_at(const double* from, const u32* places) { return from[*places]; }

// Keeps those of these entries that pass a test, and returns their new end. test(entries) has a bit
// for each column. The list needs one spare place.
template <class Test>
GP_FN u32 keep_lanes(u32* list, u32 begin, u32 end, Test test) {
  meet();
  return gather(begin, end, list, begin, [&](u32 n) { return test(list + n) ? list[n] : kNone; });
}

// Eight words that are searched at once.
struct Eight {
  uint4 low, high;

  GP_FN explicit Eight(const u32* from)
      : low(reinterpret_cast<const uint4*>(from)[0]),
        high(reinterpret_cast<const uint4*>(from)[1]) {}

  template <class Visit>
  GP_FN void each(Visit visit) const {
    visit(0, low.x);
    visit(1, low.y);
    visit(2, low.z);
    visit(3, low.w);
    visit(4, high.x);
    visit(5, high.y);
    visit(6, high.z);
    visit(7, high.w);
  }

  // Bit k: word k is x.
  GP_FN u32 matches(u32 x) const {
    u32 bits = 0;
    each([&](u32 k, u32 word) { bits = word == x ? bits | 1 << k : bits; });
    return bits;
  }

  // Bit k, for k up to 5: word k is not kNone, and an earlier word is the same.
  GP_FN u32 repeats() const {
    u32 bits = 0;
    each([&](u32 k, u32 word) {
      if (k < 6 && word != kNone && (matches(word) & ((1 << k) - 1))) bits |= 1 << k;
    });
    return bits;
  }
};

// work(turn, node_at(turn)) for each turn, with the result of doing them one after the other. The
// work may touch the node and its neighbours, and only join those. A node or a neighbour whose
// highest bit is set is left out.
//
// Each lane takes a turn and claims these nodes. The earliest turn wins a claim, and the lanes that
// win all of theirs go ahead together (deterministic reservations: Blelloch and others, 2012).
// `claims` has a word for each node, which is kNone before and after.
template <class NodeAt, class Neighbours, class Work>
GP_FN void in_order(u32 count, u32* claims, NodeAt node_at, Neighbours neighbours, Work work) {
  u32 dealt = 0, turn = 0, node = kNone;
  while (true) {
    const u32 idle = __ballot_sync(kAll, node == kNone);
    if (idle == kAll && dealt >= count) return;
    if (node == kNone) {
      turn = dealt + __popc(idle & ((1u << threadIdx.x) - 1));
      if (turn < count) node = node_at(turn);
      if (int(node) < 0) node = kNone;
    }
    dealt += __popc(idle);
    const Eight near(neighbours(node == kNone ? 0 : node));
    const auto each_claim = [&](auto visit) {
      visit(claims + node);
      near.each([&](u32, u32 other) {
        if (int(other) >= 0) visit(claims + other);
      });
    };
    if (node != kNone) each_claim([&](u32* claim) { atomicMin(claim, turn); });
    meet();
    u32 earliest = kNone;
    if (node != kNone) each_claim([&](u32* claim) { earliest = least(earliest, *claim); });
    meet();
    if (earliest == turn) {
      each_claim([](u32* claim) { *claim = kNone; });
      work(turn, node);
      node = kNone;
    }
    meet();
  }
}

}  // namespace gp::warp
