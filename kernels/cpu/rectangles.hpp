// Bond propagation on the host. A stack of small rectangles has a sample in each SIMD lane. A lone
// one has a diagonal in each lane, and a band of columns on each thread. Both give the same bits.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <thread>
#include <type_traits>
#include <vector>

#include "../lattice.cuh"
#include "call.hpp"
#include "lanes.hpp"
// This one needs the operations of lanes.hpp.
#include "../bond_propagation.cuh"

namespace gp {

GP_FN void advance(const Row<Reals> row) { row.advance(); }

GP_FN void advance(const Row<double> row) {
  size_t i = row.column + 1;
  if (i + kRealLanes > row.last) return row.advance();
  Reals left = load_reals(row.along + i - 1);
  row.remove_site(row.right_of(row.column));
  for (; i + kRealLanes <= row.last; i += kRealLanes) {
    const Reals d = load_reals(row.diagonals + i), next_below = load_reals(row.below + i + 1);
    const Reals t = pair_sum(load_reals(row.below + i), left, d);
    const Reals next_t =
        pair_sum(next_below, load_reals(row.along + i), load_reals(row.diagonals + i + 1));
    const Moved<Reals> moved =
        move_diagonal(left, d, t, {next_below, next_t}, load_reals(row.above + i));
    left = load_reals(row.along + i + kRealLanes - 1);  // before its first lane is overwritten
    store_reals(row.below + i, moved.below);
    store_reals(row.along + i, moved.along);
    store_reals(row.above + i, moved.above);
    store_reals(row.diagonals + i, moved.diagonal);
  }
  row.move_in_turn(i, left[0]);
}

// R is Reals for a stack, and double for a lone rectangle.
template <class R>
class Propagation {
 public:
  static constexpr u32 kSamples = sizeof(R) / sizeof(double);

  Propagation(Outline outline, u32 threads)
      : outline_(outline),
        bands_((outline.length + kColumns - 2) / kColumns),
        threads_(std::clamp(least(outline.length, outline.height) / kRowsAThread, 1u, threads)),
        cells_(new R[2ull * outline.length * outline.height + kRealLanes]),
        held_(new R[size_t(threads_) * kColumns * outline.height]),
        ticked_(threads_ > 1 ? bands_ : 0) {}

  // fill(j, along, across) gives the bonds of a row, with the samples of each side by side.
  template <class Fill>
  void reduce(Fill fill, u32 count, double* out, size_t stride, Stop stop) {
    const Grid<R> grid{cells_.get(), outline_};
    on_each_thread([&](u32 own) {
      for (u32 j = own; j < outline_.height && !stop.is_set(); j += threads_) {
        R *const along = grid.along(j), *const across = grid.across(j);
        fill(j, reinterpret_cast<double*>(along), reinterpret_cast<double*>(across));
        if (j + 1 == outline_.height) std::fill_n(across, outline_.length, R{});
        for (u32 i = 0; i < 2 * outline_.length; ++i) along[i] = clamped(along[i]);
      }
    });
    stop.check();
    for (Counter& each : ticked_) each.ticks = 0;
    on_each_thread([&](u32 own) {
      for (u32 number = own; number < bands_ && !stop.is_set(); number += threads_) {
        run_band(grid, number, held_.get() + size_t(own) * kColumns * outline_.height, stop);
        if (!own) stop.report(share_before(number + 1));
      }
    });
    stop.check();
    const R sums = grid.conductance();
    for (u32 lane = 0; lane < count; ++lane)
      out[lane * stride] = reinterpret_cast<const double*>(&sums)[lane];
  }

 private:
  static constexpr u32 kColumns = 8, kRowsAThread = 128;

  struct alignas(64) Counter {
    std::atomic<u32> ticks;  // that a band has done, or kNone after its last
  };

  template <class Work>
  void on_each_thread(Work work) const {
    std::vector<std::thread> others;
    for (u32 own = 1; own < threads_; ++own) others.emplace_back(work, own);
    work(0);
    for (std::thread& each : others) each.join();
  }

  GP_STAGE void run_band(Grid<R> grid, u32 number, R* held, Stop stop) {
    const Band band = Band::numbered(number, kColumns, outline_);
    u32 ahead = threads_ > 1 && number ? 0 : kNone;  // what is known of the band before
    for (u32 tick = 0; tick < band.ticks(outline_) && !stop.is_set(); ++tick) {
      while (ahead <= tick + kColumns) {
        ahead = ticked_[number - 1].ticks.load(std::memory_order_acquire);
        if (stop.is_set()) return;
        if (ahead <= tick + kColumns) std::this_thread::yield();
      }
      band.tick(grid, held, tick, [](const Row<R>& row) GP_INLINE { advance(row); });
      if (threads_ > 1) ticked_[number].ticks.store(tick + 1, std::memory_order_release);
    }
    if (threads_ > 1) ticked_[number].ticks.store(kNone, std::memory_order_release);
  }

