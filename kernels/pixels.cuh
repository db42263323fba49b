// The one rule by which the pixels of an image or a volume give bonds.
//
// Two half pixels lie in series between two centres, so their face conducts their harmonic mean.
// One half pixel lies between a centre and a plate.
#pragma once

#include "scalar.cuh"

namespace gp {

// The resistance of half a pixel of this conductivity. It is infinite for an insulator.
GP_FN double half_pixel(double conductivity) { return 0.5 / at_most_perfect(fabs(conductivity)); }

// `unit` is what this face would conduct between two pixels of the conductivity 1. The other two
// are the halves on its sides, and a plate has 0.
GP_FN double face_conductance(double unit, double near, double far) { return unit / (near + far); }

}  // namespace gp
