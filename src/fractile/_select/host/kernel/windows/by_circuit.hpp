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

  int64_t period(const Tile& tile) const { return group[axis] * tile.axes[axis].step; }

  // If so, keys are read in order and then dealt by vectors.
  bool is_transposed(const Tile& tile) const {
    return period(tile) > 1 && period(tile) <= 4 * phases(tile) && !tile.data[PLACES];
  }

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
      : order_(order),
        lanes_(lanes),
        run_(lanes.group[lanes.axis]),
        band_(band),
        counter_(order, team) {
    const auto [lines, length] = lanes.lines(whole, lanes.shape);
    const int64_t pitch = (pieces(length, 2 * V::lanes) | 1) * 2 * V::lanes;  // spreads the lines
    strides_ = strides_in_c_order(lines, pitch);
    first_slot_ = Wire(product(lines) * pitch);
    const int64_t first_picked = first_slot_ + circuit.slots * WIDTH;
    memory_.assign(first_picked + (std::max<int64_t>(run_, V::lanes) + 1) * WIDTH, 0);
    keys_ = memory_.data() + (0 - uintptr_t(memory_.data())) % sizeof(V) / sizeof(Bits);
    picked_ = keys_ + first_picked;
    if (lanes.is_transposed(whole) || run_ > 1)
      in_order_.assign(pitch * lanes.period(whole) + V::lanes, 0);
    if (whole.data[PLACES]) places_.assign(first_slot_, 0);
    connect(whole, circuit);
  }

  void operator()(const Tile& tile) {
    LineReader<Bits> reader(order_, tile);
    load(reader);
    const Point counts = tile.counts(), group = lanes_.group;
    const Point groups = point_of([&](int axis) { return pieces(counts[axis], group[axis]); });
    for_each_point(with(groups, lanes_.axis, 1), [&](const Point& at) {
      const Point corner = point_of([&](int axis) { return at[axis] * group[axis]; });
      find_rows(tile, corner);
      shift_ =
          dot(point_of([&](int axis) { return corner[axis] * tile.axes[axis].pitch(); }), strides_);
      for (int64_t first = 0; first < counts[lanes_.axis]; first += WIDTH * run_, shift_ += WIDTH) {
        compare_all();
        const int64_t count = std::min(WIDTH * run_, counts[lanes_.axis] - first);
        for (const Row& row : rows_) {
          for (int64_t column = 0; column < tile.wanted; ++column)
            answer(tile, row, first, count, column);
        }
      }
    });
    counter_.write_flags(reader);
  }

 private:
  // The windows that lie in line with the lanes.
  struct Row {
    Grid ranks, found, places;
    int64_t member;  // of a group: the first that is in the row
  };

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
    const int64_t period = lanes_.period(tile), phases = lines[along], pitch = strides_[along];
    const bool is_transposed = lanes_.is_transposed(tile);
    const Line<Bits> all{keys_, nullptr, places_.empty() ? nullptr : places_.data()};
    for_each_point(
        with(lines, along, is_transposed ? 1 : phases), [&, length = length](const Point& at) {
          const Point from = point_of([&](int axis) { return tile.axes[axis].covered(at[axis]); });
          const Line<Bits> line = all + dot(at, strides_);
          if (is_transposed) {
            reader.read(from, along, 1, length * period, {in_order_.data()});
            transpose_all(in_order_.data(), length, phases, period, line.keys, pitch);
          } else {
            reader.read(from, along, period, length, line);
            if (line.places) reader.tie(line.keys, length);
          }
        });
  }

  // Rows are taken a vector at a time, so there must be room for some more.
  static void transpose_all(const Bits* from, int64_t rows, int64_t columns, int64_t from_pitch,
                            Bits* to, int64_t to_pitch) {
    for (int64_t row = 0; row < rows; row += V::lanes) {
      for (int64_t first = 0; first < columns; first += V::depth) {
        transpose(from + row * from_pitch + first, from_pitch, [&](int i, V column) {
          if (first + i < columns) column.store(to + (first + i) * to_pitch + row);
        });
      }
    }
  }

  void find_rows(const Tile& tile, const Point& corner) {
    const int along = lanes_.axis;
    const Point left = point_of([&](int axis) {
      return std::min(lanes_.group[axis], tile.axes[axis].count - corner[axis]);
    });
    const Point members = strides_in_c_order(lanes_.group);
    member_step_ = members[along];
    rows_.clear();
    for_each_point(with(left, along, 1), [&](const Point& member) {
      const Point at = point_of([&](int axis) { return corner[axis] + member[axis]; });
      rows_.push_back({tile.row(RANKS, at, along), tile.row(RESULTS, at, along),
                       tile.row(PLACES, at, along), dot(member, members)});
    });
  }

  // Inputs move with the strip, and slots stay. Ranks that changed meanwhile may have no wire.
  auto keys_by_wire() const {
    return [keys = keys_, first_slot = first_slot_, shift = shift_](int64_t wire) {
      return keys + std::max<int64_t>(wire, 0) + (wire < first_slot ? shift : 0);
    };
  }

  FRACTILE_FLAT void compare_all() const {
    Bits *const slots = keys_, *const inputs = keys_ + shift_;
    const Wire first_slot = first_slot_;
    for (const Comparator& each : comparators_) {
      const Bits* a = (each.a < first_slot ? inputs : slots) + each.a;
      const Bits* b = (each.b < first_slot ? inputs : slots) + each.b;
      const auto compare = [&](auto keep) {
        unrolled<STRIP_VECTORS>([&](auto i) {
          V low = V::load(a + i * V::lanes), high = V::load(b + i * V::lanes);
          put_in_order(low, high);
          keep(low, high, i * V::lanes);
        });
      };
      if (each.low == UNUSED) {
        compare([to = slots + each.high](V, V high, int i) { high.store(to + i); });
      } else if (each.high == UNUSED) {
        compare([to = slots + each.low](V low, V, int i) { low.store(to + i); });
      } else {
        compare([lows = slots + each.low, highs = slots + each.high](V low, V high, int i) {
          low.store(lows + i), high.store(highs + i);
        });
      }
    }
  }

  // For so many windows of a row, from the `first` on.
  void answer(const Tile& tile, const Row& row, int64_t first, int64_t count, int64_t column) {
    const auto keys_of = keys_by_wire();
    const int64_t low = band_.low, high = band_.high;
    const bool is_shared = row.ranks.across == 0;
    const Bits* keys = picked_;
    for (int64_t turn = 0; turn < run_; ++turn) {
      const int64_t member = row.member + turn * member_step_;
      const int64_t lanes = count == WIDTH * run_ ? WIDTH : pieces(count - turn, run_);
      const Wire* outputs = &outputs_[member * band_.width()];
      Bits* picked = picked_ + turn * WIDTH;
      int16_t ranks[WIDTH];
      if (is_shared) {
        ranks[0] = int16_t(std::clamp(tile.read_index(row.ranks.at(0, column)), low, high));
        if (run_ == 1)
          keys = keys_of(outputs[ranks[0] - low]), picked = const_cast<Bits*>(keys);
        else
          std::memcpy(picked, keys_of(outputs[ranks[0] - low]), WIDTH * sizeof(Bits));
      } else {
        const char* given =
            row.ranks.data + (first + turn) * row.ranks.across + column * row.ranks.along;
        const int64_t step = row.ranks.across * run_;
        tile.with_index_type([&](auto index) {
          for (int64_t lane = 0; lane < lanes; ++lane) {
            const int64_t rank =
                std::clamp<int64_t>(read<decltype(index)>(given + lane * step), low, high);
            ranks[lane] = int16_t(rank), picked[lane] = keys_of(outputs[rank - low])[lane];
          }
        });
      }
      if (places_.empty() || lanes == 0) continue;
      Bits limits[WIDTH] = {};
      for (int64_t lane = 0; lane < lanes; ++lane)
        limits[lane] = Bits(ranks[is_shared ? 0 : lane] + 1);
      write_places(tile, picked, limits, member, lanes, row.places.at(first + turn, column),
                   row.places.across * run_);
    }
    if (run_ > 1)
      transpose_all(picked_, run_, WIDTH, WIDTH, in_order_.data(), run_), keys = in_order_.data();
    write_values(keys, count, row.found.at(first, column), row.found.across);
  }

  void write_values(const Bits* __restrict keys, int64_t count, char* __restrict to,
                    int64_t step) const {
    const Order<Bits> order = order_;
    for (; count > 0; count -= WIDTH, keys += WIDTH, to += count > 0 ? WIDTH * step : 0) {
      Bits values[WIDTH];
      if (count >= WIDTH && step == sizeof(Bits)) {
        for (int64_t i = 0; i < WIDTH; ++i) write(to + i * sizeof(Bits), found_for(order, keys[i]));
        continue;
      }
      for (int64_t i = 0; i < WIDTH; ++i) values[i] = found_for(order, keys[i]);
      if (step == sizeof(Bits)) return void(std::memcpy(to, values, count * sizeof(Bits)));
      for (int64_t i = 0; i < std::min(count, WIDTH); ++i) write(to + i * step, values[i]);
    }
  }

  // Counts the smaller keys, and then the equal ones in turn until the count reaches its limit.
  FRACTILE_FLAT void write_places(const Tile& tile, const Bits* found, const Bits* limits,
                                  int64_t member, int64_t lanes, char* to, int64_t step) const {
    const int64_t size = product(tile.sizes());
    const Wire* inputs = &inputs_[member * size];
    Bits passed[WIDTH];
    for (int64_t lane = 0; lane < lanes; lane += 4 * V::lanes) {
      const auto load = [&](const Bits* from, int i) {
        return V::load(from + lane + i * V::lanes);
      };
      const Bits* keys = keys_ + shift_;
      V counts[4], before[4];
      unrolled<4>([&](auto i) { counts[i] = before[i] = V::all(0); });
      for (int64_t at = 0; at < size; ++at) {
        unrolled<4>(
            [&](auto i) { counts[i] = counts[i] - (load(found, i) > load(keys + inputs[at], i)); });
      }
      for (int64_t at = 0; at < size - 1; ++at) {
        unrolled<4>([&](auto i) {
          counts[i] = counts[i] - (load(found, i) == load(keys + inputs[at], i));
          before[i] = before[i] - (load(limits, i) > counts[i]);
        });
      }
      unrolled<4>([&](auto i) { before[i].store(passed + lane + i * V::lanes); });
    }
    const int64_t* places = places_.data() + shift_;
    tile.with_index_type([&](auto index) {
      for (int64_t lane = 0; lane < lanes; ++lane)
        write(to + lane * step, decltype(index)(places[inputs[passed[lane]] + lane]));
    });
  }

  const Order<Bits> order_;
  const Lanes lanes_;
  const int64_t run_;  // of a group's windows in each row
  const Band& band_;
  Counter<Bits> counter_;
  Point strides_;  // of the lines
  Buffer<Bits> memory_, in_order_;
  Bits *keys_, *picked_;  // aligned to a vector: the lines, and then the slots
  Wire first_slot_;
  int64_t shift_ = 0, member_step_ = 0;
  Buffer<int64_t> places_;  // of the keys in the lines
  Buffer<Comparator> comparators_;
  Buffer<Wire> outputs_, inputs_;  // for each member of a group
  Buffer<Row> rows_;
};

}  // namespace fractile::windows
