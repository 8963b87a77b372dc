// The rules that pick an algorithm and its tiles. Costs are cycles, as measured with AVX2.
#pragma once

#include <cmath>

#include "by_bits.hpp"
#include "by_circuit.hpp"

namespace fractile::windows {

constexpr double NEVER = 1e300;
constexpr double WORTH_A_THREAD = 3e5;
constexpr double WORTH_A_CIRCUIT = 2e4;  // less work is done before one is designed
constexpr int64_t LARGEST_IN_CIRCUIT = 1 << 11;
constexpr int64_t CIRCUIT_BYTES = 1 << 19;    // of slots
constexpr int64_t LINE_BYTES = 1 << 12;       // of keys, in a circuit's tile
constexpr int64_t WINDOWS_IN_PART = 1 << 17;  // that share a band, if each has its own ranks
constexpr int64_t CACHED_ITEMS = 1 << 14;     // counts, or keys that are copied
constexpr int64_t LEAST_MEMORY = 6 << 20, LEAST_MEMORY_A_THREAD = 1 << 20;

// What a call may use.
struct Means {
  int64_t threads, bytes;

  static Means of(const FractileSlices& data, const Team& team) {
    double bytes = 1.75 * data.format.bytes;
    for (int64_t axis = 0; axis < data.axes; ++axis) bytes *= double(data.shape[axis]);
    const int64_t all = int64_t(std::clamp(bytes, double(LEAST_MEMORY), 1e15));
    return {std::min<int64_t>(team.threads(), all / LEAST_MEMORY_A_THREAD), all};
  }

