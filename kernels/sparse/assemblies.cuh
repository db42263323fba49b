// The source of sample n of a batch, for each kind of network that the sparse reduction takes.
#pragma once

#include "../anatomy/dissection.cuh"
#include "../box/walked.cuh"
#include "../film/clusters.cuh"
#include "../film/onset.cuh"
#include "../networks/grid.cuh"
#include "search.cuh"

namespace gp::assemblies {

GP_FN Traced<Drawn> samples(const Batch& batch, u32 n) {
  return {{batch.s, batch.found + n, batch.high}};
}

// Each entry of `found` names one pair of a sample.
GP_FN Dissected anatomies(const Batch& batch, u32 n) {
  return {samples(batch, n), batch.wants_fields};
}

GP_FN Traced<Given> planes(const Batch& batch, u32 n) { return {{batch.plane(n)}}; }

GP_FN Searched<Listed> graphs(const Batch& batch, u32 n) { return {{batch, n}, batch, n}; }

GP_FN Unrolled<WoundBonds> wound_graphs(const Batch& batch, u32 n) {
  return {{{batch, n}, batch, n}};
}

GP_FN Searched<Pixels> grids(const Batch& batch, u32 n) { return {{batch, n, false}, batch, n}; }

GP_FN Scattered films(const Batch& batch, u32 n) { return {batch, n}; }

GP_FN Unrolled<FilmBonds> periodic_films(const Batch& batch, u32 n) { return {{{batch, n}}}; }

GP_FN InvadedFilm invaded_films(const Batch& batch, u32 n) { return {{batch, n}}; }

GP_FN LabelledFilm labelled_films(const Batch& batch, u32 n) { return {{batch, n}}; }

GP_FN Walked<DrawnCells> boxes(const Batch& batch, u32 n) { return {box_of(batch), {{batch, n}}}; }

GP_FN Walked<GivenCells<Values>> tori(const Batch& batch, u32 n) {
  return {box_of(batch), {box_of(batch), {batch, n}}, batch.fields(n), batch.field_axis};
}

GP_FN Walked<GivenCells<Pixels>> cells(const Batch& batch, u32 n) {
  return {box_of(batch), {box_of(batch), {batch, n, true}}, batch.fields(n), batch.field_axis};
}

}  // namespace gp::assemblies
