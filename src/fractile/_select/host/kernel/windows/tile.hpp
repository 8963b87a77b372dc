// Where windows lie, and tiles: boxes of neighbouring windows, with their part of each array.
#pragma once

#include "../batch.hpp"
#include "../vector.hpp"
#include "point.hpp"

namespace fractile::windows {

constexpr int ARRAYS = PLACES + 1;
constexpr int64_t OUTSIDE = -1;

// One entry for each window of a row.
struct Column {
  char* first;
  int64_t step;

  template <class ItemAt>
  void fill(int64_t count, ItemAt item_at) const {
    with_step<decltype(item_at(0))>(step, [=, to = first](auto bytes) {
      for (int64_t i = 0; i < count; ++i) write(to + i * bytes, item_at(i));
    });
  }
};

// So many positions in a row, whose indices in the data go up, go down or stay.
struct Piece {
  int64_t index, direction, length;
};

// A position is an index that may lie beyond the ends of the data.
struct Axis {
  int64_t length = 1, size = 1, first = 0, step = 1, count = 1, place_step = 0;
  FractileEdges edges = FRACTILE_SHRINK;
  std::array<int64_t, ARRAYS> strides{};

  int64_t clip(int64_t position) const {
    return edges == FRACTILE_SHRINK ? std::clamp<int64_t>(position, 0, length) : position;
  }
  int64_t start(int64_t window) const { return clip(first + window * step); }
  int64_t stop(int64_t window) const { return clip(first + window * step + size); }

  // From a window to the next, if the gaps between them are left out.
  int64_t pitch() const { return std::min(step, size); }

  int64_t covered_by(int64_t windows) const { return (windows - 1) * pitch() + size; }
  int64_t nth_covered(int64_t n) const {
    return first + n + (step > size ? n / size * (step - size) : 0);
  }

  // As `covered_by`, but at most the data if there is nothing beyond it.
  int64_t read_for(int64_t windows) const {
    return edges == FRACTILE_SHRINK ? std::clamp<int64_t>(length, 1, covered_by(windows))
                                    : covered_by(windows);
  }

  // How many windows start before a position.
  int64_t starting_before(int64_t position) const {
    return std::clamp<int64_t>(pieces(position - first, step), 0, count);
  }

  // The windows that have no position beyond the ends: the first, and the one after the last.
  std::pair<int64_t, int64_t> inside() const {
    return {starting_before(0), starting_before(length - size + 1)};
  }

  Piece piece_from(int64_t position) const {
    if (0 <= position && position < length) return {position, 1, length - position};
    const int64_t outside = position < 0 ? -position : largest<int64_t>;
    if (edges == FRACTILE_SHRINK) return {OUTSIDE, 0, outside};
    if (edges == FRACTILE_NEAREST || length == 1)
      return {position < 0 ? 0 : length - 1, 0, outside};
    const int64_t is_mirror = edges == FRACTILE_MIRROR;
    const int64_t period = edges == FRACTILE_WRAP ? length : 2 * (length - is_mirror);
    const int64_t phase = (position % period + period) % period;
    if (phase < length) return {phase, 1, length - phase};
    return {period - phase - 1 + is_mirror, -1, period - phase};
  }
};

// The axes of the windows come last, in the caller's order.
struct Tile {
  std::array<Axis, AXES> axes;
  std::array<char*, ARRAYS> data{};  // at index 0 of the data, and at the first window's results
  std::array<int64_t, ARRAYS> column_strides{};
  int64_t place = 0;  // of index 0
  int64_t wanted = 0;
  FractileFormat format{};
  int32_t index_bytes = 0;

  Point each(int64_t Axis::* field) const {
    return point_of([&](int axis) { return axes[axis].*field; });
  }
  Point counts() const { return each(&Axis::count); }
  Point sizes() const { return each(&Axis::size); }

  Point pitches() const {
    return point_of([&](int axis) { return axes[axis].pitch(); });
  }

  // The axis on which the values are closest, among those that have several.
  int finest() const {
    return best_axis([&](int number) {
      const Axis& axis = axes[number];
      return std::pair(axis.count > 1 || axis.size > 1, -std::abs(axis.strides[VALUES]));
    });
  }

  // The finest, unless a box of those `extents` is too short on it to be worth a loop.
  int axis_for_rows(const Point& extents) const {
    const int fine = finest();
    return extents[fine] >= 24 ? fine : best_axis([&](int axis) { return extents[axis]; });
  }

  // The entries of a window, and of those that follow it along an `axis`.
  Grid row(Role role, const Point& window, int axis) const {
    const Point strides = point_of([&](int other) { return axes[other].strides[role]; });
    char* first = data[role] ? data[role] + dot(window, strides) : nullptr;
    return {first, strides[axis], column_strides[role], 0};
  }

  Tile part(const Point& window, const Point& most) const {
    Tile tile = *this;
    for (int role = RANKS; role < ARRAYS; ++role) tile.data[role] = row(Role(role), window, 0).data;
    for (int axis = 0; axis < AXES; ++axis) {
      tile.axes[axis].first += window[axis] * axes[axis].step;
      tile.axes[axis].count = std::min(most[axis], axes[axis].count - window[axis]);
    }
    return tile;
  }

  // Makes an `index` of the data on that `axis` the new index 0.
  void move_origin(const Axis& axis, int64_t index) {
    for (const Role role : {VALUES, PRESENT}) data[role] += index * axis.strides[role];
    place += index * axis.place_step;
  }

  // For the arrays of ranks, places and counts.
  int64_t read_index(const char* from) const { return fractile::read_index(from, index_bytes); }
  void write_index(char* to, int64_t index) const { fractile::write_index(to, index_bytes, index); }
  template <class Visit>
  void for_each_index(Column column, int64_t count, Visit visit) const {
    const auto loop = [=](auto zero) {
      for (int64_t i = 0; i < count; ++i)
        visit(i, read<decltype(zero)>(column.first + i * column.step));
    };
    index_bytes == 4 ? loop(int32_t()) : loop(int64_t());
  }
  template <class IndexAt>
  void fill_indices(Column column, int64_t count, IndexAt index_at) const {
    if (index_bytes == 8) return column.fill(count, index_at);
    column.fill(count, [=](int64_t i) { return int32_t(index_at(i)); });
  }
};

}  // namespace fractile::windows
