// The Python module. It is built once for each instruction set, so that no function compiled for
// a wider set can be linked into a narrower one. gpu_perc/backends/cpu.py is its only caller.
#include "anatomy.hpp"
#include "cumulative.hpp"
#include "labelling.hpp"
#include "lists.hpp"
#include "multigrid.hpp"
#include "pipeline.hpp"
#include "python.hpp"
#include "sparse.hpp"

using namespace gp;

namespace {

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

// Returns the numbers of the nodes and of the bonds. `windings` has no rows unless it is periodic.
template <auto List>
nb::tuple list_bonds(Packed<Batch> batch, Array<long long, -1, 2> ends, Array<double, -1> g,
                     Array<u32, -1> places, Array<int, -1, 3> windings, nb::tuple how,
                     nb::handle control) {
  BondList list{g.shape(0), ends.data(), g.data(), places.data(),
                windings.shape(0) ? windings.data() : nullptr};
  unlocked(how, control,
           [&](Method method, Stop stop) { List(list, unpack<Batch>(batch), method, stop); });
  return nb::make_tuple(list.nodes, list.count);
}

// Returns their number.
u64 list_junctions(Packed<Film> film, Array<const double, -1, -1> numbers,
                   Array<long long, -1, 2> pairs, Array<double, -1, 3> meetings, nb::tuple how,
                   nb::handle control) {
  JunctionList list{pairs.shape(0), pairs.data(), meetings.data()};
  unlocked(how, control, [&](Method, Stop stop) {
    list.find(unpack<Film>(film), numbers.data(), numbers.shape(1), stop);
  });
  return list.count;
}

// Returns the bonds of the backbone, the red ones, and those of a shortest path.
nb::tuple dissect_list(Array<const long long, -1, 2> ends, u32 nodes, nb::tuple how,
                       nb::handle control) {
  anatomy::Counts counts;
  unlocked(how, control, [&](Method, Stop stop) {
    counts = anatomy::of_a_list(ends.data(), ends.shape(0), nodes, stop);
  });
  return nb::make_tuple(counts.backbone, counts.red, counts.path);
}

void cumulative_currents(Packed<Batch> batch, Array<double, -1, -1> at_terminals, u32 counted,
                         nb::tuple how, nb::handle control) {
  unlocked(how, control, [&](Method method, Stop stop) {
    add_up_currents(unpack<Batch>(batch), at_terminals.data(), at_terminals.shape(1), counted,
                    method, stop);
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
  // gpu_perc/reductions/table.py names these.
  m.def("screen", &screen_samples);
  m.def("tally_dense_samples", &tally_samples<Dense>);
  m.def("tally_sparse_samples", &tally_samples<Sparse<assemblies::samples>>);
  m.def("dense_samples", &reduce<Dense>);
  m.def("dense_planes", &reduce<Dense>);
  m.def("sparse_samples", &reduce<Sparse<assemblies::samples>>);
  m.def("sparse_anatomies", &reduce<Sparse<assemblies::anatomies>>);
  m.def("sparse_planes", &reduce<Sparse<assemblies::planes>>);
  m.def("sparse_graphs", &reduce<Sparse<assemblies::graphs>>);
  m.def("sparse_grids", &reduce<Sparse<assemblies::grids>>);
  m.def("sparse_films", &reduce<Sparse<assemblies::films>>);
  m.def("sparse_periodic_films", &reduce<Sparse<assemblies::periodic_films>>);
  m.def("sparse_invaded_films", &reduce<Sparse<assemblies::invaded_films>>);
  m.def("sparse_wound_graphs", &reduce<Sparse<assemblies::wound_graphs>>);
  m.def("sparse_boxes", &reduce<Sparse<assemblies::boxes>>);
  m.def("sparse_tori", &reduce<Sparse<assemblies::tori>>);
  m.def("sparse_cells", &reduce<Sparse<assemblies::cells>>);
  m.def("multigrid_grids", &reduce<multigrid::OnHost<multigrid::finest::grids>>);
  m.def("multigrid_graphs", &reduce<multigrid::OnHost<multigrid::finest::graphs>>);
  m.def("multigrid_tori", &reduce<multigrid::OnHost<multigrid::finest::tori>>);
  m.def("multigrid_boxes", &reduce<multigrid::OnHost<multigrid::finest::boxes>>);
  m.def("label_boxes", &reduce<clusters::OnHost<clusters::Labelling>>);
  m.def("find_onsets", &reduce<clusters::OnHost<clusters::OnsetSearch>>);
  m.def("dissect_boxes", &reduce<anatomy::OfBoxes>);
  m.def("dissect_list", &dissect_list);
  m.def("sparse_labelled_films", &reduce<Sparse<assemblies::labelled_films>>);
  m.def("list_box", &list_bonds<list_box>);
  m.def("list_film", &list_bonds<list_film>);
  m.def("list_junctions", &list_junctions);
  m.def("cumulative_currents", &cumulative_currents);
  m.attr("tile") = Cumulative::kTile;
  m.def("instruction_sets", &instruction_sets, "Those that this processor runs, widest first.");
  m.attr("digest") = GP_DIGEST;
  m.attr("fuses") = kFuses;
  m.attr("real_lanes") = kRealLanes;
}
