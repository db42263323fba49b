// The arena: the one block of memory in which a sample is reduced.
//
// The reduction goes piece by piece, and between two pieces all that it knows is in the arena. So a
// launch on a GPU can end after any piece, and the next launch goes on from there.
// A warp must be included before this: cpu/warp.hpp or cuda/warp.cuh.
#pragma once

#include "../scalar.cuh"

namespace gp {

enum Stage : u32 {
  kStart,
  // The assemblies, which give a mesh. That of a plane network is in ../trace/.
  kTrace,
  kDraw,
  kFindCuts,
  kFindNodes,
  kNumberNodes,
  kJoinNodes,
  kListStretches,  // this and the next three are in ../anatomy/, and only for its measures
  kFollowEars,
  kCountRed,
  kFindPath,
  kJoinBars,
  kMergeBonds,
  kCountObjects,  // the assembly of a film is in ../film/
  kClearMarks,
  kMarkCells,
  kDrawObjects,
  kTurnRods,
  kStretchObjects,
  kSurveyObjects,
  kClearBins,
  kFillBins,
  kAddUpBins,
  kMoveObjects,
  kFindFirsts,
  kFollowObjects,
  kTakeStock,
  kValueJunctions,
  kListBonds,
  kForgetSites,  // search.cuh is the assembly of any graph, and ../box/walked.cuh that of a box
  kDrawCells,
  kPruneArms,
  kCloseBonds,
  kSearch,
  kJoinPieces,
  kWindPieces,
  kNameNodes,
  kBuildNodes,
  kLinkNodes,
  kUnroll,  // unrolled.cuh is the assembly of any list of bonds on a torus
  kJoinSites,
  kFindSeams,
  kNameSites,
  kClearNodes,
  kLinkSites,
  // The elimination.
  kSmallStars,  // small_stars.cuh
  kDropNodes,
  kListMembers,  // tree.cuh
  kListLinks,
  kSplit,
  kPlaceMembers,
  kChainLinks,
  kCountBorders,
  kPlaceFronts,
  kFillBorders,
  kOpenFront,  // fronts.cuh
  kAddLinks,
  kEliminate,
  kCloseFront,
  kLastMesh,  // only the terminals are left
  kHalve,     // pairs.cuh
  kCopyHalf,
  kPassCurrents,  // boundaries.cuh
  kHoldTerminals,
  kFold,  // this and the next five are in ../box/windings.cuh
  kWind,
  kFindImbalance,
  kPassImbalance,
  kUnwind,
  kSpreadDrops,
  // Back-substitution, for the fields: back_substitution.cuh.
  kOpenDrops,
  kInheritDrops,
  kFindDrops,
  kHandBack,
  kSubstituteSmallStars,
  kDeliver,  // the source takes what it wants of the fields
  kDone,
  kOutgrown,  // the arena is too small
};

// A piece takes so many items of a list, makes so many short walks, follows about so many arcs, or
// does about so many operations on a matrix.
constexpr u32 kPiece = 1024, kWalksInAPiece = 256, kArcsInAPiece = 2048, kOperations = 1 << 16;

// The conductances of three pairs, and then the five numbers of one pair's anatomy; or the results
// of a torus.
constexpr u32 kResults = 8;

// In the structures below, a u64 is the offset of an array in the arena.

struct Walk {
  u32 doing;    // a Tracer::Doing
  u32 seeded;   // the terminals that have been put on the backbone
  u32 start;    // the place of the backbone site from which it set out
  u32 first;    // its first turn, as an entry of the table of turns
  u32 place;    // where it is
  u32 turn;     // the row of that table to use there
  u32 pending;  // the length of Trace::pending
  u32 visits;   // how many are stored at the arena's end
};

struct Trace {
  u64 directory;     // for each tile its first place, or kNone until it is drawn
  u64 pending;       // a stack of the backbone sites that may have unsettled bonds
  u64 tiles;         // in the order in which they were drawn
  u64 cuts;          // the visits that are to a node
  u64 numbers;       // for each site of the tiles that is a node, its number
  u64 places;        // for each node, its place in the tiles
  u64 piece;         // room for a short list, within one piece
  u32 pending_room;  // the most that `pending` holds
  u32 wanted_tile;   // the one to draw next
  u32 cut_count;     // the length of `cuts`
  Walk walk;
};

// For the tile that is being drawn. Row y of a plane is its word y + 1, between two spare ones.
struct alignas(32) Scratch {
  u8 cells[32][32];  // as the source gives them
  u32 kept[32];      // the sites that no pruning may remove
  u32 bonds[3][34];  // a plane for each direction
  u32 alive[2][34];  // the sites that are left, before and after a round of pruning
};

struct Anatomy {
  u64 stretches;      // a Stretch for each cut
  u64 traits;         // Traits for each node
  u64 waiting;        // the heap of the search for a shortest path
  u32 waiting_count;  // its length
  u32 first_ear;      // the stretches of the first ear; 0 until its end is found
  u32 reach;          // how far along that ear the bypasses seen so far lead
};

struct Objects {
  u64 firsts;      // for each cell or bin its first object, and then the number of all
  u64 words;       // room for the random words of one piece
  u64 shapes;      // the arrays of Shapes
  u64 unsorted;    // the same before the objects were sorted
  u64 bins;        // the Bins of each class
  u64 ranks;       // for each object before the sorting, where it goes
  u64 numbers;     // and for each after it, where it came from
  u64 places;      // for each object its place, or kNone until it is reached. At first, its mark
  u64 queue;       // for each place, its object
  u64 starts;      // for each place, its first arc
  u64 arcs;        // for each arc, the place to which it leads
  u64 names;       // for each place the name of its node, or kNone if it has none
  u64 kept;        // the places that have nodes, in the order of those
  u64 path;        // of the search for those
  u64 points;      // with wire, a TouchedPoint for each node
  u64 bonds;       // of a periodic film, a WoundBond for each
  u64 images;      // and for each object, the copy of the torus in which it is laid out
  u64 heap;        // the objects that wait for a higher `level`, from its entry 1 on
  u32 waiting;     // their number
  u32 level;       // the objects that count, in a film that is filled to its onset
  u32 classes;     // the length of `bins`
  u32 bin_count;   // of all classes
  u32 bond_count;  // the length of `bonds`
  u32 sites;       // the number above their ends
  u32 count;       // of the objects
  u32 stride;      // between the arrays of Shapes
  u32 mark;        // the last one that was seen
  u32 reached;     // the length of `queue`
  u32 arc_count;   // that of `arcs`
  u32 most_arcs;   // of one object
  u32 joined;      // whether the second bar has been reached
  u32 kept_count;  // the length of `kept`
  u32 depth;       // that of `path`
  u32 step[3];     // the next on it
};

struct Search {
  u64 names;    // for each site the name of its node, or kNone until it is reached
  u64 sites;    // for each node, its site
  u64 reached;  // a Reached for each site, in the order of the search
  u64 offers;   // room for a short list, within one piece
  u32 kept;     // how many nodes have their names
  u32 joined;   // whether a bond to a terminal has been seen, other than the first
};

// The work on the last mesh of a graph.
struct Ends {
  u64 halves;    // a Half for each depth of pairs.cuh
  u64 inverses;  // for each free terminal, the inverse of its star's conductance
  u64 rises;     // and by how much its current lifts it above the mean of its neighbours
  u32 depth;     // the present one, or 0 outside pairs.cuh
  u32 boundary;  // the number of the one whose fields are being found
};

// The assembly of a box. In unrolled.cuh, `places` has the sites, and `strands` chains the bonds.
struct Wrapping {
  u64 planes;                     // those of the bonds, and then twice those of the sites
  u64 places;                     // for each site that has been seen, its Strand
  u64 strands;                    // in the order of the search
  u64 entries;                    // for each node, its Strand
  u64 heads;                      // and the first of its bonds to wide nodes, if it is wide
  u64 ghosts;                     // a Ghost for each wound bond
  u64 mesh;                       // the matrices of the WoundMesh
  u32 round;                      // of the pruning, and later of the search for the potentials
  u32 count;                      // the length of `strands`
  u32 top;                        // the node at which the search is, or kNone
  u32 is_tied;                    // whether the present cluster is known to carry current
  u32 seams;                      // how many seam nodes there are
  u32 ghost_count;                // the length of `ghosts`
  u32 named_seams, named_ghosts;  // those that have their numbers
  u32 pivot;                      // the seam node that is going
  u32 wound_axes;                 // a bit for each along which a loop winds
  u32 spanned;                    // the number of directions that the loops span
  long long first[3];             // the winding of the first loop
  long long normal[3];            // its vector product with the first that has another direction
};

struct Mesh {
  u64 nodes;         // a Node for each, the terminals first
  u64 claims;        // a word for each node, for warp::in_order
  u64 list;          // the names of the nodes that are left, without the terminals
  u64 log;           // the nodes that went as small stars, in their order
  u64 drops;         // for each slot of a node, the fall of the potential along its bond
  u64 potentials;    // for each node
  u32 node_count;    // with the terminals
  u32 terminals;     // how many there are
  u32 listed;        // the length of `list`
  u32 kept;          // its new length, while it is being shortened
  u32 most;          // the degree up to which the present sweep goes
  u32 logged;        // the length of `log`
  u32 wants_fields;  // whether fields are wanted. Only then are `log` to `potentials` there
  double direct[3];  // for each pair, bonds between its terminals that the assembly has set aside
};

// A position is a node's place in the order of the elimination. The terminals come last.
struct Tree {
  u64 members;            // a Member for each position
  u64 positions;          // for each node that is left, its place in `members`
  u64 owners;             // for each position, the front that eliminates it
  u64 heads;              // for each position, the first Link that has it as its later end
  u64 links;              // a Link for each bond that is left
  u64 fronts;             // a Front for each, a parent before its children
  u64 borders;            // for each border site of each front, its row in the parent's matrix
  u64 matrices;           // those of the present front and of its ancestors
  u64 weights;            // the stars of all pivots, if the fields are wanted
  u64 strongest;          // and for each position, the column of its star's strongest arm
  u64 border_count;       // the length of `borders`
  u64 matrix_count;       // that of `matrices`, in doubles
  u64 weight_count;       // that of `weights`, in doubles
  u32 link_count;         // the length of `links`
  u32 front_count;        // that of `fronts`
  u32 low, middle, high;  // where a split has come: see Splitter::split
  u32 front;              // the one that is being worked on
  u32 panel;              // its first pivot among those that are being worked on
  double work, worked;    // for the progress: all operations, and those that are done
};

// The arena begins with this.
struct alignas(32) Arena {
  u64 bytes;    // its size
  u64 used;     // the end of its last array, which may lie beyond it once it is outgrown
  Stage stage;  // what to do next
  u32 cursor;   // how far that stage has come
  u32 within;   // and how far into that item, if it is long
  Trace trace;
  Anatomy anatomy;
  Objects objects;
  Search search;
  Ends ends;
  Wrapping wrapping;
  Mesh mesh;
  Tree tree;
  double results[kResults];
  Scratch scratch;

