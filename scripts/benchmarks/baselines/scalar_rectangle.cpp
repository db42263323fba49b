// Baseline (b) for the self-dual rectangle. It grows the first bar's cluster, drawing a bond only
// when it is reached, and eliminates its sites if it touches the second bar, lowest degree first.
//
// Usage: scalar_rectangle L SECONDS. Prints the samples, their time, P and Gamma.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "random.hpp"
#include "star_mesh.hpp"

using namespace gp;

int main(int, char** arguments) {
  const int size = std::atoi(arguments[1]), width = size + 2, last = (size - 1) * width;
  const int steps[4] = {1, width, -1, -width};
  // The marks are as in scalar.cpp. The bars' columns and the rows beyond the edges are the border.
  std::vector<u32> mark((size + 1) * width, ~0u), node(mark.size());
  for (int i = 1; i < size; ++i) std::fill_n(&mark[i * width + 1], size, 0);
  std::vector<int> queue(mark.size()), at_second;
  std::vector<std::pair<int, int>> bonds(2 * mark.size());
  StarMesh mesh;
  Random random;

  const auto start = std::chrono::steady_clock::now();
  u64 samples = 0, connected = 0;
  double sum = 0, elapsed = 0;
  for (u32 seen = 2; elapsed < std::atof(arguments[2]); seen += 2, ++samples) {
    size_t sites = 0, edges = 0;
    for (int j = 1; j <= size; ++j) {
      if (random() >> 63) mark[queue[sites++] = width + j] = seen;
    }
    const size_t at_first = sites;
    at_second.clear();
    for (size_t next = 0; next < sites; ++next) {
      const int from = queue[next];
      u64 bits = random() >> 32;
      mark[from] = seen + 1;
      for (const int step : steps) {
        const int to = from + step;
        const u32 was = mark[to];
        const bool open = (was <= seen) & (bits >>= 1), fresh = open & (was < seen);
        bonds[edges] = {from, to}, edges += open;
        queue[sites] = to, sites += fresh;
        mark[to] = was + (seen - was) * fresh;
      }
      if (from > last && bits & 2) at_second.push_back(from);
    }
    if (!at_second.empty()) {
      mesh.start();
      for (int k = 0; k < 3; ++k) mesh.add_node();
      for (size_t n = 0; n < sites; ++n) node[queue[n]] = mesh.add_node();
      for (size_t n = 0; n < at_first; ++n) mesh.link(0, node[queue[n]], 1);
      for (const int site : at_second) mesh.link(1, node[site], 1);
      for (size_t n = 0; n < edges; ++n) mesh.link(node[bonds[n].first], node[bonds[n].second], 1);
      double g[3];
      mesh.reduce(g);
      ++connected, sum += g[0];
    }
    elapsed = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  }
  std::printf("%llu %g %g %g\n", samples, elapsed, 1.0 * connected / samples, sum / connected);
}
