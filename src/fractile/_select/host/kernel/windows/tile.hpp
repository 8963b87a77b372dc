// Where windows lie, and cutting a call into tiles: boxes of neighbouring windows.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>

#include "../batch.hpp"

namespace fractile::windows {

constexpr int AXES = 4;  // of a tile: those of its windows, and at least one of the batch
constexpr int ARRAYS = PLACES + 1;
constexpr int64_t OUTSIDE = -1;

using Point = std::array<int64_t, AXES>;

template <class Coordinate>
Point point_of(Coordinate coordinate) {
  return {coordinate(0), coordinate(1), coordinate(2), coordinate(3)};
}

inline Point with(Point point, int axis, int64_t coordinate) {
  return point[axis] = coordinate, point;
}

inline int64_t product(const Point& point) { return point[0] * point[1] * point[2] * point[3]; }

// As `product`, for sizes that the caller chose.
inline double volume(const Point& point) {
  return double(point[0]) * double(point[1]) * double(point[2]) * double(point[3]);
}

inline int64_t dot(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
}

inline Point strides_in_c_order(const Point& extents, int64_t last = 1) {
  return {last * extents[3] * extents[2] * extents[1], last * extents[3] * extents[2],
          last * extents[3], last};
}

// In C order.
template <class Visit>
void for_each_point(const Point extents, Visit visit) {
  for (Point at{}; product(extents) > 0 && at[0] < extents[0];) {
    visit(std::as_const(at));
    for (int axis = AXES - 1; ++at[axis] == extents[axis] && axis > 0; --axis) at[axis] = 0;
  }
}

// Writes so many items, `step` bytes apart. Neighbours have a loop of their own, to be vectorised.
template <class ItemAt>
void write_row(char* __restrict to, int64_t step, int64_t count, ItemAt item_at) {
  static constexpr int64_t BYTES = sizeof(item_at(0));
  if (step == BYTES) {
    for (int64_t i = 0; i < count; ++i) write(to + i * BYTES, item_at(i));
  } else {
    for (int64_t i = 0; i < count; ++i) write(to + i * step, item_at(i));
  }
}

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

  // The position that has so many `others` before it in some window.
  int64_t covered(int64_t others) const {
    return first + others + (step > size ? others / size * (step - size) : 0);
  }

  // How many windows have the position at an `offset` from their start before a `limit`.
  int64_t windows_before(int64_t limit, int64_t offset) const {
    return std::clamp<int64_t>(pieces(limit - offset - first, step), 0, count);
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
  int32_t index_bytes = 0;

  Point each(int64_t Axis::* field) const {
    return point_of([&](int axis) { return axes[axis].*field; });
  }
  Point counts() const { return each(&Axis::count); }
  Point sizes() const { return each(&Axis::size); }

  // The axis on which the values are closest, among those that have several.
  int finest() const {
    const auto spacing = [](const Axis& axis) {
      return std::pair(axis.count == 1 && axis.size == 1, std::abs(axis.strides[VALUES]));
    };
    const auto is_finer = [&](const Axis& a, const Axis& b) { return spacing(a) < spacing(b); };
    return int(std::min_element(axes.begin(), axes.end(), is_finer) - axes.begin());
  }

  // The finest, unless a box of those `extents` is too short on it to be worth a loop.
  int axis_for_rows(const Point& extents) const {
    const int axis = finest();
    if (extents[axis] >= 24) return axis;
    return int(std::max_element(extents.begin(), extents.end()) - extents.begin());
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

  // Calls `work` with a zero of the type of ranks, places and counts.
  template <class Work>
  void with_index_type(Work work) const {
    index_bytes == 4 ? work(int32_t()) : work(int64_t());
  }
  int64_t read_index(const char* from) const {
    return index_bytes == 4 ? read<int32_t>(from) : read<int64_t>(from);
  }
  void read_indices(const char* from, int64_t step, int64_t count, int64_t* indices) const {
    if (step == 0) return void(std::fill_n(indices, count, read_index(from)));
    with_index_type([&](auto index) {
      for (int64_t i = 0; i < count; ++i) indices[i] = read<decltype(index)>(from + i * step);
    });
  }
  void write_index(char* to, int64_t index) const {
    index_bytes == 4 ? write(to, int32_t(index)) : write(to, index);
  }
};

}  // namespace fractile::windows
