// Small windows: each lane of a strip of vectors sends a group of them through the same circuit.
#pragma once

#include "circuit.hpp"
#include "counter.hpp"

namespace fractile::windows {

constexpr int STRIP_VECTORS = 8;  // enough that reading a comparator costs little beside its work
template <class Bits>
constexpr int64_t STRIP = STRIP_VECTORS * Vector<Bits>::lanes;

// The groups in neighbouring lanes follow each other along one axis. So a tile's keys are dealt
// into lines along it, one for each position from a group to the next.
struct Lanes {
  int axis;
  Point group, shape;  // in windows; the second is that of a tile

  int64_t phases(const Tile& tile) const { return group[axis] * tile.axes[axis].pitch(); }

  // The number of lines on each axis, and then the keys in a line, for so many windows.
  std::pair<Point, int64_t> lines(const Tile& tile, const Point& counts) const {
    const Point extents = point_of([&](int number) {
      const Axis& each = tile.axes[number];
      return (pieces(counts[number], group[number]) * group[number] - 1) * each.pitch() + each.size;
    });
    return {with(extents, axis, phases(tile)), pieces(extents[axis], phases(tile))};
  }
};

template <class Bits>
class ByCircuit {
  using V = Vector<Bits>;
  static constexpr int64_t WIDTH = STRIP<Bits>;

 public:
  ByCircuit(Order<Bits> order, const Tile& whole, const Lanes& lanes, const Band& band,
            const Circuit& circuit, const Team& team)
      : order_(order), lanes_(lanes), band_(band), counter_(order, team) {
    const auto [lines, length] = lanes.lines(whole, lanes.shape);
    const int64_t pitch = (pieces(length, 2 * V::lanes) | 1) * 2 * V::lanes;  // spreads the lines
    strides_ = strides_in_c_order(lines, pitch);
    first_slot_ = Wire(product(lines) * pitch);
    memory_.assign(first_slot_ + circuit.slots * WIDTH + V::lanes, 0);
    keys_ = memory_.data() + (0 - uintptr_t(memory_.data())) % sizeof(V) / sizeof(Bits);
    if (whole.data[PLACES]) places_.assign(first_slot_, 0);
    connect(whole, circuit);
  }

  void operator()(const Tile& tile) {
    LineReader<Bits> reader(order_, tile);
    load(reader);
    const int along = lanes_.axis;
    const Point counts = tile.counts(),
                span = with(lanes_.group, along, lanes_.group[along] * WIDTH);
    const Point strips = point_of([&](int axis) { return pieces(counts[axis], span[axis]); });
    const Point shifts = point_of([&](int axis) {
      return axis == along ? WIDTH : span[axis] * tile.axes[axis].pitch() * strides_[axis];
    });
    for_each_point(strips, [&](const Point& strip) {
      shift_ = Wire(dot(strip, shifts));
      run();
      int64_t member = 0;
      for_each_point(lanes_.group, [&](const Point& offset) {
        const Point at =
            point_of([&](int axis) { return strip[axis] * span[axis] + offset[axis]; });
        bool exists = true;
        for (int axis = 0; axis < AXES; ++axis) exists &= at[axis] < counts[axis];
        if (exists) write_results(tile, at, member);
        ++member;
      });
    });
    counter_.write_flags(reader);
  }

 private:
  // Turns the circuit's wires into offsets from `keys_`.
  void connect(const Tile& tile, const Circuit& circuit) {
    const int along = lanes_.axis;
    const int64_t phases = lanes_.phases(tile);
    const auto input_at = [&](const Point& at) {
      return Wire(dot(with(at, along, at[along] % phases), strides_) + at[along] / phases);
    };
    Buffer<Wire> offsets;
    offsets.reserve(circuit.inputs + circuit.slots);
    for_each_point(circuit.extents, [&](const Point& at) { offsets.push_back(input_at(at)); });
    for (Wire slot = 0; slot < circuit.slots; ++slot)
      offsets.push_back(Wire(first_slot_ + slot * WIDTH));
    const auto move = [&](Wire& wire) { wire = wire == UNUSED ? UNUSED : offsets[wire]; };
    comparators_ = circuit.comparators, outputs_ = circuit.outputs;
    for (Comparator& each : comparators_)
      move(each.a), move(each.b), move(each.low), move(each.high);
    std::for_each(outputs_.begin(), outputs_.end(), move);
    if (places_.empty()) return;
    for_each_point(lanes_.group, [&](const Point& member) {
      for_each_point(tile.sizes(), [&](const Point& at) {
        inputs_.push_back(input_at(
            point_of([&](int axis) { return member[axis] * tile.axes[axis].pitch() + at[axis]; })));
      });
    });
  }

  void load(LineReader<Bits>& reader) {
    const Tile& tile = reader.tile;
    const int along = lanes_.axis;
    const auto [lines, length] = lanes_.lines(tile, tile.counts());
    const Line<Bits> all{keys_, nullptr, places_.empty() ? nullptr : places_.data()};
    for_each_point(lines, [&, length = length](const Point& at) {
      const Point from = point_of([&](int number) {
        const Axis& axis = tile.axes[number];
        const int64_t gap = axis.step - axis.size;
        return axis.first + at[number] + (gap > 0 ? at[number] / axis.size * gap : 0);
      });
      const Line<Bits> line = all + dot(at, strides_);
      reader.read(from, along, lanes_.group[along] * tile.axes[along].step, length, line);
      if (line.places) reader.tie(line.keys, length);
    });
  }

