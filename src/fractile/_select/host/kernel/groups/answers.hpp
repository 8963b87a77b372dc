// The ranks that are asked of the groups, and where the results go.
#pragma once

#include "../batch.hpp"

namespace fractile::groups {

// One group of one slice.
struct Cell {
  int64_t slice, group;
};

// An array with a row of columns for each cell.
struct Table {
  Grid cells;
  int64_t step;

  char* at(Cell cell, int64_t column) const {
    return cells.at(cell.slice, cell.group) + column * step;
  }
};

struct Answers {
  Table ranks, found, has_nan, places;  // the last two may have no data
  int64_t wanted, index_bytes;

  bool has_places() const { return places.cells.data; }

  // Among `count` values; 0 if there is none.
  int64_t rank(Cell cell, int64_t column, int64_t count) const {
    return std::max<int64_t>(std::min(read_index(ranks.at(cell, column), index_bytes), count - 1),
                             0);
  }

  void set_place(Cell cell, int64_t column, int64_t place) const {
    write_index(places.at(cell, column), index_bytes, place);
  }

  // Of so many `present` values, `count` are no NaN. If none is, this finishes the cell.
  template <class Bits>
  bool has_values(Cell cell, int64_t present, int64_t count) const {
    if (has_nan.cells.data) *has_nan.at(cell, 0) = count < present;
    for (int64_t column = 0; count == 0 && column < wanted; ++column) {
      write(found.at(cell, column), Bits(0));
      if (has_places()) set_place(cell, column, 0);
    }
    return count > 0;
  }
};

}  // namespace fractile::groups
