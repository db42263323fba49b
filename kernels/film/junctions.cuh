// From the contacts of a sample that conducts to its resistors.
//
// Without wire an object is a site, and its contacts are the bonds. With wire each arc of a stick
// is a site, the point at which it is touched. That has a bond to the point that touches it, and
// one to the next point on either side.
#pragma once

#include "../networks/graph.cuh"
#include "contacts.cuh"

namespace gp {

// The graph that results, with the members that the search of ../sparse/search.cuh needs.
struct Resistors {
  Arena& a;

  GP_FN u32 sites() const { return a.objects.site_count; }
  GP_FN u32 terminals() const { return 2; }
  GP_FN u32 most_arcs() const { return a.objects.most_arcs; }
  GP_FN u32 bonds() const { return first_arc(sites()) / 2 + 1; }
  GP_FN u32 first_arc(u32 site) const { return a.at<u32>(a.objects.site_starts)[site]; }
  GP_FN u32 arcs(u32 site) const { return first_arc(site + 1) - first_arc(site); }
  GP_FN void fetch_ahead(const u32*, u32) const {}

  template <class Visit>
  GP_FN void each_arc(u32 site, Visit visit, u32 first = 0, u32 end = kNone) const {
    const u32 start = first_arc(site), *const ends = a.at<u32>(a.objects.ends) + start;
    const double* const g = a.objects.values ? a.at<double>(a.objects.values) + start : nullptr;
#pragma unroll 1
    for (u32 n = first, last = least(end, arcs(site)); n < last; ++n) {
      visit(Arc{ends[n], 0}, g ? g[n] : 1);
    }
  }
};

class Junctions {
 public:
  GP_FN Junctions(Arena& a, const Lot& lot, u32 sample)
      : a_(a),
        own_(a.objects),
        film_(*static_cast<const Film*>(lot.tables)),
        s_(lot.s),
        sample_{lot.found[sample].low, lot.high, {}} {}

  // One lane's work.
  GP_FN void list_bonds() const {
    own_.site_count = own_.reached, own_.site_starts = own_.starts, own_.ends = own_.arcs;
    own_.values = 0, a_.stage = film_.wire    ? kPlacePoints
                                : s_.disorder ? kValueJunctions
                                              : kEnterGraph;
    if (!film_.wire) {
      if (s_.disorder) own_.values = a_.take(8ull * own_.arc_count);
      return;
    }
    const u64 points = own_.arc_count - starts()[2], arcs = starts()[2] + 3 * points;
    own_.site_count = 2 + points, own_.site_starts = a_.take(4 * (points + 3));
    own_.ends = a_.take(4 * arcs), own_.values = a_.take(8 * arcs);
    own_.along = a_.take(8ull * own_.arc_count), own_.owners = a_.take(4ull * own_.arc_count);
  }

  // Where each arc lies on its stick, and to which point it leads.
  GP_STAGE void place_points() const {
    const Shapes s(a_);
    u32 *const site_starts = a_.at<u32>(own_.site_starts), *const ends = a_.at<u32>(own_.ends);
    each_arc(kJoinPoints, [&](u32 place, u32 arc) {
      const u32 other = arcs()[arc];
      u32 back = starts()[other];
#pragma unroll 1
      while (other >= 2 && arcs()[back] != place) ++back;
      ends[junction_of(arc)] = other < 2 ? other : point_of(back);
      if (place < 2) return;
      const u32 n = queue()[place];
      site_starts[point_of(arc)] = junction_of(arc), a_.at<u32>(own_.owners)[arc] = n;
      a_.at<double>(own_.along)[arc] =
          other < 2 ? (other * s_.size - s.x[n]) / s.u[n] : crossing(s, n, queue()[other]);
    });
    crew::alone([&] {
      site_starts[0] = 0, site_starts[1] = starts()[2];
      site_starts[own_.site_count] = junction_of(own_.arc_count);
    });
  }

