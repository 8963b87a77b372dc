// Large windows: a tile is sorted once, and a cursor slides through the ranks of its values.
#pragma once

#include "counter.hpp"
#include "sorted_tile.hpp"

namespace fractile::windows {

// Windows slide along the axis on which the fewest values come and go.
inline int sliding_axis(const Tile& tile) {
  return best_axis([&](int number) {
    const Axis& axis = tile.axes[number];
    return std::pair(axis.count > 1, double(axis.read_for(1)) / double(axis.step));
  });
}

template <class Bits>
class ByBits {
 public:
  // A tile with more values than there is `room` for must be one row of windows `along` the axis,
  // and all but half of that room must be in its core: the part that all of its windows have.
  ByBits(int along, int64_t room, const Team& team)
      : along_(along), room_(room), team_(team), counter_(team) {}

  void operator()(const Tile& tile) {
    LineReader<Bits> reader(tile);
    const Cover cover(tile, along_);
    order_columns(tile);
    if (product(cover.extents) > room_) {
      by_bands(reader, cover);
    } else {
      sorted_.load(reader, cover, product(cover.extents), {}, {}, team_);
      for_each_point(with(tile.counts(), along_, 1),
                     [&](const Point& at) { slide(tile, cover, at, ALL_RANKS); });
    }
    counter_.write_flags(tile, reader.saw_missing);
  }

 private:
  using RankedColumn = std::pair<int64_t, int64_t>;
  static constexpr Range<int64_t> ALL_RANKS{0, largest<int64_t>};

  // By their ranks in the middle window, so that neighbours can share a cursor.
  void order_columns(const Tile& tile) {
    const Point middle = point_of([&](int axis) { return tile.axes[axis].count / 2; });
    const Grid ranks = tile.row(RANKS, middle, 0);
    columns_.resize(tile.wanted);
    for (int64_t column = 0; column < tile.wanted; ++column) {
      columns_[column] = {tile.read_index(ranks.at(0, column)), column};
    }
    std::sort(columns_.begin(), columns_.end());
  }

  // For a band of ranks, only those of the core matter that the fringe around it can move there.
  void by_bands(LineReader<Bits>& reader, Cover cover) {
    const Tile& tile = reader.tile;
    const Axis& axis = tile.axes[along_];
    const int64_t core_from = axis.start(axis.count - 1);
    cover.core_start = core_from - cover.from[along_], cover.core_length = axis.stop(0) - core_from;
    const int64_t fringe = product(cover.fringe());
    const int64_t passed = product(with(cover.extents, along_, (axis.count - 1) * axis.step));
    const int64_t reach = std::min(fringe, passed);  // the most of the fringe that a window has
    const int64_t last = product(cover.core()) + reach - 1, slack = (room_ - fringe - reach) / 4;
    Cutter<Bits> cutter(reader, with(cover.from, along_, core_from), cover.core(), team_);
    for (int64_t low = 0, high; (low = wanted_within(tile, low, last, last).low) <= last;
         low = high + 1) {
      high = wanted_within(tile, low, low + 2 * slack - 1, last).high;
      const Cut<Bits> lower = cutter.cut(std::max<int64_t>(low - reach, 0), -slack);
      sorted_.load(reader, cover, room_, lower, cutter.cut(high + 1, slack), team_);
      slide(tile, cover, {}, {low, high < last ? high : ALL_RANKS.high});
    }
  }

  // The lowest and the highest such rank. If there is none, the first is past the `last` of all.
  Range<int64_t> wanted_within(const Tile& tile, int64_t low, int64_t high, int64_t last) const {
    const Grid ranks = tile.row(RANKS, {}, along_);
    Range<int64_t> found{last + 1, low};
    for (int64_t i = 0; i < (ranks.across ? tile.axes[along_].count : 1); ++i) {
      for (int64_t column = 0; column < tile.wanted; ++column) {
        const int64_t rank = std::clamp<int64_t>(tile.read_index(ranks.at(i, column)), 0, last);
        if (low <= rank && rank <= high)
          found = {std::min(found.low, rank), std::max(found.high, rank)};
      }
    }
    return found;
  }

