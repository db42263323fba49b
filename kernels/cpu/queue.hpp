// Tasks that wait for SIMD lanes. A task has a few words, and each of them lies in its own column.
#pragma once

#include <memory>

#include "lanes.hpp"

namespace gp {

using Register = Wide<1>;

// Loads and stores take whole vectors, so a column has room to spare behind its last task.
struct Columns {
  u32* words;
  size_t stride;

  template <class U>
  GP_FN U load(u32 column, size_t n) const {
    return U::load(words + column * stride + n);
  }
  GP_FN u32* at(u32 column, size_t n) const { return words + column * stride + n; }
  GP_FN Columns from(size_t n) const { return {words + n, stride}; }

  // Puts the tasks of the chosen lanes at n, and returns the place behind them.
  template <u32 Count>
  GP_FN u32 pack(u32 n, const Register (&task)[Count], u32 lanes) const {
    const native::Packer packer(lanes);
    for (u32 k = 0; k < Count; ++k) packer.store(task[k].v[0], at(k, n));
    return n + count_bits(lanes);
  }
};

class Queue {
 public:
  Queue(u32 columns, u32 room)
      : stride_(room + Words::kLanes + Register::kLanes), words_(new u32[columns * stride_]()) {}

  GP_FN Columns columns() const { return {words_.get(), stride_}; }

  template <u32 Count>
  GP_FN void push(const u32 (&task)[Count]) {
    for (u32 k = 0; k < Count; ++k) *columns().at(k, size) = task[k];
    ++size;
  }

  u32 size = 0;

 private:
  size_t stride_;
  std::unique_ptr<u32[]> words_;
};

// work(n, lanes) for the tasks from n that fit one register. `lanes` are those that hold one.
template <class Work>
GP_FN void by_registers(u32 count, Work work) {
  for (size_t n = 0; n < count; n += Register::kLanes) {
    work(n, first_lanes(least(count - u32(n), Register::kLanes)));
  }
}

// out[n] = work(U{}, n), where U is as wide as pays. A few tasks are done sooner by registers.
template <class Work>
GP_FN void by_words(u32 count, u32* out, Work work) {
  size_t n = 0;
  for (; n + Words::kLanes / 2 < count; n += Words::kLanes) work(Words{}, n).store(out + n);
  for (; n < count; n += Register::kLanes) work(Register{}, n).store(out + n);
}

}  // namespace gp
