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
using Packed = Array<const u8, sizeof(Stream)>;
using Results = Array<double, -1, -1>;

Stream unpack(const Packed& packed) {
  Stream s;
  std::memcpy(&s, packed.data(), sizeof s);
  return s;
}

// The arrays of a Stop of gpu_perc/backends/base.py.
Stop stop_of(nb::handle stop) {
  return {nb::cast<Array<const u8, 1>>(stop.attr("flag")).data(),
          nb::cast<Array<double, 1>>(stop.attr("own_share")).data()};
}

// From a Method of gpu_perc/backends/cpu.py.
Method method_of(nb::tuple method) {
  return {nb::cast<bool>(method[0]), nb::cast<u64>(method[1]), nb::cast<u64>(method[2]),
          nb::cast<u32>(method[3])};
}

// Runs work(method, stop) without the interpreter's lock, and raises the errors of base.py.
template <class Work>
void unlocked(nb::tuple method, nb::handle stop, Work work) {
  const auto raise = [](const char* name, nb::handle value) {
    PyErr_SetObject(nb::module_::import_("gpu_perc.backends.base").attr(name).ptr(), value.ptr());
    throw nb::python_error();
  };
  const Method own_method = method_of(method);
  const Stop own_stop = stop_of(stop);
  try {
    nb::gil_scoped_release released;
    work(own_method, own_stop);
  } catch (const Stopped&) {
    raise("Stopped", nb::none());
  } catch (const TooLarge& needed) {
    raise("TooLarge", nb::make_tuple(needed.bytes, own_method.memory));
  }
}

// Adds the samples between the edges, counted from (high, low), to the tallies.
// If `kept` has room, it gets the connected samples too. Returns their number.
size_t run(Packed packed, u32 high, u32 low, Array<const u32, -1> edges,
           Array<u64, -1, kTallyWords> tallies, Array<u32, -1, 5> kept, Array<double, -1, 3> kept_g,
           nb::tuple how, nb::handle control) {
  const Stream s = unpack(packed);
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
  unlocked(how, control, [&](Method method, Stop stop) {
    kept.shape(0) ? simulate(s, method, batch, rows, stop, keep)
                  : tally(s, method, batch, rows, stop);
  });
  return count;
}

void reduce_found(Packed packed, u32 high, Array<const u32, -1, 5> found, Array<double, -1, 3> out,
                  nb::tuple how, nb::handle control) {
  unlocked(how, control, [&](Method method, Stop stop) {
    Reducer(unpack(packed), method, stop)
        .reduce(high, reinterpret_cast<const Found*>(found.data()), found.shape(0), out.data());
  });
}

void dissect_found(Packed packed, u32 high, Array<const u32, -1, 5> found, bool with_currents,
                   Array<double, -1, kResults> out, nb::tuple how, nb::handle control) {
  const Stream s = unpack(packed);
  const Found* const first = reinterpret_cast<const Found*>(found.data());
  unlocked(how, control, [&](Method method, Stop stop) {
    Sparse sparse(method);
    for (size_t n = 0, count = found.shape(0); n < count; ++n) {
      const Dissected source{{{s, first + n, high}}, with_currents};
      sparse.reduce(source, &out(n, 0), kResults, stop.part(n, n + 1, count));
    }
  });
}

// The results are scaled, here and below.
void reduce_arrays(Array<const double, -1, -1, -1, -1> g, Array<const double, -1> scale,
                   Array<double, -1, 3> out, nb::tuple how, nb::handle control) {
  const u32 planes = u32(g.shape(1)), length = u32(g.shape(2)), width = u32(g.shape(3));
  const long long plane = (long long)length * width;
  const double *const first = g.data(), *const scales = scale.data();
  const size_t count = g.shape(0);
  const auto network = [=](size_t n) {
    return GivenArray{
        first + n * planes * plane, {plane, width, 1}, scales[n], planes, length, width};
  };
  if (!count) return;
  unlocked(how, control, [&](Method method, Stop stop) {
    if (method.sparse) {
      Sparse sparse(method);
      for (size_t n = 0; n < count; ++n) {
        sparse.reduce(Traced<Given>{{network(n)}}, &out(n, 0), 3, stop.part(n, n + 1, count));
      }
    } else if (const Outline outline = network(0).outline(); outline.has_bars()) {
      Rectangles(outline, method.threads).reduce_networks(network, count, out.data(), stop);
    } else {
      Triangles dense(outline.length, stop);
      for (size_t n = 0; n < count; n += kRealLanes) {
        const u32 used = u32(std::min<size_t>(kRealLanes, count - n));
        dense.reduce_networks([&](u32 lane) { return network(n + lane); }, used, &out(n, 0));
      }
    }
  });
}

// A row of `out` gets the conductance, and then the fields if it has room for them.
void reduce_graphs(Array<const u8, sizeof(Graph)> packed, Array<const double, -1, -1> g,
                   Array<const double, -1> scale, Results out, nb::tuple how, nb::handle control) {
  Graph graph;
  std::memcpy(&graph, packed.data(), sizeof graph);
  unlocked(how, control, [&](Method method, Stop stop) {
    Sparse sparse(method);
    for (size_t n = 0, count = g.shape(0); n < count; ++n) {
      const Searched source{graph, g.data() + n * graph.bonds, 1, scale(n),
                            out.shape(1) > 1 ? &out(n, 1) : nullptr};
      sparse.reduce(source, &out(n, 0), 1, stop.part(n, n + 1, count));
    }
  });
}

Torus unpack(const Array<const u8, sizeof(Torus)>& packed) {
  Torus torus;
  std::memcpy(&torus, packed.data(), sizeof torus);
  return torus;
}

// The samples of a stream from the index (high, low) on.
void reduce_tori(Array<const u8, sizeof(Torus)> table, Packed packed, u32 high, u32 low,
                 Array<double, -1, kResults> out, nb::tuple how, nb::handle control) {
  const Torus torus = unpack(table);
  const Stream s = unpack(packed);
  unlocked(how, control, [&](Method method, Stop stop) {
    Sparse sparse(method);
    for (size_t n = 0, count = out.shape(0); n < count; ++n) {
      const Periodic<DrawnCells> source{torus, {s, high, low + u32(n)}};
      sparse.reduce(source, &out(n, 0), kResults, stop.part(n, n + 1, count));
    }
  });
}

// A row of `out` gets the results, and then the fields if it has room for them.
void reduce_cells(Array<const u8, sizeof(Torus)> table, u32 drive, Array<const double, -1, -1> g,
                  Array<const double, -1> scale, Results out, nb::tuple how, nb::handle control) {
  const Torus torus = unpack(table);
  unlocked(how, control, [&](Method method, Stop stop) {
    Sparse sparse(method);
    for (size_t n = 0, count = g.shape(0); n < count; ++n) {
      double* const fields = out.shape(1) > kResults ? &out(n, kResults) : nullptr;
      const Periodic<GivenCells> source{torus, {&g(n, 0), 1, scale(n)}, fields, drive};
      sparse.reduce(source, &out(n, 0), kResults, stop.part(n, n + 1, count));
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
  m.def("reduce_arrays", &reduce_arrays);
  m.def("reduce_graphs", &reduce_graphs);
  m.def("reduce_tori", &reduce_tori);
  m.def("reduce_cells", &reduce_cells);
  m.def("instruction_sets", &instruction_sets, "Those that this processor runs, widest first.");
  m.attr("digest") = GP_DIGEST;
  m.attr("fuses") = kFuses;
  m.attr("real_lanes") = kRealLanes;
}