  // For the row of windows that starts `at` one, and their ranks within a band.
  FRACTILE_APART void slide(const Tile& tile, const Cover& cover, const Point& at,
                            Range<int64_t> band) {
    const Point start = point_of([&](int axis) { return tile.axes[axis].start(at[axis]); });
    const Point extents =
        point_of([&](int axis) { return tile.axes[axis].stop(at[axis]) - start[axis]; });
    const Point corner = point_of([&](int axis) { return start[axis] - cover.from[axis]; });
    const Point strides = strides_in_c_order(cover.fringe());
    Buffer<uint32_t>& section = sorted_.numbering.section;
    section.clear();
    for_each_point(with(extents, along_, 1), [&](const Point& offset) {
      section.push_back(uint32_t(dot(plus(corner, offset), strides)));
    });
    Axis windows = tile.axes[along_];  // as they lie in the fringe
    windows.first -= cover.from[along_], windows.size -= cover.core_length;
    windows.length = cover.fringe()[along_];

    const uint64_t nearby = 32 + 2 * section.size();  // a walk so far costs less than a new cursor
    for (int64_t first = 0, stop = 1; first < tile.wanted; first = stop++) {
      while (stop < tile.wanted &&
             distance(columns_[stop - 1].first, columns_[stop].first) < nearby)
        ++stop;
      cursor_.start(sorted_.numbering, windows);
      const int64_t most = std::clamp<int64_t>(8 * STRETCH / (stop - first), 1, STRETCH);
      for (int64_t window = 0; window < windows.count; window += most) {
        const int64_t count = std::min(most, windows.count - window);
        answer(tile, with(at, along_, window), count, &columns_[first], stop - first, band);
      }
    }
  }

  // For so many windows, in the `width` columns that share the cursor.
  void answer(const Tile& tile, const Point& at, int64_t count, const RankedColumn* columns,
              int64_t width, Range<int64_t> band) {
    team_.stop_if_cancelled();
    const auto row = [&](Role role) { return tile.row(role, at, along_); };
    const Grid ranks = row(RANKS), found = row(RESULTS), places = row(PLACES);
    int64_t *asked = room_for(asked_, 2 * count * width), *answers = asked + count * width;
    for (int64_t turn = 0; turn < width; ++turn) {
      tile.for_each_index(
          {ranks.at(0, columns[turn].second), ranks.across}, count,
          [=](int64_t i, int64_t rank) { asked[turn * count + i] = std::max<int64_t>(rank, 0); });
    }
    for (int64_t i = 0, dropped = sorted_.dropped; i < count * width; ++i)
      answers[i] = std::max(asked[i], dropped) - dropped;
    cursor_.advance(count, width, answers);

    const Order<Bits> order(tile.format);
    for (int64_t turn = 0; turn < width; ++turn, asked += count, answers += count) {
      const int64_t column = columns[turn].second;
      Bits keys[STRETCH];
      for (int64_t i = 0; i < count; ++i) keys[i] = sorted_.key(answers[i]);
      const auto value = [&keys, order](int64_t i) { return found_for(order, keys[i]); };
      if (band.low == ALL_RANKS.low && band.high == ALL_RANKS.high && !places.data) {
        Column{found.at(0, column), found.across}.fill(count, value);
        continue;
      }
      for (int64_t i = 0; i < count; ++i) {
        if (asked[i] < band.low || asked[i] > band.high) continue;
        write(found.at(i, column), value(i));
        if (places.data) tile.write_index(places.at(i, column), sorted_.place(answers[i]));
      }
    }
  }

  const int along_;
  const int64_t room_;
  const Team team_;
  Counter counter_;
  SortedTile<Bits> sorted_;
  Cursor cursor_;
  Buffer<RankedColumn> columns_;
  Buffer<int64_t> asked_;
};

}  // namespace fractile::windows
