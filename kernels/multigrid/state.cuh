// All that the multigrid knows of one sample. docs/multigrid.md describes the method.
//
// The work goes step by step. In a step a thread pool does the same to many items, in any order,
// and then one of its members notes what comes next. So a GPU can end a launch after any step, and
// can give a step to one block or to all. A thread pool must be included first: cpu/thread_pool.hpp
// or cuda/thread_pool.cuh.
#pragma once

#include "../networks/box.cuh"

namespace gp::multigrid {

// The type of the cycle. Potentials and bounds are always doubles.
#ifdef GP_IN_DOUBLES
using Real = double;
#else
using Real = float;
#endif

enum Step : u32 {
  kStart,
  // The finest level has these: grid.cuh or graph.cuh.
  kClearSites,
  kFillSites,
  kFillGhosts,
  kFindStrongest,
  kGroupBlocks,
  kOpenFirstLevel,
  kListNodes,
  kCountBonds,
  kEnterBonds,
  kOpenAxis,
  kClearPotentials,
  kGuess,
  kExchange,
  kClearRed,
  kMeasureRed,
  kMeasure,
  kOpenBounds,
  kGatherResidual,
  kBalanceFinest,
  kRestart,
  kScaleResidual,
  kRedResidual,
  kRestrictFinest,
  kProlongFinest,
  kSmoothFinest,
  kTurnFinest,
  kRedMean,
  kApplyFinest,
  kAdvanceFinest,
  kCrossTerms,
  kDeliver,
  // All levels that are lists have the rest.
  kAddUp,  // numbering.cuh
  kNumber,
  kOpenTables,  // links.cuh
  kCloseTables,
  kCopyLinks,
  kComposeGroups,  // aggregation.cuh
  kCountMembers,
  kListMembers,
  kWeigh,
  kPick,
  kMatch,
  kAttach,
  kOpenLevel,
  kGroup,
  kEnterLinks,
  kInherit,
  kBeginAxes,  // control.cuh
  kSweep,      // cycle.cuh
  kRestrict,
  kProlong,
  kSmooth,
  kTurn,
  kApply,
  kAdvance,
  kGather,  // bounds.cuh
  kBalance,
  kDone,
  kOutgrown,  // the arena is too small
};

constexpr u32 kMostTerminals = 64;
constexpr u32 kMostLevels = 120;
constexpr u32 kSpareLinks = 16;  // after the last of a level, which conduct nothing
constexpr double kSetUp = 0.3;   // about its share of the time
constexpr u32 kLeaf = 1u << 31;  // marks the group of a node that is not its centre

// A node's fate has a bit for each axis along which its cluster wraps. If the node has merged
// into a terminal, its fate is this plus the number of that.
constexpr u32 kAtTerminal = 8;

// Bonds in parallel, as seen from one of their ends.
struct alignas(8) Link {
  u32 to;
  Real g;
};

// A number that is known to lie within `rounding_bound` of `value`.
struct alignas(16) Flow {
  double value, rounding_bound;
};

// Flexible conjugate gradients on one level.
struct Descent {
  // Steps are about 1 long. On a torus, mere rounding can ask for a huge one that shifts a cluster.
  static constexpr double kLongest = 16;

  double curvature;  // p A p of the present direction p
  Real turn;         // the share of that in the next
  Real length;       // of the step along it
  u32 steps;         // so far

  GP_FN void turn_by(double overlap) {
    turn = steps && curvature > 0 ? Real(-overlap / curvature) : 0;
  }

  // Returns the power that the step saves.
  GP_FN double step_by(double new_curvature, double slope) {
    curvature = new_curvature;
    ++steps;
    const double wanted = curvature > 0 ? slope / curvature : 0;
    length = Real(wanted > kLongest ? kLongest : wanted > -kLongest ? wanted : 0);
    return length ? length * (2 * slope - length * curvature) : 0;
  }
};

// A smaller resistor network. Each has about half the nodes of the one before.
struct Level {
  u32 nodes;
  u32* starts;        // for each node its first link, and then the number of all
  Link* links;        // no two of a node lead to the same
  Winding* windings;  // of the links; null unless the network is periodic
  u32* groups;        // for each node that of the next level, or kNone if it has no link
  u8* fates;
  Winding* images;  // the copy of the torus in which each node lies: see aggregation.cuh
  Flow* flows;      // see bounds.cuh

  // While the next level is made. A member is a node of the last level that is in the cycle.
  Real* weights;       // the members' conductances in all
  u32* codes;          // the nodes that lie close together share their higher bits
  u32 *heads, *tails;  // of the chain of the members
  u32* next_members;   // on a level of the cycle, for each node the next in its chain

  // About every third level is in the cycle, and has these.
  u32 finer, coarser;  // its neighbours in the cycle, or kNone
  u32 most_steps;      // of its descent
  u32* coarse_nodes;   // for each node that of the coarser level, or kNone
  u32 usual_links;     // few nodes have more
  u32* member_starts;  // for each node, where those of the finer level that it holds begin
  u32* members;        // in this list
  Real* damping;       // the change of a node's potential in a sweep, over its residual
  Real *residual, *rough, *left, *direction, *change, *solution;
  Descent descent;

