// The coordinates by which graph_order.hpp halves a graph: a site's distances from landmarks that
// lie far apart, or else its position.
#pragma once

#include <algorithm>
#include <vector>

#include "../networks/graph.cuh"
#include "call.hpp"

namespace gp {

template <class Visit>
GP_FN void each_neighbour(const Graph& graph, u32 site, Visit visit) {
  const Arc* arc = graph.arcs + graph.starts[site];
  for (const Arc* const end = graph.arcs + graph.starts[site + 1]; arc < end; ++arc) {
    visit(arc->site);
  }
}

class Coordinates {
 public:
  static constexpr u32 kCount = 6;
  static constexpr u32 kLeaf = 16;  // a cluster with no more sites is not halved

  struct Site {
    float at[kCount];
    u32 cluster, number;
  };

  Coordinates(const Graph& graph, Stop stop) : graph_(graph), stop_(stop), marks_(graph.sites) {}

  // All sites but the terminals and the hubs. Each cluster is a run of them.
  std::vector<Site> find(const float* positions, u32 dimension, bool smooths) && {
    set_hubs_aside();
    sites_.reserve(graph_.sites);
    if (positions) {
      place(positions, dimension);
    } else {
      for (u32 site = 0; site < graph_.sites; ++site) {
        if (!marks_[site]) measure_cluster(site);
      }
      if (smooths) smooth();
    }
    return std::move(sites_);
  }

 private:
  static constexpr u32 kSweeps = 3;

  // A hub would bring all sites close together.
  void set_hubs_aside() {
    const u64 most = 64 + 16ull * graph_.starts[graph_.sites] / graph_.sites;
    for (u32 site = 0; site < graph_.sites; ++site) {
      if (site < graph_.terminals || graph_.starts[site + 1] - graph_.starts[site] > most) {
        marks_[site] = kNone;
      }
    }
  }

  // Along the axes, and along some diagonals.
  void place(const float* positions, u32 dimension) {
    for (u32 site = 0; site < graph_.sites; ++site) {
      if (marks_[site]) continue;
      const float* const own = positions + u64(site) * dimension;
      const float x = own[0], y = own[1], z = dimension > 2 ? own[2] : 0, k = 0.7f;
      sites_.push_back({{x, y, z, k * (x + y), k * (x - y), k * (x + z)}, 0, site});
    }
  }

  // Each landmark lies as far as possible from those before. The first is the seed.
  void measure_cluster(u32 seed) {
    const u32 first = sites_.size(), count = search(seed, 1);
    for (u32 n = 0; n < count; ++n) sites_.push_back({{}, first, queue_[n]});
    Site* const begin = sites_.data() + first;
    for (u32 k = 0; count > kLeaf && k < kCount; ++k) {
      u32 farthest = seed;
      float distance = 0;
      for (Site* site = begin; site < begin + count; ++site) {
        site->at[k] = marks_[site->number] & kDistance;
        const float nearest = *std::min_element(site->at, site->at + k + 1);
        if (nearest > distance) {
          distance = nearest;
          farthest = site->number;
        }
      }
      if (k + 1 < kCount) search(farthest, k + 2);
    }
  }

  // Distances are whole numbers, and rough. Each site in turn takes the mean with its neighbours.
  void smooth() {
    for (u32 n = 0; n < sites_.size(); ++n) marks_[sites_[n].number] = n;
    for (u32 sweep = 0; sweep < kSweeps; ++sweep, stop_.check()) {
      for (Site& site : sites_) {
        Site sum = site;
        float count = 1;
        each_neighbour(graph_, site.number, [&](u32 other) {
          if (marks_[other] == kNone) return;
          for (u32 k = 0; k < kCount; ++k) sum.at[k] += sites_[marks_[other]].at[k];
          ++count;
        });
        for (u32 k = 0; k < kCount; ++k) site.at[k] = sum.at[k] / count;
      }
    }
  }

  // A mark has the number of the last search above the distance that it found.
  static constexpr u32 kSearchShift = 29, kDistance = (1 << kSearchShift) - 1;

  // Returns how many sites it has reached, which are then in the queue.
  GP_STAGE u32 search(u32 seed, u32 number) {
    queue_.resize(graph_.sites + 1);
    u32 *const marks = marks_.data(), *const queue = queue_.data(), count = 1;
    const u32 least_mark = number << kSearchShift;
    marks[seed] = least_mark;
    queue[0] = seed;
    for (u32 next = 0; next < count; ++next) {
      if (next % 4096 == 0) stop_.check();
      if (next + 8 < count) fetch(graph_.arcs + graph_.starts[queue[next + 8]]);
      const u32 mark = marks[queue[next]] + 1;
      each_neighbour(graph_, queue[next], [&](u32 other) {
        const u32 held = marks[other], fresh = held < least_mark;
        marks[other] = held ^ ((held ^ mark) & -fresh);
        queue[count] = other;
        count += fresh;
      });
    }
    return count;
  }

  const Graph graph_;
  const Stop stop_;
  std::vector<u32> marks_, queue_;  // for each site
  std::vector<Site> sites_;
};

}  // namespace gp