  int64_t bytes_a_thread() const { return bytes / threads; }
  int64_t threads_for(double cost) const {
    return int64_t(std::clamp(cost / WORTH_A_THREAD, 1.0, double(threads)));
  }
};

struct Plan {
  double cost = NEVER;
  Point shape{};  // of a tile, in windows
};

inline double windows_in(const Call& call) { return double(call.tiles({1, 1, 1, 1})); }

// The positions that a tile of that `shape` covers at most.
inline Point extents_of(const Tile& tile, const Point& shape) {
  return point_of([&](int number) {
    const Axis& axis = tile.axes[number];
    const int64_t extent = (shape[number] - 1) * axis.pitch() + axis.size;
    return axis.edges == FRACTILE_SHRINK ? std::clamp<int64_t>(axis.length, 1, extent) : extent;
  });
}

// Halves a tile until it `fits`: first where its windows share the least with those beyond it.
template <class Fits>
Point halved(const Tile& tile, Point shape, double favour_for_finest, Fits fits) {
  const Point sizes = extents_of(tile, {1, 1, 1, 1});
  for (const int finest = tile.finest(); product(shape) > 1 && !fits(shape);) {
    const auto excess = [&](int axis) {
      const double windows = double(shape[axis] * tile.axes[axis].pitch()) / double(sizes[axis]);
      return shape[axis] == 1 ? 0 : windows / (axis == finest ? favour_for_finest : 1);
    };
    int axis = 0;
    for (int other = 1; other < AXES; ++other) axis = excess(other) > excess(axis) ? other : axis;
    shape[axis] = pieces(shape[axis], 2);
  }
  return shape;
}

inline Point shape_of_at_most(const Tile& tile, int64_t windows) {
  return halved(tile, tile.counts(), 256, [&](Point shape) { return product(shape) <= windows; });
}

inline Plan plan_counting(const Call& call, Means means) {
  const Tile& tile = call.whole();
  const double size = volume(extents_of(tile, {1, 1, 1, 1})), windows = windows_in(call);
  const double most =
      std::min(double(means.bytes_a_thread() / 24), windows / double(means.threads));
  const Point shape =
      shape_of_at_most(tile, int64_t(std::max(std::min(16 * size, most), double(CACHED_ITEMS))));
  return {2 * double(call.tiles(shape)) * volume(extents_of(tile, shape)), shape};
}

template <class Bits>
Plan plan_one_by_one(const Call& call, Means means) {
  const Tile& tile = call.whole();
  const double size = volume(tile.sizes()), lines = size / double(tile.axes[3].size);
  if (size * sizeof(Bits) > double(means.bytes_a_thread())) return {};
  const double selecting = sizeof(Bits) / 2.0 + 1, searching = tile.data[PLACES] ? 1 : 0;
  const double each = size * selecting + 50 * lines + 100 +
                      double(tile.wanted) * (20 + searching * (100 + size / 4));
  return {1500 + each * windows_in(call), shape_of_at_most(tile, int64_t(CACHED_ITEMS / size))};
}

// How many values a thread can have sorted.
template <class Bits>
int64_t room_for_bits(const Tile& tile, Means means) {
  const int64_t each = 2 * sizeof(Placed<Wide<Bits>>) + 12 + (tile.data[PLACES] ? 8 : 0);
  return std::min<int64_t>(means.bytes_a_thread() / each, largest<int32_t>);
}

template <class Bits>
Plan plan_bits(const Call& call, Means means, int along) {
  const Tile& tile = call.whole();
  const Point sizes = extents_of(tile, {1, 1, 1, 1});
  const double size = volume(sizes), area = size / double(sizes[along]);
  const double room = double(room_for_bits<Bits>(tile, means));
  const bool is_trimmed = size > 0.75 * room;
  Point shape = point_of([&](int number) {
    const Axis& axis = tile.axes[number];
    const bool slides = number == along || (axis.step < axis.size && !is_trimmed);
    return slides && axis.step <= axis.size ? axis.count : 1;
  });
  const double enough = std::max(size * (area > 1 ? 16 : 6), 256.0);
  shape = halved(tile, shape, 1, [&](const Point& tried) {
    const double values = volume(extents_of(tile, tried)), windows = volume(tried);
    if (values > room)
      return is_trimmed && (windows - 1) * double(tile.axes[along].step) * area <= room / 4;
    return windows <= room && (values <= enough || windows < 2) &&
           (call.tiles(tried) >= means.threads || windows * area < double(CACHED_ITEMS));
  });
  const double values = volume(extents_of(tile, shape)),
               rows = volume(shape) / double(shape[along]);
  const double loading = 600 + (values > room ? 10 * values + 40 * room : 40 * values);
  const double flipping =
      rows * area * double(2 * shape[along] * tile.axes[along].step + sizes[along]);
  const double each = loading + 2.5 * flipping + volume(shape) * (10 + 15 * double(tile.wanted));
  return {each * double(call.tiles(shape)), shape};
}

// About how many vectors a circuit stores, for each of its windows.
inline double stores_a_window(const Tile& tile, Point group, double band) {
  const auto sorting = [](double n) { return n * std::pow(std::log2(std::max(n, 1.0)), 2) * 0.42; };
  const double size = volume(tile.sizes());
  double stores = 0, known = 0;
  for (;;) {
    const double common = volume(point_of([&](int axis) {
      const Axis& each = tile.axes[axis];
      return std::max<int64_t>(each.size - (group[axis] - 1) * each.pitch(), 0);
    }));
    const double added = common - known, kept = std::min(known, size - known + band);
    const double merging = (kept + added) * std::log2(std::min(kept, added) + 1);
    stores += (sorting(added) * (known ? 0.5 : 0.9) + merging * 0.7) / volume(group);
    if (product(group) == 1) return 1.2 * stores;
    group[axis_to_halve(group, tile)] /= 2, known = common;
  }
}

template <class Bits>
std::pair<Plan, Lanes> plan_circuit(const Call& call, const Band& band, int along, bool is_dealt) {
  const Tile& tile = call.whole();
  const Axis& line = tile.axes[along];
  const double size = volume(tile.sizes()), windows = windows_in(call);
  Lanes lanes{
      along,
      point_of([&](int number) {
        const Axis& axis = tile.axes[number];
        const int64_t useful = number != along && axis.size < 8 ? 2 * axis.size : axis.size / 2;
        const int64_t most = number != along ? axis.count : is_dealt ? axis.count / STRIP<Bits> : 1;
        int64_t group = 1;
        while (axis.step < axis.size && 2 * group <= std::min(useful / axis.step, most)) group *= 2;
        return group;
      }),
      {}};
  const auto slots = [&] { return size + volume(lanes.group) * double(band.width()); };
  while (slots() * STRIP<Bits> * sizeof(Bits) > CIRCUIT_BYTES) {
    if (product(lanes.group) == 1) return {};
    lanes.group[axis_to_halve(lanes.group, tile)] /= 2;
  }
  const Point span = with(lanes.group, along, lanes.group[along] * STRIP<Bits>);
  double padded = windows;
  for (int number = 0; number < AXES; ++number) {
    const Axis& axis = tile.axes[number];
    const int64_t wished = number == along ? LINE_BYTES / int64_t(sizeof(Bits)) / axis.pitch()
                                           : 8 * (axis.size - axis.pitch()) / axis.pitch();
    const int64_t spans = pieces(axis.count, span[number]);
    lanes.shape[number] =
        span[number] * pieces(spans, pieces(spans, std::max<int64_t>(wished / span[number], 1)));
    padded *= double(spans * span[number]) / double(axis.count);
  }
  const auto bytes = [&] {
    const auto all = lanes.lines(tile, lanes.shape);
    return product(all.first) * all.second * int64_t(sizeof(Bits) + (tile.data[PLACES] ? 8 : 0));
  };
  for (int axis = 0; axis < AXES; ++axis) {
    while (bytes() > CIRCUIT_BYTES / 2 && lanes.shape[axis] > span[axis])
      lanes.shape[axis] = pieces(lanes.shape[axis] / span[axis], 2) * span[axis];
  }
  if (bytes() > 2 * CIRCUIT_BYTES) return {};
  const double stores = stores_a_window(tile, lanes.group, double(band.width()));
  const double searching = tile.data[PLACES] ? double(tile.wanted) * size * 1.5 : 0;
  const double spill = slots() * STRIP<Bits> * sizeof(Bits) > 1 << 16 ? 1.5 : 1.1;
  const int64_t stride = std::abs(line.strides[VALUES]), run = lanes.group[along];
  const double apart = stride == sizeof(Bits) ? 0.15 * sizeof(Bits)
                       : stride < 256         ? 2
                       : stride % 1024        ? 4
                                              : 12;
  const auto shuffling = [](int64_t ways) {
    return ways == 1
               ? 0
               : 0.1 * sizeof(Bits) + 2.5 / double(std::min<int64_t>(ways, Vector<Bits>::lanes));
  };
  const auto [lines, length] = lanes.lines(tile, lanes.shape);
  const double keys = volume(lines) * double(length) / volume(lanes.shape);
  const double moving = keys * (apart + shuffling(lanes.phases(tile))) +
                        100 * volume(lines) / volume(lanes.shape) / double(lanes.phases(tile));
  const double writing = (apart + shuffling(run)) * double(tile.wanted);
  const double designing = 5000 + 50 * stores * volume(lanes.group);
  return {{designing + padded * (stores * spill + searching + 4) / Vector<Bits>::lanes +
               windows * (moving + writing),
           lanes.shape},
          lanes};
}

}  // namespace fractile::windows
