// The floor of a sample of the triangular lattice. Usage: floor L. Prints the mean number of
// distinct cells that the screen's walks visit, and the seconds of one call of Philox in full
// lanes.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <set>

#include "cpu/lanes.hpp"
// This one needs the lanes.
#include "hull_walk.cuh"

using namespace gp;

static size_t distinct_cells(const Stream& s, u32 sample) {
  std::set<u32> cells;
  Race<u32> race = start_race(0, [&](u32 corner) { return first_walk(s.size, corner); });
  while (!settled(race.known, 0)) {
    Walker<u32> walker = nearest_walker(race, s.size);
    cells.insert(walker.cell());
    walker.cross(draw_cell<Philox>(s, walker.cell(), 0u, 0u, sample), whole_triangle(s.size));
    record(race, walker);
  }
  return cells.size();
}

int main(int, char** arguments) {
  const u32 threshold = 745813244, size = u32(std::atoi(arguments[1]));
  Stream s{{size, 2, 3, 4}, {threshold, threshold, threshold}, size, {kNone, kNone}};
  s.directions = 3;
  constexpr u32 kSamples = 400000, kCalls = 1 << 27;
  double cells = 0;
  for (u32 sample = 0; sample < kSamples; ++sample) cells += double(distinct_cells(s, sample));

  Words sum(0);
  const auto start = std::chrono::steady_clock::now();
  for (u32 first = 0; first < kCalls; first += Words::kLanes) {
    const Words low = Words::lane_numbers() + Words(first);
    sum = sum + draw_cell<Philox>(s, low >> 3, Words(0), Words(0), low);
  }
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  std::printf("%g %g\n", cells / kSamples, elapsed.count() / kCalls);
  u32 sums[Words::kLanes];
  sum.store(sums);
  return std::count(sums, std::end(sums), 0u) != 0;  // so that no call is optimised away
}