  template <class T>
  GP_FN T* at(u64 offset) {
    return reinterpret_cast<T*>(reinterpret_cast<char*>(this) + offset);
  }

  // The backbone's visits are stored from the arena's end downwards.
  GP_FN u32& visit(u32 n) { return at<u32>(bytes)[~(long long)n]; }

  // One lane's work, at the stage kStart.
  GP_FN void begin(Stage first) {
    stage = first;
    cursor = within = 0;
    used = sizeof *this;
    trace.walk = {};
    ends = {};
    wrapping.seams = 0;
  }

  // Makes the last array longer. If there is no room, the stage becomes kOutgrown.
  GP_FN bool extend(u64 size) {
    used += size;
    if (used + 4ull * trace.walk.visits > bytes) stage = kOutgrown;
    return stage != kOutgrown;
  }

  // The offset of a new array. If there is no room, the stage becomes kOutgrown.
  GP_FN u64 take(u64 size) {
    const u64 offset = used = (used + 63) / 64 * 64;
    extend(size);
    return offset;
  }

  // work(begin, end) takes the next piece of a list, and `then` runs alone after the last one.
  template <class Work, class Then>
  GP_FN void next_piece(u32 count, Work work, Then then, u32 piece = kPiece) {
    const u32 begin = cursor, end = least(count, begin + piece);
    work(begin, end);
    warp::alone([&] {
      cursor = end == count ? 0 : end;
      if (end == count && stage != kOutgrown) then();
    });
  }

  // As `next_piece`, but one lane does work(n) for each item in turn.
  template <class Work, class Then>
  GP_FN void next_piece_alone(u32 count, Work work, Then then) {
    const auto in_turn = [&](u32 begin, u32 end) {
      warp::alone([&] {
#pragma unroll 1
        for (u32 n = begin; n < end; ++n) work(n);
      });
    };
    next_piece(count, in_turn, then);
  }

  // As `next_piece`, for items of uneven length. work(n) returns the arcs that it has followed. It
  // gets the same item again until it leaves `within` at 0.
  template <class Work, class Then>
  GP_FN void next_arcs_alone(u32 count, Work work, Then then) {
    warp::alone([&] {
      u32 n = cursor;
#pragma unroll 1
      for (u32 spent = 0; n < count && spent < kArcsInAPiece; ++n) {
        spent += 1 + work(n);
        if (within) break;  // the piece is full
      }
      cursor = n == count ? 0 : n;
      if (n == count && stage != kOutgrown) then();
    });
  }
};

// gpu_perc/reductions/sparse.py gives no smaller arena.
static_assert(sizeof(Arena) < 8192);

}  // namespace gp
