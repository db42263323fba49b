// The queue of a batch's samples. Each row owns an arena, and takes the next task when it is free.
#pragma once

#include "../scalar.cuh"

namespace gp {

// Filled by gpu_perc/backends/cuda/rows.py.
struct WorkQueue {
  // The tasks that have been dealt, and how many of them outgrew their arena. Then for each row the
  // task that it holds or kNone, and how far that has come, as a float. Then the outgrown tasks.
  u32* words;
  const u32* samples;  // of each task
  char* arenas;
  u64 arena_bytes;  // of each row
  u32 rows;
  u32 limit;  // the tasks from this one on are not the GPU's

  GP_FN char* arena(u32 row) const { return arenas + row * arena_bytes; }
  GP_FN u32& held(u32 row) const { return words[2 + row]; }

  // These three are one thread's work.
  GP_FN bool deal(u32 row) const {
    const u32 task = atomicAdd(words, 1u);
    if (task < limit) held(row) = task;
    return task < limit;
  }
  GP_FN void report(u32 row, float share) const { words[2 + rows + row] = bits_of_real(share); }
  GP_FN void give_up(u32 row, bool outgrown) const {
    if (outgrown) words[2 + 2 * rows + atomicAdd(words + 1, 1u)] = held(row);
    held(row) = kNone;
  }
};

}  // namespace gp
