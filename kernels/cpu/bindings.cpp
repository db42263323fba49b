// The Python module. It is built once for each instruction set, so that no function compiled for
// a wider set can be linked into a narrower one. gpu_perc/backends/cpu.py is its only caller.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "pipeline.hpp"

namespace nb = nanobind;
using namespace gp;

namespace {

template <class T, nb::ssize_t... Shape>
using Array = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Flag = Array<const u8, 1>;
using Packed = Array<const u8, sizeof(Stream)>;

Stream unpack(const Packed& packed) {
  Stream s;
  std::memcpy(&s, packed.data(), sizeof s);
  return s;
}

// Runs without the interpreter's lock. Returns false if it was stopped.
template <class Work>
bool completed(Work work) {
  nb::gil_scoped_release unlocked;
  try {
    work();
    return true;
  } catch (const Stopped&) {
    return false;
  }
}

// Adds the samples between the edges, counted from (high, low), to the tallies.
// If `kept` has room, it gets the connected samples too. Returns their number, or -1 if stopped.
long long run(Packed packed, u64 arena, u32 high, u32 low, Array<const u32, -1> edges,
              Array<u64, -1, kTallyWords> tallies, Array<u32, -1, 5> kept,
              Array<double, -1, 3> kept_g, Flag flag) {
  const Stream s = unpack(packed);
  const Stop stop{flag.data()};
  size_t count = 0;
  const auto keep = [&](const std::vector<Found>& found, const std::vector<double>& g) {
    if (!found.empty() && count + found.size() <= kept.shape(0)) {
      std::memcpy(&kept(count, 0), found.data(), found.size() * sizeof(Found));
      std::memcpy(&kept_g(count, 0), g.data(), g.size() * sizeof(double));
    }
    count += found.size();
  };
  const Tallies rows{tallies.data(), edges.data(), u32(tallies.shape(0))};
  const Batch batch{high, low, edges(rows.rows)};
  const bool done = completed([&] {
    kept.shape(0) ? simulate(s, arena, batch, rows, stop, keep)
                  : tally(s, arena, batch, rows, stop);
  });
  return done ? (long long)count : -1;
}

bool reduce_found(Packed packed, u64 arena, u32 high, Array<const u32, -1, 5> found,
                  Array<double, -1, 3> out, Flag flag) {
  return completed([&] {
    Reducer(unpack(packed), arena, {flag.data()})
        .reduce(high, reinterpret_cast<const Found*>(found.data()), found.shape(0), out.data());
  });
}

bool dissect_found(Packed packed, u64 arena, u32 high, Array<const u32, -1, 5> found,
                   bool with_currents, Array<double, -1, kResults> out, Flag flag) {
  const Stream s = unpack(packed);
  const Found* const first = reinterpret_cast<const Found*>(found.data());
  return completed([&] {
    Sparse sparse(arena, {flag.data()});
    for (size_t n = 0; n < found.shape(0); ++n) {
      sparse.reduce(Dissected{{s, first + n, high}, with_currents}, &out(n, 0), kResults);
    }
  });
}

bool reduce_networks(Array<const double, -1, -1, -1, -1> g, Array<const double, -1> scale,
                     u64 arena, Array<double, -1, 3> out, Flag flag) {
  const u32 planes = u32(g.shape(1)), length = u32(g.shape(2)), width = u32(g.shape(3));
  const long long plane = (long long)length * width;
  const double *const first = g.data(), *const scales = scale.data();
  const auto network = [=](size_t n) {
    return Network{first + n * planes * plane, {plane, width, 1}, scales[n], planes, length, width};
  };
  return !g.shape(0) || completed([&] {
    if (arena) {
      Sparse sparse(arena, {flag.data()});
      for (size_t n = 0; n < g.shape(0); ++n) sparse.reduce(Given{network(n)}, &out(n, 0));
      return;
    }
    Dense dense(network(0).side(), {flag.data()});
    for (size_t n = 0; n < g.shape(0); n += kRealLanes) {
      const u32 count = u32(std::min<size_t>(kRealLanes, g.shape(0) - n));
      dense.reduce_networks([&](u32 lane) { return network(n + lane); }, count, &out(n, 0));
    }
  });
}

nb::list instruction_sets() {
  nb::list names;
#ifdef __x86_64__
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
    names.append("avx512");
  }
  if (avx2) names.append("avx2");
#endif
  names.append("baseline");
  return names;
}

}  // namespace

#define GP_MODULE(name, m) NB_MODULE(name, m)
GP_MODULE(GP_MODULE_NAME, m) {
  m.def("run", &run);
  m.def("reduce_found", &reduce_found);
  m.def("dissect_found", &dissect_found);
  m.def("reduce_networks", &reduce_networks);
  m.def("instruction_sets", &instruction_sets, "Those that this processor runs, widest first.");
  m.attr("digest") = GP_DIGEST;
  m.attr("fuses") = kFuses;
  m.attr("real_lanes") = kRealLanes;
}
