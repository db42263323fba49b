// The scalar baselines' solver. It eliminates all nodes of a network but the first three, lowest
// degree first.
//
// The star-mesh rule is equation 3.2 for any number of arms: a node with bonds g_a gives way to
// bonds g_a g_b / (the sum of the g) between its neighbours. Nothing is ever subtracted.
#pragma once

#include <algorithm>
#include <vector>

#include "scalar.cuh"

namespace gp {

class StarMesh {
 public:
  void start() { nodes_.clear(), used_ = 0; }

  GP_FN u32 add_node() {
    nodes_.push_back({allocate(kFirstRoom), 0, kFirstRoom, kNowhere});
    return u32(nodes_.size() - 1);
  }

  // For two nodes that have no bond between them yet.
  GP_FN void link(u32 a, u32 b, double g) { append(a, b, g), append(b, a, g); }

  // The conductances between the nodes 0 and 1, 1 and 2, 2 and 0.
  void reduce(double* out) {
    lowest_ = kQueues;
    for (u32 v = u32(nodes_.size()); v-- > 3;) enqueue(v);
    while (lowest_ < kQueues) {
      std::vector<u32>& queue = queues_[lowest_];
      if (queue.empty()) {
        ++lowest_;
        continue;
      }
      const u32 v = queue.back();
      queue.pop_back();
      // A node stands in a queue for each degree that it has had.
      if (nodes_[v].degree && queue_of(v) == lowest_) eliminate(v);
    }
    double g[3];
    for (u32 k = 0; k < 3; ++k) {
      const u32 at = find(k, (k + 1) % 3);
      g[k] = at == kNowhere ? 0 : g_[at];
    }
    for (u32 k = 0; k < 3; ++k) {
      const double a = g[(k + 1) % 3], b = g[(k + 2) % 3];
      out[k] = g[k] + (a > 0 && b > 0 ? a * (b / (a + b)) : 0);
    }
  }

 private:
  struct Node {
    u32 first, degree, room;
    u32 arm;  // its place among the neighbours of the node being eliminated
  };
  static constexpr u32 kNowhere = ~0u, kFirstRoom = 8, kQueues = 1024;

  GP_FN u32 queue_of(u32 v) const { return std::min(nodes_[v].degree, kQueues - 1); }

  GP_FN void enqueue(u32 v) {
    queues_[queue_of(v)].push_back(v);
    lowest_ = std::min(lowest_, queue_of(v));
  }

  GP_FN u32 allocate(u32 room) {
    used_ += room;
    if (used_ > to_.size()) grow();
    return u32(used_ - room);
  }

  __attribute__((noinline)) void grow() {
    if (used_ >= kNowhere) throw std::bad_alloc();
    to_.resize(used_ + 4096), g_.resize(used_ + 4096);
  }

  GP_FN void append(u32 a, u32 b, double g) {
    Node& node = nodes_[a];
    if (node.degree == node.room) {
      const u32 first = allocate(node.room *= 2);
      std::copy_n(&to_[node.first], node.degree, &to_[first]);
      std::copy_n(&g_[node.first], node.degree, &g_[first]);
      node.first = first;
    }
    to_[node.first + node.degree] = b, g_[node.first + node.degree] = g;
    ++node.degree;
  }

  GP_FN u32 find(u32 a, u32 b) const {
    const Node& node = nodes_[a];
    for (u32 at = node.first; at < node.first + node.degree; ++at) {
      if (to_[at] == b) return at;
    }
    return kNowhere;
  }

  void eliminate(u32 v) {
    const u32 first = nodes_[v].first, degree = nodes_[v].degree;
    nodes_[v].degree = 0;
    double sum = 0;
    for (u32 k = 0; k < degree; ++k) sum += g_[first + k], nodes_[to_[first + k]].arm = k;
    const double inverse = 1 / sum;
    if (met_by_.size() < degree) met_by_.resize(degree);
    std::fill_n(met_by_.begin(), degree, kNowhere);

    for (u32 k = 0; k < degree; ++k) {
      const u32 a = to_[first + k];
      const double share = g_[first + k] * inverse;
      Node& node = nodes_[a];
      const u32 degree_before = node.degree, at_v = find(a, v), last = node.first + --node.degree;
      to_[at_v] = to_[last], g_[at_v] = g_[last];
      met_by_[k] = k;
      for (u32 at = node.first; at < last; ++at) {
        const u32 arm = nodes_[to_[at]].arm;
        if (arm != kNowhere) g_[at] += share * g_[first + arm], met_by_[arm] = k;
      }
      for (u32 arm = 0; arm < degree; ++arm) {
        if (met_by_[arm] != k) append(a, to_[first + arm], share * g_[first + arm]);
      }
      if (a >= 3 && node.degree != degree_before) enqueue(a);
    }
    for (u32 k = 0; k < degree; ++k) nodes_[to_[first + k]].arm = kNowhere;
  }

  std::vector<Node> nodes_;
  std::vector<u32> to_, met_by_;
  std::vector<double> g_;
  size_t used_ = 0;
  std::vector<std::vector<u32>> queues_{kQueues};
  u32 lowest_ = kQueues;
};

}  // namespace gp
