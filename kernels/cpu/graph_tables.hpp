// From a user's list of bonds to the tables of ../networks/graph.cuh, all but its codes.
//
// The sites are numbered in the order of a breadth-first search from the first terminal, so that
// neighbours lie close in memory. gpu_perc/backends/numpy/graphs.py does the same without a
// compiler.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "../networks/graph.cuh"
#include "call.hpp"

namespace gp {

struct GraphTables {
  u32* starts;
  Arc* arcs;
  u32* ends;
  u32* merged;  // it comes with the number of each site's terminal, or kNone

  // What the search from the first terminal has seen.
  u32 reached = 0, most_arcs = 0;
  u32 width = 0;  // the greatest distance between the numbers of two neighbours

  void fill(const long long* bonds, u32 bond_count, u32 own_sites, u32 terminals, Stop stop) {
    u32 sites = terminals;
    for (u32 own = 0; own < own_sites; ++own) {
      if (merged[own] == kNone) merged[own] = sites++;
    }
    // First the arcs are sorted by the sites as they are numbered so far.
    std::vector<u32> firsts(sites + 2);
    each_bond(bond_count, stop, [&](u64 n) {
      const u32 a = ends[n] = merged[bonds[n]], b = ends[n + 1] = merged[bonds[n + 1]];
      firsts[a + 2] += a != b;
      firsts[b + 2] += a != b;
    });
    for (u32 site = 0; site < sites; ++site) firsts[site + 2] += firsts[site + 1];
    const std::unique_ptr<Arc[]> unsorted(new Arc[firsts.back()]);
    each_bond(bond_count, stop, [&](u32 n) {
      const u32 a = ends[n], b = ends[n + 1];
      if (a != b) {
        unsorted[firsts[a + 1]++] = {b, n};
        unsorted[firsts[b + 1]++] = {a, n + 1};
      }
    });
    const std::vector<u32> numbers = search(firsts, unsorted.get(), sites, terminals, stop);
    each_bond(bond_count, stop, [&](u64 n) {
      ends[n] = numbers[ends[n]];
      ends[n + 1] = numbers[ends[n + 1]];
    });
    for (u32 own = 0; own < own_sites; ++own) merged[own] = numbers[merged[own]];
  }

 private:
  // work(n) for the place of each bond's first end.
  template <class Work>
  static void each_bond(u32 count, Stop stop, Work work) {
    for (u32 first = 0; first < count; first += 1 << 16) {
      stop.check();
      for (u32 n = first, end = least(count, first + (1 << 16)); n < end; ++n) work(2 * n);
    }
  }

  // Returns the new numbers. Each site enters itself among the arcs of its neighbours, which leaves
  // parallel bonds side by side. Until the end, starts[n + 1] is the next free place of site n.
  std::vector<u32> search(const std::vector<u32>& firsts, const Arc* unsorted, u32 sites,
                          u32 terminals, Stop stop) {
    std::vector<u32> numbers(sites, kNone), order(sites);
    u32 count = 0, room = 0;
    const auto number = [&](u32 site) {
      starts[count + 1] = room;
      room += firsts[site + 1] - firsts[site];
      numbers[site] = count;
      order[count++] = site;
    };
    const auto enter = [&](u32 own) {
      if (own % 4096 == 0) stop.check();
      if (own + 8 < count) fetch(unsorted + firsts[order[own + 8]]);
      const u32 first = firsts[order[own]], end = firsts[order[own] + 1];
      for (u32 n = first; n < end; ++n) {
        const Arc arc = unsorted[n];
        if (numbers[arc.site] == kNone) number(arc.site);
        arcs[starts[numbers[arc.site] + 1]++] = {own, arc.bond ^ 1};
      }
      if (own >= terminals) most_arcs = greatest(most_arcs, end - first);
    };
    for (u32 site = 0; site < terminals; ++site) number(site);
    starts[0] = 0;
    for (u32 seed = 0, next = terminals; seed < sites; ++seed) {
      if (seed < terminals) {
        enter(seed);
      } else if (numbers[seed] == kNone) {
        number(seed);
      }
      for (; next < count; ++next) {
        enter(next);
        width = greatest(width, count - next);
      }
      if (seed < terminals) reached = count;
    }
    return numbers;
  }
};

}  // namespace gp
