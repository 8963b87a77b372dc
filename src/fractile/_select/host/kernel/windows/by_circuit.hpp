// Small windows: each lane of a vector sends a group of them through the same circuit.
#pragma once

#include "counter.hpp"
#include "strip.hpp"

namespace fractile::windows {

// The groups in neighbouring lanes follow each other `along` one axis. So a tile's keys are dealt
// into lines, one for each position that is covered from a group to the next.
struct Dealing {
  int along = 0;
  Point group{};

  int64_t period(const Tile& tile) const { return group[along] * tile.axes[along].step; }
  int64_t phases(const Tile& tile) const { return group[along] * tile.axes[along].pitch(); }

  // If so, keys are read in order and then dealt by vectors.
  bool transposes(const Tile& tile) const {
    return period(tile) > 1 && period(tile) <= 4 * phases(tile) && !tile.data[PLACES];
  }

  struct Lines {
    Point counts;
    int64_t length;
  };

  Lines lines(const Tile& tile, const Point& windows) const {
    const Point extents = point_of([&](int axis) {
      return tile.axes[axis].covered_by(pieces(windows[axis], group[axis]) * group[axis]);
    });
    return {with(extents, along, phases(tile)), pieces(extents[along], phases(tile))};
  }
};

template <class Bits>
class ByCircuit {
  static constexpr int64_t LANES = Vector<Bits>::lanes, WIDTH = Strip<Bits>::WIDTH;

 public:
  // For tiles of up to that `shape`, which must be whole strips of whole groups.
  ByCircuit(const Tile& whole, const Point& shape, const Dealing& dealing, const Circuit& circuit,
            const Team& team)
      : order_(whole.format),
        dealing_(dealing),
        along_(dealing.along),
        turns_(dealing.group[along_]),
        band_(circuit.band),
        counter_(team) {
    const Dealing::Lines lines = dealing.lines(whole, shape);
    // An odd number of cache lines, so that they do not compete for the same sets.
    const int64_t pitch = (pieces(lines.length, 2 * LANES) | 1) * 2 * LANES;
    strides_ = strides_in_c_order(lines.counts, pitch);
    const int64_t inputs = product(lines.counts) * pitch, slots = circuit.slots * WIDTH;
    memory_.assign(inputs + slots + (std::max(turns_, LANES) + 1) * WIDTH, 0);
    Bits* keys =
        memory_.data() + (0 - uintptr_t(memory_.data())) % sizeof(Vector<Bits>) / sizeof(Bits);
    strip_ = {keys, keys, Wire(inputs)}, picked_ = keys + inputs + slots;
    if (dealing.transposes(whole) || turns_ > 1)
      in_order_.assign(pitch * dealing.period(whole) + LANES, 0);
    if (whole.data[PLACES]) places_.assign(inputs, 0);
    connect(whole, circuit);
  }

  void operator()(const Tile& tile) {
    const bool saw_missing = deal(tile);
    const Point counts = tile.counts(), group = dealing_.group;
    const Point groups = point_of([&](int axis) { return pieces(counts[axis], group[axis]); });
    for_each_point(with(groups, along_, 1), [&](const Point& at) {
      const Point corner = times(at, group);
      find_rows(tile, corner);
      strip_.inputs = strip_.keys + dot(times(corner, tile.pitches()), strides_);
      for (int64_t first = 0; first < counts[along_];
           first += WIDTH * turns_, strip_.inputs += WIDTH) {
        triples_.empty() ? strip_.run(comparators_)
                         : strip_.medians_of_nine(triples_.data(), outputs_);
        const int64_t count = std::min(WIDTH * turns_, counts[along_] - first);
        for (const Row& row : rows_) {
          for (int64_t column = 0; column < tile.wanted; ++column)
            answer(tile, row, first, count, column);
        }
      }
    });
    counter_.write_flags(tile, saw_missing);
  }

