// The ranks that are asked of a line of cells, and where their results go. A cell is one group of
// one slice.
#pragma once

#include "layout.hpp"

namespace fractile::groups {

// The axis that a `Batch` does not know of.
struct Columns {
  int64_t count, rank_step, found_step, place_step;
};

// Its grids run across cells and along columns, and jump from a group to the next.
struct Answers {
  Grid ranks, found, has_nan, places;  // the last two may have no data
  int64_t wanted, index_bytes, value_bytes;

  static Answers of(const Block& block, Columns columns, int64_t value_bytes) {
    const auto grid = [&](Role role, int64_t step) {
      return Grid{block[role].data, block[role].across, step, block[role].along};
    };
    return {grid(RANKS, columns.rank_step),
            grid(RESULTS, columns.found_step),
            grid(HAS_MISSING, 0),
            grid(PLACES, columns.place_step),
            columns.count,
            block.index_bytes,
            value_bytes};
  }

  // The cells of one group, from a slice on.
  Answers of_slices(int64_t first, int64_t group) const {
    return with_grids([=](Grid grid) {
      return Grid{grid.at(first, 0) + group * grid.jump, grid.across, grid.along, 0};
    });
  }

  // The cells of the first slice, from a group on.
  Answers of_groups(int64_t first) const {
    return with_grids([=](Grid grid) {
      return Grid{grid.data + first * grid.jump, grid.jump, grid.along, grid.jump};
    });
  }

  // Among `count` values; 0 if there is none.
  int64_t rank(int64_t cell, int64_t column, int64_t count) const {
    return std::max<int64_t>(std::min(read_index(ranks.at(cell, column), index_bytes), count - 1),
                             0);
  }

  void set_place(int64_t cell, int64_t column, int64_t place) const {
    write_index(places.at(cell, column), index_bytes, place);
  }

  // Of so many `present` values, `count` are no NaN. If none is, this finishes the cell.
  void set_counts(int64_t cell, int64_t present, int64_t count) const {
    if (has_nan.data) *has_nan.at(cell, 0) = count < present;
    if (count == 0) clear(cell);
  }

 private:
  template <class Change>
  Answers with_grids(Change change) const {
    return {change(ranks), change(found), change(has_nan), change(places),
            wanted,        index_bytes,   value_bytes};
  }

  void clear(int64_t cell) const {
    for (int64_t column = 0; column < wanted; ++column) {
      with_width(value_bytes, [&](auto zero) { write(found.at(cell, column), zero); });
      if (places.data) set_place(cell, column, 0);
    }
  }
};

}  // namespace fractile::groups
