// Times the product's kernels on unit bonds. benchmark.py builds it with and without their code for
// disorder. Usage: unit_bonds L SAMPLES SPARSE DISORDER. Prints the seconds.
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "cpu/pipeline.hpp"
#include "cpu/sparse.hpp"

int main(int, char** arguments) {
  using namespace gp;
  const auto number = [&](int k) { return u32(std::atoi(arguments[k])); };
  const u32 threshold = 745813244, edges[2] = {0, number(2)};
  const Stream s{{1, 2, 3, 4},
                 {threshold, threshold, threshold},
                 number(1),
                 {~0u, ~0u},
                 0,
                 7,
                 0,
                 number(4),
                 0,
                 number(1) / 2,
                 0,
                 3,
                 {}};
  const u8 never = 0;
  u64 words[kTallyWords] = {};
  const auto run = number(3) ? tally<Sparse<assemblies::samples>> : tally<Dense>;
  const auto start = std::chrono::steady_clock::now();
  run(s, {1 << 22, 1ull << 40, 1}, {0, 0, edges[1]}, {words, edges, 1}, {&never});
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  std::printf("%g %llu\n", elapsed.count(), words[kCounts]);
}
