// The one block of memory in which a sample is reduced. A page takes memory only once it is used.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>

#include "call.hpp"

namespace gp {

class Block {
 public:
  // It takes the place of the one before. Its size is a multiple of 256 bytes.
  char* renew(u64 bytes) {
    first_.reset();
    // What aligned_alloc has freed is too short for the same request, so its heap would keep
    // growing.
    first_.reset(static_cast<char*>(std::malloc(bytes + 256)));
    if (!first_) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    // Small pages cost a fault for every 4 KiB that is first used.
    const u64 skipped = -reinterpret_cast<u64>(first_.get()) % 4096;
    if (bytes > 1 << 24) madvise(first_.get() + skipped, bytes - 4096, MADV_HUGEPAGE);
#endif
    return first_.get() + -reinterpret_cast<u64>(first_.get()) % 256;
  }

 private:
  struct Free {
    void operator()(char* first) const { std::free(first); }
  };
  std::unique_ptr<char, Free> first_;
};

}  // namespace gp
