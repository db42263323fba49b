// Runs a launch, warp by warp, and counts what it costs. gpu.py is the only caller.
#include <cstdarg>
#include <cstdio>
#include <deque>
#include <utility>
#include <vector>

#include "memory.hpp"

// Both as in gpu.py.
struct Launch {
  const Kernel* kernel;
  char* arguments;
  const u64* variables;
  u64 clock_jump;
  u32 blocks[3], threads[3];
  u32 argument_bytes, shared_bytes, resident_blocks, gpu, check_races;
};

struct Counts {
  u64 warp_instructions, lane_instructions, double_warp_instructions, double_operations, sectors;
  u64 path_instructions, path_near_cycles, path_far_cycles;
};

namespace {

struct Failure {};
struct ThreadBlock;

struct Running : Warp {
  ThreadBlock* owner;
  u64 first_thread, instructions, near_cycles;
  u32 alive, met;
  std::vector<u64> registers;
  std::vector<char> local;
  std::vector<u32> lanes;     // for each basic block, those that wait at it
  std::vector<int> occupied;  // the basic blocks with lanes, the first one last

  void send(u32 some, int to) {
    if (to < 0) alive &= ~some;
    if (to < 0 || !some) return;
    if (!lanes[to]) {
      auto at = occupied.end();
      while (at != occupied.begin() && at[-1] < to) --at;
      occupied.insert(at, to);
    }
    lanes[to] |= some;
  }
};

struct ThreadBlock {
  std::deque<Running> warps;
  std::vector<char> shared;
  std::vector<History> histories;
  u32 met = 0;
};

// The sectors that one instruction has touched while its lanes run.
struct Touched {
  u64 turn, sectors[32];
  u32 count;
};

Memory memory;
Launch launch;
Counts counts;
char message[400];
u32 now = 1, launched;
u64 turn = 0;
std::vector<Touched> touched;

void count_sector(u64 address, u32 slot) {
  if (slot >= touched.size()) touched.resize(slot + 1);
  Touched& t = touched[slot];
  if (t.turn != turn) t.turn = turn, t.count = 0;
  for (u32 k = t.count; k--;) {
    if (t.sectors[k] == address / 32) return;
  }
  t.sectors[t.count++] = address / 32, ++counts.sectors;
}

void execute(Running& warp, int number) {
  const Block& block = launch.kernel->blocks[number];
  const u32 lanes = std::exchange(warp.lanes[number], 0), active = __builtin_popcount(lanes);
  ++turn;
  const u32 taken = block.run(warp, warp.registers.data(), lanes);
  if (block.kind == kWarpBarrier && lanes == warp.alive) warp.met = ++now;
  warp.send(taken, block.taken), warp.send(lanes & ~taken, block.onward);
  counts.warp_instructions += block.instructions;
  counts.lane_instructions += block.instructions * active;
  counts.double_warp_instructions += block.doubles;
  counts.double_operations += block.doubles * active;
  warp.instructions += block.instructions;
  warp.near_cycles += block.near_cycles, warp.far_cycles += block.far_cycles;
}

// Runs a few basic blocks, so that warps share a queue of work as they do on a GPU.
// Returns false if all of the warp's lanes have ended or are waiting.
bool advance(Running& warp) {
  for (u32 step = 0; step < 64; ++step) {
    auto at = warp.occupied.end();
    while (true) {
      if (at == warp.occupied.begin()) return step;
      const Block& block = launch.kernel->blocks[*--at];
      if (block.kind == kPlain) break;
      if (block.kind == kBlockBarrier) continue;
      const u32 lanes = warp.lanes[*at];
      const u32 members = block.members(warp.registers.data(), __builtin_ctz(lanes));
      if (lanes & ~members) fail("a lane takes part in a warp operation whose mask leaves it out");
      if (!(members & warp.alive & ~lanes)) break;
    }
    const int number = *at;
    warp.occupied.erase(at);
    execute(warp, number);
  }
  return true;
}

// Every warp is waiting, so all threads must be at the same barrier.
void pass_barrier(ThreadBlock& block, u32 threads) {
  const int number = block.warps[0].alive ? block.warps[0].occupied[0] : 0;
  u32 arrived = 0;
  u64 instructions = 0, near_cycles = 0, far_cycles = 0;
  for (const Running& warp : block.warps) {
    arrived += __builtin_popcount(warp.lanes[number]);
    instructions = std::max(instructions, warp.instructions);
    near_cycles = std::max(near_cycles, warp.near_cycles);
    far_cycles = std::max(far_cycles, warp.far_cycles);
  }
  if (arrived != threads || launch.kernel->blocks[number].kind != kBlockBarrier) {
    fail("not all threads reach a barrier or a warp operation");
  }
  block.met = ++now;
  for (Running& warp : block.warps) {
    warp.instructions = instructions, warp.near_cycles = near_cycles, warp.far_cycles = far_cycles;
    warp.occupied.clear();
    execute(warp, number);
  }
}

// A block starts when the one whose place it takes has ended.
void start(ThreadBlock& block, u64 number, u32 threads, const Counts& before) {
  const Kernel& kernel = *launch.kernel;
  const auto place = [](u64 n, const u32(&shape)[3], u32(&at)[3]) {
    for (u32 k = 0; k < 3; n /= shape[k++]) at[k] = n % shape[k];
  };
  block.shared.assign(launch.shared_bytes, char(0xFF));
  block.histories.assign(launch.check_races ? launch.shared_bytes / 2 + 1 : 0, History{});
  block.warps.resize((threads + 31) / 32);
  for (u32 first = 0; first < threads; first += 32) {
    Running& warp = block.warps[first / 32];
    for (u32 lane = 0; lane < 32; ++lane) place(first + lane, launch.threads, warp.thread[lane]);
    place(number, launch.blocks, warp.block);
    std::copy_n(launch.threads, 3, warp.threads), std::copy_n(launch.blocks, 3, warp.blocks);
    warp.owner = &block, warp.variables = launch.variables, warp.met = 0;
    warp.clock_jump = launch.clock_jump, warp.readings = 0;
    warp.first_thread = number << kOfBlock | first;
    warp.instructions = before.path_instructions;
    warp.near_cycles = before.path_near_cycles, warp.far_cycles = before.path_far_cycles;
    warp.registers.assign(32 * kernel.registers, ~0ull);
    warp.local.assign(32 * kernel.local_bytes, char(0xFF));
    warp.lanes.assign(kernel.block_count, 0);
    warp.send(warp.alive = ~0u >> (32 - std::min(32u, threads - first)), 0);
  }
}

void reach_end(Counts& path, const Running& warp) {
  path.path_instructions = std::max(path.path_instructions, warp.instructions);
  path.path_near_cycles = std::max(path.path_near_cycles, warp.near_cycles);
  path.path_far_cycles = std::max(path.path_far_cycles, warp.far_cycles);
}

void run_grid() {
  const u32 threads = launch.threads[0] * launch.threads[1] * launch.threads[2];
  const u64 total = u64(launch.blocks[0]) * launch.blocks[1] * launch.blocks[2];
  std::deque<ThreadBlock> resident(std::min<u64>(total, launch.resident_blocks));
  u64 started = 0, ended = 0;
  for (ThreadBlock& block : resident) start(block, started++, threads, {});
  while (ended < total) {
    for (ThreadBlock& block : resident) {
      bool moved = false, alive = false;
      for (Running& warp : block.warps) moved |= advance(warp), alive |= warp.alive != 0;
      if (alive && !moved) pass_barrier(block, threads);
      if (alive || !moved) continue;
      Counts path{};
      for (const Running& warp : block.warps) reach_end(path, warp), reach_end(counts, warp);
      ++ended;
      if (started < total) start(block, started++, threads, path);
    }
  }
}

}  // namespace