  // Each point finds the next on its stick. It is that one's point before, in turn.
  GP_STAGE void join_points() const {
    const Shapes s(a_);
    const double* const along = a_.at<double>(own_.along);
    u32* const ends = a_.at<u32>(own_.ends);
    double* const g = a_.at<double>(own_.values);
    each_arc(s_.disorder ? kValueJunctions : kEnterGraph, [&](u32 place, u32 arc) {
      g[junction_of(arc)] = 1;
      if (place < 2) return;
      const u32 n = queue()[place], own = junction_of(arc);
      u32 next = kNone, before = 0;
      double there = 2;
#pragma unroll 1
      for (u32 k = starts()[place]; k < starts()[place + 1]; ++k) {
        const bool later = (along[k] > along[arc]) | ((along[k] == along[arc]) & (k > arc));
        const bool nearer = later & (along[k] < there);
        next = nearer ? k : next, there = nearer ? along[k] : there, before += !later;
      }
      // A bond that is missing leads to the second bar, and does not conduct.
      if (before == 1) ends[own + 1] = 1, g[own + 1] = 0;
      if (next == kNone) {
        ends[own + 2] = 1, g[own + 2] = 0;
        return;
      }
      const double length = (there - along[arc]) * sqrt(s.u[n] * s.u[n] + s.v[n] * s.v[n]);
      const double wire = reciprocal(film_.wire * (length > kShortest ? length : kShortest));
      ends[own + 2] = point_of(next), g[own + 2] = wire;
      ends[junction_of(next) + 1] = point_of(arc), g[junction_of(next) + 1] = wire;
    });
  }

  GP_STAGE void value_junctions() const {
    each_arc(kEnterGraph, [&](u32 place, u32 arc) {
      double g = 1;
      if (const u32 other = arcs()[arc]; place >= 2 && other >= 2) {
        const u32 first = least(queue()[place], queue()[other]);
        const u32 second = greatest(queue()[place], queue()[other]) | 1u << 31;
        g = s_.threefry ? drawn_value<Threefry>(s_, sample_, first, second)
                        : drawn_value<Philox>(s_, sample_, first, second);
      }
      a_.at<double>(own_.values)[film_.wire ? junction_of(arc) : arc] = g;
    });
  }

  // For nested dissection: see ../sparse/tree.cuh. The box is halved along each axis in turn.
  GP_FN u32 code(u32 site, u32 code_bits) const {
    const Shapes s(a_);
    const u32 arc = site - 2 + starts()[2], bits = code_bits / film_.dimension;
    const u32 n = film_.wire ? a_.at<u32>(own_.owners)[arc] : queue()[site];
    u32 code = 0;
#pragma unroll 1
    for (u32 axis = 0; axis < film_.dimension; ++axis) {
      const u64 entry = u64(axis) * own_.stride + n;
      const double x = s.x[entry] + (film_.wire ? a_.at<double>(own_.along)[arc] * s.u[entry] : 0);
      const int scaled = int(x / s_.size * (1 << bits));
      const u32 inside = least(scaled < 0 ? 0 : scaled, (1 << bits) - 1);
      code = code << 1 | (film_.dimension == 2 ? every_second(inside) : every_third(inside));
    }
    return code;
  }

 private:
  static constexpr double kShortest = 0x1p-60;  // wire between two points

  GP_FN const u32* starts() const { return a_.at<u32>(own_.starts); }
  GP_FN const u32* arcs() const { return a_.at<u32>(own_.arcs); }
  GP_FN const u32* queue() const { return a_.at<u32>(own_.queue); }

  // With wire, the site that an arc of a stick is, and the first of that site's own arcs.
  GP_FN u32 point_of(u32 arc) const { return 2 + arc - starts()[2]; }
  GP_FN u32 junction_of(u32 arc) const {
    return arc < starts()[2] ? arc : 3 * arc - 2 * starts()[2];
  }

  // work(place, arc) for the arcs of the next objects.
  template <class Work>
  GP_FN void each_arc(Stage following, Work work) const {
    const auto of_objects = [&](u32 begin, u32 end) {
      crew::share(begin, end, [&](u32 place) {
#pragma unroll 1
        for (u32 arc = starts()[place]; arc < starts()[place + 1]; ++arc) work(place, arc);
      });
    };
    const u32 piece = least(kPiece, 32 * (1 + kArcsInAPiece / 4 / (1 + own_.most_arcs)));
    a_.next_piece(own_.reached, of_objects, [&] { a_.stage = following; }, piece);
  }

  Arena& a_;
  Objects& own_;
  const Film& film_;
  const Stream& s_;
  const Sample<u32> sample_;
};

}  // namespace gp
