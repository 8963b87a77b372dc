// The ranks that are asked of the groups, and where the results go.
#pragma once

#include "../batch.hpp"

namespace fractile::groups {

// One group of one slice.
struct Cell {
  int64_t slice, group;
};

// In its block, an index is a group.
struct Answers {
  Block block;
  int64_t wanted;
  int64_t rank_step, found_step, place_step;  // from a column to the next

  bool has_places() const { return block[PLACES].data; }

  // Among `count` values; 0 if there is none.
  int64_t rank(Cell cell, int64_t column, int64_t count) const {
    const char* at = block[RANKS].at(cell.slice, cell.group) + column * rank_step;
    const int64_t given = block.index_bytes == 4 ? read<int32_t>(at) : read<int64_t>(at);
    return std::max<int64_t>(std::min(given, count - 1), 0);
  }

  template <class Bits>
  void set_found(Cell cell, int64_t column, Bits found) const {
    write(block[RESULTS].at(cell.slice, cell.group) + column * found_step, found);
  }
  void set_place(Cell cell, int64_t column, int64_t place) const {
    char* at = block[PLACES].at(cell.slice, cell.group) + column * place_step;
    block.index_bytes == 4 ? write(at, int32_t(place)) : write(at, place);
  }
  void set_has_nan(Cell cell, bool has_nan) const {
    if (block[HAS_MISSING].data) *block[HAS_MISSING].at(cell.slice, cell.group) = has_nan;
  }

  template <class Bits>
  void set_empty(Cell cell) const {
    for (int64_t column = 0; column < wanted; ++column) {
      set_found(cell, column, Bits(0));
      if (has_places()) set_place(cell, column, 0);
    }
  }
};

}  // namespace fractile::groups
