// The Python module with the multigrid for graphs in double precision throughout. It is a module of
// its own, since it has the same functions as bindings.cpp with another type `Real`.
#define GP_IN_DOUBLES
#include "multigrid.hpp"
#include "python.hpp"

using namespace gp;

NB_MODULE(_cpu_doubles, m) {
  m.def("multigrid_graphs_in_doubles", &reduce<multigrid::OnHost<multigrid::Graphs<Listed>>>);
  m.def("multigrid_wound_in_doubles", &reduce<multigrid::OnHost<multigrid::Graphs<Wound>>>);
  m.attr("digest") = GP_DIGEST;
}
