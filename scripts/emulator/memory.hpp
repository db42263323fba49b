// The GPUs' memory, and the checks of each access: its bounds, and races between threads.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstring>

#include "warp.hpp"

// Address space only: a page takes memory when it is first written.
template <class T>
T* reserve(u64 count) {
  void* const at = mmap(nullptr, count * sizeof(T), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return at == MAP_FAILED ? nullptr : static_cast<T*>(at);
}

// A thread's number holds its block, its warp and its lane, so a wider scope drops low bits.
enum Scope : u32 { kThread = 0, kOfWarp = 5, kOfBlock = 10, kOfGrid = 40 };

// Who makes an access, and when each scope around it last met at a barrier.
struct Actor {
  u64 thread;
  u32 now, warp_met, block_met, launched;
};

// The accesses of one kind to one place that no barrier has followed: who made them, and when.
struct __attribute__((packed)) Trace {
  u64 thread : 41, scope : 6, atomic : 1;
  u32 time;

  bool within(Scope wider, const Actor& a) const {
    return scope <= wider && thread >> wider == a.thread >> wider;
  }
  bool precedes(const Actor& a) const {
    return time < a.launched || within(kThread, a) || (within(kOfWarp, a) && time < a.warp_met) ||
           (within(kOfBlock, a) && time < a.block_met);
  }
  void add(const Actor& a, bool is_atomic) {
    const bool alone = precedes(a);
    scope = alone                 ? kThread
            : within(kOfWarp, a)  ? kOfWarp
            : within(kOfBlock, a) ? kOfBlock
                                  : kOfGrid;
    thread = a.thread, time = a.now, atomic = is_atomic;
  }
};

struct ByteHistory {
  Trace write, read;

  // Returns false if the access races with an earlier one of another thread.
  bool allows(const Actor& a, Access access) {
    if (!write.precedes(a) && !(access == kAtomic && write.atomic)) return false;
    if (access != kRead && !read.precedes(a)) return false;
    (access == kRead ? read : write).add(a, access == kAtomic);
    return true;
  }
};

// Two bytes share one history, which halves the work, until one of them is accessed alone.
struct History {
  ByteHistory of[2];
  bool parted;

  bool allows(const Actor& a, Access access, u64 address, u32 size) {
    if (size > 1) return of[0].allows(a, access) && (!parted || of[1].allows(a, access));
    if (!parted) of[1] = of[0], parted = true;
    return of[address % 2].allows(a, access);
  }
};

class Memory {
 public:
  static constexpr u64 kBytes = 1ull << 36, kGrain = 256;

  char* const bytes = reserve<char>(kBytes);

  // Kernels on this GPU may now use exactly these bytes, which hold NaN or huge integers.
  void lend(char* at, u64 size, u32 gpu) {
    std::memset(at, 0xFF, size);
    for (u64 done = 0; done < size; done += kGrain) {
      grains_[(at - bytes + done) / kGrain] = {u16(std::min(kGrain, size - done)), u16(gpu)};
    }
  }

  void withdraw(char* at, u64 size) {
    std::fill_n(grains_ + (at - bytes) / kGrain, (size + kGrain - 1) / kGrain, Grain{});
  }

  bool holds(u64 address, u64 size, u32 gpu) const {
    const u64 offset = address - u64(bytes);
    if (offset >= kBytes) return false;
    const Grain grain = grains_[offset / kGrain];
    return offset % kGrain + size <= grain.usable && grain.gpu == gpu;
  }

  History* history(u64 address) {
    if (!histories_ && !(histories_ = reserve<History>(kBytes / 2))) fail("out of address space");
    return histories_ + (address - u64(bytes)) / 2;
  }

 private:
  struct Grain {
    u16 usable, gpu;
  };
  Grain* const grains_ = reserve<Grain>(kBytes / kGrain);
  History* histories_ = nullptr;
};
