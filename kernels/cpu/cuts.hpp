// The fewest sites of a band that separate its two sides, from the most disjoint paths across it
// (Menger's theorem). The paths are found by depth-first searches that head for the far side.
#pragma once

#include <vector>

#include "call.hpp"

namespace gp {

class Band {
 public:
  enum Side : u8 { kNear, kCut, kFar };

  // Its sites are numbered from 0. Each has a list of neighbours, which are tried in their order.
  std::vector<u32> starts, neighbours;
  std::vector<u32> entries;  // the sites that touch the near side
  std::vector<u8> exits;     // for each site, whether it touches the far side

  void clear() {
    starts.assign(1, 0);
    neighbours.clear();
    entries.clear();
    exits.clear();
  }

  void cut(Stop stop) {
    sites_.assign(exits.size(), {kNone, 0, 0});
    round_ = 0;
    for (bool found = true; found;) {
      stop.check();
      found = false;
      ++round_;
      for (const u32 entry : entries) found |= add_path(entry);
    }
  }

  Side side(u32 site) const {
    if (sites_[site].left == round_) return kNear;
    return sites_[site].entered == round_ ? kCut : kFar;
  }

 private:
  static constexpr u32 kOutside = kNone - 1;

  struct Site {
    u32 before;         // on its path; kOutside at the start of one, or kNone if it is on none
    u32 entered, left;  // the last round in which a search did so
  };
  struct Step {
    u32 entered, left, next;  // `next` is the place in `neighbours` to try
  };

  // A search that enters a site of a path takes it over, and goes on from the site before it.
  void step_to(u32 site) {
    Site& own = sites_[site];
    if (own.entered == round_) return;
    own.entered = round_;
    const u32 left = own.before == kNone ? site : own.before;
    if (left == kOutside) return;
    sites_[left].left = round_;
    steps_.push_back({site, left, starts[left]});
  }

  bool add_path(u32 entry) {
    steps_.clear();
    for (step_to(entry); !steps_.empty();) {
      Step& last = steps_.back();
      const u32 site = last.left, end = starts[site + 1];
      if (exits[site]) break;
      while (last.next < end && sites_[neighbours[last.next]].entered == round_) ++last.next;
      if (last.next < end) {
        step_to(neighbours[last.next++]);
      } else if (sites_[site].entered != round_) {
        step_to(site);  // which takes it off its path
      } else {
        steps_.pop_back();
      }
    }
    u32 before = kOutside;
    for (const Step& step : steps_) {
      sites_[step.entered].before = step.entered == before ? kNone : before;
      before = step.left;
    }
    return !steps_.empty();
  }

  std::vector<Site> sites_;
  std::vector<Step> steps_;
  u32 round_ = 0;
};

}  // namespace gp
