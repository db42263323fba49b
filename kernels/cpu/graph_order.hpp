// The codes of a graph's sites: ../sparse/tree.cuh says how they are used. Any codes give the right
// result, and good ones give it soon.
//
// A part is a run of sites, and is halved along the direction in which their coordinates spread
// most. Where the fronts will repay it, the cut is then moved to the narrowest place nearby, and
// other directions are tried.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cuts.hpp"
#include "graph_coordinates.hpp"

namespace gp {

class GraphOrder {
 public:
  static constexpr u32 kBits = 30;
  static constexpr u32 kCountedLevels = 12;

  // `worth` is the seconds that a separator costs all samples together, over the cube of its sites.
  GraphOrder(const Graph& graph, u32* codes, double worth, Stop stop)
      : graph_(graph), codes_(codes), worth_(worth), stop_(stop) {}

  // `positions` has two or three numbers for each site, or is null. `width` guesses the first cut.
  void find(const float* positions, u32 dimension, double width) {
    const bool smooths = saved_by(width, graph_.sites) > kWidePays;
    std::vector<Site> sites = Coordinates(graph_, stop_).find(positions, dimension, smooths);
    std::fill_n(codes_, graph_.sites, kLastCode);  // with which a hub joins the first separator
    marks_.assign(graph_.sites, kNone);
    halve(sites.data(), sites.data() + sites.size(), 0, kBits, width);
  }

  // The sizes of the separators of the first levels, as tree.cuh finds them if all bonds conduct.
  void count_separators(u32* sizes) const {
    for (u32 site = graph_.terminals; site < graph_.sites; ++site) {
      u32 differing = 0;
      each_neighbour(graph_, site, [&](u32 other) {
        const bool counts = (other >= graph_.terminals) & (codes_[other] < codes_[site]);
        differing |= (codes_[site] ^ codes_[other]) & -u32(counts);
      });
      const u32 height = bit_length(differing);
      if (height > kBits - kCountedLevels) ++sizes[(codes_[site] | 1 << kBits) >> height];
    }
  }

 private:
  using Site = Coordinates::Site;

  static constexpr u32 kCoordinates = Coordinates::kCount, kLeaf = Coordinates::kLeaf, kTried = 31;
  static constexpr u32 kLastCode = (1 << kBits) - 1;
  // A cut may be moved within a narrow band of its part, or within a wide one. That pays if it
  // saves so many seconds for each site of the part.
  static constexpr double kNarrow = 0.1, kWide = 0.35, kNarrowPays = 1e-7, kWidePays = 4e-6;
  // A further direction is tried if it saves so many seconds for each site of the part.
  static constexpr double kDirectionPays = 2e-5;
  static constexpr u32 kPairs = kCoordinates * (kCoordinates - 1) / 2;

  struct Direction {
    float weights[kCoordinates];

    GP_FN float operator()(const float* at) const {
      const float* const w = weights;
      return (w[0] * at[0] + w[1] * at[1] + w[2] * at[2]) +
             (w[3] * at[3] + w[4] * at[4] + w[5] * at[5]);
    }
  };

  // The seconds for each site of a part that a better cut may save.
  double saved_by(double cut, u64 sites) const { return worth_ * cut * cut * cut / sites; }

  // `cut` guesses the sites of this part's separator.
  void halve(Site* begin, Site* end, u32 code, u32 bits, double cut) {
    const u64 count = end - begin;
    if (count <= kLeaf || !bits) return give(begin, end, code);
    if (count > 4096) stop_.check();
    Site *middle, *separator = end;
    if (begin->cluster != end[-1].cluster) {
      middle = between_clusters(begin, end);
    } else {
      const Direction along = widest(begin, count);
      const bool has_bits = count <= u64(kLeaf) << bits >> 2;  // to spare for uneven halves
      const double saved = saved_by(cut, count);
      if (has_bits && saved > kNarrowPays) {
        middle = saved > kWidePays ? at_best(begin, separator, along)
                                   : at_narrowest(begin, separator, along, kNarrow);
        cut = end - separator;
      } else {
        middle = at_median(begin, end, along);
        cut = 0;
      }
    }
    give(separator, end, code | ((1 << bits) - 1));  // so it comes after both halves
    halve(begin, middle, code, bits - 1, 0.7 * cut);
    halve(middle, separator, code | 1 << (bits - 1), bits - 1, 0.7 * cut);
  }

