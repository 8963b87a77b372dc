// Large windows: a tile is sorted once, and a window is then a set of bits, one for each of the
// tile's ranks. A cursor that knows how many are set below it finds a rank in a word or two.
#pragma once

#include "../stable_sort.hpp"
#include "core.hpp"
#include "counter.hpp"

namespace fractile::windows {

// Windows slide along the axis on which the fewest values come and go.
inline int sliding_axis(const Tile& tile) {
  const auto merit = [](const Axis& axis) {
    const int64_t size =
        axis.edges == FRACTILE_SHRINK ? std::min(axis.size, axis.length) : axis.size;
    return axis.count > 1 ? double(size) / double(axis.step) : 0;
  };
  int best = AXES - 1;
  for (int axis = AXES - 2; axis >= 0; --axis) {
    if (merit(tile.axes[axis]) > merit(tile.axes[best])) best = axis;
  }
  return best;
}

template <class Bits>
class ByBits {
  using Key = Wide<Bits>;
  using Item = Placed<Key>;

 public:
  // A tile with more values than there is `room` for must be one row of windows `along` the axis,
  // and all but half of that room must be in its core: the part that all of its windows have.
  ByBits(Order<Bits> order, int along, int64_t room, const Team& team)
      : order_(order), along_(along), room_(room), team_(team), counter_(order, team) {}

  void operator()(const Tile& tile) {
    LineReader<Bits> reader(order_, tile);
    const Axis& axis = tile.axes[along_];
    from_ = point_of([&](int number) { return tile.axes[number].start(0); });
    extents_ = point_of([&](int number) {
      return tile.axes[number].stop(tile.axes[number].count - 1) - from_[number];
    });
    core_length_ = kept_ = dropped_ = 0;
    order_columns(tile);
    if (product(extents_) > room_) {
      core_length_ = axis.stop(0) - axis.start(axis.count - 1);
      by_bands(reader);
    } else {
      load(reader, product(extents_), {}, {});
      for_each_point(with(tile.counts(), along_, 1), [&](const Point& at) {
        slide(tile, at, {smallest<int64_t>, largest<int64_t>});
      });
    }
    counter_.write_flags(reader);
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
    const auto scan_core = [&](auto visit) {
      reader.scan(with(from_, along_, axis.start(axis.count - 1)), core, team_, visit);
    };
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
      load(reader, room_,
           cut_near<Bits>(std::max<int64_t>(low - reach, 0), -slack, digits_, scan_core),
           cut_near<Bits>(high + 1, slack, digits_, scan_core));
      slide(tile, {}, {low ? low : smallest<int64_t>, high < last ? high : largest<int64_t>});
    }
  }

  // Values are numbered: first those outside the core in C order, then those that it keeps between
  // two cuts. Missing values take the highest ranks without being sorted.
  void load(LineReader<Bits>& reader, int64_t room, Cut<Bits> lower, Cut<Bits> upper) {
    const Axis& axis = reader.tile.axes[along_];
    const Point outer = with(extents_, along_, extents_[along_] - core_length_);
    strides_ = strides_in_c_order(outer);
    const int64_t fringe = product(outer), period = extents_[along_] * strides_[along_];
    const int64_t core_start = (axis.start(axis.count - 1) - from_[along_]) * strides_[along_];
    const int64_t core_stop = core_start + core_length_ * strides_[along_];
    Item* items = room_for(items_, room);
    int64_t* places = reader.tile.data[PLACES] ? room_for(places_, room) : nullptr;
    int64_t present = 0, missing = 0, numbered = 0, kept = 0, dropped = 0, phase = 0;
    reader.scan(from_, extents_, team_, [&](Line<Bits> line, int64_t count) {
      const auto add = [&](int64_t i, int64_t number) {
        items[line.is_there[i] ? present++ : room - ++missing] = Item::of(line.keys[i], number);
        if (places) places[number] = line.places[i];
      };
      if (!core_length_) {
        for (int64_t i = 0; i < count; ++i) add(i, numbered++);
        return;
      }
      for (int64_t i = 0; i < count; ++i, phase = phase + 1 < period ? phase + 1 : 0) {
        if (phase < core_start || phase >= core_stop) {
          add(i, numbered++);
        } else if (line.is_there[i]) {
          const bool is_low = lower.is_after(line.keys[i]), fits = upper.is_after(line.keys[i]);
          dropped += is_low;
          if ((fits > is_low) & (fringe + kept < room)) add(i, fringe + kept++);
        }
      }
    });
    sort_(items, present);
    if (present + missing < room) std::copy_n(items + room - missing, missing, items + present);
    uint32_t* ranks = room_for(ranks_, room);
    for (int64_t rank = 0; rank < fringe + kept; ++rank) ranks[items[rank].place] = uint32_t(rank);
    fringe_ = fringe, kept_ = kept, dropped_ = dropped;
  }