  template <class Visit>
  GP_FN void each_link(u32 node, Visit visit) const {
    const Link* const all = links;
#pragma unroll 1
    for (u32 k = starts[node], end = starts[node + 1]; k < end; ++k) {
      GP_NO_LANES;
      visit(all[k], k);
    }
  }
};

// The tables in which the links of a new level are added up: see links.cuh.
struct Tables {
  u32* rooms;  // for each node its first slot, and then the number of all
  u32* ends;
  double* sums;
  Winding* windings;
  Step enter;  // the step that fills them
  u64 mark;    // what `Hierarchy::borrowed` was before them
};

struct Numbering {
  u32* counts;
  u32 count;
  Step next;
};

// One solve: see control.cuh.
struct Course {
  double power, rounding;  // that the potentials dissipate, when last measured, and its error
  double saved;            // by the steps since
  double first_gain, gain,
      ratio;           // of the first of those and of the last, and from one to the next
  double looseness;    // the gap over the expected error
  double gap;          // between the bounds
  double imbalance;    // the sum of the squares of the residuals, when last measured
  double best_miss;    // the least factor so far by which those two were too large
  double first_error;  // that was expected
  u32 iterations, last_proof, stalls;
  u32 moved;    // whether the last step has changed any potential by more than the fields may err
  u32 rises;    // whether the last gain was above the one before
  u32 proving;  // whether the bounds follow the next measurement

  GP_FN void note(double new_gain) {
    const double now = first_gain ? new_gain / gain : iterations ? ratio : 0.3;
    rises = now > 1;
    ratio = now < 0.9 ? now : 0.9;
    gain = new_gain;
    saved += gain;
    ++iterations;
    if (!first_gain) first_gain = gain;
  }

  // The power that further steps would save, if they went on gaining as the last did.
  GP_FN double expected_error() const { return gain * ratio / (1 - ratio); }
};

constexpr u32 kConductances = 0, kWoundAxes = 6, kSpanned = 7, kLower = 8, kUpper = 11,
              kFieldError = 14, kIterations = 15, kOpen = 16, kResults = 17;

// The arena begins with this. What lasts is taken from its front, and the rest from its end.
struct alignas(32) Hierarchy {
  u64 bytes, taken, borrowed;
  Step step;
  u32 level;  // that the step works on
  u32 levels;
  u32 cycled;  // the last level so far that is in the cycle
  u32 round;   // of the pairing
  u32 *picks, *centres, *numbers, *leaders;
  Tables tables;
  Numbering numbering;

  u32 terminals;  // the first nodes of each level, which keep no links. A torus has two unused ones
  u32 touching[kMostTerminals][2];  // for each terminal a bit for others, which joins their cluster
  u32 longest, long_ones;  // about the most links of a node; and the same, while a level is made

  // There is one solve for each axis of a torus, or for each boundary condition of the terminals.
  u32 axes;  // 0 between terminals
  u32 axis;  // the number of the present solve
  u32 solves;
  u32 flows;           // whether any current does in the present one
  const double* held;  // the potentials of the terminals in each, or null for 1 and 0
  double* gram;        // see gram.cuh, or null
  Loops loops;
  u64 phase_mark;
  double blur;             // the relative error of the bonds as they are kept
  double first_looseness;  // see control.cuh
  Course course;
  double share;  // of the work that is done
  double results[kResults];

  Level of[kMostLevels];
  Partials partials;

  GP_FN Level& own() { return of[level]; }

  GP_FN void touch(u32 a, u32 b) { or_at_once(&touching[a][b / 32], 1u << b % 32); }
  GP_FN bool touches(u32 a, u32 b) const { return bit_at(touching[a], b); }

  // Whether the cross terms of the solves are wanted. If not, all have one slot for their
  // potentials.
  GP_FN bool keeps_potentials() const { return axes || gram; }
  GP_FN u32 slot() const { return keeps_potentials() ? axis : 0; }

  // The potential of a terminal in the present solve.
  GP_FN double potential(u32 terminal) const {
    return held ? held[u64(axis) * terminals + terminal] : terminal == 0;
  }

  // If there is no room, `outgrown` becomes true, and the array must not be used.
  template <class T>
  GP_FN void take(T*& array, u64 count) {
    array = reinterpret_cast<T*>(reinterpret_cast<char*>(this) + taken);
    taken += room_for(count * sizeof(T));
  }

  template <class T>
  GP_FN void borrow(T*& array, u64 count) {
    borrowed += room_for(count * sizeof(T));
    array = reinterpret_cast<T*>(reinterpret_cast<char*>(this) + (bytes - borrowed));
  }

  GP_FN void go_to(Step next) { step = taken + borrowed > bytes ? kOutgrown : next; }

 private:
  static GP_FN u64 room_for(u64 size) { return (size + 127) / 128 * 128; }
};

template <class T>
GP_FN T larger(T a, T b) {
  return a < b ? b : a;
}

template <class T>
GP_FN T smaller(T a, T b) {
  return b < a ? b : a;
}

// Without a branch.
GP_FN float only_if(u32 wanted, float x) { return real_from_bits(bits_of_real(x) & -wanted); }
GP_FN double only_if(u32 wanted, double x) { return from_bits(bits_of(x) & -u64(wanted)); }

template <class T>
GP_FN T inverse_or_zero(T x) {
  return x > 0 ? 1 / x : 0;
}

}  // namespace gp::multigrid