  void give(const Site* begin, const Site* end, u32 code) {
    for (const Site* site = begin; site < end; ++site) codes_[site->number] = code;
    stop_.report(double(given_ += end - begin) / graph_.sites);
  }

  // The boundary that lies nearest to the middle.
  static Site* between_clusters(Site* begin, Site* end) {
    Site* const middle = begin + (end - begin) / 2;
    const auto before = [](const Site& a, const Site& b) { return a.cluster < b.cluster; };
    const auto [first, last] = std::equal_range(begin, end, *middle, before);
    return last == end || (first != begin && middle - first <= last - middle) ? first : last;
  }

  // A few sites stand for the part, and more for a large one. visit(site) gets them.
  template <class Visit>
  static GP_FN void each_tried(const Site* begin, u64 count, Visit visit) {
    const u64 step = 1 + count / (kTried + count / 256);
    for (u64 n = step / 2; n < count; n += step) visit(begin[n]);
  }

  // Nearly the principal axis: three steps of the power method, from the widest coordinate.
  static Direction widest(const Site* begin, u64 count) {
    float sums[kCoordinates] = {}, moments[kCoordinates][kCoordinates] = {}, tried = 0;
    each_tried(begin, count, [&](const Site& site) {
      float x[kCoordinates];
      for (u32 k = 0; k < kCoordinates; ++k) sums[k] += x[k] = site.at[k] - begin->at[k];
      for (u32 k = 0; k < kCoordinates; ++k) {
        for (u32 j = 0; j < kCoordinates; ++j) moments[k][j] += x[k] * x[j];
      }
      ++tried;
    });
    u32 first = 0;
    for (u32 k = 0; k < kCoordinates; ++k) {
      for (u32 j = 0; j < kCoordinates; ++j) moments[k][j] -= sums[k] * sums[j] / tried;
      if (moments[k][k] > moments[first][first]) first = k;
    }
    Direction direction{};
    direction.weights[first] = 1;
    for (u32 step = 0; step < 3 && moments[first][first] > 0; ++step) {
      const Direction before = direction;
      for (u32 k = 0; k < kCoordinates; ++k)
        direction.weights[k] = before(moments[k]) / moments[first][first];
    }
    return direction;
  }

  float quantile(const Site* begin, u64 count, Direction along, double share) {
    values_.clear();
    each_tried(begin, count, [&](const Site& site) { values_.push_back(along(site.at)); });
    const auto wanted = values_.begin() + u64(share * values_.size());
    std::nth_element(values_.begin(), wanted, values_.end());
    return *wanted;
  }

  // Like std::partition, but without a branch.
  template <class IsFirst>
  static GP_FN Site* partition(Site* begin, Site* end, IsFirst is_first) {
    for (Site* site = begin; site < end; ++site) {
      const Site own = *site;
      *site = *begin;
      *begin = own;
      begin += is_first(own);
    }
    return begin;
  }

  // Sites with the same coordinate stay together, unless the halves would be too uneven.
  Site* at_median(Site* begin, Site* end, Direction along) {
    const u64 count = end - begin;
    const float median = quantile(begin, count, along, 0.5);
    Site *const half = begin + count / 2, *const first = begin + count / 4,
                *const last = end - count / 4;
    Site* middle = partition(begin, end, [&](const Site& x) { return along(x.at) < median; });
    if (middle < begin + count * 2 / 5) {
      Site* const later =
          partition(middle, end, [&](const Site& x) { return along(x.at) == median; });
      if (later - half < half - middle) middle = later;
    }
    return first <= middle && middle <= last ? middle : half;
  }

