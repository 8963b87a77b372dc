// Walking through a batch of slices, whatever its strides, in blocks of neighbours.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>

#include "buffer.hpp"
#include "interface.h"
#include "keys.hpp"
#include "leaves.hpp"
#include "team.hpp"

namespace fractile {

// One array's part for a block of slices. The steps are in bytes.
struct Grid {
  char* data;
  int64_t across;  // from a slice to the next
  int64_t along;   // within a slice
  int64_t jump;    // from a strip to the next

  char* at(int64_t slice, int64_t index) const { return data + slice * across + index * along; }
  Grid from(int64_t slice) const { return {data ? at(slice, 0) : nullptr, across, along, jump}; }
};

enum Role { VALUES, PRESENT, RANKS, RESULTS, HAS_MISSING, PLACES, WEIGHTS, TICKS, ROLES };

inline int64_t read_index(const char* from, int64_t bytes) {
  return bytes == 4 ? read<int32_t>(from) : read<int64_t>(from);
}
inline void write_index(char* to, int64_t bytes, int64_t index) {
  bytes == 4 ? write(to, int32_t(index)) : write(to, index);
}

struct Block {
  std::array<Grid, ROLES> grids;
  int64_t size;    // in slices
  int64_t length;  // of each
  int64_t strip;   // so many values of a slice are evenly spaced: all, unless it is split
  int32_t index_bytes;
  const Leaves* leaves = nullptr;  // if so, they hold the one slice and its mask, and `strip` is 0

  const Grid& operator[](Role role) const { return grids[role]; }

  // For the arrays of ranks, places and counts.
  int64_t index_at(Role role, int64_t slice, int64_t column) const {
    return read_index(grids[role].at(slice, column), index_bytes);
  }
  void set_index(Role role, int64_t slice, int64_t column, int64_t index) const {
    write_index(grids[role].at(slice, column), index_bytes, index);
  }

  // As along axis 0 of an image stack: a cache line holds values of several slices.
  bool is_interleaved() const {
    return size > 1 && std::abs(grids[VALUES].across) < std::abs(grids[VALUES].along);
  }

  Block part(int64_t first, int64_t most) const {
    Block block{grids, std::min(most, size - first), length, strip, index_bytes, leaves};
    for (Grid& grid : block.grids) grid = grid.from(first);
    return block;
  }
};

// The slices as rows of neighbours. A row runs along the axis where they are closest.
class Batch {
 public:
  explicit Batch(const FractileSlices& slices, FractileArray ranks = {}, FractileArray results = {},
                 FractileArray has_missing = {}, FractileArray places = {},
                 FractileArray weights = {}, FractileArray ticks = {}) {
    const FractileArray arrays[ROLES] = {slices.values, slices.present, ranks,   results,
                                         has_missing,   places,         weights, ticks};
    const int64_t last = slices.axes - 1, batch_axes = last - slices.is_split;
    const auto axis_at = [&](int64_t number) {
      Axis axis{slices.shape[number], {}};
      for (int role = 0; role < ROLES; ++role) {
        const int64_t its = role <= PRESENT ? number : std::min(number, batch_axes);
        if (arrays[role].data) axis.steps[role] = arrays[role].strides[its];
      }
      return axis;
    };
    for (int64_t number = 0; number < batch_axes; ++number) {
      if (slices.shape[number] != 1) insert(axis_at(number));
    }
    merge_axes();
    const Axis across = take_row_axis(), along = axis_at(last);
    const Axis strips = slices.is_split ? axis_at(batch_axes) : Axis{1, {}};
    first_row_ = {{}, across.size, strips.size * along.size, along.size, slices.index_bytes};
    for (int role = 0; role < ROLES; ++role) {
      first_row_.grids[role] = {arrays[role].data, across.steps[role], along.steps[role],
                                strips.steps[role]};
    }
  }

  // One slice. The other arrays have one axis.
  Batch(const Leaves& leaves, int32_t index_bytes, FractileArray ranks, FractileArray results,
        FractileArray has_missing = {}, FractileArray places = {})
      : first_row_{{}, 1, leaves.length(), 0, index_bytes, &leaves} {
    const FractileArray arrays[] = {{}, {}, ranks, results, has_missing, places};
    for (int role = RANKS; role <= PLACES; ++role) {
      if (arrays[role].data)
        first_row_.grids[role] = {arrays[role].data, 0, *arrays[role].strides, 0};
    }
  }

  const Block& first_row() const { return first_row_; }

  int64_t blocks(int64_t width) const {
    int64_t count = pieces(first_row_.size, width);
    for (const Axis& axis : axes_) count *= axis.size;
    return count;
  }

  Block block(int64_t number, int64_t width) const {
    const int64_t per_row = pieces(first_row_.size, width);
    Block block = first_row_.part(number % per_row * width, width);
    number /= per_row;
    for (const Axis& axis : axes_) {
      for (int role = 0; role < ROLES; ++role) {
        block.grids[role].data += number % axis.size * axis.steps[role];
      }
      number /= axis.size;
    }
    return block;
  }

 private:
  struct Axis {
    int64_t size;
    std::array<int64_t, ROLES> steps;
  };

  void insert(const Axis& axis) {
    const auto is_finer = [&](const Axis& other) {
      return std::abs(other.steps[VALUES]) < std::abs(axis.steps[VALUES]);
    };
    axes_.insert(std::find_if_not(axes_.begin(), axes_.end(), is_finer), axis);
  }

  void merge_axes() {
    for (int64_t outer = size_of(axes_) - 1; outer > 0; --outer) {
      Axis& inner = axes_[outer - 1];
      bool continues = true;
      for (int role = 0; role < ROLES; ++role) {
        continues &= axes_[outer].steps[role] == inner.steps[role] * inner.size;
      }
      if (!continues) continue;
      inner.size *= axes_[outer].size;
      axes_.erase(axes_.begin() + outer);
    }
  }

  // The finest, unless it is too short to fill a vector.
  Axis take_row_axis() {
    if (axes_.empty()) return {1, {}};
    auto chosen = axes_.begin();
    for (auto axis = chosen; axis != axes_.end() && chosen->size < 8; ++axis) {
      if (axis->size > chosen->size) chosen = axis;
    }
    const Axis axis = *chosen;
    axes_.erase(chosen);
    return axis;
  }

  Buffer<Axis> axes_;  // from the finest to the coarsest
  Block first_row_;
};

}  // namespace fractile
