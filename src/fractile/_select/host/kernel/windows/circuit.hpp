// Designing a network of comparators that finds some ranks in a group of neighbouring windows.
//
// What all windows of the group have in common is sorted once, and the values that are too low or
// too high for any wanted rank are dropped. Then the group is halved, and each half merges in what
// else its own windows have in common, and so on down to single windows.
#pragma once

#include <numeric>
#include <tuple>

#include "band.hpp"

namespace fractile::windows {

// The first wires are the inputs: the positions that the group covers, in C order. The others are
// slots, each of which is used again once its value has been read for the last time.
using Wire = int32_t;
constexpr Wire UNUSED = -1;

struct Comparator {
  Wire a, b, low, high;  // one of the last two may be unused
};

// The last halvings are done most often, so they should add the fewest values.
inline int axis_to_halve(const Point& group, const Tile& tile) {
  return best_axis([&](int axis) {
    return group[axis] / 2 * tile.axes[axis].pitch() * product(with(tile.sizes(), axis, 1));
  });
}

class Circuit {
 public:
  const Band& band;
  Point extents;  // of the inputs
  Wire inputs, slots = 0;
  Buffer<Comparator> comparators;
  Buffer<Wire> outputs;  // for each window in C order, a slot for each wanted rank of the band

  Circuit(const Tile& tile, const Point& group, const Band& band)
      : band(band), tile_(tile), group_(group), sizes_(tile.sizes()), pitches_(tile.pitches()) {
    extents = point_of([&](int axis) { return tile.axes[axis].covered_by(group[axis]); });
    inputs = Wire(product(extents));
    lists_.resize(inputs);
    std::iota(lists_.begin(), lists_.end(), 0);
    latest_sorted_.assign(inputs, -1);
    scratch_.resize(2 * product(sizes_) + 64);
    outputs.assign(product(group) * band.width(), UNUSED);
    descend({{}, group}, {}, {}, {band.low, band.high, product(sizes_)});
    for (Wire& output : outputs) {
      Wire copies[2];
      if (output != UNUSED && output < inputs) compare(output, output, copies), output = copies[0];
    }
    assign_slots();
  }

 private:
  struct Box {
    Point first, stop;

    int64_t extent(int axis) const { return std::max<int64_t>(stop[axis] - first[axis], 0); }
    int64_t size() const { return extent(0) * extent(1) * extent(2) * extent(3); }
    Box half(int axis, bool upper) const {
      const int64_t middle = first[axis] + extent(axis) / 2;
      return upper ? Box{with(first, axis, middle), stop} : Box{first, with(stop, axis, middle)};
    }
  };

  // Wires in ascending order, as a part of `lists_`.
  struct List {
    int64_t start, size;
  };

  // The band, among the values of a window that have not been dropped.
  struct Aim {
    int64_t low, high, values;

    List trim(List list) {
      const int64_t below = std::max<int64_t>(list.size - (values - low), 0);
      const int64_t above = std::max<int64_t>(list.size - (high + 1), 0);
      low -= below, high -= below, values -= below + above;
      return {list.start + below, list.size - below - above};
    }
  };

  struct Sorted {
    int64_t stop;
    List list;
    int64_t earlier;  // with the same first input
  };

  // The `list` has what is left of the `known` box.
  void descend(const Box& windows, const Box& known, List list, Aim aim) {
    const Box common{
        point_of([&](int axis) { return (windows.stop[axis] - 1) * pitches_[axis]; }),
        point_of([&](int axis) { return windows.first[axis] * pitches_[axis] + sizes_[axis]; })};
    Box added = common;
    for (int axis = 0; axis < AXES && known.size(); ++axis) {
      if (common.first[axis] < known.first[axis]) added.stop[axis] = known.first[axis];
      if (common.stop[axis] > known.stop[axis]) added.first[axis] = known.stop[axis];
    }
    if (added.size()) list = aim.trim(merge(list, aim.trim(sort(added))));
    if (windows.size() == 1) {
      Wire* output = &outputs[dot(windows.first, strides_in_c_order(group_)) * band.width()];
      for (int64_t i = 0; i < band.width(); ++i) {
        if (band.is_wanted[band.low + i]) output[i] = lists_[list.start + aim.low + i];
      }
      return;
    }
    const int axis = axis_to_halve(point_of([&](int each) { return windows.extent(each); }), tile_);
    for (const bool upper : {false, true}) descend(windows.half(axis, upper), common, list, aim);
  }

