// The rules that pick an algorithm and its tiles. Costs are cycles, as measured with AVX2.
#pragma once

#include <cmath>

#include "by_bits.hpp"
#include "by_circuit.hpp"

namespace fractile::windows {

constexpr double WORTH_A_THREAD = 3e5;
constexpr double WORTH_A_CIRCUIT = 2e4;  // less work is done before one is designed
constexpr int64_t LARGEST_IN_CIRCUIT = 1 << 11;
constexpr int64_t CACHED_BYTES = 1 << 19;     // of a circuit's slots
constexpr int64_t LINE_BYTES = 1 << 12;       // of the keys that are dealt at a time
constexpr int64_t CACHED_ITEMS = 1 << 14;     // counts, or keys that are copied
constexpr int64_t WINDOWS_IN_PART = 1 << 17;  // that share a circuit, if each has its own ranks
constexpr double LEAST_BYTES = 6 << 20, LEAST_BYTES_A_THREAD = 1 << 19;

// What a call may use.
struct Means {
  double threads, bytes;

  static Means of(const FractileSlices& data, const Team& team) {
    double bytes = 1.75 * data.format.bytes;
    for (int64_t axis = 0; axis < data.axes; ++axis) bytes *= double(data.shape[axis]);
    const Means all{double(team.threads()), std::clamp(bytes, LEAST_BYTES, 1e15)};
    return all.if_each_needs(LEAST_BYTES_A_THREAD);
  }

  Means if_each_needs(double its_bytes) const { return at_most(bytes / its_bytes); }
  Means for_cost(double cost) const { return at_most(cost / WORTH_A_THREAD); }
  Means at_most(double most) const { return {std::clamp(std::floor(most), 1.0, threads), bytes}; }
  double bytes_a_thread() const { return bytes / threads; }
};

struct Plan {
  double cost = INFINITY;
  Point shape{};  // of a tile, in windows
  Means means{1, 0};

