// The Python module. It is built once for each instruction set, so that no function compiled for
// a wider set can be linked into a narrower one. gpu_perc/backends/cpu.py is its only caller.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "multigrid.hpp"
#include "pipeline.hpp"
#include "sparse.hpp"

namespace nb = nanobind;
using namespace gp;

namespace {

template <class T, nb::ssize_t... Shape>
using Array = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
template <class T>
using Packed = Array<const u8, sizeof(T)>;

template <class T>
T unpack(const Packed<T>& packed) {
  T unpacked;
  std::memcpy(&unpacked, packed.data(), sizeof unpacked);
  return unpacked;
}

// The arrays of a Stop of gpu_perc/backends/base.py.
Stop stop_of(nb::handle stop) {
  return {nb::cast<Array<const u8, 1>>(stop.attr("flag")).data(),
          nb::cast<Array<double, 1>>(stop.attr("own_share")).data()};
}

// From a Method of gpu_perc/backends/cpu.py.
Method method_of(nb::tuple method) {
  return {nb::cast<u64>(method[0]), nb::cast<u64>(method[1]), nb::cast<u32>(method[2])};
}

// Runs work(method, stop) without the interpreter's lock, and raises its errors in Python.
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
    raise("Outgrown", nb::make_tuple(own_method.memory, needed.bytes));
  }
}

using Edges = Array<const u32, -1>;  // of the tallies, counted from the index (high, low)
using TallyWords = Array<u64, -1, kTallyWords>;

// `kept` gets the samples that may be connected. Returns their number.
size_t screen_samples(Packed<Stream> stream, u32 high, u32 low, Edges edges, TallyWords words,
                      Array<u32, -1, 5> kept, nb::tuple how, nb::handle control) {
  const Tallies tallies{words.data(), edges.data(), u32(words.shape(0))};
  Found* const first = reinterpret_cast<Found*>(kept.data());
  Found* end = first;
  unlocked(how, control, [&](Method, Stop stop) {
    screen(
        unpack<Stream>(stream), {high, low, edges(tallies.rows)}, tallies, stop,
        [&](const std::vector<Found>& found) { end = std::copy(found.begin(), found.end(), end); });
  });
  return end - first;
}

template <class Reduction>
void tally_samples(Packed<Stream> stream, u32 high, u32 low, Edges edges, TallyWords words,
                   nb::tuple how, nb::handle control) {
  const Tallies tallies{words.data(), edges.data(), u32(words.shape(0))};
  unlocked(how, control, [&](Method method, Stop stop) {
    tally<Reduction>(unpack<Stream>(stream), method, {high, low, edges(tallies.rows)}, tallies,
                     stop);
  });
}

template <class Reduction>
void reduce(Packed<Lot> lot, nb::tuple how, nb::handle control) {
  unlocked(how, control,
           [&](Method method, Stop stop) { Reduction(method).reduce(unpack<Lot>(lot), stop); });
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
  // gpu_perc/reductions/table.py names these.
  m.def("screen", &screen_samples);
  m.def("tally_dense_samples", &tally_samples<Dense>);
  m.def("tally_sparse_samples", &tally_samples<Sparse<ways_in::samples>>);
  m.def("dense_samples", &reduce<Dense>);
  m.def("dense_planes", &reduce<Dense>);
  m.def("sparse_samples", &reduce<Sparse<ways_in::samples>>);
  m.def("sparse_anatomies", &reduce<Sparse<ways_in::anatomies>>);
  m.def("sparse_planes", &reduce<Sparse<ways_in::planes>>);
  m.def("sparse_graphs", &reduce<Sparse<ways_in::graphs>>);
  m.def("sparse_grids", &reduce<Sparse<ways_in::grids>>);
  m.def("sparse_drawn_tori", &reduce<Sparse<ways_in::drawn_tori>>);
  m.def("sparse_tori", &reduce<Sparse<ways_in::tori>>);
  m.def("sparse_cells", &reduce<Sparse<ways_in::cells>>);
  m.def("multigrid_grids", &reduce<multigrid::OnHost<multigrid::finest::grids>>);
  m.def("multigrid_graphs", &reduce<multigrid::OnHost<multigrid::finest::graphs>>);
  m.def("multigrid_tori", &reduce<multigrid::OnHost<multigrid::finest::tori>>);
  m.def("instruction_sets", &instruction_sets, "Those that this processor runs, widest first.");
  m.attr("digest") = GP_DIGEST;
  m.attr("fuses") = kFuses;
  m.attr("real_lanes") = kRealLanes;
}