  // No box is sorted twice. It is cut so that its parts are likely to be needed again.
  List sort(const Box& box) {
    const Point strides = strides_in_c_order(extents);
    const int64_t first = dot(box.first, strides), stop = dot(box.stop, strides);
    if (box.size() == 1) return {first, 1};
    for (int64_t i = latest_sorted_[first]; i >= 0; i = sorted_[i].earlier) {
      if (sorted_[i].stop == stop) return sorted_[i].list;
    }
    const int axis = best_axis([&](int each) {
      return std::tuple(box.extent(each) > 1, group_[each] > 1, -box.extent(each));
    });
    const List lower = sort(box.half(axis, false)), list = merge(lower, sort(box.half(axis, true)));
    sorted_.push_back({stop, list, std::exchange(latest_sorted_[first], size_of(sorted_))});
    return list;
  }

  List merge(List a, List b) {
    const List merged{size_of(lists_), a.size + b.size};
    lists_.resize(merged.start + merged.size);
    merge(a, b, 1, lists_.data() + merged.start, scratch_.data());
    return merged;
  }

  // Batcher's odd-even merge, of lists whose wires are `step` apart.
  void merge(List a, List b, int64_t step, Wire* merged, Wire* scratch) {
    if (!a.size || !b.size) {
      const List only = a.size ? a : b;
      for (int64_t i = 0; i < only.size; ++i) merged[i] = lists_[only.start + i * step];
      return;
    }
    const int64_t size = a.size + b.size, odds = a.size / 2 + b.size / 2, evens = size - odds;
    if (size == 2) return compare(lists_[a.start], lists_[b.start], merged);
    Wire *even = scratch, *odd = scratch + evens;
    merge({a.start, (a.size + 1) / 2}, {b.start, (b.size + 1) / 2}, 2 * step, even, scratch + size);
    merge({a.start + step, a.size / 2}, {b.start + step, b.size / 2}, 2 * step, odd,
          scratch + size);
    merged[0] = even[0];
    merged[size - 1] = evens > odds ? even[evens - 1] : odd[odds - 1];
    for (int64_t i = 1; 2 * i < size; ++i) compare(odd[i - 1], even[i], merged + 2 * i - 1);
  }

  void compare(Wire a, Wire b, Wire* pair) {
    pair[0] = inputs + 2 * Wire(comparators.size()), pair[1] = pair[0] + 1;
    comparators.push_back({a, b, pair[0], pair[1]});
  }

  // Backwards, so that comparators whose results are never read can be left out.
  void assign_slots() {
    Buffer<Wire> slot_of(inputs + 2 * comparators.size(), UNUSED), free;
    std::iota(slot_of.begin(), slot_of.begin() + inputs, 0);
    const auto need = [&](Wire& wire) {
      if (slot_of[wire] == UNUSED) {
        if (free.empty()) free.push_back(inputs + slots++);
        slot_of[wire] = free.back(), free.pop_back();
      }
      wire = slot_of[wire];
    };
    for (Wire& output : outputs) {
      if (output != UNUSED) need(output);
    }
    auto kept = comparators.rbegin();
    for (auto each = kept; each != comparators.rend(); ++each) {
      Comparator comparator{each->a, each->b, slot_of[each->low], slot_of[each->high]};
      if (comparator.low == UNUSED && comparator.high == UNUSED) continue;
      if (comparator.low != UNUSED) free.push_back(comparator.low);
      if (comparator.high != UNUSED) free.push_back(comparator.high);
      need(comparator.a), need(comparator.b);
      *kept++ = comparator;
    }
    comparators.erase(comparators.begin(), kept.base());
  }

  const Tile& tile_;

  const Point group_, sizes_, pitches_;
  Buffer<Wire> lists_, scratch_;
  Buffer<Sorted> sorted_;
  Buffer<int64_t> latest_sorted_;  // for each first input
};

}  // namespace fractile::windows
