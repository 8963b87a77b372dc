// How many values each window has: along each axis in turn, the difference of two running totals.
#pragma once

#include <numeric>
#include <tuple>

#include "lines.hpp"

namespace fractile::windows {

class Counter {
 public:
  explicit Counter(const Team& team) : team_(team) {}

  void operator()(const Tile& tile) {
    for_each_row(tile, RESULTS, [&](Column column, const int64_t* counts, int64_t length) {
      tile.fill_indices(column, length, [=](int64_t i) { return counts[i]; });
    });
  }

  // Nothing has to be counted unless a value inside the data `may_be_missing`.
  FRACTILE_APART void write_flags(const Tile& tile, bool may_be_missing) {
    if (!may_be_missing) return flag_the_edges(tile);
    const int64_t full = int64_t(std::min(volume(tile.sizes()), 1e18));
    for_each_row(tile, HAS_MISSING, [=](Column column, const int64_t* counts, int64_t length) {
      column.fill(length, [=](int64_t i) { return char(counts[i] < full); });
    });
  }

 private:
  static void flag_the_edges(const Tile& tile) {
    const Point counts = tile.counts();
    Point first{}, stop = counts;  // of the windows that miss nothing
    for (int axis = 0; axis < AXES; ++axis) {
      if (tile.axes[axis].edges == FRACTILE_SHRINK)
        std::tie(first[axis], stop[axis]) = tile.axes[axis].inside();
    }
    const int along = tile.axis_for_rows(counts);
    for_each_point(with(counts, along, 1), [&](const Point& at) {
      const Grid row = tile.row(HAS_MISSING, at, along);
      const auto fill = [&](int64_t from, int64_t to, char flag) {
        if (from < to)
          Column{row.at(from, 0), row.across}.fill(to - from, [=](int64_t) { return flag; });
      };
      bool is_outside = false;
      for (int axis = 0; axis < AXES; ++axis) {
        is_outside |= axis != along && (at[axis] < first[axis] || at[axis] >= stop[axis]);
      }
      fill(0, first[along], true), fill(first[along], stop[along], is_outside);
      fill(stop[along], counts[along], true);
    });
  }

  template <class Visit>
  void for_each_row(const Tile& tile, Role role, Visit visit) {
    const Point counts = tile.counts();
    along_ = tile.axis_for_rows(plus(counts, tile.sizes()));
    strides_ = strides_in_c_order(with(counts, along_, 1), counts[along_]);
    int64_t* results = room_for(results_, product(counts));
    count(tile, 0, {}, results);
    for_each_point(with(counts, along_, 1), [&](const Point& at) {
      const Grid row = tile.row(role, at, along_);
      visit(Column{row.data, row.across}, results + dot(at, strides_), counts[along_]);
    });
  }

  // For the windows of the axes from this `number` on, at one position of those before it.
  FRACTILE_APART void count(const Tile& tile, int number, Point at, int64_t* results) {
    if (number == AXES) return count_line(tile, at, results);
    if (number == along_) return count(tile, number + 1, at, results);
    const Axis& axis = tile.axes[number];
    const int64_t width = strides_[number];
    if (axis.size == 1) {
      for (int64_t i = 0; i < axis.count; ++i)
        count(tile, number + 1, with(at, number, axis.first + i * axis.step), results + i * width);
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
        count(tile, number + 1, at, plane), ++at[number];
        for (int64_t i = 0; i < width; ++i) total[i] += plane[i];
      }
    }
  }

  void count_single_values(const Tile& tile, Point at, int64_t* results) {
    const Axis& axis = tile.axes[along_];
    char is_there[STRETCH];
    for (int64_t done = 0; done < axis.count; done += STRETCH) {
      team_.stop_if_cancelled();
      const int64_t length = std::min(STRETCH, axis.count - done);
      read_presence(tile, with(at, along_, axis.nth_covered(done)), along_, axis.step, length,
                    is_there);
      std::copy_n(is_there, length, results + done);
    }
  }

  void count_line(const Tile& tile, Point at, int64_t* results) {
    const Axis axis = tile.axes[along_];
    if (axis.size == 1) return count_single_values(tile, at, results);
    char is_there[STRETCH];
    int64_t totals[STRETCH + 1], total = 0, position = 0;
    for (int64_t opened = 0, closed = 0; closed < axis.count;) {
      team_.stop_if_cancelled();
      if (opened == closed) position = axis.start(opened);
      const int64_t last = axis.step - axis.size > 64 ? closed : axis.count - 1;  // skips wide gaps
      const int64_t length = std::min(STRETCH, axis.stop(last) - position), end = position + length;
      read_presence(tile, with(at, along_, position), along_, 1, length, is_there);
      if (axis.stop(closed) > end && (opened == axis.count || axis.start(opened) > end)) {
        // No window starts or stops here.
        total += std::accumulate(is_there, is_there + length, int16_t(0)), position = end;
        continue;
      }
      totals[0] = total;
      for (int64_t i = 0; i < length; ++i) totals[i + 1] = total += is_there[i];
      // For the starts of windows, and then for their stops.
      const auto take_totals = [&](int64_t& taken, int64_t offset, auto take) {
        const bool is_last = end == axis.stop(axis.count - 1);
        const int64_t stop = is_last ? axis.count : axis.starting_before(end + 1 - offset);
        const int64_t base = axis.first + offset - position;
        if (axis.step == 1 && base + taken >= 0 && base + stop <= length + 1) {
          for (int64_t i = taken; i < stop; ++i) take(results[i], totals[base + i]);
        } else {
          for (int64_t i = taken; i < stop; ++i)
            take(results[i], totals[std::clamp<int64_t>(base + i * axis.step, 0, length)]);
        }
        taken = stop;
      };
      take_totals(opened, 0, [](int64_t& result, int64_t before) { result = before; });
      take_totals(closed, axis.size,
                  [](int64_t& result, int64_t after) { result = after - result; });
      position = end;
    }
  }

  const Team team_;
  int along_ = 0;  // the axis of the lines, which comes last in the results
  Point strides_{};
  Buffer<int64_t> results_, planes_[AXES];
};

}  // namespace fractile::windows