  double time() const { return cost / means.threads; }
  int64_t threads() const { return int64_t(means.for_cost(cost).threads); }
};

// Threads divide the memory, and smaller tiles share less work. So fewer may be about as fast.
inline Plan on_enough_threads(Plan (*plan_for)(const Call&, Means), const Call& call, Means means) {
  Plan best = plan_for(call, means);
  while (means.threads > 1 && best.cost > WORTH_A_THREAD) {
    means = means.at_most(means.threads / 2);
    if (const Plan plan = plan_for(call, means); plan.time() < 1.2 * best.time()) best = plan;
  }
  return best;
}

// The most positions that a tile of that `shape` has to read.
inline Point extents_of(const Tile& tile, const Point& shape) {
  return point_of([&](int axis) { return tile.axes[axis].read_for(shape[axis]); });
}

// Halves a tile until it `fits`: first where its windows share the least with those beyond it.
template <class Fits>
Point halved(const Tile& tile, Point shape, double favour_for_finest, Fits fits) {
  for (const int finest = tile.finest(); product(shape) > 1 && !fits(shape);) {
    const int axis = best_axis([&](int number) {
      const Axis& each = tile.axes[number];
      const double spans = double(shape[number]) * double(each.pitch()) / double(each.read_for(1));
      return shape[number] == 1 ? 0 : spans / (number == finest ? favour_for_finest : 1);
    });
    shape[axis] = pieces(shape[axis], 2);
  }
  return shape;
}

inline Point shape_of_at_most(const Tile& tile, double windows) {
  return halved(tile, tile.counts(), 256,
                [&](const Point& shape) { return volume(shape) <= windows; });
}

inline Plan plan_counting(const Call& call, Means means) {
  const Tile& tile = call.whole();
  const double most = std::min({16 * volume(extents_of(tile, ONES)), means.bytes_a_thread() / 16,
                                call.windows() / means.threads + 1});
  const Point shape = shape_of_at_most(tile, std::max(most, double(CACHED_ITEMS)));
  return {double(call.tiles(shape)) * volume(extents_of(tile, shape)) + 3 * call.windows(), shape,
          means};
}

inline Plan plan_one_by_one(const Call& call, Means means, double lanes) {
  const Tile& tile = call.whole();
  const double size = volume(tile.sizes()), bytes = tile.format.bytes;
  if (size * bytes > means.bytes) return {};
  const double reading = 50 * size / double(tile.axes[3].size);
  const double a_rank = tile.data[PLACES] ? 120 + size / 4 : 20;
  const double each = 100 + reading + size * (1 + 28 / lanes) + double(tile.wanted) * a_rank;
  return {1500 + each * call.windows(), shape_of_at_most(tile, CACHED_ITEMS / size),
          means.if_each_needs(size * bytes)};
}

// How many values a thread can have sorted.
inline int64_t room_for_bits(const Tile& tile, Means means) {
  const double each = (tile.format.bytes == 8 ? 40 : 24) + (tile.data[PLACES] ? 8 : 0);
  return int64_t(std::min(means.bytes_a_thread() / each, 2e9));
}

inline Plan plan_bits(const Call& call, Means means) {
  const Tile& tile = call.whole();
  const int along = sliding_axis(tile);
  const double size = volume(extents_of(tile, ONES)), length = double(tile.axes[along].read_for(1));
  const double area = size / length, step = double(tile.axes[along].step);
  const double room = double(room_for_bits(tile, means));
  const double enough = std::max(size * (area > 1 ? 16 : 6), 256.0);
  const bool is_trimmed = size > 0.75 * room;
  const Point all = point_of([&](int number) {
    const Axis& axis = tile.axes[number];
    const bool slides =
        number == along ? axis.step <= axis.size : axis.step < axis.size && !is_trimmed;
    return slides ? axis.count : 1;
  });
  const Point shape = halved(tile, all, 1, [&](const Point& tried) {
    const double values = volume(extents_of(tile, tried)), windows = volume(tried);
    if (values > room) return is_trimmed && (windows - 1) * step * area <= room / 4;
    const bool is_shared =
        double(call.tiles(tried)) >= means.threads || windows * area < CACHED_ITEMS;
    return windows <= room && values <= enough && is_shared;
  });
  const double values = volume(extents_of(tile, shape)), windows = volume(shape);
  const double sorting = values > room ? 6 * values + 30 * room : 30 * values;
  const double flipping = 3.5 * windows * area * (2 * step + length / double(shape[along]));
  const double each = 1500 + sorting + flipping + windows * (10 + 12 * double(tile.wanted));
  return {each * double(call.tiles(shape)), shape, means};
}

// About how many vectors a circuit stores, for each of its windows.
inline double stores_a_window(const Tile& tile, Point group, double band) {
  const double size = volume(tile.sizes());
  for (double stores = 0, known = 0;; group[axis_to_halve(group, tile)] /= 2) {
    const double common = volume(point_of([&](int number) {
      const Axis& axis = tile.axes[number];
      return std::max<int64_t>(2 * axis.size - axis.covered_by(group[number]), 0);
    }));
    const double added = common - known, kept = std::min(known, size - known + band);
    const double sorting =
        added * std::pow(std::log2(std::max(added, 1.0)), 2) * (known ? 0.25 : 0.45);
    const double merging = (kept + added) * std::log2(std::min(kept, added) + 1);
    stores += (sorting + merging) / volume(group), known = common;
    if (product(group) == 1) return stores;
  }
}

// As large as pays, if a strip of groups with up to `turns` windows lies `along` that axis.
inline Point group_for(const Tile& tile, int along, int64_t turns) {
  return point_of([&](int number) {
    const Axis& axis = tile.axes[number];
    const int64_t useful = number != along && axis.size < 8 ? 2 * axis.size : axis.size / 2;
    const int64_t most = std::min(useful / axis.step, number == along ? turns : axis.count);
    int64_t group = 1;
    while (axis.step < axis.size && 2 * group <= most) group *= 2;
    return group;
  });
}

// Of the lines that a tile of that `shape` is dealt into.
inline double dealt_bytes(const Tile& tile, const Dealing& dealing, const Point& shape) {
  const Dealing::Lines lines = dealing.lines(tile, shape);
  const int64_t each = tile.format.bytes + (tile.data[PLACES] ? 8 : 0);
  return volume(lines.counts) * double(lines.length * each);
}

// Whole strips. A tile is several windows high, so that few lines are read twice.
inline Point shape_for_circuit(const Tile& tile, const Dealing& dealing, const Point& strip) {
  Point shape = point_of([&](int number) {
    const Axis& axis = tile.axes[number];
    const int64_t high = 8 * (axis.size - axis.pitch()), wide = LINE_BYTES / tile.format.bytes;
    const int64_t most = (number == dealing.along ? wide : high) / axis.pitch() / strip[number];
    const int64_t strips = pieces(axis.count, strip[number]);
    return pieces(strips, pieces(strips, std::max<int64_t>(most, 1))) * strip[number];
  });
  for (int axis = 0; axis < AXES; ++axis) {
    while (dealt_bytes(tile, dealing, shape) > CACHED_BYTES / 2 && shape[axis] > strip[axis])
      shape[axis] = pieces(shape[axis] / strip[axis], 2) * strip[axis];
  }
  return shape;
}

// For each key that is copied along an `axis`, and dealt or gathered so many `ways`.
inline double moving_cost(const Axis& axis, int64_t bytes, int64_t ways, int64_t lanes) {
  const int64_t stride = std::abs(axis.strides[VALUES]);
  const double apart = stride < 256 ? 2 : stride % 1024 ? 4 : 12;  // the last overflow a cache set
  const double transposing = 0.1 * double(bytes) + 2.5 / double(std::min(ways, lanes));
  return (stride == bytes ? 0.2 * double(bytes) : apart) + (ways > 1 ? transposing : 0);
}

struct CircuitPlan : Plan {
  Dealing dealing;
};

inline CircuitPlan plan_circuit(const Call& call, Means means, double band, int64_t lanes,
                                Dealing dealing) {
  const Tile& tile = call.whole();
  const int along = dealing.along;
  const int64_t bytes = tile.format.bytes, width = STRIP_VECTORS * lanes;
  const double size = volume(tile.sizes()), searched = tile.data[PLACES] ? size : 0;
  Point& group = dealing.group;
  const auto slot_bytes = [&] { return (size + volume(group) * band) * double(width * bytes); };
  while (slot_bytes() > CACHED_BYTES && product(group) > 1) group[axis_to_halve(group, tile)] /= 2;
  const Point strip = with(group, along, group[along] * width);
  const Point shape = shape_for_circuit(tile, dealing, strip);
  const double stores = stores_a_window(tile, group, band), wanted = double(tile.wanted);
  const double wiring = (30 * stores + 4 * searched) * volume(group);
  const double memory = slot_bytes() + 2 * dealt_bytes(tile, dealing, shape) + wiring;
  if (slot_bytes() > CACHED_BYTES || memory > means.bytes) return {};

  const auto moving = [&](int64_t ways) {
    return moving_cost(tile.axes[along], bytes, ways, lanes);
  };
  const Dealing::Lines lines = dealing.lines(tile, shape);
  const double keys = volume(lines.counts) * double(lines.length) / volume(shape);
  const double reading = keys * (moving(dealing.phases(tile)) + 150 / double(shape[along]));
  const double comparing =
      4 + stores * (slot_bytes() > 1 << 16 ? 1.4 : 1.2) + 2 * wanted * searched;
  const double padded = double(call.tiles(strip)) * volume(strip);
  const double writing = call.windows() * wanted * moving(group[along]);
  const double designing = 5000 + 50 * stores * volume(group);
  const double cost = designing + padded * (reading + comparing / double(lanes)) + writing;
  return {{cost, shape, means.if_each_needs(memory)}, dealing};
}

// The best of every axis for the lanes, with groups along it and without.
inline CircuitPlan plan_circuit(const Call& call, Means means, const Band& band, int64_t lanes) {
  CircuitPlan best;
  for (int along = 0; along < AXES; ++along) {
    const Axis& axis = call.whole().axes[along];
    for (const int64_t turns : {int64_t(0), axis.count / (STRIP_VECTORS * lanes)}) {
      if (axis.count == 1 || (turns && axis.size == 1)) continue;
      const Dealing dealing{along, group_for(call.whole(), along, turns)};
      const CircuitPlan plan = plan_circuit(call, means, double(band.width()), lanes, dealing);
      if (plan.time() < best.time()) best = plan;
    }
  }
  return best;
}

}  // namespace fractile::windows