  // Of all the work. The diagonals of the last columns soon reach the second bar.
  double share_before(u32 band) const {
    const auto moves = [height = double(outline_.height)](double columns) {
      const double near = std::min(columns, height);
      return near * near * (height / 2 - near / 6) + (columns - near) * height * height / 2;
    };
    return 1 - moves(double(bands_ - band) * kColumns) / moves(double(bands_) * kColumns);
  }

  const Outline outline_;
  const u32 bands_, threads_;
  const std::unique_ptr<R[]> cells_, held_;
  std::vector<Counter> ticked_;
};

class Rectangles {
 public:
  Rectangles(Outline outline, u32 threads) : outline_(outline), threads_(threads) {}

  // Each result goes to out[3 n]. network(n) gives a GivenArray.
  template <class NetworkOf>
  void reduce_networks(NetworkOf network, size_t count, double* out, Stop stop) {
    reduce(count, out, stop,
           [&](auto lanes, size_t first, u32 used, u32 j, double* along, double* across) {
             for (u32 lane = 0; lane < lanes; ++lane) {
               const auto own = network(first + least(lane, used - 1));
               for (u32 i = 0; i < outline_.length; ++i) {
                 along[i * lanes + lane] = own.conductance(i, j, 0);
                 across[i * lanes + lane] =
                     i && j + 1 < outline_.height ? own.conductance(i, j, 1) : 0;
               }
             }
           });
  }

  template <class Rng>
  void reduce_samples(const Stream& s, u32 high, const Found* found, size_t count, double* out,
                      Stop stop) {
    reduce(count, out, stop,
           [&](auto lanes, size_t first, u32 used, u32 j, double* along, double* across) {
             constexpr u32 kLanes = decltype(lanes)::value;
             u32 low[Words::kLanes], bonds[Words::kLanes];
             for (u32 n = 0; n < Words::kLanes; ++n)
               low[n] = found[first + least(n % kLanes, used - 1)].low;
             const Sample<Words> sample{Words::load(low), Words(high), {}};
             for (u32 begin = 0; begin < s.size * kLanes; begin += Words::kLanes) {
               const Words i = (Words::lane_numbers() + Words(begin)) >> lowest_bit(kLanes);
               rectangle_bonds<Rng>(s, sample, i, Words(j)).store(bonds);
               const size_t drawn = least(Words::kLanes, s.size * kLanes - begin);
               double* const to[2] = {along + begin, across + begin};
               for (u32 k = 0; k < 2; ++k) {
                 for (size_t n = 0; n < drawn; ++n) to[k][n] = int(bonds[n] >> k & 1);
                 for (u32 n = 0; s.disorder != kUnit && n < drawn; ++n) {
                   if (!to[k][n]) continue;
                   to[k][n] =
                       bond_value<Rng>(s, {low[n], high, {}}, cell_at((begin + n) / kLanes, j), k);
                 }
               }
             }
           });
  }

 private:
  // As in gpu_perc/backends/reductions.py. A larger stack would only fill the cache.
  static constexpr u64 kLargestStacked = 1 << 17;

  template <class Fill>
  void reduce(size_t count, double* out, Stop stop, Fill fill) {
    const bool small = u64(outline_.length) * outline_.height <= kLargestStacked;
    for (size_t first = 0; first < count;) {
      const auto with = [&](auto& propagation) {
        using Own = typename std::decay_t<decltype(propagation)>::element_type;
        const u32 used = u32(std::min<size_t>(Own::kSamples, count - first));
        if (!propagation) propagation = std::make_unique<Own>(outline_, threads_);
        const auto fill_row = [&](u32 j, double* along, double* across) {
          fill(std::integral_constant<u32, Own::kSamples>{}, first, used, j, along, across);
        };
        propagation->reduce(fill_row, used, out + 3 * first, 3,
                            stop.part(first, first + used, count));
        first += used;
      };
      small && 2 * (count - first) > kRealLanes ? with(stack_) : with(lone_);
    }
  }

  const Outline outline_;
  const u32 threads_;
  std::unique_ptr<Propagation<Reals>> stack_;
  std::unique_ptr<Propagation<double>> lone_;
};

}  // namespace gp
