// The source of sample n of a lot, for each kind of network that the sparse reduction takes.
#pragma once

#include "../anatomy/dissection.cuh"
#include "../box/walked.cuh"
#include "../film/scattered.cuh"
#include "../networks/grid.cuh"
#include "search.cuh"

namespace gp::ways_in {

GP_FN Traced<Drawn> samples(const Lot& lot, u32 n) { return {{lot.s, lot.found + n, lot.high}}; }

// Each entry of `found` names one pair of a sample.
GP_FN Dissected anatomies(const Lot& lot, u32 n) { return {samples(lot, n), lot.undoes}; }

GP_FN Traced<Given> planes(const Lot& lot, u32 n) { return {{lot.plane(n)}}; }

GP_FN Searched<Listed> graphs(const Lot& lot, u32 n) { return {{lot, n}, lot, n}; }

GP_FN Searched<Pixels> grids(const Lot& lot, u32 n) { return {{lot, n, false}, lot, n}; }

GP_FN Scattered films(const Lot& lot, u32 n) { return {lot, n}; }

GP_FN Walked<DrawnCells> boxes(const Lot& lot, u32 n) { return {box_of(lot), {{lot, n}}}; }

GP_FN Walked<GivenCells<Values>> tori(const Lot& lot, u32 n) {
  return {box_of(lot), {box_of(lot), {lot, n}}, lot.fields(n), lot.drive};
}

GP_FN Walked<GivenCells<Pixels>> cells(const Lot& lot, u32 n) {
  return {box_of(lot), {box_of(lot), {lot, n, true}}, lot.fields(n), lot.drive};
}

}  // namespace gp::ways_in
