// The table of a box whose clusters are sought.
#pragma once

#include "../networks/box.cuh"

namespace gp::clusters {

// One of the bonds of a cell.
struct InnerBond {
  u32 start, end;  // its sites, each within its cell
  int offset;      // to the number of the end's cell
  u32 makes_runs;  // whether it is the one that leads its site to the same in the next cell
};

constexpr u32 kFirstPlate = kNone - 1;

struct OuterBond {
  Winding winding;
  u32 bit;      // in the planes of the bonds
  u32 ends[2];  // their bits in the planes of the sites, or kFirstPlate, or one more for the second
};

// Filled by gpu_perc/backends/bitmaps.py. A plane has a bit for each cell.
struct alignas(8) Bitmap {
  u32 span;          // the words of a plane
  u32 row_words;     // after so many words, the generator's counter begins anew at the next 2**16
  u32 sites, bonds;  // of one cell
  u32 site_count;    // of the whole sample, without the plates
  u32 draw_count, outer_count;
  u32 axes;  // of a torus; 0 between plates
  // For the onset: the limit near which it is expected, the width of a window of limits, and the
  // most bonds that may wait in one.
  u32 guess, width, room, padding;
  u32 tables[4];  // where each begins, in bytes from here

  GP_FN const OuterBond* outer() const { return table<OuterBond>(0); }
  GP_FN const InnerBond* inner() const { return table<InnerBond>(1); }
  // The `first` of each is the number of a plane. Those of the sites come after those of the bonds.
  GP_FN const Draw* draws() const { return table<Draw>(2); }
  // The planes of the bonds that are inner, and then of the sites that belong to the sample.
  GP_FN const u32* masks() const { return table<u32>(3); }

 private:
  template <class T>
  GP_FN const T* table(u32 k) const {
    return reinterpret_cast<const T*>(reinterpret_cast<const char*>(this) + tables[k]);
  }
};

}  // namespace gp::clusters