  // Inputs move with the strip, and slots stay.
  const Bits* keys_of(Wire wire) const { return keys_ + wire + (wire < first_slot_ ? shift_ : 0); }

  FRACTILE_FLAT void run() const {
    Bits* const keys = keys_;
    const Wire first_slot = first_slot_, shift = shift_;
    for (const Comparator each : comparators_) {
      const Bits* a = keys + each.a + (each.a < first_slot ? shift : 0);
      const Bits* b = keys + each.b + (each.b < first_slot ? shift : 0);
      const auto compare = [&](bool keeps_low, bool keeps_high) {
        unrolled<STRIP_VECTORS>([&](auto i) {
          V low = V::load(a + i * V::lanes), high = V::load(b + i * V::lanes);
          put_in_order(low, high);
          if (keeps_low) low.store(keys + each.low + i * V::lanes);
          if (keeps_high) high.store(keys + each.high + i * V::lanes);
        });
      };
      if (each.low == UNUSED) {
        compare(false, true);
      } else {
        each.high == UNUSED ? compare(true, false) : compare(true, true);
      }
    }
  }

  // For one member of each lane's group. The first is the window `at`.
  void write_results(const Tile& tile, const Point& at, int64_t member) const {
    const int along = lanes_.axis;
    const int64_t group = lanes_.group[along], left = tile.axes[along].count - at[along];
    const int64_t count = left >= WIDTH * group ? WIDTH : pieces(left, group);
    const auto row = [&](Role role) {
      Grid grid = tile.row(role, at, along);
      return grid.across *= group, grid;
    };
    const Grid ranks = row(RANKS), found = row(RESULTS);
    const Wire* outputs = &outputs_[member * band_.width()];
    const int64_t low = band_.low, high = band_.high;
    // Ranks that another thread has changed may have no output.
    const auto output = [&](int64_t rank) { return keys_of(std::max(outputs[rank - low], 0)); };
    for (int64_t column = 0; column < tile.wanted; ++column) {
      const auto rank_in = [&](int64_t lane) {
        return std::clamp(tile.read_index(ranks.at(lane, column)), low, high);
      };
      Bits picked[WIDTH];
      const Bits* keys = output(rank_in(0));
      if (ranks.across) {
        for (int64_t lane = 0; lane < count; ++lane) picked[lane] = output(rank_in(lane))[lane];
        std::fill(picked + count, picked + WIDTH, 0), keys = picked;
      }
      write_values(keys, count, found.at(0, column), found.across);
      if (places_.empty()) continue;
      Bits left[WIDTH] = {};
      for (int64_t lane = 0; lane < count; ++lane) left[lane] = Bits(rank_in(lane));
      write_places(tile, keys, left, member, count, row(PLACES), column);
    }
  }

  void write_values(const Bits* __restrict keys, int64_t count, char* __restrict to,
                    int64_t step) const {
    const Order<Bits> order = order_;
    if (count == WIDTH && step == sizeof(Bits)) {
      for (int64_t i = 0; i < WIDTH; ++i) write(to + i * sizeof(Bits), found_for(order, keys[i]));
      return;
    }
    Bits values[WIDTH];
    for (int64_t i = 0; i < WIDTH; ++i) values[i] = found_for(order, keys[i]);
    for (int64_t i = 0; i < count; ++i) write(to + i * step, values[i]);
  }

  // Takes the smaller keys off each rank, and counts off what is `left` among the equal ones.
  void write_places(const Tile& tile, const Bits* __restrict found, Bits* __restrict left,
                    int64_t member, int64_t count, Grid places, int64_t column) const {
    const int64_t size = product(tile.sizes());
    const Wire* inputs = &inputs_[member * size];
    Bits passed[WIDTH] = {};
    for (int64_t i = 0; i < size; ++i) {
      const Bits* keys = keys_ + shift_ + inputs[i];
      for (int64_t lane = 0; lane < WIDTH; ++lane) left[lane] -= keys[lane] < found[lane];
    }
    for (int64_t i = 0; i < size - 1; ++i) {
      const Bits* keys = keys_ + shift_ + inputs[i];
      for (int64_t lane = 0; lane < WIDTH; ++lane) {
        left[lane] -= keys[lane] == found[lane], passed[lane] += left[lane] >= 0;
      }
    }
    const int64_t* all = places_.data() + shift_;
    for (int64_t lane = 0; lane < count; ++lane) {
      tile.write_index(places.at(lane, column), all[inputs[passed[lane]] + lane]);
    }
  }

  const Order<Bits> order_;
  const Lanes lanes_;
  const Band& band_;
  Counter<Bits> counter_;
  Point strides_;  // of the lines
  Buffer<Bits> memory_;
  Bits* keys_;  // aligned to a vector: the lines, and then the slots
  Wire first_slot_, shift_ = 0;
  Buffer<int64_t> places_;  // of the keys in the lines
  Buffer<Comparator> comparators_;
  Buffer<Wire> outputs_, inputs_;  // for each member of a group
};

}  // namespace fractile::windows
