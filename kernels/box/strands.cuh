// The search through a box for what may carry current. It goes depth first, from branch to branch.
//
// Between plates it starts from each site of the first plate. On a torus it starts from each bond
// through a face, and lays the cluster out in the infinite lattice. A **tie** is a bond to a plate,
// or one that does not fit this layout. What hangs on one node and has no tie carries no current.
// It is the last that was found, so it is simply taken off the list again.
#pragma once

#include "planes.cuh"

namespace gp {

// A chain. If it is the first to reach its far end, it also stands for the node there.
struct alignas(8) Strand {
  Winding image;  // the copy of the torus in which the node lies
  double g;
  u32 cell;         // of its far end
  u32 from, to;     // the Strands of its ends. One at which a search starts comes from kNone
  u32 link;         // the earliest node that its descendants reach. Later see walked.cuh
  u32 name;         // of the node. At first, the number of the chain's bonds
  u16 site;         // of its far end
  u16 arm;          // by which it leaves its near end, counted over the cell
  u16 first_arm;    // the first of its far end, also counted over the cell
  u16 degree : 11;  // of the node
  u16 is_fixed : 1, wraps : 1, is_seam : 1, is_wound : 1, is_turned : 1;
  u32 arms[1];  // of the node, that are yet to be followed. Further words lie behind the structure
};

// The first two stand for the plates.
class Strands {
 public:
  static constexpr u32 kFirst = 2;

  GP_FN Strands(Arena& a, const Box& box)
      : first_(a.at<char>(a.wrapping.strands)),
        size_(sizeof(Strand) + (box.most_arms + 31) / 64 * 8) {}

  GP_FN Strand& operator[](u32 n) const { return *reinterpret_cast<Strand*>(first_ + bytes(n)); }
  GP_FN u32* arms(u32 n) const {
    return reinterpret_cast<u32*>(first_ + bytes(n) + sizeof(Strand)) - 1;
  }
  GP_FN u64 bytes(u32 count) const { return u64(count) * size_; }

 private:
  char* const first_;
  const u32 size_;
};

// One lane's work. The cursor is the word of the seeds at which it has arrived.
class Seeker {
 public:
  GP_FN Seeker(Arena& a, const Box& box, bool keeps_all)
      : a_(a),
        box_(box),
        planes_(a, box, keeps_all),
        strands_(a, box),
        places_(a.at<u32>(a.wrapping.places)),
        words_((box.most_arms + 31) / 32),
        keeps_all_(keeps_all),
        count_(a.wrapping.count),
        top_(a.wrapping.top) {}

  // Returns whether it has ended.
  GP_FN bool search() {
    a_.used = a_.wrapping.strands;
    if (!a_.extend(strands_.bytes(least(count_ + kPiece, most_strands())))) return false;
    for (u32 spent = 0; spent < kPiece; ++spent) {
      if (top_ != kNone) {
        go_on();
      } else if (!start()) {
        break;
      }
    }
    a_.wrapping.count = count_;
    a_.wrapping.top = top_;
    return top_ == kNone && a_.cursor == box_.sites * box_.span;
  }

 private:
  GP_FN u32 most_strands() const {
    return Strands::kFirst + box_.cells * (box_.bonds + box_.sites);
  }

  // Returns false if no seed is left.
  GP_FN bool start() {
    const u32 *const seeds = box_.planes(kSeed), all = box_.sites * box_.span;
    u32 word = a_.cursor, bits = 0;
#pragma unroll 1
    for (const u32 end = least(all, word + 16); word < end; ++word) {
      if ((bits = seeds[word] & planes_.alive()[word] & ~planes_.seen()[word])) break;
    }
    a_.cursor = word;
    if (!bits) return word < all;
    const u32 site = word / box_.span, cell = word % box_.span * 32 + lowest_bit(bits);
    // As if an arm led there.
    const u32 first = (box_.arms(site) - box_.first_arm()) * sizeof(CellArm);
    const CellArm arm{0,          0,        site * 32 * box_.span, first, u16(box_.degree(site)),
                      u16(kNone), u16(site)};
    a_.wrapping.is_tied = false;
    add_node({0, &arm, cell, 0, 0, 0, true}, 0, 0);
    if (top_ != kNone && !box_.periodic) strands_[top_].to = 0;
    return true;
  }

