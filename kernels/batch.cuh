// A batch: the samples that one call reduces. Every reduction takes this structure,
// on the GPU and on the host. gpu_perc/backends/packing.py fills it.
#pragma once

#include "given.cuh"
#include "lattice.cuh"

namespace gp {

struct HeldPixel {
  u32 pixel, terminal;
};

struct Batch {
  enum Type : u32 { kByte, kShort, kFloat, kDouble };

  // A row has a sample's `results`, then those of its terminals, and at last its fields. These are
  // the potentials under each boundary condition, and then the currents under each.
  double* out;
  const void* tables;  // the network's Box, its Graphs or its Film
  u64 width;           // of a row
  u64 pairs;           // of terminals, if the reduction gives their conductances and their mesh
  u64 first_field;     // in a row
  u64 potentials, currents;  // under one boundary condition

  // Samples of a stream have these.
  const Found* found;  // null for a stack
  Stream s;

  // A stack of a user's own samples has these. The results are those of the scaled values.
  const void* values;
  const double* scales;  // a power of two for each sample
  const u32* graphs;     // for each sample the number of its Graph; null if all have the first
  // A boundary condition has a number for each terminal, in the order of `roles`: a current into
  // each that is free, and then the potential of each that is held. Null stands for the potentials
  // 1 and 0.
  const double* boundaries;  // `boundary_count` of them for each sample
  const u32* roles;          // the numbers of the terminals, the free ones first
  const HeldPixel* held;     // those of a raster's terminals, by rising pixel; or null
  long long stride[4];       // in entries: between samples, and along each axis of one
  double face[3];            // a face along each axis conducts so much between two unit pixels
  u32 shape[3];              // of one sample's values, with a 1 for each axis that it lacks
  Type type;                 // of the values. Only pixels may be other than doubles
  u32 of_pixels;             // whether the values are pixels, and not bonds
  u32 of_planes;  // whether they are the bonds of a triangle or a rectangle, by directions

  u32 high;          // the upper word of the indices of a stream's samples
  u32 count;         // of the samples
  u32 results;       // at most kResults
  u32 wants_fields;  // whether fields or the moments of the currents are wanted
  u32 field_axis;    // the axis along which the potential falls
  u32 periodic;      // whether the network has no terminals
  u32 boundary_count, free;
  u32 held_count, terminals;  // of a raster

  // For the multigrid.
  u32 iterations;  // the most in one solve
  u32 wants_gram;  // whether a row has the matrices of `Gram` in multigrid/gram.cuh
  double tolerance;
  double scale;  // of the bonds that are drawn: a power of two

  GP_FN double* row(u64 n) const { return out + n * width; }
  GP_FN double* fields(u64 n) const { return wants_fields ? row(n) + first_field : nullptr; }

  // The entry at this offset from the first of all.
  GP_FN double entry(long long offset) const {
    if (type == kByte) return static_cast<const u8*>(values)[offset];
    if (type == kShort) return static_cast<const u16*>(values)[offset];
    if (type == kFloat) return widened(static_cast<const float*>(values)[offset]);
    return static_cast<const double*>(values)[offset];
  }

  GP_FN const double* doubles(u64 n) const {
    return static_cast<const double*>(values) + (long long)n * stride[0];
  }

  GP_FN Outline outline() const { return found ? s.outline() : plane(0).outline(); }

  // An image is turned so that the current flows along its first axis.
  GP_FN GivenArray plane(u64 n) const {
    GivenArray own{
        doubles(n), {stride[1], stride[2], stride[3]}, scales[n], {1, 1}, shape[0], shape[1],
        shape[2]};
    if (!of_pixels) return own;
    own.planes = GivenArray::kImage;
    own.length = field_axis ? shape[1] : shape[0];
    own.width = field_axis ? shape[0] : shape[1];
    own.stride[1] = field_axis ? stride[2] : stride[1];
    own.stride[2] = field_axis ? stride[1] : stride[2];
    own.face[0] = field_axis ? face[1] : face[0];
    own.face[1] = field_axis ? face[0] : face[1];
    return own;
  }
};

}  // namespace gp
