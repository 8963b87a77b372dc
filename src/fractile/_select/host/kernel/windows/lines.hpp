// Reading a line of positions as keys, with the data extended beyond its ends. Nothing else here
// looks at the caller's values.
#pragma once

#include "../reader.hpp"
#include "call.hpp"

namespace fractile::windows {

// Where a line goes. Only the keys are always wanted.
template <class Bits>
struct Line {
  Bits* keys;
  char* is_there = nullptr;
  int64_t* places = nullptr;

  Line operator+(int64_t offset) const {
    return {keys + offset, is_there ? is_there + offset : nullptr,
            places ? places + offset : nullptr};
  }
};

// What is masked or outside gets the largest key. If places are wanted, both zeros get one key.
template <class Bits>
class LineReader {
 public:
  explicit LineReader(const Tile& tile) : order(tile.format), tile(tile) {}

  const Order<Bits> order;
  const Tile& tile;
  bool saw_missing = false;  // inside the data

  // So many positions along an `axis`, which are `step` apart.
  FRACTILE_APART void read(const Point& from, int axis, int64_t step, int64_t count,
                           Line<Bits> line) {
    Spot origin{0, 0, tile.place};
    for (int other = 0; other < AXES; ++other) {
      if (other == axis) continue;
      const int64_t index = tile.axes[other].piece_from(from[other]).index;
      if (index == OUTSIDE) return blank(count, line);
      origin = origin.moved(tile.axes[other], index);
    }
    const Axis& along = tile.axes[axis];
    for (int64_t done = 0, length; done < count; done += length) {
      const Piece piece = along.piece_from(from[axis] + done * step);
      length = std::min(count - done, step == 1 ? piece.length : (piece.length - 1) / step + 1);
      if (piece.index == OUTSIDE) {
        blank(length, line + done);
      } else {
        const Spot steps = Spot{}.moved(along, length > 1 ? piece.direction * step : 0);
        copy(origin.moved(along, piece.index), steps, length, line + done);
      }
    }
  }

  // Calls `visit(line, count)` for each stretch of a box, in C order.
  template <class Visit>
  void scan(const Point& from, const Point& extents, const Team& team, Visit visit) {
    Bits keys[STRETCH];
    char is_there[STRETCH];
    int64_t places[STRETCH];
    const Line<Bits> line{keys, is_there, tile.data[PLACES] ? places : nullptr};
    for_each_point(with(extents, 3, pieces(extents[3], STRETCH)), [&](Point at) {
      team.stop_if_cancelled();
      at[3] *= STRETCH;
      const int64_t count = std::min(STRETCH, extents[3] - at[3]);
      read(point_of([&](int axis) { return from[axis] + at[axis]; }), 3, 1, count, line);

      visit(line, count);
    });
  }

 private:
  struct Spot {
    int64_t value, mask, place;

    Spot moved(const Axis& axis, int64_t indices) const {
      return {value + indices * axis.strides[VALUES], mask + indices * axis.strides[PRESENT],
              place + indices * axis.place_step};
    }
  };

  static void blank(int64_t count, Line<Bits> line) {
    std::fill_n(line.keys, count, largest<Bits>);
    if (line.is_there) std::fill_n(line.is_there, count, 0);
    if (line.places) std::fill_n(line.places, count, 0);
  }

  // Each job has a loop of its own, for the compiler to vectorise.
  void copy(Spot first, Spot steps, int64_t count, Line<Bits> line) {
    const Order<Bits> local = order;
    const char* values = tile.data[VALUES] + first.value;
    Bits* keys = line.keys;
    Bits highest = smallest<Bits>;
    if (steps.value == sizeof(Bits)) {
      for (int64_t i = 0; i < count; ++i) {
        keys[i] = local.key(fractile::read<Bits>(values + i * sizeof(Bits)));
        highest = std::max(highest, keys[i]);
      }
    } else {
      for (int64_t i = 0; i < count; ++i) keys[i] = fractile::read<Bits>(values + i * steps.value);
      for (int64_t i = 0; i < count; ++i) highest = std::max(highest, keys[i] = local.key(keys[i]));
    }
    saw_missing |= highest > local.top();
    if (line.is_there) {
      for (int64_t i = 0; i < count; ++i) line.is_there[i] = keys[i] <= local.top();
    }
    if (tile.data[PLACES]) {
      for (int64_t i = 0; i < count; ++i) keys[i] = std::max(keys[i], local.tied(keys[i]));
    }
    if (line.places) {
      for (int64_t i = 0; i < count; ++i) line.places[i] = first.place + i * steps.place;
    }
    if (tile.data[PRESENT]) mask(tile.data[PRESENT] + first.mask, steps.mask, count, line);
  }

  void mask(const char* present, int64_t step, int64_t count, Line<Bits> line) {
    with_step<char>(step, [this, present, count, line](auto bytes) {
      Bits any_absent = 0;
      for (int64_t i = 0; i < count; ++i) {
        const Bits absent = Bits(-Bits(!present[i * bytes]));
        line.keys[i] ^= (line.keys[i] ^ largest<Bits>)&absent, any_absent |= absent;
      }
      saw_missing |= any_absent != 0;
      if (!line.is_there) return;
      for (int64_t i = 0; i < count; ++i) line.is_there[i] &= present[i * bytes] != 0;
    });
  }
};

// Whether each of up to a stretch of positions has a value.
inline void read_presence(const Tile& tile, const Point& from, int axis, int64_t step,
                          int64_t count, char* is_there) {
  with_width(tile.format.bytes, [&](auto zero) {
    decltype(zero) keys[STRETCH];
    LineReader<decltype(zero)>(tile).read(from, axis, step, count, {keys, is_there});
  });
}

// A missing value is found as zero, on which the caller's arithmetic raises no warning.
template <class Bits>
Bits found_for(Order<Bits> order, Bits key) {
  return Bits(order.bits(key) & -Bits(key <= order.top()));
}

}  // namespace fractile::windows