  // Like at_narrowest. While the cut is dear, it also tries the differences of two coordinates, and
  // takes the cut with the fewest sites for the pairs that it separates.
  Site* at_best(Site* begin, Site*& end, Direction best) {
    Site *const whole = end, *middle;
    const auto cost_along = [&](Direction along) {
      middle = at_narrowest(begin, end = whole, along, kWide);
      return end == whole ? 1.0 : (whole - end) / (double(middle - begin) * (end - middle));
    };
    double least_cost = cost_along(best);
    const double saved = saved_by(whole - end, whole - begin);
    const u32 tries = std::min<double>(saved / kDirectionPays, kPairs);
    if (tries < 2) return middle;
    for (u32 n = 0; n < tries; ++n) {
      Direction along{};
      along.weights[n % kCoordinates] = 1;
      along.weights[(n + 1 + n / kCoordinates) % kCoordinates] = -1;
      if (const double cost = cost_along(along); cost < least_cost) {
        least_cost = cost;
        best = along;
      }
    }
    cost_along(best);
    return middle;
  }

  // Returns where the second half begins, and moves `end` to before the separator.
  Site* at_narrowest(Site* begin, Site*& end, Direction along, double band) {
    const u64 count = end - begin;
    const float low = quantile(begin, count, along, 0.5 - band / 2);
    const float high = quantile(begin, count, along, 0.5 + band / 2);
    Site* const first = partition(begin, end, [&](const Site& x) { return along(x.at) < low; });
    Site* const last = partition(first, end, [&](const Site& x) { return along(x.at) <= high; });
    if (std::min(first - begin, end - last) < (end - begin) / 8)
      return at_median(begin, end, along);
    for (u32 n = 0; n < count; ++n) marks_[begin[n].number] = n;
    fill_band(begin, first - begin, last - begin, along);
    band_.cut(stop_);
    for (u32 n = 0; n < count; ++n) marks_[begin[n].number] = kNone;
    // For the moment, the sides take the place of the cluster.
    const u32 cluster = begin->cluster;
    for (Site* site = first; site < last; ++site) site->cluster = band_.side(site - first);
    Site* const middle =
        partition(first, last, [](const Site& x) { return x.cluster == Band::kNear; });
    Site* const cut =
        partition(middle, last, [](const Site& x) { return x.cluster == Band::kFar; });
    for (Site* site = first; site < last; ++site) site->cluster = cluster;
    end = std::rotate(cut, last, end);
    return middle;
  }

  // With the sites from `first` to `last`. Each tries first the neighbours that lie further on.
  void fill_band(const Site* sites, u32 first, u32 last, Direction along) {
    band_.clear();
    for (u32 n = first; n < last; ++n) {
      bool enters = false, exits = false;
      each_neighbour(graph_, sites[n].number, [&](u32 other) {
        const u32 place = marks_[other];
        enters |= place < first;
        exits |= place >= last && place != kNone;
        if (first <= place && place < last) band_.neighbours.push_back(place - first);
      });
      const auto own = band_.neighbours.begin() + band_.starts.back();
      const auto further = [&](u32 a, u32 b) {
        return along(sites[first + a].at) > along(sites[first + b].at);
      };
      std::sort(own, band_.neighbours.end(), further);
      band_.starts.push_back(band_.neighbours.size());
      band_.exits.push_back(exits);
      if (enters) band_.entries.push_back(n - first);
    }
  }

  const Graph graph_;
  u32* const codes_;
  const double worth_;
  const Stop stop_;
  std::vector<u32> marks_;  // for each site, its place in the part that is being cut, or kNone
  std::vector<float> values_;
  Band band_;
  u64 given_ = 0;
};

}  // namespace gp
