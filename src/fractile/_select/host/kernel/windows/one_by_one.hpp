// Windows that hardly overlap: their keys are copied, and selected from as slices of integers.
#pragma once

#include "counter.hpp"

namespace fractile::windows {

template <class Bits>
class OneByOne {
 public:
  explicit OneByOne(const Team& team) : counter_(team) {}

  void operator()(const Tile& tile) {
    LineReader<Bits> reader(tile);
    const Point counts = tile.counts(), sizes = tile.sizes();
    Bits* keys = room_for(keys_, product(counts) * product(sizes));
    for_each_point(counts, [&](const Point& window) {
      for_each_point(with(sizes, 3, 1), [&](const Point& offset) {
        reader.read(position(tile, window, offset), 3, 1, sizes[3], {keys});
        keys += sizes[3];
      });
    });

    select(tile);
    for_each_point(counts, [&](const Point& window) {
      const Grid found = tile.row(RESULTS, window, 0), places = tile.row(PLACES, window, 0);
      for (int64_t column = 0; column < tile.wanted; ++column) {
        write(found.at(0, column), found_for(reader.order, read<Bits>(found.at(0, column))));
        if (places.data) turn_into_place(tile, window, places.at(0, column));
      }
    });
    counter_.write_flags(tile, reader.saw_missing);
  }

 private:
  static Point position(const Tile& tile, const Point& window, const Point& offset) {
    return plus(plus(tile.each(&Axis::first), times(window, tile.each(&Axis::step))), offset);
  }

  // Leaves keys in the place of values, and indices within the windows in that of places.
  void select(const Tile& tile) {
    const int64_t size = product(tile.sizes());
    const Point steps = strides_in_c_order(tile.counts(), size * sizeof(Bits));
    int64_t shape[AXES + 1], strides[ARRAYS][AXES + 1];
    for (int role = 0; role < ARRAYS; ++role) {
      for (int axis = 0; axis < AXES; ++axis) {
        shape[axis] = tile.axes[axis].count;
        strides[role][axis] = role == VALUES ? steps[axis] : tile.axes[axis].strides[role];
      }
      strides[role][AXES] = role == VALUES ? sizeof(Bits) : tile.column_strides[role];
    }
    shape[AXES] = size;
    const auto array = [&](Role role) { return FractileArray{tile.data[role], strides[role]}; };
    const FractileArray keys{reinterpret_cast<char*>(keys_.data()), strides[VALUES]};
    const FractileSlices slices{AXES + 1, shape, {sizeof(Bits), 0, 0}, keys,
                                {},       false, tile.index_bytes};
    FractileTeam alone{1, 0};
    if (fractile_select(&slices, array(RANKS), tile.wanted, array(RESULTS), array(HAS_MISSING),
                        array(PLACES), &alone) != FRACTILE_DONE)
      throw std::bad_alloc();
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
