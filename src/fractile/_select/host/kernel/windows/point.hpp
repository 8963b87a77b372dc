// Points and boxes on the few axes of a tile.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

namespace fractile::windows {

constexpr int AXES = 4;  // those of the windows, and at least one of the batch

using Point = std::array<int64_t, AXES>;
constexpr Point ONES{1, 1, 1, 1};

template <class Coordinate>
Point point_of(Coordinate coordinate) {
  return {coordinate(0), coordinate(1), coordinate(2), coordinate(3)};
}

// The first with the most `merit`.
template <class Merit>
int best_axis(Merit merit) {
  const std::array merits{merit(0), merit(1), merit(2), merit(3)};
  return int(std::max_element(merits.begin(), merits.end()) - merits.begin());
}

inline Point with(const Point& point, int axis, int64_t coordinate) {
  return point_of([&](int each) { return each == axis ? coordinate : point[each]; });
}
inline Point plus(const Point& a, const Point& b) {
  return point_of([&](int axis) { return a[axis] + b[axis]; });
}
inline Point times(const Point& a, const Point& b) {
  return point_of([&](int axis) { return a[axis] * b[axis]; });
}
inline int64_t dot(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
}
inline int64_t product(const Point& point) { return point[0] * point[1] * point[2] * point[3]; }

// As `product`, where that might overflow.
inline double volume(const Point& point) {
  return double(point[0]) * double(point[1]) * double(point[2]) * double(point[3]);
}

inline Point strides_in_c_order(const Point& extents, int64_t last = 1) {
  return {last * extents[3] * extents[2] * extents[1], last * extents[3] * extents[2],
          last * extents[3], last};
}

// In C order.
template <class Visit>
void for_each_point(const Point extents, Visit visit) {
  int64_t a = 0, b = 0, c = 0, d = 0;
  for (int64_t left = product(extents); left > 0; --left) {
    visit(Point{a, b, c, d});
    if (++d == extents[3]) d = 0, ++c;
    if (c == extents[2]) c = 0, ++b;
    if (b == extents[1]) b = 0, ++a;
  }
}

}  // namespace fractile::windows
