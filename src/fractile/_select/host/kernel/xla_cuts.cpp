// As `xla.cpp`, for groups and windows. `_select/cuts/xla.py` calls these.
//
// The operands are values, present, ids, ranks and numbers; one that has no axes is absent. The
// first three broadcast. With ids, the attribute `setting` is the axis of the groups, and the only
// number is their count. Without, it names the edges, and the numbers are a `FractileSliding` for
// each axis. Ranks and results have the data's axes, and then columns. Indices have the numbers'
// type.
#include <algorithm>
#include <numeric>
#include <vector>

#include "interface.h"
#include "xla_call.hpp"

using namespace fractile;

namespace {

using Shape = std::vector<int64_t>;
enum Operand { VALUES, PRESENT, IDS, RANKS, NUMBERS, OPERANDS };

// Checks the buffers of one call, and describes them with the groups' axis last.
class Call : public Arguments {
 public:
  Call(const xla::Frame& frame, int64_t results)
      : Arguments(frame, OPERANDS, results, 2),
        index(operand(NUMBERS).type),
        has_groups(operand(IDS).axes > 0) {
    const int64_t axes = operand(has_groups ? IDS : VALUES).axes, setting = attribute(0);
    require(0 <= setting && axes > 0 && setting < (has_groups ? axes : FRACTILE_WRAP + 1),
            "fractile's kernel got an axis or edges that don't exist.");
    order_.resize(axes), std::iota(order_.begin(), order_.end(), 0);
    if (has_groups)
      std::rotate(order_.begin() + setting, order_.begin() + setting + 1, order_.end());
    shape_.assign(axes, 1);
    for (const int number : {VALUES, PRESENT, IDS}) {
      for (int64_t i = 0; i < axes && operand(number).axes == axes; ++i) {
        if (shape_[i] == 1) shape_[i] = operand(number).shape[order_[i]];
      }
    }
    require(result(0).axes > 0 && operand(NUMBERS).axes == 1, "fractile's kernel lacks an array.");
    require(operand(NUMBERS).shape[0] == (has_groups ? 1 : 5 * axes), MISMATCH);
    cut_shape_ = shape_;
    if (has_groups) cut_shape_.back() = std::max<int64_t>(number(0), 0);
    if (!has_groups) read_sliding();
  }

  FractileGroups groups() {
    const xla::Type type = operand(IDS).type;
    return {data(), like_data(operand(IDS), type, true), index_bytes(type), cut_shape_.back()};
  }

  FractileWindows windows() { return {data(), sliding_.data(), FractileEdges(attribute(0))}; }

  FractileArray like_data(const xla::Buffer& buffer, xla::Type type, bool may_broadcast) {
    return described(buffer, type, shape_, may_broadcast);
  }

  // A buffer with so many `columns` for each slice.
  FractileArray array(const xla::Buffer& buffer, xla::Type type, int64_t columns,
                      bool may_broadcast) {
    Shape shape = cut_shape_;
    shape.push_back(columns);
    return described(buffer, type, shape, may_broadcast);
  }

  const xla::Type index;
  const bool has_groups;

 private:
  int64_t number(size_t index) const {
    const xla::Buffer& numbers = operand(NUMBERS);
    return index_bytes(numbers.type) == 4 ? static_cast<const int32_t*>(numbers.data)[index]
                                          : static_cast<const int64_t*>(numbers.data)[index];
  }

  void read_sliding() {
    int sliding_axes = 0;
    for (size_t axis = 0, i = 0; axis < shape_.size(); ++axis, i += 5) {
      const FractileSliding each{number(i), number(i + 1), number(i + 2), number(i + 3),
                                 number(i + 4)};
      sliding_axes += each.size > 1;
      require(each.size > 0 && each.step > 0 && sliding_axes <= 3 && shape_[axis] > 0,
              "fractile's kernel got windows that don't fit.");
      sliding_.push_back(each), cut_shape_[axis] = each.count;
    }
  }

  FractileSlices data() {
    const xla::Type type = operand(VALUES).type;
    return {int64_t(shape_.size()),
            shape_.data(),
            format_of(type),
            like_data(operand(VALUES), type, true),
            like_data(operand(PRESENT), xla::PRED, true),
            false,
            index_bytes(index)};
  }

  FractileArray described(const xla::Buffer& buffer, xla::Type type, const Shape& shape,
                          bool may_broadcast) {
    if (buffer.axes == 0) return {};
    require(buffer.type == type && buffer.axes == int64_t(shape.size()),
            "fractile's kernel got arrays that don't match.");
    Shape& strides = strides_.emplace_back();
    for (size_t i = 0; i < shape.size(); ++i) {
      const int64_t axis = i < order_.size() ? order_[i] : int64_t(i), length = buffer.shape[axis];
      require(length == shape[i] || (length == 1 && may_broadcast), MISMATCH);
      strides.push_back(length == 1 ? 0 : bytes_after(buffer, axis));
    }
    return {static_cast<char*>(buffer.data), strides.data()};
  }

  Shape order_, shape_, cut_shape_;
  std::vector<FractileSliding> sliding_;
  std::vector<Shape> strides_;
};

// Results: found, spoiled, places.
FractileStatus run_select(const xla::Frame& frame) {
  Call call(frame, 3);
  const xla::Buffer &values = call.operand(VALUES), &given = call.operand(RANKS);
  require(values.axes && given.axes && call.result(1).axes, "fractile's kernel lacks an array.");
  const int64_t wanted = given.shape[given.axes - 1];
  const FractileArray ranks = call.array(given, call.index, wanted, true),
                      found = call.array(call.result(0), values.type, wanted, false),
                      spoiled = call.array(call.result(1), xla::PRED, 1, false),
                      places = call.array(call.result(2), call.index, wanted, false);
  if (call.has_groups) {
    const FractileGroups groups = call.groups();
    return fractile_select_groups(&groups, ranks, wanted, found, spoiled, places, &call.team);
  }
  const FractileWindows windows = call.windows();
  return fractile_select_windows(&windows, ranks, wanted, found, spoiled, places, &call.team);
}

// Result: counts.
FractileStatus run_count(const xla::Frame& frame) {
  Call call(frame, 1);
  const FractileArray counts = call.array(call.result(0), call.index, 1, false);
  if (call.has_groups) {
    const FractileGroups groups = call.groups();
    return fractile_count_groups(&groups, counts, &call.team);
  }
  const FractileWindows windows = call.windows();
  return fractile_count_windows(&windows, counts, &call.team);
}

// Result: places, in the data's shape.
FractileStatus run_order(const xla::Frame& frame) {
  Call call(frame, 1);
  require(call.has_groups && call.operand(VALUES).axes, "fractile's kernel lacks an array.");
  const FractileGroups groups = call.groups();
  return fractile_order_groups(&groups, call.like_data(call.result(0), call.index, false),
                               &call.team);
}

}  // namespace

void* fractile_xla_select_cut(void* frame) { return handle(frame, run_select); }
void* fractile_xla_count_cut(void* frame) { return handle(frame, run_count); }
void* fractile_xla_order_groups(void* frame) { return handle(frame, run_order); }
