// Whether a path of conducting pixels leads from the first row of an image to its last.
#pragma once

#include <utility>

#include "call.hpp"

namespace gp {

// A walk keeps the insulators on one hand. It sets out from the left end of the first plate, and
// comes either to the second plate or to the right end of the first.
template <class Conducts>
bool is_crossed(long long rows, long long columns, Conducts conducts, Stop stop) {
  const auto is_open = [&](long long row, long long column) {
    if (row < -1 || column < 0) return false;
    return row == -1 || (column < columns && (row == rows || conducts(row, column)));
  };
  long long row = -1, column = 0, down = 1, right = 0;
  for (u32 steps = 0; row < rows && column < columns; ++steps) {
    if (steps % 65536 == 0) stop.check();
    std::swap(down, right);  // the turn towards that hand
    right = -right;
    while (!is_open(row + down, column + right)) {
      std::swap(down, right);
      down = -down;
    }
    row += down;
    column += right;
  }
  return row == rows;
}

}  // namespace gp