  // For the row of windows that starts `at` one, and their ranks within a band.
  void slide(const Tile& tile, const Point& at, Range<int64_t> band) {
    stop_if_cancelled(team_);
    Point corner{}, section{};
    for (int number = 0; number < AXES; ++number) {
      const Axis& axis = tile.axes[number];
      corner[number] = axis.start(at[number]) - from_[number];
      section[number] = axis.stop(at[number]) - axis.start(at[number]);
    }
    section_.clear();
    for_each_point(with(section, along_, 1), [&](const Point& offset) {
      section_.push_back(uint32_t(dot(corner, strides_) + dot(offset, strides_)));
    });
    const uint64_t near = 32 + 2 * section_.size();  // a walk so far costs less than a new slide
    for (int64_t first = 0, stop = 1; first < tile.wanted; first = stop++) {
      while (stop < tile.wanted && distance(columns_[stop - 1].first, columns_[stop].first) < near)
        ++stop;
      section_.size() == 1 ? slide_cursor<true>(tile, at, band, first, stop)
                           : slide_cursor<false>(tile, at, band, first, stop);
    }
  }

  template <bool is_thin>
  void slide_cursor(const Tile& given, const Point& at, Range<int64_t> band, int64_t first_column,
                    int64_t stop_column) {
    const Tile tile = given;  // copies, which no write can change
    const Axis axis = tile.axes[along_];
    const Order<Bits> order = order_;
    const Grid ranks = tile.row(RANKS, at, along_), found = tile.row(RESULTS, at, along_),
               places = tile.row(PLACES, at, along_);
    const int64_t area = is_thin ? 1 : size_of(section_), stride = strides_[along_];
    const int64_t origin = from_[along_], core_length = core_length_;
    const int64_t kept = kept_, dropped = dropped_;
    const uint32_t *section = section_.data(), *rank_of = ranks_.data();
    const Item* items = items_.data();
    const auto* columns = columns_.data();

    bits_.assign(pieces(fringe_ + kept, 64), 0);
    uint64_t* bits = bits_.data();
    const auto flip = [&](uint32_t rank) { bits[rank / 64] ^= uint64_t(1) << rank % 64; };
    std::for_each(rank_of + fringe_, rank_of + fringe_ + kept, flip);
    int64_t word = 0, below = 0, start = 0, stop = 0;
    const auto flip_section = [&](int64_t position) {
      int64_t flipped_below = 0;
      for (int64_t i = 0; i < area; ++i) {
        const uint32_t rank = rank_of[position * stride + section[i]];
        flip(rank), flipped_below += rank / 64 < word;
      }
      return flipped_below;
    };
    for (int64_t window = 0; window < axis.count; ++window) {
      for (; stop < axis.stop(window) - origin - core_length; ++stop) below += flip_section(stop);
      for (; start < axis.start(window) - origin; ++start) below -= flip_section(start);
      const int64_t size = (stop - start) * area + kept;
      for (int64_t turn = first_column; turn < stop_column; ++turn) {
        const int64_t column = columns[turn].second;
        int64_t rank = tile.read_index(ranks.at(window, column));
        if (rank < band.low || rank > band.high) continue;
        Bits value = 0;
        int64_t place = 0;
        if (size) {
          rank = std::clamp(rank, dropped, dropped + size - 1) - dropped;
          while (below > rank) below -= count_bits(bits[--word]);
          while (below + count_bits(bits[word]) <= rank) below += count_bits(bits[word++]);
          const Item item = items[word * 64 + nth_bit(bits[word], int(rank - below))];
          value = found_for(order, Bits(item.key));
          if (places.data) place = places_[item.place];
        }
        write(found.at(window, column), value);
        if (places.data) tile.write_index(places.at(window, column), place);
      }
    }
  }

  const Order<Bits> order_;
  const int along_;
  const int64_t room_;
  const Team team_;
  Counter<Bits> counter_;
  StableSort<Key> sort_;
  Point from_{}, extents_{};  // of the tile's positions
  Point strides_{};           // of the numbers outside the core
  int64_t core_length_ = 0, fringe_ = 0, kept_ = 0, dropped_ = 0;
  Buffer<Item> items_;                           // by rank
  Buffer<uint32_t> ranks_;                       // by number
  Buffer<int64_t> places_;                       // by number
  Buffer<uint32_t> section_;                     // the numbers that come or go together
  Buffer<std::pair<int64_t, int64_t>> columns_;  // each after its rank
  Buffer<uint64_t> bits_;
  Buffer<int64_t> digits_;
};

}  // namespace fractile::windows