  GP_FN void go_on() {
    Strand& node = strands_[top_];
    u32 *arms = strands_.arms(top_), k = node.first_arm;
#pragma unroll 1
    for (u32 left = words_ - 1; left && !*arms; --left) {
      ++arms;
      k += 32;
    }
    if (!*arms) return go_back(node);
    k += lowest_bit(*arms);
    *arms &= *arms - 1;
    const Chain chain = planes_.follow(node.cell, box_.first_arm() + k, node.is_fixed,
                                       [](u32, const CellArm&, u32) {});
    const Winding image = node.image + chain.winding;
    if (chain.is_fixed && box_.is_plate(chain.end())) {
      const u32 plate = box_.has(kSink, chain.end());
      if (plate == node.to) return;
      a_.wrapping.is_tied |= plate;
      node.link = 0;
      return add(chain, k, plate, 0);
    }
    if (!chain.is_seen) {
      if (chain.is_fixed | chain.onward | keeps_all_) add_node(chain, k, image);
      return;
    }
    if (node.to == 0) return;  // it has been followed to this plate
    const u32 other = places_[chain.bit()], back = chain.last->back;
    const bool is_tie = strands_[other].image != image;
    strands_.arms(other)[back / 32] &= ~(1u << back % 32);
    a_.wrapping.is_tied |= is_tie;
    node.link = least(node.link, is_tie ? 0 : other);
    if (is_tie || other != top_) add(chain, k, other, 0);
  }

  GP_FN void go_back(const Strand& node) {
    const u32 own = top_;
    top_ = node.from;
    if (top_ == kNone) {
      if (!a_.wrapping.is_tied) count_ = own;
      return;
    }
    if (node.link >= top_ && !keeps_all_) count_ = own;
    strands_[top_].link = least(strands_[top_].link, node.link);
  }

  GP_FN void add(const Chain& chain, u32 arm, u32 to, Winding image) {
    Strand& own = strands_[count_++];
    own.image = image;
    own.name = chain.bonds;
    own.cell = chain.cell;
    own.from = top_;
    own.to = to;
    own.link = kNone;
    own.site = chain.last->site;
    own.arm = arm;
    own.first_arm = chain.last->arms / sizeof(CellArm);
    own.degree = 0;
    own.is_fixed = chain.is_fixed;
    own.wraps = chain.winding != 0;
    own.is_seam = own.is_wound = own.is_turned = false;
  }

  GP_FN void add_node(const Chain& chain, u32 arm, Winding image) {
    const u32 own = count_, bit = chain.bit();
    planes_.seen()[bit / 32] |= 1u << bit % 32;
    places_[bit] = own;
    add(chain, arm, own, image);
    u32* const words = strands_.arms(own);
    u32 any = *words = chain.is_fixed ? 0 : chain.arms;
#pragma unroll 1
    for (u32 word = !chain.is_fixed; word < words_; ++word) {
      const CellArm* const arms = planes_.arms_beyond(*chain.last) + 32 * word;
      const int left = chain.last->degree - 32 * word;
      const u32 open = chain.is_fixed ? planes_.open_if_fixed(chain.cell, arms, left)
                                      : planes_.open(chain.cell, arms, left);
      any |= words[word] = open & ~BitPlanes::one_of(word, chain.last->back);
    }
    any || keeps_all_ ? top_ = own : count_ = own;
  }

  Arena& a_;
  const Box& box_;
  const BitPlanes planes_;
  const Strands strands_;
  u32* const places_;
  const u32 words_;
  const bool keeps_all_;
  u32 count_, top_;
};

}  // namespace gp
