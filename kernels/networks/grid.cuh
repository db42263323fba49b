// An image or a volume. Its bonds follow from its pixels, and are in no list.
//
// Bond `axis * pixels + n` leads from pixel n to the next along that axis. From the last layer it
// leads to the first, or to the sink, or nowhere. After these come the bonds from the source.
#pragma once

#include "../pixels.cuh"
#include "box.cuh"
#include "graph.cuh"

namespace gp {

// One sample, with the members of graph.cuh's `Listed`. Pixel n is site n + 2.
struct Pixels {
  const Batch& batch;
  const Box& block;  // only its extents matter
  long long first;   // the offset of the sample
  double scale;
  bool periodic;

  GP_FN Pixels(const Batch& batch, u32 n, bool periodic)
      : batch(batch),
        block(*static_cast<const Box*>(batch.tables)),
        first(n * batch.stride[0]),
        scale(batch.scales[n]),
        periodic(periodic) {}

  GP_FN u32 sites() const { return block.cells + 2; }
  GP_FN u32 terminals() const { return 2; }
  GP_FN u32 most_arcs() const { return 6; }
  GP_FN u32 bonds() const { return inner_bonds() + block.cells_of_a_face(batch.field_axis); }
  GP_FN u32 own_sites() const { return block.cells; }
  GP_FN u32 merged(u32 pixel) const { return pixel + 2; }
  GP_FN u32 code(u32 site, u32 bits) const { return block.code(site - 2, bits); }

  GP_FN u32 end(u32 bond, u32 which) const {
    if (bond >= inner_bonds())
      return which ? block.on_low_face(batch.field_axis, bond - inner_bonds()) + 2 : 0;
    const u32 axis = bond / block.cells, pixel = bond % block.cells;
    if (!which) return pixel + 2;
    return block.place(pixel, axis) + 1 < block.extent[axis] ? pixel + block.stride[axis] + 2 : 1;
  }

  GP_FN double value(u32 bond) const {
    if (bond >= inner_bonds())
      return to_plate(block.on_low_face(batch.field_axis, bond - inner_bonds()));
    const u32 axis = bond / block.cells, pixel = bond % block.cells;
    const long long own = offset_of(pixel), place = block.place(pixel, axis);
    if (place + 1 < block.extent[axis]) return across(axis, half(own), half(own + step(axis)));
    if (periodic) return across(axis, half(own), half(own - place * step(axis)));
    return axis == batch.field_axis ? across(axis, half(own), 0) : 0;
  }

  // These three are for a sample between plates. Only a plate's arcs can be taken in parts.
  GP_FN u32 arcs(u32 site) const { return site < 2 ? block.cells_of_a_face(batch.field_axis) : 6; }

  GP_FN void fetch_ahead(const u32*, u32) const {}

  template <class Visit>
  GP_FN void each_arc(u32 site, Visit visit, u32 first = 0, u32 end = kNone) const {
    if (site < 2) return each_arc_of_a_plate(site, visit, first, least(end, arcs(site)));
    const u32 pixel = site - 2;
    const long long own = offset_of(pixel);
    const double own_half = half(own);
#pragma unroll 1
    for (u32 side = 0, rest = pixel, place = 0; side < 2 * block.dimension; ++side) {
      const u32 axis = side / 2, onward = side % 2, bond = axis * block.cells + pixel;
      const u32 stride = block.stride[axis];
      if (!onward) {
        place = rest / stride;
        rest %= stride;
      }
      Arc arc{onward ? site + stride : site - stride, onward ? 2 * bond : 2 * (bond - stride) + 1};
      double other_half = 0;
      if (place != onward * (block.extent[axis] - 1)) {
        other_half = half(onward ? own + step(axis) : own - step(axis));
      } else if (axis == batch.field_axis) {
        arc.site = onward;
        if (!onward) arc.bond = 2 * (inner_bonds() + block.within_face(axis, pixel)) + 1;
      } else {
        continue;
      }
      visit(arc, across(axis, own_half, other_half));
    }
  }

  // The resistance of half of the pixel at this offset.
  GP_FN double half(long long offset) const { return half_pixel(batch.entry(offset) * scale); }
  GP_FN long long step(u32 axis) const { return entry_of_three(batch.stride + 1, axis); }

  GP_FN long long offset_of(u32 pixel) const {
    const u32 line = pixel / batch.shape[2];
    return first + line / batch.shape[1] * step(0) + line % batch.shape[1] * step(1) +
           pixel % batch.shape[2] * step(2);
  }

 private:
  GP_FN u32 inner_bonds() const { return block.dimension * block.cells; }
  GP_FN double across(u32 axis, double near, double far) const {
    return face_conductance(entry_of_three(batch.face, axis), near, far);
  }
  GP_FN double to_plate(u32 pixel) const {
    return across(batch.field_axis, half(offset_of(pixel)), 0);
  }

  template <class Visit>
  GP_FN void each_arc_of_a_plate(u32 plate, Visit visit, u32 first, u32 end) const {
    const u32 axis = batch.field_axis,
              depth = plate * (block.extent[axis] - 1) * block.stride[axis];
#pragma unroll 1
    for (u32 n = first; n < end; ++n) {
      const u32 pixel = block.on_low_face(axis, n) + depth;
      const u32 bond = plate ? 2 * (axis * block.cells + pixel) + 1 : 2 * (inner_bonds() + n);
      visit(Arc{pixel + 2, bond}, to_plate(pixel));
    }
  }
};

}  // namespace gp