 private:
  // Windows that lie in line with the lanes. A lane has `turns_` of them.
  struct Row {
    Grid ranks, found, places;
    int64_t first_member;  // of a group, in C order
  };

  // Turns the circuit's wires into offsets.
  void connect(const Tile& tile, const Circuit& circuit) {
    const auto input_at = [&, phases = dealing_.phases(tile)](const Point& at) {
      return Wire(dot(with(at, along_, at[along_] % phases), strides_) + at[along_] / phases);
    };
    Buffer<Wire> offsets;
    for_each_point(circuit.extents, [&](const Point& at) { offsets.push_back(input_at(at)); });
    for (Wire slot = 0; slot < circuit.slots; ++slot)
      offsets.push_back(Wire(strip_.first_slot + slot * WIDTH));
    comparators_ = circuit.comparators, outputs_ = circuit.outputs;
    for (Comparator& each : comparators_) {
      for (Wire* wire : {&each.a, &each.b, &each.low, &each.high})
        *wire = *wire == UNUSED ? UNUSED : offsets[*wire];
    }
    for (Wire& wire : outputs_) wire = wire == UNUSED ? strip_.first_slot : offsets[wire];
    if (const int axis = axis_of_nines(tile); axis >= 0) {
      for (int64_t i = 0; i < circuit.extents[axis]; ++i) {
        for_each_point(with(circuit.extents, axis, 1),
                       [&](const Point& at) { triples_.push_back(input_at(with(at, axis, i))); });
      }
    }
    if (places_.empty()) return;
    for_each_point(dealing_.group, [&](const Point& member) {
      const Point corner = times(member, tile.pitches());
      for_each_point(tile.sizes(),
                     [&](const Point& at) { windows_.push_back(input_at(plus(corner, at))); });
    });
  }

  // The axis along which a group suits `medians_of_nine`, or else -1.
  int axis_of_nines(const Tile& tile) const {
    const int axis = best_axis([&](int each) { return dealing_.group[each]; });
    const bool is_median = product(tile.sizes()) == 9 && band_.low == 4 && band_.high == 4;
    const bool is_row = dealing_.group == with(ONES, axis, NINES);
    const bool shares_two = tile.axes[axis].size == 3 && tile.axes[axis].step == 1;
    return is_median && is_row && shares_two ? axis : -1;
  }

  // Returns whether any value of the data was missing.
  bool deal(const Tile& tile) {
    LineReader<Bits> reader(tile);
    const Dealing::Lines lines = dealing_.lines(tile, tile.counts());
    const int64_t period = dealing_.period(tile), phases = lines.counts[along_];
    const bool transposes = dealing_.transposes(tile);
    const Line<Bits> all{strip_.keys, nullptr, places_.empty() ? nullptr : places_.data()};
    for_each_point(with(lines.counts, along_, transposes ? 1 : phases), [&](const Point& at) {
      const Point from = point_of([&](int axis) { return tile.axes[axis].nth_covered(at[axis]); });
      const Line<Bits> line = all + dot(at, strides_);
      if (!transposes) return reader.read(from, along_, period, lines.length, line);
      reader.read(from, along_, 1, lines.length * period, {in_order_.data()});
      transpose_all(in_order_.data(), period, lines.length, phases, line.keys, strides_[along_]);
    });
    return reader.saw_missing;
  }

  void find_rows(const Tile& tile, const Point& corner) {
    const Point members = tile.part(corner, dealing_.group).counts();
    const Point strides = strides_in_c_order(dealing_.group);
    member_step_ = strides[along_];
    rows_.clear();
    for_each_point(with(members, along_, 1), [&](const Point& member) {
      const auto row = [&](Role role) { return tile.row(role, plus(corner, member), along_); };
      rows_.push_back({row(RANKS), row(RESULTS), row(PLACES), dot(member, strides)});
    });
  }

