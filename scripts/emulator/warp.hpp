// What a translated kernel and the emulated GPU know of each other.
#pragma once

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long long;

enum Space : u32 { kGeneric, kGlobal, kConst, kShared, kLocal, kParam };
enum Access : u32 { kRead, kWrite, kAtomic };
enum Kind : u32 { kPlain, kExchange, kWarpBarrier, kBlockBarrier };

// A generic address of shared or local memory is an offset, with the space in its top bits.
constexpr u64 window(Space space) { return space >= kShared ? u64(space) << 60 : 0; }

// What a kernel can see of its warp.
struct Warp {
  u32 thread[32][3], threads[3], block[3], blocks[3];
  const u64* variables;
  u64 far_cycles;  // the clock, by the model of costs.py
  u64 clock_jump;  // added to the clock from its second reading on, as after a preemption
  u64 readings;
};

inline u64 clock_of(Warp& warp) {
  return (1ull << 50) + warp.far_cycles + (warp.readings++ < 32 ? 0 : warp.clock_jump);
}

// A basic block: see flow.py. `run` returns the lanes that take its branch.
struct Block {
  u32 (*run)(Warp&, u64* registers, u32 lanes);
  u32 (*members)(const u64* registers, u32 lane);  // whom a collective instruction waits for
  Kind kind;
  int taken, onward;
  u32 instructions, doubles, near_cycles, far_cycles;
};

struct Kernel {
  const Block* blocks;
  u32 block_count, registers, local_bytes;
};

// Checks an access to memory, counts it, and returns the place on the host.
extern "C" char* reach(Warp&, u32 lane, Space, u64 address, u32 size, Access, u32 slot);
extern "C" [[noreturn]] void fail(const char* format, ...);
