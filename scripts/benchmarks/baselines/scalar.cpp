// Baseline (b): a scalar program for the triangular lattice at threshold. It grows the corners'
// clusters, drawing a bond only when it is reached, and eliminates the sites of a cluster that
// joins two corners, lowest degree first.
//
// Usage: scalar L SECONDS. Prints the samples, their time, and P and Gamma pooled over the pairs.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "random.hpp"
#include "star_mesh.hpp"

using namespace gp;

int main(int, char** arguments) {
  const int size = std::atoi(arguments[1]), width = size + 3;
  const double seconds = std::atof(arguments[2]);
  const u64 threshold = 0.3472963553338607 * 0x1p64;
  const int steps[6] = {1, width, width - 1, -1, -width, 1 - width};
  const auto site = [&](int i, int j) { return (j + 1) * width + i + 1; };
  const int corners[3] = {site(0, size), site(size, 0), site(0, 0)};

  // A site's mark is `seen` once it is queued, and seen + 1 once its bonds are drawn. Old marks are
  // lower, so nothing is ever cleared; the border is higher than all.
  std::vector<u32> mark(width * width, ~0u), node(mark.size());
  for (int j = 0; j <= size; ++j) std::fill_n(&mark[site(0, j)], size + 1 - j, 0);
  std::vector<int> queue(mark.size());
  std::vector<std::pair<int, int>> bonds(3 * mark.size());
  StarMesh mesh;
  Random random;

  const auto start = std::chrono::steady_clock::now();
  u64 samples = 0, connected = 0;
  double sum = 0, elapsed = 0;
  for (u32 seen = 2; elapsed < seconds; seen += 2) {
    // If the clusters of A and B join no two corners, that of C cannot.
    for (int corner = 0; corner < 2; ++corner) {
      size_t sites = 0, edges = 0;
      mark[queue[sites++] = corners[corner]] = seen;
      for (size_t next = 0; next < sites; ++next) {
        const int from = queue[next];
        mark[from] = seen + 1;
        for (const int step : steps) {
          const int to = from + step;
          const u32 was = mark[to];
          const bool open = (was <= seen) & (random() < threshold), fresh = open & (was < seen);
          bonds[edges] = {from, to}, edges += open;
          queue[sites] = to, sites += fresh;
          mark[to] = was + (seen - was) * fresh;
        }
      }
      if (mark[corners[2]] < seen && (corner == 1 || mark[corners[1]] < seen)) continue;
      mesh.start();
      for (const int each : corners) node[each] = mesh.add_node();
      for (size_t n = 1; n < sites; ++n) {
        if (queue[n] != corners[1] && queue[n] != corners[2]) node[queue[n]] = mesh.add_node();
      }
      for (size_t n = 0; n < edges; ++n) mesh.link(node[bonds[n].first], node[bonds[n].second], 1);
      double g[3];
      mesh.reduce(g);
      for (const double pair : g) connected += pair > 0, sum += pair;
      break;
    }
    if (++samples % 1024 == 0) {
      elapsed = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }
  }
  std::printf("%llu %g %g %g\n", samples, elapsed, connected / 3.0 / samples, sum / connected);
}
