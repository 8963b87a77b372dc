// Windows that hardly overlap are selected from as slices: where they lie, or else from a copy.
#pragma once

#include "counter.hpp"

namespace fractile::windows {

template <class Bits>
class OneByOne {
 public:
  explicit OneByOne(const Team& team) : counter_(team) {}

  void operator()(const Tile& tile) { are_slices(tile) ? in_place(tile) : by_copy(tile); }

 private:
  // Slices give the same results, but for places and for the flags of masked integers.
  static bool are_slices(const Tile& tile) {
    const auto is_inside = [](const Axis& axis) {
      return axis.inside() == std::pair(int64_t(0), axis.count);
    };
    return std::all_of(tile.axes.begin(), tile.axes.end(), is_inside) &&
           product(tile.sizes()) == tile.axes[3].size && !tile.data[PLACES] &&
           (tile.format.mantissa_bits || !tile.data[PRESENT]);
  }

  void in_place(Tile tile) {
    counter_.write_flags(tile, false);  // which those of floats then replace
    const auto along = tile.axes[3].strides;
    for (Axis& axis : tile.axes) {
      tile.move_origin(axis, axis.first);
      axis.strides[VALUES] *= axis.step, axis.strides[PRESENT] *= axis.step;
    }
    tile.column_strides[VALUES] = along[VALUES], tile.column_strides[PRESENT] = along[PRESENT];
    select_slices(tile);
  }

  // The keys count as integers. So what is found are keys, and indices within the windows.
  void by_copy(const Tile& tile) {
    LineReader<Bits> reader(tile);
    const Point counts = tile.counts(), sizes = tile.sizes();
    Bits* keys = room_for(keys_, product(counts) * product(sizes));
    Tile copy = tile;
    copy.data[VALUES] = reinterpret_cast<char*>(keys), copy.data[PRESENT] = nullptr;
    copy.format = {sizeof(Bits), 0, 0}, copy.column_strides[VALUES] = sizeof(Bits);
    const Point strides = strides_in_c_order(counts, product(sizes) * sizeof(Bits));
    for (int axis = 0; axis < AXES; ++axis) copy.axes[axis].strides[VALUES] = strides[axis];
    for_each_point(counts, [&](const Point& window) {
      for_each_point(with(sizes, 3, 1), [&](const Point& offset) {
        reader.read(position(tile, window, offset), 3, 1, sizes[3], {keys});
        keys += sizes[3];
      });
    });
    select_slices(copy);
    for_each_point(counts, [&](const Point& window) {
      const Grid found = tile.row(RESULTS, window, 0), places = tile.row(PLACES, window, 0);
      for (int64_t column = 0; column < tile.wanted; ++column) {
        write(found.at(0, column), found_for(reader.order, read<Bits>(found.at(0, column))));
        if (places.data) turn_into_place(tile, window, places.at(0, column));
      }
    });
    counter_.write_flags(tile, reader.saw_missing);
  }

  // For a tile whose data has a slice for each window, with its values as columns.
  static void select_slices(const Tile& tile) {
    int64_t shape[AXES + 1], strides[ARRAYS][AXES + 1];
    for (int axis = 0; axis <= AXES; ++axis) {
      shape[axis] = axis < AXES ? tile.axes[axis].count : product(tile.sizes());
      const auto& steps = axis < AXES ? tile.axes[axis].strides : tile.column_strides;
      for (int role = 0; role < ARRAYS; ++role) strides[role][axis] = steps[role];
    }
    const auto array = [&](Role role) { return FractileArray{tile.data[role], strides[role]}; };
    const FractileSlices slices{AXES + 1,       shape, tile.format,     array(VALUES),
                                array(PRESENT), false, tile.index_bytes};
    FractileTeam alone{1, 0};
    const FractileStatus status =
        fractile_select(&slices, array(RANKS), tile.wanted, array(RESULTS), array(HAS_MISSING),
                        array(PLACES), &alone);
    if (status != FRACTILE_DONE) throw std::bad_alloc();
  }

  static Point position(const Tile& tile, const Point& window, const Point& offset) {
    return plus(plus(tile.each(&Axis::first), times(window, tile.each(&Axis::step))), offset);
  }

  static void turn_into_place(const Tile& tile, const Point& window, char* entry) {
    const Point sizes = tile.sizes(), strides = strides_in_c_order(sizes);
    const int64_t index = tile.read_index(entry);
    const Point at = position(
        tile, window, point_of([&](int axis) { return index / strides[axis] % sizes[axis]; }));
    const Point indices = point_of(
        [&](int axis) { return std::max<int64_t>(tile.axes[axis].piece_from(at[axis]).index, 0); });
    tile.write_index(entry, tile.place + dot(indices, tile.each(&Axis::place_step)));
  }

  Counter counter_;
  Buffer<Bits> keys_;
};

}  // namespace fractile::windows
