// The Python module that analyses a graph. gpu_perc/backends/graphs.py is its only caller.
#include "crossing.hpp"
#include "graph_order.hpp"
#include "graph_tables.hpp"
#include "python.hpp"

using namespace gp;

namespace {

using Words = Array<u32, -1>;
using Pairs = Array<u32, -1, 2>;

nb::tuple fill_tables(Array<const long long, -1, 2> bonds, u32 terminals, Words starts, Pairs arcs,
                      Pairs ends, Words merged, nb::handle control) {
  GraphTables tables{starts.data(), reinterpret_cast<Arc*>(arcs.data()), ends.data(),
                     merged.data()};
  unlocked(control, [&](Stop stop) {
    tables.fill(bonds.data(), bonds.shape(0), merged.shape(0), terminals, stop);
  });
  return nb::make_tuple(tables.width, tables.reached, tables.most_arcs);
}

// `positions` has no columns if there are none.
void find_codes(Words starts, Pairs arcs, u32 terminals, Array<const float, -1, -1> positions,
                double width, double worth, Words codes,
                Array<u32, 1 << GraphOrder::kCountedLevels> separators, nb::handle control) {
  Graph graph{starts.data(), reinterpret_cast<const Arc*>(arcs.data())};
  graph.sites = codes.shape(0);
  graph.terminals = terminals;
  unlocked(control, [&](Stop stop) {
    GraphOrder order(graph, codes.data(), worth, stop);
    order.find(positions.shape(1) ? positions.data() : nullptr, positions.shape(1), width);
    order.count_separators(separators.data());
  });
}

bool crosses(Array<const bool, -1, -1> pixels, nb::handle control) {
  const bool* const first = pixels.data();
  const long long rows = pixels.shape(0), columns = pixels.shape(1);
  const auto conducts = [=](long long row, long long column) {
    return first[row * columns + column];
  };
  bool answer;
  unlocked(control, [&](Stop stop) { answer = is_crossed(rows, columns, conducts, stop); });
  return answer;
}

}  // namespace

NB_MODULE(_cpu_graphs, m) {
  m.def("fill_tables", &fill_tables);
  m.def("find_codes", &find_codes);
  m.def("crosses", &crosses);
  m.attr("digest") = GP_DIGEST;
  m.attr("separators") = 1 << GraphOrder::kCountedLevels;
}