  // For so many windows of a row, from the `first` on.
  void answer(const Tile& tile, const Row& row, int64_t first, int64_t count, int64_t column) {
    const Bits* keys = nullptr;
    for (int64_t turn = 0; turn < std::min(turns_, count); ++turn) {
      const int64_t member = row.first_member + turn * member_step_;
      const int64_t lanes = count == WIDTH * turns_ ? WIDTH : pieces(count - turn, turns_);
      const Column ranks{row.ranks.at(first + turn, column), row.ranks.across * turns_};
      keys = pick(tile, member, ranks, lanes, picked_ + turn * WIDTH);
      if (places_.empty()) continue;
      write_places(tile, member, ranks, lanes, keys,
                   {row.places.at(first + turn, column), row.places.across * turns_});
    }
    if (turns_ > 1) {
      transpose_all(picked_, WIDTH, turns_, WIDTH, in_order_.data(), turns_);
      keys = in_order_.data();
    }
    for (int64_t done = 0; done < count; done += WIDTH) {
      write_values(keys + done, std::min(count - done, WIDTH),
                   {row.found.at(first + done, column), row.found.across});
    }
  }

  // The key at its rank for a `member` of each lane's group. They are copied to `picked` unless
  // they are side by side already, and need no transposing.
  const Bits* pick(const Tile& tile, int64_t member, Column ranks, int64_t lanes,
                   Bits* __restrict picked) const {
    const Wire* outputs = &outputs_[member * band_.width()];
    const auto keys_at = [outputs, keys = strip_.keys, low = band_.low,
                          high = band_.high](int64_t rank) {
      return keys + outputs[std::clamp(rank, low, high) - low];
    };
    if (ranks.step) {
      tile.for_each_index(ranks, lanes,
                          [=](int64_t lane, int64_t rank) { picked[lane] = keys_at(rank)[lane]; });
      return picked;
    }
    const Bits* keys = keys_at(tile.read_index(ranks.first));
    if (turns_ == 1) return keys;
    unrolled<STRIP_VECTORS>(
        [&](auto i) { Vector<Bits>::load(keys + i * LANES).store(picked + i * LANES); });
    return picked;
  }

  void write_values(const Bits* __restrict keys, int64_t count, Column found) const {
    const auto convert = [keys, order = order_](char* __restrict to) {
      for (int64_t i = 0; i < WIDTH; ++i) write(to + i * sizeof(Bits), found_for(order, keys[i]));
    };
    if (count == WIDTH && found.step == sizeof(Bits)) return convert(found.first);
    Bits values[WIDTH];
    convert(reinterpret_cast<char*>(values));
    found.fill(count, [&](int64_t i) { return values[i]; });
  }

  void write_places(const Tile& tile, int64_t member, Column ranks, int64_t lanes,
                    const Bits* found, Column places) const {
    const int64_t size = product(tile.sizes());
    const Wire* window = &windows_[member * size];
    Bits indices[WIDTH] = {};
    tile.for_each_index(ranks, lanes, [&](int64_t lane, int64_t rank) {
      indices[lane] = Bits(std::clamp<int64_t>(rank, 0, size - 1));
    });
    strip_.locate(found, window, size, indices);
    const int64_t* all = places_.data() + (strip_.inputs - strip_.keys);
    tile.fill_indices(places, lanes,
                      [&](int64_t lane) { return all[window[indices[lane]] + lane]; });
  }

  const Order<Bits> order_;
  const Dealing dealing_;
  const int along_;
  const int64_t turns_;
  const Band& band_;
  Counter counter_;
  Point strides_;        // of the lines
  Buffer<Bits> memory_;  // the lines, the slots, and a strip that is picked for each turn
  Buffer<Bits> in_order_;
  Buffer<int64_t> places_;  // of the keys in the lines
  Strip<Bits> strip_;
  Bits* picked_;
  Buffer<Comparator> comparators_;
  Buffer<Wire> outputs_, windows_;  // for each member of a group
  Buffer<Wire> triples_;
  Buffer<Row> rows_;
  int64_t member_step_ = 0;  // from a turn to the next
};

}  // namespace fractile::windows