extern "C" void fail(const char* format, ...) {
  va_list values;
  va_start(values, format);
  std::vsnprintf(message, sizeof message, format, values);
  va_end(values);
  throw Failure{};
}

extern "C" char* reach(Warp& seen, u32 lane, Space space, u64 address, u32 size, Access access,
                       u32 slot) {
  Running& warp = static_cast<Running&>(seen);
  if (space == kGeneric) space = address >> 60 ? Space(address >> 60) : kGlobal;
  address &= ~(15ull << 60);
  const auto check = [&](bool good, const char* what) {
    if (good) return;
    fail("%s: %u bytes at %#llx, by thread %llu of block %llu", what, size, address,
         (warp.first_thread + lane) % (1 << kOfBlock), warp.first_thread >> kOfBlock);
  };
  check(!(address & (size - 1)), "a misaligned access");
  if (space == kParam || space == kLocal) {
    const u32 limit = space == kParam ? launch.argument_bytes : launch.kernel->local_bytes;
    check(address + size <= limit, "an access outside the arguments or local memory");
    return (space == kParam ? launch.arguments : &warp.local[lane * limit]) + address;
  }
  ThreadBlock& block = *warp.owner;
  if (space == kShared) {
    address = u32(address);
    check(address + size <= launch.shared_bytes, "an access outside shared memory");
  } else {
    check(memory.holds(address, size, launch.gpu), "an access outside an allocation of this gpu");
    if (space == kGlobal) count_sector(address, slot);
  }
  if (launch.check_races) {
    History* const at = space == kShared ? &block.histories[address / 2] : memory.history(address);
    const Actor actor{warp.first_thread + lane, now, warp.met, block.met, launched};
    for (u32 k = 0; 2 * k < size; ++k)
      check(at[k].allows(actor, access, address, size), "a data race");
  }
  return space == kShared ? &block.shared[address] : reinterpret_cast<char*>(address);
}

// Returns what went wrong, or nothing.
extern "C" const char* run(const Launch* wanted, Counts* counted) {
  launch = *wanted, counts = {}, launched = ++now;
  try {
    run_grid();
  } catch (Failure) {
    return message;
  }
  *counted = counts;
  return nullptr;
}

extern "C" char* first_byte() { return memory.bytes; }
extern "C" void lend(char* at, u64 size, u32 gpu) { memory.lend(at, size, gpu); }
extern "C" void withdraw(char* at, u64 size) { memory.withdraw(at, size); }
extern "C" bool holds(u64 address, u32 gpu) { return memory.holds(address, 1, gpu); }

// CUDA's functions all lead to one function in Python, and to nothing once Python is shutting down.
// None has more than eleven arguments that matter, and all of those are integers or pointers.
using Dispatch = u64 (*)(u32 number, const u64* arguments);
extern "C" {
Dispatch dispatch = nullptr;
}

template <u32 Number>
u64 entry(u64 a, u64 b, u64 c, u64 d, u64 e, u64 f, u64 g, u64 h, u64 i, u64 j, u64 k) {
  const u64 arguments[] = {a, b, c, d, e, f, g, h, i, j, k};
  return dispatch ? dispatch(Number, arguments) : 0;
}

template <u32... Numbers>
void* entry_among(u32 number, std::integer_sequence<u32, Numbers...>) {
  void* const entries[] = {reinterpret_cast<void*>(entry<Numbers>)...};
  return number < sizeof...(Numbers) ? entries[number] : nullptr;
}

extern "C" void* entry_point(u32 number) {
  return entry_among(number, std::make_integer_sequence<u32, 1000>{});
}
