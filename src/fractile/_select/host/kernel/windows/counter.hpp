// How many values each window has: along each axis in turn, the difference of two running totals.
#pragma once

#include "lines.hpp"

namespace fractile::windows {

template <class Bits>
class Counter {
 public:
  Counter(Order<Bits> order, const Team& team) : order_(order), team_(team) {}

  void operator()(const Tile& tile) {
    for_each_row(tile, RESULTS, [&](Grid row, const int64_t* counts, int64_t length) {
      tile.with_index_type([&](auto index) {
        for (int64_t i = 0; i < length; ++i) write(row.at(i, 0), decltype(index)(counts[i]));
      });
    });
  }

  // For a tile whose values have all been read.
  void write_flags(const LineReader<Bits>& reader) {
    if (!reader.saw_missing) return flag_the_edges(reader.tile);
    const int64_t full = int64_t(std::min(volume(reader.tile.sizes()), 1e18));
    for_each_row(reader.tile, HAS_MISSING, [=](Grid row, const int64_t* counts, int64_t length) {
      for (int64_t i = 0; i < length; ++i) *row.at(i, 0) = counts[i] < full;
    });
  }

 private:
  static void flag_the_edges(const Tile& tile) {
    Point first, stop;  // of the windows that lie inside
    for (int number = 0; number < AXES; ++number) {
      const Axis& axis = tile.axes[number];
      const auto starting_before = [&](int64_t position) {
        return std::clamp<int64_t>(pieces(position - axis.first, axis.step), 0, axis.count);
      };
      const bool shrinks = axis.edges == FRACTILE_SHRINK;
      first[number] = shrinks ? starting_before(0) : 0;
      stop[number] = shrinks ? starting_before(axis.length - axis.size + 1) : axis.count;
    }
    const Point counts = tile.counts();
    const int along = tile.axis_for_rows(counts);
    for_each_point(with(counts, along, 1), [&](const Point& at) {
      const auto fill = [row = tile.row(HAS_MISSING, at, along)](int64_t i, int64_t end,
                                                                 char flag) {
        if (row.across == 1 && i < end) return void(std::memset(row.at(i, 0), flag, end - i));
        for (; i < end; ++i) *row.at(i, 0) = flag;
      };
      bool is_outside = false;
      for (int axis = 0; axis < AXES; ++axis) {
        is_outside |= axis != along && (at[axis] < first[axis] || at[axis] >= stop[axis]);
      }
      fill(0, first[along], true), fill(first[along], stop[along], is_outside);
      fill(stop[along], counts[along], true);
    });
  }

  template <class Write>
  void for_each_row(const Tile& tile, Role role, Write write_row) {
    const Point counts = tile.counts();
    along_ =
        tile.axis_for_rows(point_of([&](int axis) { return counts[axis] + tile.axes[axis].size; }));
    strides_ = strides_in_c_order(with(counts, along_, 1), counts[along_]);
    int64_t* results = room_for(results_, product(counts));
    LineReader<Bits> reader(order_, tile);
    count(reader, 0, {}, results);
    for_each_point(with(counts, along_, 1), [&](const Point& at) {
      write_row(tile.row(role, at, along_), results + dot(at, strides_), counts[along_]);
    });
  }

  // For the windows of the axes from this `number` on, at one position of those before it.
  void count(LineReader<Bits>& reader, int number, Point at, int64_t* results) {
    if (number == AXES) return count_line(reader, at, results);
    if (number == along_) return count(reader, number + 1, at, results);
    const Axis& axis = reader.tile.axes[number];
    const int64_t width = strides_[number];
    if (axis.size == 1) {
      for (int64_t i = 0; i < axis.count; ++i)
        count(reader, number + 1, with(at, number, axis.first + i * axis.step),
              results + i * width);
      return;
    }
    int64_t *total = room_for(planes_[number], 2 * width), *plane = total + width;
    std::fill_n(total, width, 0);
    for (int64_t opened = 0, closed = 0; closed < axis.count;) {
      if (opened == closed) at[number] = axis.start(opened);
      if (opened < axis.count && axis.start(opened) == at[number]) {
        std::copy_n(total, width, results + opened++ * width);
      } else if (axis.stop(closed) == at[number]) {
        int64_t* row = results + closed++ * width;
        for (int64_t i = 0; i < width; ++i) row[i] = total[i] - row[i];
      } else {
        count(reader, number + 1, at, plane), ++at[number];
        for (int64_t i = 0; i < width; ++i) total[i] += plane[i];
      }
    }
  }

  void count_line(LineReader<Bits>& reader, Point at, int64_t* results) {
    const Axis axis = reader.tile.axes[along_];
    Bits keys[STRETCH];
    char is_there[STRETCH];
    int64_t totals[STRETCH + 1], total = 0, position = 0;
    for (int64_t opened = 0, closed = 0; closed < axis.count;) {
      stop_if_cancelled(team_);
      if (opened == closed) position = axis.start(opened);
      const int64_t last = axis.step - axis.size > 64 ? closed : axis.count - 1;  // skips wide gaps
      const int64_t length = std::min(STRETCH, axis.stop(last) - position), end = position + length;
      reader.read(with(at, along_, position), along_, 1, length, {keys, is_there});
      totals[0] = total;
      for (int64_t i = 0; i < length; ++i) totals[i + 1] = total += is_there[i];
      for (; opened < axis.count && axis.start(opened) <= end; ++opened)
        results[opened] = totals[axis.start(opened) - position];
      for (; closed < axis.count && axis.stop(closed) <= end; ++closed)
        results[closed] = totals[axis.stop(closed) - position] - results[closed];
      position = end;
    }
  }

  const Order<Bits> order_;
  const Team team_;
  int along_ = 0;  // the axis of the lines, which comes last in the results
  Point strides_{};
  Buffer<int64_t> results_, planes_[AXES];
};

}  // namespace fractile::windows
