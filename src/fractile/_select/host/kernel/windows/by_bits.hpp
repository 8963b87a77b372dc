// Large windows: a tile is sorted once, and a cursor slides through the ranks of its values.
#pragma once

#include "../stable_sort.hpp"
#include "core.hpp"
#include "counter.hpp"
#include "cursor.hpp"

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
  using Key = Wide<Bits>;
  using Item = Placed<Key>;

 public:
  // A tile with more values than there is `room` for must be one row of windows `along` the axis,
  // and all but half of that room must be in its core: the part that all of its windows have.
  ByBits(int along, int64_t room, const Team& team)
      : along_(along), room_(room), team_(team), counter_(team) {}

  void operator()(const Tile& tile) {
    LineReader<Bits> reader(tile);
    const Axis& axis = tile.axes[along_];
    from_ = point_of([&](int number) { return tile.axes[number].start(0); });
    extents_ = point_of([&](int number) {
      return tile.axes[number].stop(tile.axes[number].count - 1) - from_[number];
    });
    core_length_ = 0;
    order_columns(tile);
    if (product(extents_) > room_) {
      core_length_ = axis.stop(0) - axis.start(axis.count - 1);
      by_bands(reader);
    } else {
      load(reader, product(extents_), {}, {});
      for_each_point(with(tile.counts(), along_, 1),
                     [&](const Point& at) { slide(tile, at, {0, largest<int64_t>}); });
    }
    counter_.write_flags(tile, reader.saw_missing);
  }

 private:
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
  void by_bands(LineReader<Bits>& reader) {
    const Tile& tile = reader.tile;
    const Axis& axis = tile.axes[along_];
    const Point core = with(extents_, along_, core_length_);
    const int64_t fringe = product(extents_) - product(core), last = product(extents_) - 1;
    const int64_t reach =
        std::min(fringe, product(with(core, along_, (axis.count - 1) * axis.step)));
    const int64_t slack = (room_ - fringe - reach) / 4;
    Cutter<Bits> cutter(reader, with(from_, along_, axis.start(axis.count - 1)), core, team_);
    const Grid ranks = tile.row(RANKS, {}, along_);
    const auto wanted_within = [&](int64_t low, int64_t high) {
      Range<int64_t> found{last + 1, low};
      for (int64_t i = 0; i < (ranks.across ? axis.count : 1); ++i) {
        for (int64_t column = 0; column < tile.wanted; ++column) {
          const int64_t rank = std::clamp<int64_t>(tile.read_index(ranks.at(i, column)), 0, last);
          if (rank < low || rank > high) continue;
          found = {std::min(found.low, rank), std::max(found.high, rank)};
        }
      }
      return found;
    };
    for (int64_t low = 0, high; (low = wanted_within(low, last).low) <= last; low = high + 1) {
      high = wanted_within(low, low + 2 * slack - 1).high;
      load(reader, room_, cutter.cut(std::max<int64_t>(low - reach, 0), -slack),
           cutter.cut(high + 1, slack));
      slide(tile, {}, {low, high < last ? high : largest<int64_t>});
    }
  }

  // Values are numbered: first those outside the core in C order, then those that it keeps between
  // two cuts. Missing values take the highest ranks without being sorted.
  FRACTILE_APART void load(LineReader<Bits>& reader, int64_t room, Cut<Bits> lower,
                           Cut<Bits> upper) {
    const Axis& axis = reader.tile.axes[along_];
    const Point outer = with(extents_, along_, extents_[along_] - core_length_);
    strides_ = strides_in_c_order(outer);
    const int64_t fringe = product(outer), period = extents_[along_] * strides_[along_];
    const int64_t core_start = (axis.start(axis.count - 1) - from_[along_]) * strides_[along_];
    const int64_t core_stop = core_start + core_length_ * strides_[along_];
    Item* items = room_for(items_, room + 1);
    int64_t* places = reader.tile.data[PLACES] ? room_for(places_, room + 1) : nullptr;
    int64_t present = 0, missing = 0, numbered = 0, kept = 0, phase = 0;
    dropped_ = 0;
    const auto add_fringe = [&](Line<Bits> line, int64_t count) {
      if (places) std::copy_n(line.places, count, places + numbered);
      Item *front = items + present, *back = items + room - missing;
      if (!std::memchr(line.is_there, 0, count)) {
        for (int64_t i = 0, first = numbered; i < count; ++i)
          *front++ = Item::of(line.keys[i], first + i);
      } else {
        for (int64_t i = 0, first = numbered; i < count; ++i) {
          *front = back[-1] = Item::of(line.keys[i], first + i);
          front += line.is_there[i], back -= 1 - line.is_there[i];
        }
      }
      present = front - items, missing = items + room - back, numbered += count;
    };
    const auto add_core = [&](Line<Bits> line, int64_t count) {
      int16_t chosen[STRETCH];
      const int64_t found = std::min(choose_between(lower, upper, line, count, chosen, dropped_),
                                     room - fringe - kept);
      for (int64_t i = 0; i < found; ++i, ++kept) {
        items[present++] = Item::of(line.keys[chosen[i]], fringe + kept);
        if (places) places[fringe + kept] = line.places[chosen[i]];
      }
    };
    reader.scan(from_, extents_, team_, [&](Line<Bits> line, int64_t count) {
      if (!core_length_) return add_fringe(line, count);
      for (int64_t length; count > 0; count -= length, line = line + length) {
        const bool is_core = core_start <= phase && phase < core_stop;
        length = std::min(count, (is_core              ? core_stop
                                  : phase < core_start ? core_start
                                                       : period) -
                                     phase);
        is_core ? add_core(line, length) : add_fringe(line, length);
        phase = phase + length < period ? phase + length : 0;
      }
    });
    sort_(items, present);
    if (present + missing < room) std::copy_n(items + room - missing, missing, items + present);
    uint32_t* ranks = room_for(ranks_, room + 1);
    for (int64_t rank = 0; rank < fringe + kept; ++rank) ranks[items[rank].place] = uint32_t(rank);
    items[fringe + kept] = Item::of(largest<Bits>, fringe + kept);  // for empty windows
    if (places) places[fringe + kept] = 0;
    numbering_.ranks = ranks, numbering_.stride = strides_[along_];
    numbering_.fringe = fringe, numbering_.kept = kept;
  }

  // For the row of windows that starts `at` one, and their ranks within a band.
  FRACTILE_APART void slide(const Tile& tile, const Point& at, Range<int64_t> band) {
    Point corner{}, section{};
    for (int number = 0; number < AXES; ++number) {
      const Axis& axis = tile.axes[number];
      corner[number] = axis.start(at[number]) - from_[number];
      section[number] = axis.stop(at[number]) - axis.start(at[number]);
    }
    Buffer<uint32_t>& numbers = numbering_.section;
    numbers.clear();
    for_each_point(with(section, along_, 1), [&](const Point& offset) {
      numbers.push_back(uint32_t(dot(corner, strides_) + dot(offset, strides_)));
    });
    Axis windows = tile.axes[along_];  // with positions as the numbers have them
    windows.first -= from_[along_], windows.size -= core_length_,
        windows.length = extents_[along_] - core_length_;
    const uint64_t near = 32 + 2 * numbers.size();  // a walk so far costs less than a new cursor
    for (int64_t first = 0, stop = 1; first < tile.wanted; first = stop++) {
      while (stop < tile.wanted && distance(columns_[stop - 1].first, columns_[stop].first) < near)
        ++stop;
      cursor_.start(numbering_, windows);
      const int64_t most = std::max<int64_t>(STRETCH / (stop - first), 16);
      for (int64_t window = 0; window < windows.count; window += most) {
        answer(tile, with(at, along_, window), std::min(most, windows.count - window),
               {first, stop - 1}, band);
      }
    }
  }

  // For so many windows, and a range of the ordered columns.
  void answer(const Tile& tile, const Point& at, int64_t count, Range<int64_t> turns,
              Range<int64_t> band) {
    stop_if_cancelled(team_);
    const int64_t columns = turns.high - turns.low + 1, dropped = dropped_;
    int64_t *asked = room_for(asked_, 2 * count * columns), *answers = asked + count * columns;
    const Grid ranks = tile.row(RANKS, at, along_), found = tile.row(RESULTS, at, along_),
               places = tile.row(PLACES, at, along_);
    for (int64_t turn = 0; turn < columns; ++turn) {
      const Column column{ranks.at(0, columns_[turns.low + turn].second), ranks.across};
      tile.for_each_index(column, count,
                          [=](int64_t i, int64_t rank) { asked[turn * count + i] = rank; });
    }
    for (int64_t i = 0; i < count * columns; ++i)
      answers[i] = std::max(asked[i], dropped) - dropped;
    cursor_.advance(count, columns, answers);
    const Order<Bits> order(tile.format);
    const Item* items = items_.data();
    for (int64_t turn = turns.low; turn <= turns.high; ++turn, asked += count, answers += count) {
      const int64_t column = columns_[turn].second;
      Bits keys[STRETCH];
      for (int64_t i = 0; i < count; ++i) keys[i] = Bits(items[answers[i]].key);
      if (!core_length_ && !places.data) {
        Column{found.at(0, column), found.across}.fill(
            count, [&keys, order](int64_t i) { return found_for(order, keys[i]); });
        continue;
      }
      for (int64_t i = 0; i < count; ++i) {
        if (std::max<int64_t>(asked[i], 0) < band.low || asked[i] > band.high) continue;
        write(found.at(i, column), found_for(order, keys[i]));
        if (places.data) tile.write_index(places.at(i, column), places_[items[answers[i]].place]);
      }
    }
  }

  const int along_;
  const int64_t room_;
  const Team team_;
  Counter counter_;
  StableSort<Key> sort_;
  Cursor cursor_;
  Point from_{}, extents_{};  // of the tile's positions
  Point strides_{};           // of the numbers outside the core
  int64_t core_length_ = 0, dropped_ = 0;
  Numbering numbering_{};
  Buffer<Item> items_;                           // by rank
  Buffer<uint32_t> ranks_;                       // by number
  Buffer<int64_t> places_;                       // by number
  Buffer<std::pair<int64_t, int64_t>> columns_;  // each after its rank
  Buffer<int64_t> asked_;
};

}  // namespace fractile::windows
