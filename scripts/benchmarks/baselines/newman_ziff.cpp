// Newman and Ziff's method, stopped when the plates are joined. The lattice has one site a cell.
//
// Usage: newman_ziff sites|bonds L SAMPLES DIMENSION STEP...   (each step has DIMENSION numbers)
// It prints the seconds of one sample, and the mean and the variance of the share that was added.
#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

namespace {

constexpr int kEmpty = INT32_MIN, kMargin = 2;
std::vector<int> parents;  // of a root, minus its size

uint32_t below(uint32_t bound) {
  static unsigned __int128 state = 0x9e3779b97f4a7c15;
  state *= 0xda942042e4dd58b5;
  return (state >> 96) * bound >> 32;
}

int root(int site) {
  while (parents[site] >= 0) {
    const int above = parents[site];
    if (parents[above] < 0) return above;
    site = parents[site] = parents[above];
  }
  return site;
}

int join(int a, int b) {
  if (a == b) return a;
  if (parents[a] > parents[b]) std::swap(a, b);
  parents[a] += parents[b];
  return parents[b] = a;
}

struct Bond {
  int a, b;
};

// The order is shuffled a little ahead, so that the processor can fetch what comes.
template <class Item, class Add>
double fill(std::vector<Item>& order, int first_plate, int second_plate, Add add) {
  constexpr size_t kAhead = 16;
  const size_t count = order.size();
  for (size_t n = 0; n < count + kAhead; ++n) {
    if (n < count) {
      std::swap(order[n], order[n + below(count - n)]);
      __builtin_prefetch(&parents[*reinterpret_cast<int*>(&order[n])]);
    }
    if (n < kAhead) continue;
    add(order[n - kAhead]);
    if (root(first_plate) == root(second_plate)) return (n - kAhead + 1.0) / (count + 1);
  }
  return 1;
}

}  // namespace

int main(int count, char** words) {
  const bool of_sites = std::string(words[1]) == "sites";
  const int size = atoi(words[2]), samples = atoi(words[3]), dimension = atoi(words[4]);
  const int side = size + 2 * kMargin, layer = dimension == 2 ? side : side * side;
  std::vector<int> offsets, sites, start(side * layer, kEmpty);
  for (int k = 5; k < count; k += dimension) {
    offsets.push_back(0);
    for (int axis = 0; axis < dimension; ++axis)
      offsets.back() = side * offsets.back() + atoi(words[k + axis]);
  }
  // Each plate is one tree. With random bonds, the first has the first layer of sites.
  int plates[2] = {-1, -1};
  const auto is_inside = [&](int x) { return x >= kMargin && x < kMargin + size; };
  for (int site = 0; site < side * layer; ++site) {
    if (!is_inside(site % side) || (dimension == 3 && !is_inside(site / side % side))) continue;
    const int x = site / layer - kMargin;
    if (x >= !of_sites && x < size) {
      sites.push_back(site);
      start[site] = of_sites ? kEmpty : -1;
    } else if (int& plate = plates[x >= size]; plate < 0) {
      start[plate = site] = -2 * layer;
    } else {
      start[site] = plate;
    }
  }
  std::vector<Bond> bonds;
  for (int site = 0; !of_sites && site < side * layer; ++site) {
    for (const int offset : offsets) {
      const int other = site + offset;
      if (other < 0 || other >= side * layer || start[site] == kEmpty || start[other] == kEmpty)
        continue;
      if (start[site] == -1 || start[other] == -1) bonds.push_back({site, other});
    }
  }

  const auto add_site = [&](int site) {
    parents[site] = -1;
    int own = site;
    for (const int offset : offsets) {
      if (parents[site + offset] != kEmpty) own = join(own, root(site + offset));
      if (parents[site - offset] != kEmpty) own = join(own, root(site - offset));
    }
  };
  const auto add_bond = [&](Bond bond) { join(root(bond.a), root(bond.b)); };
  const auto begin = std::chrono::steady_clock::now();
  double total = 0, squares = 0;
  for (int n = 0; n < samples; ++n) {
    parents = start;
    const double share = of_sites ? fill(sites, plates[0], plates[1], add_site)
                                  : fill(bonds, plates[0], plates[1], add_bond);
    total += share;
    squares += share * share;
  }
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - begin;
  const double mean = total / samples;
  printf("%.9g %.9g %.9g\n", time.count() / samples, mean, squares / samples - mean * mean);
}
